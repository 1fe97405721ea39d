"""The minimum norm network on a given mesh."""

import math

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats, Ints, as_floats, as_ints, distinct
from terrainfit.mesh import Mesh
from terrainfit.mnn.network.curve_network import CurveNetwork
from terrainfit.mnn.network.gradients import graph_gradients
from terrainfit.mnn.network.graph import GRAIN, Graph
from terrainfit.mnn.network.restraint import restrain_own
from terrainfit.mnn.network.sectors import find_sectors, sectors_beside
from terrainfit.mnn.network.weighting import adaptive_gradients
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks


def fit_network(
    mesh: Mesh,
    heights: ArrayLike,
    *,
    weighting: str = "adaptive",
    tension: float = 0.0,
    creases: ArrayLike = (),
) -> CurveNetwork:
    """Return the network through a height at each vertex.

    :param mesh: the triangulation
    :param heights: one for each vertex
    :param weighting: "none" is Nielson's network; "adaptive" does not spike
    :param tension: from 0 to 1, the share by which the middle of each curve moves to
        its chord
    :param creases: edges that are straight, and across which the slope may jump
    """
    check_settings(weighting, tension)
    values, straight = as_floats(heights), distinct(as_ints(creases))
    if values.shape != (len(mesh.xy),) or not np.isfinite(values).all():
        raise InputError("A network needs one finite height for each vertex")
    sectors = mesh.triangles
    edges, count = mesh.edges.vertices, len(mesh.edges.vertices)
    graph = of_vertices = Graph.of(mesh.xy, values, edges)
    if len(straight):
        sectors, vertex_of_sector = find_sectors(mesh, straight)
        edges = edges_between_sectors(mesh, sectors, straight)
        graph = Graph.of(mesh.xy[vertex_of_sector], values[vertex_of_sector], edges)
    if weighting == "none":
        gradients = graph_gradients(graph, np.ones(edges.size))
        needed: Floats = np.zeros(len(graph.xy))
    else:
        gradients, needed = adaptive_gradients(graph)
    needed = _tightened(needed, tension)
    arcs, rays = np.empty(count), np.empty(sectors.shape)
    for_chunks(_take_largest, count, needed, edges, arcs.reshape(-1, 1), grain=GRAIN)
    for_chunks(_take_largest, len(rays), needed, as_ints(sectors), rays, grain=GRAIN)
    arcs[straight] = math.inf
    network = CurveNetwork(
        mesh, values, gradients, sectors, arcs, rays, np.zeros(count)
    )
    return network if weighting == "none" else restrain_own(network, of_vertices)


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


@lean
def _take_largest(
    first: int, stop: int, values: Floats, groups: Ints, rows: Floats
) -> None:
    """Fill each row with the largest value of its group's members."""
    for group in range(first, stop):
        largest = 0.0
        for member in range(groups.shape[1]):
            largest = max(largest, values[groups[group, member]])
        for column in range(rows.shape[1]):
            rows[group, column] = largest


def _tightened(tensions: Floats, share: float) -> Floats:
    """The middle of a curve is off its chord in proportion to 1 / (4 + tension)."""
    if share == 1:
        return np.full(tensions.shape, math.inf)
    return (tensions + 4 * share) / (1 - share) if share else tensions
