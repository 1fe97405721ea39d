"""The part of a parcel's own triangulation that other parcels depend on."""

from typing import NamedTuple

import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints, distinct
from terrainfit.geometry.grid import Bounds
from terrainfit.mesh import Mesh, triangulate
from terrainfit.mnn.network.graph import Graph

RINGS = 16
"""A point changes the adaptive network only this many edges away."""

_SLACK = 1.001  # of a circle's radius: ties and rounding count as reaching out


class Border(NamedTuple):
    """A parcel's points within :data:`RINGS` of its seam points, which come first.

    A seam point has a triangle that could be changed by points beyond the parcel, or by
    new vertices on the hull. So all other triangles belong to the whole cloud's
    triangulation, and the rest of that one joins only seam points.

    :param graph: without the edges between two seam points
    :param seam_edges: those edges; None if the points span no area
    """

    graph: Graph
    seam_points: int
    seam_edges: Ints | None

    @classmethod
    def of(cls, xy: Floats, heights: Floats, box: Bounds) -> "Border":
        """Return the border of distinct points in a parcel."""
        try:
            mesh = triangulate(xy)
        except InputError:
            return cls(Graph.of(xy, heights, as_ints([]).reshape(0, 2)), len(xy), None)
        edges = mesh.edges.vertices
        is_kept = np.zeros(len(xy), bool)
        is_kept[mesh.triangles[_reach_out(mesh, box)]] = True
        whole, rings = Graph.of(xy, heights, edges), [as_ints(np.flatnonzero(is_kept))]
        for _ in range(RINGS):
            around = whole.neighbours_of(rings[-1])
            rings.append(distinct(around[~is_kept[around]]))
            is_kept[rings[-1]] = True
        kept, rank = np.concatenate(rings), np.empty(len(xy), np.int64)
        rank[kept] = np.arange(len(kept))
        edges = rank[edges[is_kept[edges[:, 0]] & is_kept[edges[:, 1]]]]
        on_seam = edges.max(axis=1) < len(rings[0])
        graph = Graph.of(xy[kept], heights[kept], edges[~on_seam])
        return cls(graph, len(rings[0]), edges[on_seam])


def _reach_out(mesh: Mesh, box: Bounds) -> Bools:
    """Tell which triangles' circumcircles leave a rectangle or the hull."""
    points = mesh.xy.view(np.complex128).ravel()
    apex, start, end = (points.take(corners) for corners in mesh.triangles.T)
    start -= apex
    end -= apex
    with np.errstate(all="ignore"):
        arm = start * end * (start - end).conj() / (-2j * (start.conj() * end).imag)
        centre, radius = apex + arm, _SLACK * np.abs(arm)
        across = np.minimum(centre.real - box.west, box.east - centre.real)
        down = np.minimum(centre.imag - box.south, box.north - centre.imag)
        is_within = np.minimum(across, down) > radius
        return ~is_within | _cross_hull(mesh, points, centre, radius)


def _cross_hull(
    mesh: Mesh, points: np.ndarray, centre: np.ndarray, radius: Floats
) -> Bools:
    """Spread inward from each hull edge, as long as the circles cross its line."""
    front, side = np.divmod(mesh.outer_sides(), 3)
    start, end = (points[mesh.triangles[front, (side + k) % 3]] for k in (1, 2))
    along = (end - start).conj() / np.abs(end - start)
    crosses, edge = np.zeros(len(radius), bool), np.arange(len(front))
    while len(front):
        crosses[front] = True
        front, edge = mesh.neighbours[front].ravel(), edge.repeat(3)
        depth = ((centre[front] - start[edge]) * along[edge]).imag
        goes_on = (front >= 0) & ~crosses[front] & ~(depth > radius[front])
        pairs = distinct(front[goes_on] * len(start) + edge[goes_on])
        front, edge = np.divmod(pairs, len(start))
    return crosses
