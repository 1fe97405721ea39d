"""Sparse Cholesky factorisation that analyses a pattern once and reuses it.

Each panel gathers the updates from earlier ones in a fixed order, so independent
subtrees can go to different threads without changing the result.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.linalg.cython_blas  # noqa: F401 (else the first product would load it)
from scipy import sparse

from terrainfit.geometry.arrays import Floats, Ints, as_floats
from terrainfit.runtime.jit import inlined, kernel, lean
from terrainfit.runtime.parallel import for_chunks
from terrainfit.solvers.cholesky_layout import WIDEST_PANEL, Panels, Schedule, analyse
from terrainfit.solvers.grouping import as_index, group_by

_SMALLEST_BLAS_PRODUCT = 600  # below it, the call costs more than it saves
_SMALLEST_SHARED_FACTOR = 100_000  # entries that are worth threads
_ENTRIES_PER_THREAD = 50_000
# A pivot this small beside its diagonal entry is rounding error.
_LOST_PIVOT = 1e-14


class _Matrix(NamedTuple):
    """Where the caller's entries go. ``order`` lists them panel by panel."""

    offsets: Ints
    order: Ints
    positions: Ints


class _Factor(NamedTuple):
    """:param floors: for each column, the size below which its pivot is lost"""

    panels: Panels
    schedule: Schedule
    values: Floats
    floors: Floats
    tallest: int


class Cholesky:
    """Factorises positive semidefinite matrices that share one symmetric pattern.

    Name the entries once with :meth:`expect`, then call :meth:`factorise` and
    :meth:`solve`. An unknown that the matrix leaves undetermined is solved as 0.
    """

    def __init__(self, pattern: sparse.spmatrix) -> None:
        self._order, panels, schedule = analyse(pattern)
        self._rank = np.empty_like(self._order)
        self._rank[self._order] = np.arange(len(self._order))
        values, floors = np.empty(panels.value_offsets[-1]), np.empty(len(self._order))
        tallest = int(np.diff(panels.row_offsets).max(initial=0))
        self._factor = _Factor(panels, schedule, values, floors, tallest)
        self._grain = 1 if len(values) > _SMALLEST_SHARED_FACTOR else len(values)

    def expect(self, rows: Ints, columns: Ints) -> None:
        """Name the entries. (i, j) and (j, i) are one, and repeated ones add up."""
        panels = self._factor.panels
        owners, positions = np.empty((2, len(rows)), np.int64)
        arrays = panels, self._rank, rows, columns, owners, positions
        for_chunks(_locate_entries, len(rows), *arrays, grain=_ENTRIES_PER_THREAD)
        offsets, order = group_by(owners, len(panels.first_column) - 1)
        self._matrix = _Matrix(offsets, order, positions[order])

    def factorise(self, entries: Floats) -> None:
        """Factorise the matrix that has these values at the expected entries."""
        schedule = self._factor.schedule
        work = self._factor, self._matrix, entries
        for stage, (first, stop) in enumerate(
            pairwise(schedule.stage_offsets.tolist())
        ):
            if stage:
                # Most of the trunk's work comes from earlier stages, and is shared finely.
                turns = np.arange(
                    schedule.task_offsets[first], schedule.task_offsets[stop] + 1
                )
                self._share(turns, *work, True, False)
            self._share(schedule.task_offsets[first : stop + 1], *work, not stage, True)

    def solve(self, right_side: Floats) -> Floats:
        """Solve with the matrix that was last factorised."""
        factor, solution = self._factor, as_floats(right_side)[self._order]
        schedule = factor.schedule
        branches, tasks = schedule.stage_offsets[[1, -1]].tolist()
        on_trunk = np.zeros((branches, len(schedule.trunk)))
        for_chunks(_forward, branches, factor, solution, on_trunk, grain=self._grain)
        solution[schedule.trunk] += on_trunk.sum(axis=0)
        _forward(branches, tasks, factor, solution, on_trunk)
        _backward(branches, tasks, factor, solution)
        for_chunks(_backward, branches, factor, solution, grain=self._grain)
        return solution[self._rank]

    def _share(self, turns: Ints, *arguments: object) -> None:
        for_chunks(_factorise, len(turns) - 1, turns, *arguments, grain=self._grain)


@lean
def _locate_entries(
    start: int,
    stop: int,
    panels: Panels,
    rank: Ints,
    rows: Ints,
    columns: Ints,
    owners: Ints,
    positions: Ints,
) -> None:
    for entry in range(start, stop):
        row, column = rank[rows[entry]], rank[columns[entry]]
        if row < column:
            row, column = column, row
        owners[entry] = panel = panels.of_column[column]
        low, high = panels.row_offsets[panel], panels.row_offsets[panel + 1]
        while low < high:
            middle = (low + high) // 2
            if panels.rows[middle] < row:
                low = middle + 1
            else:
                high = middle
        first = panels.first_column[panel]
        width = panels.first_column[panel + 1] - first
        index = (low - panels.row_offsets[panel]) * width + column - first
        positions[entry] = panels.value_offsets[panel] + index


@inlined
def _panel(panels: Panels, values: Floats, panel: int) -> tuple[Ints, Floats]:
    rows = panels.rows[panels.row_offsets[panel] : panels.row_offsets[panel + 1]]
    width = panels.first_column[panel + 1] - panels.first_column[panel]
    block = values[panels.value_offsets[panel] : panels.value_offsets[panel + 1]]
    return rows, block.reshape(len(rows), width)


@kernel
def _factorise(
    first_task: int,
    stop_task: int,
    turns: Ints,
    factor: _Factor,
    matrix: _Matrix,
    entries: Floats,
    begins: bool,
    finishes: bool,
) -> None:
    """Begin panels with the matrix and earlier stages, or finish them, or both."""
    panels, schedule, values, floors, tallest = factor
    scratch = np.empty(tallest * WIDEST_PANEL)
    offset_of_row = np.empty(len(floors), np.int64)
    offsets, updates = schedule.update_offsets, schedule.updates
    for turn in range(turns[first_task], turns[stop_task]):
        panel = schedule.order[turn]
        if begins:
            _load(panels, values, panel, matrix, entries, floors)
        _map_rows(panels, panel, offset_of_row)
        first, end = offsets[2 * panel + 1 - begins], offsets[2 * panel + 1 + finishes]
        for update in range(first, end):
            source = as_index(updates[update, 0])
            start, stop = as_index(updates[update, 1]), as_index(updates[update, 2])
            if not _multiply_if_small(panels, values, source, start, stop, scratch):
                _multiply(panels, values, source, start, stop, scratch)
            _subtract(panels, values, source, start, stop, scratch, offset_of_row)
        if finishes:
            _factorise_panel(panels, values, panel, floors)


@lean
def _load(
    panels: Panels,
    values: Floats,
    panel: int,
    matrix: _Matrix,
    entries: Floats,
    floors: Floats,
) -> None:
    start, first = panels.value_offsets[panel], panels.first_column[panel]
    for index in range(start, panels.value_offsets[panel + 1]):
        values[np.uint64(index)] = 0.0
    for index in range(matrix.offsets[panel], matrix.offsets[panel + 1]):
        values[matrix.positions[index]] += entries[matrix.order[index]]
    width = panels.first_column[panel + 1] - first
    for column in range(width):
        floors[first + column] = _LOST_PIVOT * values[start + column * (width + 1)]


@lean
def _map_rows(panels: Panels, panel: int, offset_of_row: Ints) -> None:
    """Note where each row of a panel would have its column 0 among the values."""
    first = panels.first_column[panel]
    index = panels.value_offsets[panel] - first
    for entry in range(panels.row_offsets[panel], panels.row_offsets[panel + 1]):
        offset_of_row[panels.rows[entry]] = index
        index += panels.first_column[panel + 1] - first


@kernel
def _multiply(
    panels: Panels, values: Floats, panel: int, start: int, stop: int, product: Floats
) -> None:
    """Multiply a panel's rows from ``start`` by the transpose of those up to ``stop``."""
    block = _panel(panels, values, panel)[1][start:]
    height, width = len(block), stop - start
    np.dot(block, block[:width].T, product[: height * width].reshape(height, width))


@lean
def _multiply_if_small(
    panels: Panels, values: Floats, panel: int, start: int, stop: int, product: Floats
) -> bool:
    block = _panel(panels, values, panel)[1][start:]
    width = stop - start
    if block.size * width >= _SMALLEST_BLAS_PRODUCT:
        return False
    for row in range(len(block)):
        for column in range(min(row + 1, width)):
            total = 0.0
            for inner in range(block.shape[1]):
                total += block[row, inner] * block[column, inner]
            product[np.uint64(row * width + column)] = total
    return True


@lean
def _subtract(
    panels: Panels,
    values: Floats,
    panel: int,
    start: int,
    stop: int,
    product: Floats,
    offset_of_row: Ints,
) -> None:
    # Unsigned indices spare the test for negative ones.
    rows, width = _panel(panels, values, panel)[0][start:], stop - start
    for row in range(len(rows)):
        index = offset_of_row[rows[row]]
        for column in range(min(row + 1, width)):
            change = product[np.uint64(row * width + column)]
            values[np.uint64(index + rows[column])] -= change


@lean
def _factorise_panel(
    panels: Panels, values: Floats, panel: int, floors: Floats
) -> None:
    """Factorise in place. The diagonal holds reciprocals, and 0 for a lost pivot."""
    rows, block = _panel(panels, values, panel)
    height, width = block.shape
    for column in range(width):
        pivot = block[column, column]
        for inner in range(column):
            pivot -= block[column, inner] * block[column, inner]
        reciprocal = 1.0 / np.sqrt(pivot) if pivot > floors[rows[column]] else 0.0
        block[column, column] = reciprocal
        for row in range(column + 1, height):
            total = block[row, column]
            for inner in range(column):
                total -= block[row, inner] * block[column, inner]
            block[row, column] = total * reciprocal


@lean
def _forward(
    first_task: int, stop_task: int, factor: _Factor, solution: Floats, on_trunk: Floats
) -> None:
    """Substitute forward. A task of branches keeps its effect on the trunk apart."""
    panels, schedule, values = factor.panels, factor.schedule, factor.values
    for task in range(first_task, stop_task):
        for turn in range(schedule.task_offsets[task], schedule.task_offsets[task + 1]):
            rows, block = _panel(panels, values, schedule.order[turn])
            own, width = solution[rows[0] :], block.shape[1]
            for row in range(len(rows)):
                total = 0.0
                for column in range(min(row, width)):
                    total += block[row, column] * own[column]
                if row < width:
                    own[row] = (own[row] - total) * block[row, row]
                elif task < len(on_trunk) and schedule.index_in_trunk[rows[row]] >= 0:
                    on_trunk[task, schedule.index_in_trunk[rows[row]]] -= total
                else:
                    solution[rows[row]] -= total


@lean
def _backward(
    first_task: int, stop_task: int, factor: _Factor, solution: Floats
) -> None:
    panels, schedule, values = factor.panels, factor.schedule, factor.values
    first, stop = schedule.task_offsets[first_task], schedule.task_offsets[stop_task]
    for turn in range(stop - 1, first - 1, -1):
        rows, block = _panel(panels, values, schedule.order[turn])
        own, width = solution[rows[0] :], block.shape[1]
        for row in range(len(rows) - 1, -1, -1):
            if row < width:
                own[row] *= block[row, row]
            known = solution[rows[row]]
            for column in range(min(row, width)):
                own[column] -= block[row, column] * known
