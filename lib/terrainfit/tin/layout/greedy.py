"""Greedy Delaunay refinement (Garland and Heckbert 1995), for any scattered data.

The point furthest from the TIN becomes the next vertex.
"""

import math

import numpy as np

from terrainfit.errors import TooLargeError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Points
from terrainfit.geometry.ordering import canonical_order
from terrainfit.geometry.survey import rounding_distance
from terrainfit.mesh import Mesh
from terrainfit.runtime.jit import lean
from terrainfit.solvers.grouping import group_by
from terrainfit.tin.layout.buckets import (
    MOST_POINTS,
    Buckets,
    Candidates,
    fill_buckets,
    find_worst,
    judge,
    share_out,
)
from terrainfit.tin.layout.insertion import (
    START,
    TWIN,
    Cavity,
    HalfEdges,
    fill_cavity,
    find_cavity,
    half_edges,
)
from terrainfit.tin.layout.located import triangles_under
from terrainfit.tin.layout.skeleton import Skeleton

_ERROR_STEP = math.pi * 1e-7  # of the relief
_NO_ERROR = 1e-9  # of the relief: any less is rounding
_VERTICES_PER_CALL = 20_000  # between which progress is shown and Ctrl-C is noticed


def refine(
    skeleton: Skeleton,
    data: Points,
    eligible: Bools,
    budget: int,
    max_error: float,
    feedback: Feedback = SILENT,
) -> tuple[Mesh, Floats, Bools]:
    """Add data points until there are ``budget`` vertices or no error is too large.

    :param eligible: which points may become vertices; it is changed
    :return: the mesh, its heights, and which of them are fixed
    """
    vertices, triangles = len(skeleton.mesh.xy), len(skeleton.mesh.triangles)
    if vertices + len(data) > MOST_POINTS:
        raise TooLargeError(
            f"One TIN takes up to {MOST_POINTS:,} heights. Use a smaller region"
        )
    capacity = min(budget, vertices + int(np.count_nonzero(eligible)))
    owners = triangles_under(skeleton.mesh, data.xy)
    owners[~eligible] = -1
    buckets, used = fill_buckets(owners, triangles, 2 * capacity)
    del owners
    tolerance = 4 * rounding_distance(skeleton.mesh.xy)
    mesh = half_edges(skeleton.mesh, skeleton.locks, capacity, tolerance)
    heights = np.zeros(capacity)
    heights[:vertices] = skeleton.heights
    source = _candidates(data, eligible, max_error)
    cavity = Cavity(
        np.empty(2 * capacity + 3, np.int64),
        np.empty((2 * capacity + 3, 4), np.int32),
        np.empty(2 * capacity + 3, np.int64),
    )
    judge(0, triangles, mesh, heights, source, buckets)
    while vertices < capacity and buckets.tournament[1] > 0:
        # The first vertices move the most points.
        goal = min(vertices + min(vertices, _VERTICES_PER_CALL), capacity)
        vertices, triangles, used = _grow(
            mesh, heights, source, buckets, cavity, vertices, triangles, used, goal
        )
        feedback.progress(vertices, capacity)
    feedback.progress(1, 1)
    del buckets, cavity
    fixed = np.zeros(vertices, bool)
    fixed[: len(skeleton.fixed)] = skeleton.fixed
    order = canonical_order(mesh.xy[:vertices])
    return _finished(mesh, order, triangles), heights[order], fixed[order]


def _candidates(data: Points, eligible: Bools, max_error: float) -> Candidates:
    z = data.z if eligible.all() else data.z[eligible]
    lowest, highest = float(z.min()), float(z.max())
    relief = highest - lowest or 1.0
    limit = max(max_error, _NO_ERROR * relief, 1e-14 * max(highest, -lowest))
    return Candidates(
        data.xy, data.z, eligible, float(limit), 1 / (_ERROR_STEP * relief)
    )


def _finished(mesh: HalfEdges, order: Ints, triangles: int) -> Mesh:
    """Return the mesh with its vertices in this order, and its triangles in theirs."""
    sides = mesh.table[: 3 * triangles].reshape(triangles, 3, -1)
    corners = _ranks(order)[sides[:, :, START]]
    least = np.minimum(np.minimum(corners[:, 0], corners[:, 1]), corners[:, 2])
    turn = group_by(least, len(order))[1]
    corners = corners.take(turn, axis=0)
    beyond = (sides[:, :, TWIN] // 3).take(turn, axis=0).take([1, 2, 0], axis=1)
    return Mesh(mesh.xy.take(order, axis=0), corners, _ranks(turn)[beyond])


def _ranks(order: Ints) -> Ints:
    """Return each item's rank in an order. Index -1 gives -1."""
    ranks = np.full(len(order) + 1, -1)
    ranks[order] = np.arange(len(order))
    return ranks


@lean
def _grow(
    mesh: HalfEdges,
    heights: Floats,
    data: Candidates,
    buckets: Buckets,
    cavity: Cavity,
    vertices: int,
    triangles: int,
    used: int,
    goal: int,
) -> tuple[int, int, int]:
    """Insert vertices until the goal is met, or the candidates run out."""
    while vertices < goal and buckets.tournament[1] > 0:
        triangle, point = find_worst(buckets)
        data.eligible[point] = False
        for axis in range(2):
            mesh.xy[vertices, axis] = data.xy[point, axis]
        heights[vertices] = data.z[point]
        old, new, split = find_cavity(mesh, vertices, triangle, cavity)
        if not new:
            judge(triangle, triangle + 1, mesh, heights, data, buckets)
            continue
        for wedge in range(old, new):
            cavity.triangles[wedge] = triangles
            triangles += 1
        fill_cavity(mesh, vertices, cavity, new, split)
        used = share_out(mesh, heights, data, buckets, cavity, vertices, new, used)
        vertices += 1
    return vertices, triangles, used
