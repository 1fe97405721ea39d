"""How far streams lie below a surface through points that mostly missed them.

A smooth surface runs above valley floors. The points tell by how much: those near a
stream lie lower than their neighbours. Heights are modelled as a smooth part plus
``depth (1 - exp(-distance / reach))``, with the distance to the nearest stream.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from terrainfit.drainage.streams.noding import clipped
from terrainfit.drainage.streams.segments import Segments
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.mnn import CurveNetwork, Surface, extend, fit_surface
from terrainfit.runtime.parallel import thread_count
from terrainfit.solvers.graphs import adjacency, positions

_REACHES = (0.5, 1.0, 2.0, 4.0)  # in median distances from a point to a stream
_LEAST_POINTS = 30  # fewer cannot tell valleys from chance
_LEAST_T = 3.0  # Student's t below which the depth is taken for chance


class Incision(NamedTuple):
    """The depth of the valleys, and the distance over which their sides level off."""

    depth: float = 0.0
    reach: float = 1.0

    def rise(self, distance: Floats) -> Floats:
        """Return how far the ground stands above a stream at this distance."""
        return -self.depth * np.expm1(-distance / self.reach)


def estimate_incision(xy: Floats, z: Floats, edges: Ints, distance: Floats) -> Incision:
    """Regress each point's height above its neighbours on that of the valley model.

    :param edges: the pairs of neighbours
    :param distance: from each point to the nearest stream
    """
    if len(z) < _LEAST_POINTS or not (usual := float(np.median(distance))):
        return Incision()
    lengths = np.hypot(*(xy[edges[:, 0]] - xy[edges[:, 1]]).T)
    nearness = adjacency(len(z), edges, lengths**-2.0)
    nearness += nearness.T
    total = np.maximum(nearness @ np.ones(len(z)), 1e-300)

    def bumps(values: Floats) -> Floats:
        return values - nearness @ values / total

    # The regional slope is no evidence of valleys.
    plane = np.column_stack((xy - xy.mean(axis=0), np.ones(len(z))))
    observed = bumps(z - plane @ np.linalg.lstsq(plane, z, rcond=None)[0])
    best, best_t = Incision(), _LEAST_T
    for reach in np.multiply(usual, _REACHES).tolist():
        model = bumps(Incision(1.0, reach).rise(distance))
        size = float(np.linalg.norm(model))
        if size < 1e-6:
            continue
        depth = float(observed @ model) / size**2
        scatter = max(
            float(np.std(observed - depth * model)), 1e-9 * float(np.ptp(z)), 1e-300
        )
        if (t := depth * size / scatter) > best_t:
            best, best_t = Incision(depth * (1 - (_LEAST_T / t) ** 2), reach), t
    return best


@dataclass(frozen=True)
class IncisedTerrain:
    """A surface through the points: smooth ``floors``, and the rise from the streams."""

    floors: CurveNetwork
    incision: Incision
    streams: "KDTree | None" = None

    def heights_at(self, xy: Floats) -> Floats:
        return self.floors.heights_at(xy) + self._rise(xy)

    def heights_on(self, grid: Grid) -> Floats:
        heights = self.floors.heights_on(grid)
        if self.streams is not None:
            heights += self._rise(grid.centres()).reshape(grid.shape)
        return heights

    def _rise(self, xy: Floats) -> Floats:
        if self.streams is None:
            return np.zeros(len(xy))
        return self.incision.rise(self.streams.query(xy, workers=thread_count())[0])


def incised_terrain(
    plain: Surface, extended: CurveNetwork, streams: Lines, grid: Grid
) -> IncisedTerrain:
    """Add the valleys that the points on the grid imply, if they imply any."""
    points, unchanged = plain.points, IncisedTerrain(extended, Incision())
    lines = clipped(Segments.of(streams), grid.bounds, 0.0)
    if not len(lines.edges):
        return unchanged
    tree = KDTree(lines.densified(grid.cell_size / 2).xy, balanced_tree=False)
    distance = tree.query(points.xy, workers=thread_count())[0]
    inside = np.flatnonzero(grid.bounds.contains(points.xy))
    corners = positions(inside, len(points))[plain.tin.triangles]
    edges = np.column_stack((corners.ravel(), np.roll(corners, 1, axis=1).ravel()))
    edges = edges[(edges >= 0).all(axis=1)]
    incision = estimate_incision(
        points.xy[inside], points.z[inside], edges, distance[inside]
    )
    if not incision.depth:
        return unchanged
    lowered = replace(points, z=points.z - incision.rise(distance))
    floors = fit_surface(lowered, weighting=plain.weighting).network
    return IncisedTerrain(
        extend(floors, Bounds.around(extended.mesh.xy)), incision, tree
    )
