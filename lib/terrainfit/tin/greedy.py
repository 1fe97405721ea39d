"""Greedy Delaunay refinement (Garland and Heckbert 1995), for any scattered data.

Each triangle keeps its data points in a slice of one pool. A tournament tree finds
the point furthest from the TIN, which becomes the next vertex.
"""

import math
from typing import NamedTuple

import numpy as np

from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints, offsets_of
from terrainfit.geometry.features import Points
from terrainfit.geometry.survey import canonical_order, rounding_distance
from terrainfit.mesh import Mesh, locate
from terrainfit.runtime.jit import lean
from terrainfit.tin.insertion import (
    END,
    START,
    Cavity,
    HalfEdges,
    fill_cavity,
    find_cavity,
    half_edges,
)
from terrainfit.tin.skeleton import Skeleton

# Shares of the relief. Errors are compared in steps, so that rounding breaks no tie.
_ERROR_STEP = math.pi * 1e-7
_NO_ERROR = 1e-9  # of the relief: any less is rounding
_VERTICES_PER_CALL = 20_000  # then progress and Ctrl-C get their turn


class _Data(NamedTuple):
    xy: Floats
    z: Floats
    eligible: Bools
    max_error: float
    steps_per_unit: float


class _Buckets(NamedTuple):
    """Triangle t holds ``pool[first[t]:stop[t]]``."""

    pool: Ints
    first: Ints
    stop: Ints
    worst: Ints
    priority: Floats
    tournament: Ints
    moved: Ints
    wedge_of_moved: Ints
    spokes: Floats


def refine(
    skeleton: Skeleton,
    data: Points,
    budget: int,
    max_error: float,
    feedback: Feedback = SILENT,
) -> tuple[Mesh, Floats, Bools]:
    """Add data points until there are ``budget`` vertices or no error is too large.

    :return: the mesh, its heights, and which of them are fixed
    """
    vertices, triangles = len(skeleton.mesh.xy), len(skeleton.mesh.triangles)
    capacity = min(budget, vertices + len(data))
    tolerance = 4 * rounding_distance(skeleton.mesh.xy)
    mesh = half_edges(skeleton.mesh, skeleton.locks, capacity, tolerance)
    heights = np.zeros(capacity)
    heights[:vertices] = skeleton.heights
    relief = float(np.ptp(data.z)) or 1.0
    limit = max(max_error, _NO_ERROR * relief, 1e-14 * np.abs(data.z).max())
    eligible = np.ones(len(data), bool)
    source = _Data(data.xy, data.z, eligible, limit, 1 / (_ERROR_STEP * relief))
    buckets = _fill_buckets(skeleton.mesh, data.xy, 2 * capacity)
    cavity = Cavity(
        np.empty(2 * capacity + 3, np.int64),
        np.empty((2 * capacity + 3, 4), np.int64),
        np.empty(2 * capacity + 3, np.int64),
    )
    _judge_all(mesh, heights, source, buckets, triangles)
    # Short calls let progress show and Ctrl-C through.
    while vertices < capacity and buckets.priority[buckets.tournament[1]] > 0:
        buckets, used = _compacted(buckets)
        goal = min(vertices + _VERTICES_PER_CALL, capacity)
        vertices, triangles = _grow(
            mesh, heights, source, buckets, cavity, vertices, triangles, used, goal
        )
        feedback.progress(vertices, capacity)
    feedback.progress(1, 1)
    fixed = np.zeros(vertices, bool)
    fixed[: len(skeleton.fixed)] = skeleton.fixed
    order = canonical_order(mesh.xy[:vertices])
    corners = np.argsort(order)[mesh.table[: 3 * triangles, START].reshape(-1, 3)]
    corners = corners[np.argsort(corners.min(axis=1), kind="stable")]
    return Mesh.of(mesh.xy[order], corners), heights[order], fixed[order]


def _fill_buckets(mesh: Mesh, xy: Floats, room: int) -> _Buckets:
    owner, _ = locate(mesh, xy)
    inside = np.flatnonzero(owner >= 0)
    offsets = offsets_of(np.bincount(owner[inside], minlength=room))
    return _Buckets(
        inside[np.argsort(owner[inside], kind="stable")],
        offsets[:-1].copy(),
        offsets[1:].copy(),
        np.zeros(room, np.int64),
        np.zeros(room),
        np.concatenate((np.zeros(room, np.int64), np.arange(room))),
        np.empty(len(xy), np.int64),
        np.empty(len(xy), np.int64),
        np.empty((room + 3, 4)),
    )


def _compacted(buckets: _Buckets) -> tuple[_Buckets, int]:
    """Return the buckets without gaps, in a pool with room, and the length in use."""
    pool = np.empty(4 * len(buckets.moved), np.int64)
    used = _copy_slices(buckets, pool)
    return buckets._replace(pool=pool), used


@lean
def _copy_slices(buckets: _Buckets, pool: Ints) -> int:
    used = 0
    for triangle in range(len(buckets.first)):
        first, buckets.first[triangle] = buckets.first[triangle], used
        for place in range(first, buckets.stop[triangle]):
            pool[used] = buckets.pool[place]
            used += 1
        buckets.stop[triangle] = used
    return used


@lean
def _judge_all(
    mesh: HalfEdges, heights: Floats, data: _Data, buckets: _Buckets, triangles: int
) -> None:
    for triangle in range(triangles):
        _judge(mesh, heights, data, buckets, triangle)


@lean
def _judge(
    mesh: HalfEdges, heights: Floats, data: _Data, buckets: _Buckets, triangle: int
) -> None:
    """Find a triangle's worst point, and rank the triangle by that error."""
    xy, table = mesh.xy, mesh.table
    origin = table[3 * triangle, START]
    second, third = table[3 * triangle, END], table[3 * triangle + 1, END]
    x, y, z = xy[origin, 0], xy[origin, 1], heights[origin]
    x1, y1, z1 = xy[second, 0] - x, xy[second, 1] - y, heights[second] - z
    x2, y2, z2 = xy[third, 0] - x, xy[third, 1] - y, heights[third] - z
    east = (z1 * y2 - z2 * y1) / (x1 * y2 - x2 * y1)
    north = (z2 * x1 - z1 * x2) / (x1 * y2 - x2 * y1)
    largest = -1.0
    for place in range(buckets.first[triangle], buckets.stop[triangle]):
        point = buckets.pool[place]
        rise = east * (data.xy[point, 0] - x) + north * (data.xy[point, 1] - y)
        error = abs(data.z[point] - z - rise)
        if data.eligible[point] and error > data.max_error:
            steps = np.floor(error * data.steps_per_unit)
            if steps > largest:
                largest, buckets.worst[triangle] = steps, point
    buckets.priority[triangle] = largest + 1
    node = (len(buckets.priority) + triangle) // 2
    while node:
        left, right = buckets.tournament[2 * node], buckets.tournament[2 * node + 1]
        wins = buckets.priority[left] >= buckets.priority[right]
        buckets.tournament[node] = left if wins else right
        node //= 2


@lean
def _grow(
    mesh: HalfEdges,
    heights: Floats,
    data: _Data,
    buckets: _Buckets,
    cavity: Cavity,
    vertices: int,
    triangles: int,
    used: int,
    goal: int,
) -> tuple[int, int]:
    """Insert vertices until the goal is met, or the candidates or the pool run out."""
    while vertices < goal and used + len(data.z) <= len(buckets.pool):
        triangle = buckets.tournament[1]
        if buckets.priority[triangle] == 0:
            break
        point = buckets.worst[triangle]
        data.eligible[point] = False
        mesh.xy[vertices, 0], mesh.xy[vertices, 1] = (
            data.xy[point, 0],
            data.xy[point, 1],
        )
        heights[vertices] = data.z[point]
        old, new, split = find_cavity(mesh, vertices, triangle, cavity)
        if new:
            for wedge in range(old, new):
                cavity.triangles[wedge] = triangles
                triangles += 1
            fill_cavity(mesh, vertices, cavity, new, split)
            used = _share_out(mesh, data.xy, buckets, cavity, vertices, new, used)
            vertices += 1
        else:
            cavity.triangles[0], new = triangle, 1
        for wedge in range(new):
            _judge(mesh, heights, data, buckets, cavity.triangles[wedge])
    return vertices, triangles


@lean
def _share_out(
    mesh: HalfEdges,
    xy: Floats,
    buckets: _Buckets,
    cavity: Cavity,
    vertex: int,
    size: int,
    used: int,
) -> int:
    """Give the cavity's points to the wedges around its vertex, at the pool's end."""
    x, y = mesh.xy[vertex, 0], mesh.xy[vertex, 1]
    spokes = buckets.spokes
    for wedge in range(size):
        for side in (START, END):
            corner = cavity.rim[wedge, side]
            east, north = mesh.xy[corner, 0] - x, mesh.xy[corner, 1] - y
            length = math.sqrt(east * east + north * north)
            spokes[wedge, 2 * side] = east / length
            spokes[wedge, 2 * side + 1] = north / length
    counts, moved, wedge = cavity.pending, 0, 0
    for slot in range(size):
        counts[slot] = 0
    for triangle in cavity.triangles[:size]:
        for place in range(buckets.first[triangle], buckets.stop[triangle]):
            point = buckets.pool[place]
            east, north = xy[point, 0] - x, xy[point, 1] - y
            best, deepest = wedge, -np.inf
            for _ in range(size):
                depth = min(
                    spokes[wedge, 0] * north - spokes[wedge, 1] * east,
                    spokes[wedge, 3] * east - spokes[wedge, 2] * north,
                )
                if depth > deepest:
                    best, deepest = wedge, depth
                if depth >= -mesh.tolerance:
                    break
                wedge = wedge + 1 if wedge + 1 < size else 0
            buckets.moved[moved], buckets.wedge_of_moved[moved] = point, best
            counts[best] += 1
            moved += 1
    for slot in range(size):
        triangle = cavity.triangles[slot]
        buckets.first[triangle] = buckets.stop[triangle] = used
        used += counts[slot]
    for place in range(moved):
        triangle = cavity.triangles[buckets.wedge_of_moved[place]]
        buckets.pool[buckets.stop[triangle]] = buckets.moved[place]
        buckets.stop[triangle] += 1
    return used
