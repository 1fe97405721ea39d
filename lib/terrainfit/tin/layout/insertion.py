"""Inserting one vertex into a constrained Delaunay triangulation.

Half-edge ``3 t + k`` runs from corner ``k`` of triangle ``t`` to the next corner.
An edge gives way only if the triangles that replace it have an area, so the mesh
stays valid whatever rounding does to the circle test.
"""

import math
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.mesh import Mesh
from terrainfit.runtime.jit import lean

FREE, UNFLIPPABLE, UNSPLITTABLE = 0, 1, 2
START, END, TWIN, LOCK = range(4)
_CIRCLE_TIE = 1e-6  # a grid's points are cocircular but for rounding


class HalfEdges(NamedTuple):
    """A mesh with room to grow. ``table`` has the columns START, END, TWIN, LOCK."""

    xy: Floats
    table: Ints
    tolerance: float


class Cavity(NamedTuple):
    """What an insertion replaces: triangles, and the half-edges around them."""

    triangles: Ints
    rim: Ints
    pending: Ints


def half_edges(mesh: Mesh, locks: Ints, capacity: int, tolerance: float) -> HalfEdges:
    """Copy a mesh, with a lock for each constraint and room for more vertices."""
    xy = np.zeros((capacity, 2))
    xy[: len(mesh.xy)] = mesh.xy
    start, end = mesh.triangles.ravel(), mesh.triangles[:, [1, 2, 0]].ravel()
    beyond = mesh.neighbours[:, [2, 0, 1]].ravel()
    twin = 3 * beyond + (mesh.triangles[beyond] == end[:, None]).argmax(axis=1)
    edge_locks = np.zeros(len(mesh.edges.vertices), np.int64)
    np.maximum.at(edge_locks, mesh.edge_between(mesh.constraints), locks)
    lock = edge_locks[mesh.edges.of_triangle[:, [2, 0, 1]].ravel()]
    table = np.empty((6 * capacity, 4), np.int32)
    twin[beyond < 0] = -1
    table[: len(start)] = np.column_stack((start, end, twin, lock))
    return HalfEdges(xy, table, tolerance)


@lean
def _offset(xy: Floats, vertex: int, start: int, end: int) -> float:
    """Return how far a vertex lies to the left of a line."""
    east, north = xy[end, 0] - xy[start, 0], xy[end, 1] - xy[start, 1]
    area = east * (xy[vertex, 1] - xy[start, 1]) - north * (
        xy[vertex, 0] - xy[start, 0]
    )
    return area / math.sqrt(east * east + north * north)


@lean
def _in_circle(xy: Floats, vertex: int, start: int, far: int, end: int) -> bool:
    """Tell whether a vertex is clearly within a counter-clockwise triangle's circle."""
    total = size = 0.0
    for one, two, three in ((start, far, end), (far, end, start), (end, start, far)):
        lift = (xy[one, 0] - xy[vertex, 0]) ** 2 + (xy[one, 1] - xy[vertex, 1]) ** 2
        area = (xy[two, 0] - xy[vertex, 0]) * (xy[three, 1] - xy[vertex, 1])
        area -= (xy[two, 1] - xy[vertex, 1]) * (xy[three, 0] - xy[vertex, 0])
        total += lift * area
        size += lift * abs(area)
    return total > _CIRCLE_TIE * size


@lean
def find_cavity(
    mesh: HalfEdges, vertex: int, triangle: int, cavity: Cavity
) -> tuple[int, int, int]:
    """List what a vertex in a triangle replaces. The rim runs counter-clockwise.

    :return: the numbers of triangles and rim edges, both 0 if the vertex cannot be
        inserted, and the half-edge that the vertex splits, or -1
    """
    xy, table, tolerance = mesh
    split = -1
    for edge in range(3 * triangle, 3 * triangle + 3):
        if _offset(xy, vertex, table[edge, START], table[edge, END]) <= tolerance:
            if split >= 0 or table[edge, LOCK] == UNSPLITTABLE:
                return 0, 0, -1
            split = edge
    # The split edge comes last, so that a fan which the hull opens is in one piece.
    for turn in range(3):
        cavity.pending[turn] = 3 * triangle + (max(split, 0) - turn + 3) % 3
    cavity.triangles[0] = triangle
    triangles, rim, pending = 1, 0, 3
    while pending:
        pending -= 1
        edge = cavity.pending[pending]
        start, end, twin = table[edge, START], table[edge, END], table[edge, TWIN]
        if twin >= 0 and (edge == split or table[edge, LOCK] == FREE):
            to_far = twin - twin % 3 + (twin + 1) % 3
            far = table[to_far, END]
            if (edge == split or _in_circle(xy, vertex, start, far, end)) and min(
                _offset(xy, vertex, start, far), _offset(xy, vertex, far, end)
            ) > tolerance:
                cavity.triangles[triangles] = twin // 3
                cavity.pending[pending] = twin - twin % 3 + (twin + 2) % 3
                cavity.pending[pending + 1] = to_far
                triangles, pending = triangles + 1, pending + 2
                continue
        if edge != split:
            for column in range(4):
                cavity.rim[rim, column] = table[edge, column]
            rim += 1
        elif twin >= 0:
            return 0, 0, -1
    return triangles, rim, split


@lean
def fill_cavity(
    mesh: HalfEdges, vertex: int, cavity: Cavity, size: int, split: int
) -> None:
    """Join the vertex to ``size`` rim edges, as the first ``size`` cavity triangles."""
    table, rim = mesh.table, cavity.rim
    ends, lock, closed = (-1, -1), FREE, True
    if split >= 0:
        ends = table[split, START], table[split, END]
        lock, closed = table[split, LOCK], table[split, TWIN] >= 0
    for wedge in range(size):
        outer = 3 * cavity.triangles[wedge]
        for column in range(4):
            table[outer, column] = rim[wedge, column]
        if rim[wedge, TWIN] >= 0:
            table[rim[wedge, TWIN], TWIN] = outer
        start, end = rim[wedge, START], rim[wedge, END]
        inward, outward = outer + 1, outer + 2
        table[inward, START], table[inward, END] = end, vertex
        table[outward, START], table[outward, END] = vertex, start
        table[inward, TWIN] = 3 * cavity.triangles[(wedge + 1) % size] + 2
        table[outward, TWIN] = 3 * cavity.triangles[(wedge + size - 1) % size] + 1
        table[inward, LOCK] = lock if end == ends[0] or end == ends[1] else FREE
        table[outward, LOCK] = lock if start == ends[0] or start == ends[1] else FREE
    if not closed:
        table[3 * cavity.triangles[0] + 2, TWIN] = -1
        table[3 * cavity.triangles[size - 1] + 1, TWIN] = -1
