"""The data points of each triangle of a growing TIN, and the worst of them all.

Each triangle keeps its points in a slice of one buffer. A tournament tree ranks the
triangles by their largest error.
"""

import math
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.runtime.jit import inlined, lean
from terrainfit.solvers.grouping import as_index, group_by
from terrainfit.tin.layout.insertion import END, START, Cavity, HalfEdges

_SLOTS_PER_POINT = 3  # slots of the buffer, so that it is seldom compacted
MOST_POINTS = 2**31 // 6  # Indices have 32 bits, also those of half-edges.
_FIRST, _STOP, _WORST = range(3)
_EAST, _NORTH, _PRIORITY = range(4, 7)  # after a wedge's two spokes


class Candidates(NamedTuple):
    """The data. Errors are compared in steps, so that rounding breaks no tie."""

    xy: Floats
    z: Floats
    eligible: Bools
    max_error: float
    steps_per_unit: float


class Buckets(NamedTuple):
    """The buffer, and room to work in.

    :param slices: each triangle's first slot in the buffer, its stop, and its worst point
    :param tournament: the triangles' priorities in its second half, and in the first the
        greater of each pair
    :param lengths: those of the runs of points that go to one wedge together
    """

    buffer: Ints
    slices: Ints
    tournament: Floats
    lengths: Ints
    wedge_of_run: Ints
    wedges: Floats


def fill_buckets(owners: Ints, triangles: int, room: int) -> tuple[Buckets, int]:
    """Return the buckets of points in given triangles, and how much of the buffer is used."""
    offsets, order = group_by(owners, triangles)
    buffer = np.empty(_SLOTS_PER_POINT * len(order), np.int32)
    buffer[: len(order)] = order
    del order
    slices = np.zeros((room, 3), np.int32)
    slices[:triangles, _FIRST], slices[:triangles, _STOP] = offsets[:-1], offsets[1:]
    used = int(offsets[-1])
    lengths, wedge_of_run = np.empty((2, used), np.int32)
    work = lengths, wedge_of_run, np.empty((room + 3, 7))
    return Buckets(buffer, slices, np.zeros(2 * room), *work), used


@lean
def find_worst(buckets: Buckets) -> tuple[int, int]:
    """Return the triangle with the largest error, and the point that has it."""
    tournament, node = buckets.tournament, 1
    while node < len(buckets.slices):
        node = 2 * node + (tournament[2 * node] < tournament[2 * node + 1])
    triangle = node - len(buckets.slices)
    return triangle, buckets.slices[triangle, _WORST]


@lean
def _rank(tournament: Floats, triangle: int, priority: float) -> None:
    node = len(tournament) // 2 + triangle
    while node and tournament[node] != priority:
        tournament[node] = priority
        priority = max(priority, tournament[node ^ 1])
        node //= 2


@lean
def _gradient(mesh: HalfEdges, heights: Floats, triangle: int) -> tuple[float, float]:
    xy, table = mesh.xy, mesh.table
    origin = table[3 * triangle, START]
    second, third = table[3 * triangle, END], table[3 * triangle + 1, END]
    x, y, z = xy[origin, 0], xy[origin, 1], heights[origin]
    x1, y1, z1 = xy[second, 0] - x, xy[second, 1] - y, heights[second] - z
    x2, y2, z2 = xy[third, 0] - x, xy[third, 1] - y, heights[third] - z
    area = x1 * y2 - x2 * y1
    return (z1 * y2 - z2 * y1) / area, (z2 * x1 - z1 * x2) / area


@lean
def judge(
    first: int,
    stop: int,
    mesh: HalfEdges,
    heights: Floats,
    data: Candidates,
    buckets: Buckets,
) -> None:
    """Find the worst point of some triangles, and rank them by its error."""
    for triangle in range(first, stop):
        east, north = _gradient(mesh, heights, triangle)
        origin = mesh.table[3 * triangle, START]
        x, y, z = mesh.xy[origin, 0], mesh.xy[origin, 1], heights[origin]
        own, priority = buckets.slices[triangle], 0.0
        for point in buckets.buffer[own[_FIRST] : own[_STOP]]:
            rise = east * (data.xy[point, 0] - x) + north * (data.xy[point, 1] - y)
            error = abs(data.z[point] - z - rise)
            steps = error * data.steps_per_unit
            if steps >= priority and error > data.max_error and data.eligible[point]:
                priority, own[_WORST] = np.floor(steps) + 1, point
        _rank(buckets.tournament, triangle, priority)


@lean
def share_out(
    mesh: HalfEdges,
    heights: Floats,
    data: Candidates,
    buckets: Buckets,
    cavity: Cavity,
    vertex: int,
    size: int,
    used: int,
) -> int:
    """Give a filled cavity's points to the wedges around its vertex, and rank those.

    They go to the end of the buffer, whose length in use is returned.
    """
    buffer, slices, tournament, lengths, wedge_of_run, wedges = buckets
    x, y, z = mesh.xy[vertex, 0], mesh.xy[vertex, 1], heights[vertex]
    triangles, counts, needed = cavity.triangles, cavity.pending, 0
    for slot in range(size):
        for side in (START, END):
            corner = cavity.rim[slot, side]
            east, north = mesh.xy[corner, 0] - x, mesh.xy[corner, 1] - y
            length = math.sqrt(east * east + north * north)
            wedges[slot, 2 * side] = east / length
            wedges[slot, 2 * side + 1] = north / length
        wedges[slot, _EAST], wedges[slot, _NORTH] = _gradient(
            mesh, heights, triangles[slot]
        )
        wedges[slot, _PRIORITY], counts[slot] = 0.0, 0
        needed += slices[triangles[slot], _STOP] - slices[triangles[slot], _FIRST]
    if used + needed > len(buffer):
        used = _close_gaps(buckets)
    runs, wedge = 0, 0
    for triangle in triangles[:size]:
        points, done = buffer[slices[triangle, _FIRST] : slices[triangle, _STOP]], 0
        while done < len(points):
            east, north = data.xy[points[done], 0] - x, data.xy[points[done], 1] - y
            wedge = _find_wedge(wedges, size, wedge, east, north, mesh.tolerance)
            length, priority, worst = _follow(
                points[done:], data, wedges[wedge], x, y, z, mesh.tolerance
            )
            if worst >= 0:
                wedges[wedge, _PRIORITY] = priority
                slices[triangles[wedge], _WORST] = worst
            lengths[runs], wedge_of_run[runs] = length, wedge
            counts[wedge] += length
            runs, done = runs + 1, done + length
    first = used
    for slot in range(size):
        counts[slot], used = used, used + counts[slot]
    run = 0
    for triangle in triangles[:size]:
        slot = as_index(slices[triangle, _FIRST])
        while slot < slices[triangle, _STOP]:
            length, goal = lengths[run], counts[wedge_of_run[run]]
            for step in range(length):
                buffer[np.uint64(goal + step)] = buffer[np.uint64(slot + step)]
            counts[wedge_of_run[run]] += length
            run, slot = run + 1, slot + length
    for slot in range(size):
        triangle = triangles[slot]
        slices[triangle, _FIRST], slices[triangle, _STOP] = first, counts[slot]
        first = counts[slot]
        _rank(tournament, triangle, wedges[slot, _PRIORITY])
    return used


@inlined
def _depth(wedge: Floats, east: float, north: float) -> float:
    """Return how far within a wedge's spokes a point lies."""
    return min(wedge[0] * north - wedge[1] * east, wedge[3] * east - wedge[2] * north)


@inlined
def _find_wedge(
    wedges: Floats, size: int, wedge: int, east: float, north: float, tolerance: float
) -> int:
    """Return the next wedge that holds a point, or else the nearest."""
    best, deepest = wedge, -np.inf
    for _ in range(size):
        depth = _depth(wedges[wedge], east, north)
        if depth >= -tolerance:
            return wedge
        if depth > deepest:
            best, deepest = wedge, depth
        wedge = wedge + 1 if wedge + 1 < size else 0
    return best


@inlined
def _follow(
    points: Ints,
    data: Candidates,
    wedge: Floats,
    x: float,
    y: float,
    z: float,
    tolerance: float,
) -> tuple[int, float, int]:
    """Go on from the first point while they stay in its wedge.

    :return: their number, the wedge's priority, and the point that raised it or -1
    """
    priority, worst, length = wedge[_PRIORITY], -1, 0
    for index in points:
        point = np.uint64(
            index
        )  # Unsigned, so that numba skips its test for negative indices.
        east, north = data.xy[point, 0] - x, data.xy[point, 1] - y
        if _depth(wedge, east, north) < -tolerance and length:
            break
        error = abs(data.z[point] - z - (wedge[_EAST] * east + wedge[_NORTH] * north))
        steps = error * data.steps_per_unit
        if steps >= priority and error > data.max_error and data.eligible[point]:
            priority, worst = np.floor(steps) + 1, as_index(index)
        length += 1
    return length, priority, worst


@lean
def _close_gaps(buckets: Buckets) -> int:
    buffer, slices, spare, used = buckets.buffer, buckets.slices, buckets.lengths, 0
    for triangle in range(len(slices)):
        first, stop = slices[triangle, _FIRST], slices[triangle, _STOP]
        if first < stop:
            for point in buffer[first:stop]:
                spare[np.uint64(used)] = point
                used += 1
            slices[triangle, _FIRST], slices[triangle, _STOP] = (
                used - (stop - first),
                used,
            )
    for slot in range(used):
        buffer[slot] = spare[slot]
    return used
