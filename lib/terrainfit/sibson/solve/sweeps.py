"""Sweeps over the rows: the forces of each row of rectangles, and the nodes' moves.

A sweep only needs the one before it to be a row ahead. Several therefore run down the
rows together, while those are in the processor's cache. Threads take bands of rows that
narrow with each sweep, and then the wedges between them. Every node gets the same steps
in any case.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks, thread_count
from terrainfit.sibson.solve.bending import (
    WORK,
    Pairs,
    Rectangles,
    aligned_zeros,
    set_bending_forces,
    set_costs,
)
from terrainfit.sibson.solve.samples import Data, add_sample_forces

_AT_ONCE = 12  # sweeps
_Band = tuple[int, int, int]  # the first arguments of _sweep_band


class System(NamedTuple):
    """What acts on the nodes.

    :param states: as for :func:`set_bending_forces`, and so are the ``forces``
    :param steps: how far each of the nodes' values moves with its force
    :param slope_weight: the cost of a slope
    """

    pairs: Pairs
    rectangles: Rectangles
    data: Data
    states: Floats | None
    forces: Floats
    steps: Floats
    slope_weight: float
    finds_heights: bool


def find_l2_forces(system: System, nodes: Floats, grain: int) -> None:
    """:param grain: the fewest rows that are worth handing to a thread"""

    def find(start: int, stop: int) -> None:
        _find_forces(start, stop, nodes, system, 0.0, *_room(system))

    for_chunks(find, nodes.shape[1] - 1, grain=grain)


def measure_l1(system: System, nodes: Floats, grain: int) -> float:
    """Write the costs and the residuals, and return the objective."""
    sums = np.empty(nodes.shape[1])

    def measure(start: int, stop: int) -> None:
        _measure(start, stop, nodes, system, sums, *_room(system))

    for_chunks(measure, len(sums), grain=grain)
    return float(sums.sum() + system.data.weights @ np.abs(system.data.residuals))


def alternate(system: System, nodes: Floats, relaxations: Floats, grain: int) -> None:
    """Take one step of ADMM for each relaxation."""
    rows, threads = nodes.shape[1] - 1, thread_count()
    count = min(rows // max(grain, 2 * _AT_ONCE), 4 * threads) if threads > 1 else 1
    inner = [rows * band // count for band in range(1, count)]
    edges = [-_AT_ONCE, *inner, rows + _AT_ONCE]
    bands = [(top, end, 1) for top, end in pairwise(edges)]
    wedges = [(edge, edge, -1) for edge in inner]

    def run(start: int, stop: int, parts: list[_Band], some: Floats) -> None:
        for part in parts[start:stop]:
            _sweep_band(*part, some, nodes, system, *_room(system))

    for first in range(0, len(relaxations), _AT_ONCE):
        for parts in (bands, wedges):
            for_chunks(run, len(parts), parts, relaxations[first : first + _AT_ONCE])


def _room(system: System) -> tuple[Floats, Floats]:
    """Return a thread's work arrays, for the bending and for the samples."""
    return aligned_zeros(WORK, system.pairs.rows.dtype), np.empty((2, 12))


@lean
def _sweep_band(
    top: int,
    end: int,
    narrowing: int,
    relaxations: Floats,
    nodes: Floats,
    system: System,
    work: Floats,
    room: Floats,
) -> None:
    """:param narrowing: the rows lost on each side with each sweep; -1 for a wedge"""
    rows, count = nodes.shape[1] - 1, len(relaxations)
    for front in range(top - count, end + 2 * count):
        for sweep in range(count):
            row = front - sweep
            low, high = top + narrowing * sweep, end - narrowing * sweep
            if max(low, 0) <= row < min(high, rows):
                _find_forces(
                    row, row + 1, nodes, system, relaxations[sweep], work, room
                )
            is_inside = low < row < high if narrowing > 0 else low <= row <= high
            if is_inside and 0 <= row <= rows:
                _move(row, system, nodes)


@lean
def _find_forces(
    start: int,
    stop: int,
    nodes: Floats,
    system: System,
    relaxation: float,
    work: Floats,
    room: Floats,
) -> None:
    pairs, rectangles, data, states, forces = system[:5]
    for row in range(start, stop):
        set_bending_forces(
            row, nodes, pairs, rectangles, states, relaxation, forces, work
        )
        if len(data.z):
            sides = rectangles.widths, rectangles.heights
            add_sample_forces(row, nodes, *sides, data, relaxation, forces, room)


@lean
def _move(row: int, system: System, nodes: Floats) -> None:
    """Move a row of nodes with their forces, and their slopes towards 0 by ε."""
    for part in range(0 if system.finds_heights else 1, 3):
        weight = system.slope_weight if part else 0.0
        after, before = system.forces[0, part, row], system.forces[1, part, row]
        step, values = system.steps[part, row], nodes[part, row]
        for col in range(len(values)):
            moved = values[col] + step[col] * (after[col] + before[col])
            shrink = step[col] * weight
            values[col] = moved - min(max(moved, -shrink), shrink)


@lean
def _measure(
    start: int,
    stop: int,
    nodes: Floats,
    system: System,
    sums: Floats,
    work: Floats,
    room: Floats,
) -> None:
    """Sum the cost of each row's slopes, and of the rectangles after it."""
    pairs, rectangles, data, _, forces, _, slope_weight, _ = system
    for row in range(start, stop):
        slopes = bending = 0.0
        for col in range(nodes.shape[2]):
            slopes += abs(nodes[1, row, col]) + abs(nodes[2, row, col])
        if row < len(rectangles.costs):
            set_costs(row, nodes, pairs, rectangles, work)
            for cost in rectangles.costs[row]:
                bending += cost
            if len(data.z):  # for their residuals
                sides = rectangles.widths, rectangles.heights
                add_sample_forces(row, nodes, *sides, data, 0.0, forces, room)
        sums[row] = slope_weight * slopes + bending
