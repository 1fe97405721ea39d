"""The minimum norm network on a given mesh."""

import math

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats, Ints, as_floats, as_ints
from terrainfit.mesh import Mesh
from terrainfit.mnn.gradients import minimum_norm_gradients
from terrainfit.mnn.network import CurveNetwork
from terrainfit.mnn.restraint import restrain
from terrainfit.mnn.sectors import find_sectors, sectors_beside
from terrainfit.mnn.weighting import Graph, adaptive_gradients


def fit_network(
    mesh: Mesh,
    heights: ArrayLike,
    *,
    weighting: str = "adaptive",
    tension: float = 0.0,
    creases: ArrayLike = (),
) -> CurveNetwork:
    """Return the network through a height at each vertex.

    :param weighting: "none" is Nielson's network; "adaptive" does not spike
    :param tension: from 0 to 1, the share by which the middle of each curve moves to
        its chord
    :param creases: edges that are straight, and across which the slope may jump
    """
    check_settings(weighting, tension)
    values, straight = as_floats(heights), np.unique(as_ints(creases))
    if values.shape != (len(mesh.xy),) or not np.isfinite(values).all():
        raise InputError("A network needs one finite height for each vertex")
    sectors, vertex_of_sector = find_sectors(mesh, straight)
    graph = Graph.of(mesh.xy, values, mesh.edges.vertices)
    if len(straight):
        edges = edges_between_sectors(mesh, sectors, straight)
        graph = Graph.of(mesh.xy[vertex_of_sector], values[vertex_of_sector], edges)
    count = len(mesh.edges.vertices)
    needed: Floats
    if weighting == "none":
        gradients, needed = minimum_norm_gradients(*graph[:3]), np.zeros(len(graph.xy))
    else:
        gradients, needed = adaptive_gradients(graph)
    arcs = _largest(needed, graph.edges[:count])
    arcs[straight] = math.inf
    rays = _largest(needed, sectors).repeat(3).reshape(-1, 3)
    network = CurveNetwork(
        mesh,
        values,
        gradients,
        sectors,
        _tightened(arcs, tension),
        _tightened(rays, tension),
        np.zeros(count),
    )
    return network if weighting == "none" else restrain(network)


def check_settings(weighting: str, tension: float) -> None:
    """Raise :class:`InputError` unless :func:`fit_network` takes these."""
    if weighting not in ("adaptive", "none"):
        raise InputError(f'The weighting must be adaptive or none, not "{weighting}"')
    if not 0 <= tension <= 1:
        raise InputError(f"The tension must lie between 0 and 1, not {tension}")


def edges_between_sectors(mesh: Mesh, sectors: Ints, creases: Ints) -> Ints:
    """Return each edge as seen from its left, then each crease from its right."""
    edges = mesh.edges.vertices.copy()
    touching = np.flatnonzero(np.isin(edges, edges[creases]).any(axis=1))
    edges[touching] = sectors_beside(mesh, sectors, touching, 0)
    inner = creases[mesh.edges.triangles[creases, 1] >= 0]
    return np.vstack((edges, sectors_beside(mesh, sectors, inner, 1)))


def _largest(values: Floats, groups: Ints) -> Floats:
    largest = values[groups[:, 0]]
    for members in groups.T[1:]:
        np.maximum(largest, values[members], out=largest)
    return largest


def _tightened(tensions: Floats, share: float) -> Floats:
    """The middle of a curve is off its chord in proportion to 1 / (4 + tension)."""
    if share == 1:
        return np.full(tensions.shape, math.inf)
    return (tensions + 4 * share) / (1 - share) if share else tensions
