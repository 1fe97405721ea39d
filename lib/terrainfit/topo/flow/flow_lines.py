"""Whole flow lines: legs along the gradient, joined by steps along channels.

A line that stalls steps to the centre of the next cell down, and takes up the gradient
there. From that centre all lines take one course, which is traced once for them all.
It enters no cell twice, since it keeps to ever lower ones.
"""

import threading
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.jit import kernel, lean
from terrainfit.runtime.parallel import for_chunks, map_threads
from terrainfit.solvers.grouping import as_index
from terrainfit.topo.flow.channels import ChannelTree
from terrainfit.topo.flow.lanes import trace_legs
from terrainfit.topo.flow.tracing import FRESH, RESUMED, FlowLattice, trace

_CELLS_PER_JOB = 20_000  # then progress and Ctrl-C get their turn
UNBOUNDED = 2**62


class _Paths(NamedTuple):
    """A path from each cell's centre, and the cell that its first leg leads to, or -1."""

    lengths: Floats
    segments: Ints
    onward: Ints

    @classmethod
    def unknown(cls, cells: int) -> "_Paths":
        segments, onward = np.full((2, cells), -1, np.int32)
        return cls(np.empty(cells), segments, onward)


def from_every_cell(
    lattice: FlowLattice, channels: ChannelTree, feedback: Feedback
) -> tuple[Floats, Ints]:
    """Return the length of each cell's line, and how many lines enter each cell."""
    cells = len(lattice.nodes)
    legs = _Paths.unknown(cells)
    counts: dict[int, Ints] = defaultdict(lambda: np.zeros(cells, np.int32))

    def counting(start: int, stop: int, loop: Callable[..., None], *more: Any) -> int:
        """Run a loop on this thread's own counts: lines from anywhere may share a cell."""
        loop(start, stop, lattice, channels, counts[threading.get_ident()], *more)
        return stop

    def run(start: int) -> int:
        return counting(start, min(start + _CELLS_PER_JOB, cells), trace_legs, *legs)

    for done in map_threads(run, range(0, cells, _CELLS_PER_JOB)):
        feedback.progress(done, cells)
    if len(channels.receiver):
        courses, (order, joining) = (
            _Paths.unknown(cells),
            np.zeros((2, cells), np.int32),
        )
        used = _measure(lattice, channels, legs.onward, courses, order)
        for_chunks(counting, cells, _join, legs, courses)
        _count_joining(order[:used], legs, courses, lattice.bound, joining)
        for_chunks(counting, used, _count_courses, joining, order)
    total, *others = counts.values()
    for other in others:
        total += other
    return legs.lengths, total


def from_cells(
    lattice: FlowLattice, channels: ChannelTree, starts: Ints, offsets: Ints
) -> tuple[Floats, Ints, Floats]:
    """Return the length and the number of vertices of some lines, and those vertices.

    :param offsets: where each line's vertices go; with no room they are only counted
    """
    count = len(starts)
    results = np.empty(count), np.empty(count, np.int64), np.empty((offsets[-1], 3))
    for_chunks(_trace_paths, count, lattice, channels, starts, offsets, *results)
    return results


@lean
def _follow(
    lattice: FlowLattice,
    channels: ChannelTree,
    cell: int,
    bound: int,
    counts: Ints,
    path: Floats,
) -> tuple[float, int]:
    """Return the length and segments of a course. The path starts at the cell's centre."""
    length, segments, one = 0.0, 0, as_index(1)
    while cell >= 0 and segments < bound:
        left, rest = bound - segments, path[segments:]
        leg = trace(lattice, channels, cell, RESUMED, left, counts, one, rest)
        length, segments = length + leg.length, segments + leg.vertices - 1
        cell = leg.onward
    return length, segments


@kernel
def _trace_paths(
    start: int,
    stop: int,
    lattice: FlowLattice,
    channels: ChannelTree,
    cells: Ints,
    offsets: Ints,
    lengths: Floats,
    sizes: Ints,
    paths: Floats,
) -> None:
    counts, bound, one = np.empty(0, np.int32), lattice.bound, as_index(1)
    for line in range(start, stop):
        path = paths[offsets[line] : offsets[line + 1]]
        leg = trace(lattice, channels, cells[line], FRESH, bound, counts, one, path)
        done = max(leg.vertices - 1, 0)
        rest = _follow(lattice, channels, leg.onward, bound - done, counts, path[done:])
        lengths[line], sizes[line] = leg.length + rest[0], leg.vertices + rest[1]
        # The smooth surface may climb where the cells descend.
        for vertex in range(max(done, 1), len(path) if leg.onward >= 0 else 0):
            path[vertex, 2] = min(path[vertex, 2], path[vertex - 1, 2])


@kernel
def _measure(
    lattice: FlowLattice,
    channels: ChannelTree,
    starts: Ints,
    courses: _Paths,
    order: Ints,
) -> int:
    """Find the courses from some cells. Return how many cells they resume at.

    :param order: gets those cells, each after the next on its course
    """
    lengths, segments, onward = courses
    counts, path, done = np.empty(0, np.int32), np.empty((0, 3)), 0
    bound, one = as_index(UNBOUNDED), as_index(1)
    for start in starts:
        # The end of the order is free, and holds the cells on the way down.
        cell, top = as_index(start), len(order)
        while cell >= 0 and segments[cell] < 0:
            leg = trace(lattice, channels, cell, RESUMED, bound, counts, one, path)
            lengths[cell], segments[cell] = leg.length, leg.vertices - 1
            top -= 1
            order[top], onward[cell], cell = cell, leg.onward, leg.onward
        for slot in range(top, len(order)):
            order[done] = found = order[slot]
            done += 1
            if onward[found] >= 0:
                lengths[found] += lengths[onward[found]]
                segments[found] += segments[onward[found]]
    return done


@kernel
def _join(
    start: int,
    stop: int,
    lattice: FlowLattice,
    channels: ChannelTree,
    counts: Ints,
    legs: _Paths,
    courses: _Paths,
) -> None:
    """Add its course to each leg's length. A line that the bound cuts short is walked."""
    no_path = np.empty((0, 3))
    for cell in range(start, stop):
        onward, left = as_index(legs.onward[cell]), lattice.bound - legs.segments[cell]
        if onward >= 0 and courses.segments[onward] <= left:
            legs.lengths[cell] += courses.lengths[onward]
        elif onward >= 0:
            rest = _follow(lattice, channels, onward, left, counts, no_path)
            legs.lengths[cell] += rest[0]


@lean
def _count_joining(
    order: Ints, legs: _Paths, courses: _Paths, bound: int, joining: Ints
) -> None:
    """Count the lines that take the whole course from each cell."""
    for cell in range(len(joining)):
        first = legs.onward[cell]
        if first >= 0 and courses.segments[first] <= bound - legs.segments[cell]:
            joining[first] += 1
    onward = courses.onward
    for cell in order[::-1]:
        if onward[cell] >= 0:
            joining[onward[cell]] += joining[cell]


@kernel
def _count_courses(
    start: int,
    stop: int,
    lattice: FlowLattice,
    channels: ChannelTree,
    counts: Ints,
    joining: Ints,
    order: Ints,
) -> None:
    """Count each resumed leg for all the lines that take it."""
    no_path, bound = np.empty((0, 3)), as_index(UNBOUNDED)
    for found in order[start:stop]:
        cell, lines = as_index(found), as_index(joining[found])
        trace(lattice, channels, cell, RESUMED, bound, counts, lines, no_path)
