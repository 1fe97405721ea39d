"""Heights on the hull that follow the nearest points.

A hull edge can pass just outside many points while it joins two that are far from them.
Its arc knows nothing of the terrain between, and the slivers behind it become cliffs.
"""

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, distinct
from terrainfit.mesh import Mesh
from terrainfit.mesh.slivers import SplitHull, split_hull_slivers
from terrainfit.mnn.network.gradients import plane_gradients
from terrainfit.mnn.network.graph import Graph
from terrainfit.mnn.network.weighting import edge_weights

# Degrees short of a straight angle. Not 45, which would be a tie on grids.
_SLIVER_BEND = 44.0


def split_hull(mesh: Mesh, tension: float) -> SplitHull:
    """Split the slivers. Towards a tension of 1, ever thinner ones stay as they are."""
    return split_hull_slivers(mesh, 180 - _SLIVER_BEND * (1 - tension) ** 3)


def support_hull(mesh: Mesh, heights: Floats, tension: float) -> tuple[Mesh, Floats]:
    """Return the mesh without hull slivers, and the heights of all its vertices.

    A new vertex continues the slope of the point beside it, within the heights around
    that point.
    """
    split = split_hull(mesh, tension)
    if not len(split.sources):
        return mesh, heights
    chords = _chord_heights(split, heights)
    gradients, lowest, highest = _surroundings(mesh, heights, split.sources)
    outward = split.mesh.xy[len(heights) :] - mesh.xy[split.sources]
    continued = heights[split.sources] + (gradients * outward).sum(axis=1)
    # The limits include the chord's height, so that a plane is still reproduced.
    continued = continued.clip(np.minimum(lowest, chords), np.maximum(highest, chords))
    return split.mesh, np.append(heights, continued)


def _chord_heights(split: SplitHull, heights: Floats) -> Floats:
    """Return the linear TIN's heights at the new vertices."""
    count, xy = len(heights), split.mesh.xy
    start, end = xy[split.ends.T]
    shares = np.hypot(*(xy[count:] - start).T) / np.hypot(*(end - start).T)
    known = np.append(heights, np.empty(len(shares)))
    for added, (first, last) in enumerate(split.ends.tolist()):
        rise = known[last] - known[first]
        known[count + added] = known[first] + shares[added] * rise
    return known[count:]


def _surroundings(
    mesh: Mesh, heights: Floats, vertices: Ints
) -> tuple[Floats, Floats, Floats]:
    """Return the slope at some vertices, and the lowest and highest height around them."""
    wanted = np.zeros(len(heights), bool)
    wanted[vertices] = True
    touching = distinct(np.flatnonzero(np.take(wanted, mesh.triangles, axis=0)) // 3)
    near, triangles = np.unique(mesh.triangles[touching].ravel(), return_inverse=True)
    part = Mesh.of(mesh.xy[near], triangles)
    graph = Graph.of(part.xy, heights[near], part.edges.vertices)
    gradients = plane_gradients(graph, edge_weights(graph)[0])
    rows = np.searchsorted(near, vertices)
    lowest, highest = graph.height_ranges()
    return gradients[rows], lowest[rows], highest[rows]
