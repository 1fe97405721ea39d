"""The paper's C1 surface: a minimum norm network, eroded along streams and blended."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.drainage.paper.overlay import Overlay
from terrainfit.drainage.paper.profiles import Profiles
from terrainfit.drainage.paper.shapes import Sides, ValleyShape
from terrainfit.drainage.paper.sides import (
    Ends,
    ErodedSides,
    Uneroded,
    erode_points,
    erode_sides,
    sections_through,
)
from terrainfit.drainage.streams.network import Network
from terrainfit.drainage.streams.segments import cross
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.findings import Finding, findings_at
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.surfaces import SlopedField
from terrainfit.mesh import Mesh
from terrainfit.mnn import CurveNetwork, Knots, minimum_norm_gradients, restrain
from terrainfit.solvers.graphs import least_of_groups


@dataclass(frozen=True)
class ErodedSurface(SlopedField):
    """The mean of blended networks that differ in their quadrilaterals' diagonals.

    :ivar profiles: the streams, which are edges of each network
    """

    networks: tuple[CurveNetwork, ...]
    profiles: Profiles
    findings: tuple[Finding, ...]
    counts: dict[str, int]

    def heights_at(self, xy: ArrayLike) -> Floats:
        return self.heights_and_gradients_at(xy)[0]

    def gradients_at(self, xy: ArrayLike) -> Floats:
        return self.heights_and_gradients_at(xy)[1]

    def heights_and_gradients_at(self, xy: ArrayLike) -> tuple[Floats, Floats]:
        """Return the heights and (n, 2) gradients at places."""
        heights, gradients = zip(
            *(one.heights_and_gradients_at(xy) for one in self.networks), strict=True
        )
        return np.mean(heights, axis=0), np.mean(gradients, axis=0)

    def heights_on(self, grid: Grid) -> Floats:
        """Return the heights at the cell centres."""
        return np.mean([network.heights_on(grid) for network in self.networks], axis=0)


def eroded_surface(
    cut: Overlay,
    base: CurveNetwork,
    measured: int,
    uneroded: Uneroded,
    network: Network,
    shape: ValleyShape,
    *,
    optimal_beta: bool = True,
    restrained: bool = True,
) -> ErodedSurface:
    """Erode a network of benchmarks, whose first ``measured`` vertices are real."""
    xy, streams = cut.mesh.xy, cut.profiles
    known = np.r_[streams.z, base.heights[cut.benchmarks]]
    points = xy[len(known) :]
    sections, along = sections_through(points, streams.xy, base.mesh.xy[:measured])
    feet, tops = cut.sides.T
    every = Sides(
        cut.source[np.r_[feet, sections.vertex]],
        np.vstack((xy[cut.sides], sections.ends)),
    )
    erosion, knot = np.array(shape.of_sides(network, every))
    edges, fine = slice(len(feet)), slice(len(feet), None)
    eroded = erode_points(
        cut.mesh, streams, uneroded, sections.vertex, along, erosion[fine], knot[fine]
    )
    heights = np.r_[known, eroded]
    vertices = Ends(xy, heights, _gradients(cut, base, heights))
    sides = erode_sides(
        vertices.select(feet),
        vertices.select(tops),
        uneroded,
        erosion[edges],
        knot[edges],
    )
    meshes = [cut.mesh] if cut.flipped is cut.mesh else [cut.mesh, cut.flipped]
    networks = [
        _blended(mesh, cut, base, vertices, sides, optimal_beta, restrained)
        for mesh in meshes
    ]
    counts = {
        "points_on_streams": measured
        - int(np.count_nonzero(cut.benchmarks < measured)),
        "sides_eroded": int(np.count_nonzero(~sides.too_low)),
        "sides_too_low": int(sides.too_low.sum()),
        "knots_moved": int(sides.too_steep.sum()),
        "knots_limited": int(sides.limited.sum()),
        "points_added": len(points),
        "vertices_doubling_back": int(streams.doubles_back.sum()),
    }
    findings = _failures(cut, sides, network.vertices().cats[cut.source])
    return ErodedSurface(tuple(networks), streams, tuple(findings), counts)


def _gradients(cut: Overlay, base: CurveNetwork, heights: Floats) -> Floats:
    """Keep those of the streams and plain triangles; the rest minimise the norm anew."""
    fixed, count = np.full(cut.mesh.xy.shape, np.nan), len(cut.profiles.xy)
    fixed[:count] = cut.profiles.gradients
    plain = np.flatnonzero(cut.is_plain)
    fixed[count + plain] = base.gradients[cut.benchmarks[plain]]
    # So weighted, an edge counts by its slopes alone, and no short one takes over.
    weights = cut.mesh.edge_lengths()
    edges = cut.mesh.edges.vertices
    return minimum_norm_gradients(cut.mesh.xy, heights, edges, weights, fixed)


def _blended(
    mesh: Mesh,
    cut: Overlay,
    base: CurveNetwork,
    vertices: Ends,
    sides: ErodedSides,
    optimal_beta: bool,
    restrained: bool,
) -> CurveNetwork:
    network = CurveNetwork.of(mesh, vertices.z, vertices.gradients)
    in_base, plain = np.full(len(mesh.xy), -1), np.flatnonzero(cut.is_plain)
    in_base[len(cut.profiles.xy) + plain] = cut.benchmarks[plain]
    dry = np.flatnonzero((in_base[mesh.edges.vertices] >= 0).all(axis=1))
    old = base.mesh.edge_between(in_base[mesh.edges.vertices[dry]])
    network.tension[dry[old >= 0]] = base.tension[old[old >= 0]]
    if optimal_beta:
        # Proposition 7.2 gives α β = -5 N / l², and the bulge is α β l² / 4.
        edge = mesh.edge_between(cut.profiles.edges)
        edge = edge[edge >= 0]
        start, end = mesh.edges.vertices[edge].T
        step = mesh.xy[end] - mesh.xy[start]
        mean = (vertices.gradients[start] + vertices.gradients[end]) / 2
        network.bulge[edge] = -5 / 4 * cross(step, mean) / np.hypot(*step.T)
    used = ~sides.too_low
    edge = mesh.edge_between(cut.sides[used])
    upwards = mesh.edges.vertices[edge, 0] == cut.sides[used, 0]
    share = np.where(upwards, sides.share[used], 1 - sides.share[used])
    slope = np.where(upwards, sides.slope[used], -sides.slope[used])
    return replace(
        restrain(network) if restrained else network,
        knots=Knots(edge, share, sides.height[used], slope),
    )


def _failures(cut: Overlay, sides: ErodedSides, cats: Ints) -> list[Finding]:
    """Report each of the paper's conditions that failed, once for each stream."""
    feet, found = cut.sides[:, 0], []
    for vertex, kind, reason in (
        (
            feet[sides.too_low],
            "low_side",
            "A point beside the stream is no higher than it, so that side is not eroded",
        ),
        (
            feet[sides.too_steep],
            "steep_side",
            "The valley side would dip below the stream, so its knot was moved outwards",
        ),
        (
            feet[sides.limited],
            "limited_knot",
            "The side's knot was held between the stream and the uneroded terrain",
        ),
        (
            np.flatnonzero(cut.profiles.doubles_back),
            "doubles_back",
            "The stream doubles back or is joined against its flow, and is level here",
        ),
    ):
        first = vertex[least_of_groups(cats[vertex], vertex)]
        found += findings_at(cut.profiles.xy[first], cats[first], kind, reason)
    return found
