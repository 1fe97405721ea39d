"""Sparse Cholesky factorisation that analyses a pattern once and reuses it.

Each panel gathers the updates from earlier ones in a fixed order, so independent
subtrees can go to different threads without changing the result.
"""

import numpy as np
from scipy import sparse

from terrainfit.geometry.arrays import Floats, Ints, as_floats, as_ints
from terrainfit.runtime.jit import inlined, kernel, lean
from terrainfit.runtime.parallel import for_chunks
from terrainfit.solvers.cholesky_layout import WIDEST_PANEL, Panels, Schedule, analyse

_SMALLEST_BLAS_PRODUCT = 600  # below it, the call costs more than it saves
_SMALLEST_SHARED_FACTOR = 100_000  # entries that are worth threads
# A pivot this small beside its diagonal entry is rounding error.
_LOST_PIVOT = 1e-14


class Cholesky:
    """Factorises positive semidefinite matrices that share one symmetric pattern.

    Write a matrix into :attr:`values` at :meth:`positions`, then call
    :meth:`factorise` and :meth:`solve`. An unknown that the matrix leaves
    undetermined is solved as 0.
    """

    def __init__(self, pattern: sparse.spmatrix) -> None:
        self._order, self._panels, self._schedule = analyse(pattern)
        self._rank = as_ints(np.argsort(self._order))
        self._tallest = int(np.diff(self._panels.row_offsets).max(initial=0))
        self.values = np.zeros(self._panels.value_offsets[-1])
        every = np.arange(len(self._order))
        self._diagonal = self.positions(every, every)[self._order]

    def positions(self, rows: Ints, columns: Ints) -> Ints:
        """Return where entries of the pattern are kept. (i, j) and (j, i) are one."""
        return _positions(self._panels, self._rank[rows], self._rank[columns])

    def factorise(self) -> None:
        """Replace the matrix in :attr:`values` by its factor."""
        floors = _LOST_PIVOT * self.values[self._diagonal]
        work = self._panels, self._schedule, self.values, floors, self._tallest
        trunk = len(self._schedule.batch_offsets) - 2
        grain = 1 if len(self.values) > _SMALLEST_SHARED_FACTOR else trunk
        for_chunks(_factorise, trunk, *work, grain=grain)
        _factorise(trunk, trunk + 1, *work)

    def solve(self, right_side: Floats) -> Floats:
        """Solve with the matrix that was last factorised."""
        solution = as_floats(right_side)[self._order]
        _substitute(self._panels, self.values, solution)
        return solution[self._rank]


@kernel
def _positions(panels: Panels, rows: Ints, columns: Ints) -> Ints:
    positions = np.empty(len(rows), np.int64)
    for entry in range(len(rows)):
        row, column = rows[entry], columns[entry]
        if row < column:
            row, column = column, row
        panel = panels.of_column[column]
        low, high = panels.row_offsets[panel], panels.row_offsets[panel + 1]
        while low < high:
            middle = (low + high) // 2
            if panels.rows[middle] < row:
                low = middle + 1
            else:
                high = middle
        first = panels.first_column[panel]
        width = panels.first_column[panel + 1] - first
        place = (low - panels.row_offsets[panel]) * width + column - first
        positions[entry] = panels.value_offsets[panel] + place
    return positions


@inlined
def _panel(panels: Panels, values: Floats, panel: int) -> tuple[Ints, Floats]:
    rows = panels.rows[panels.row_offsets[panel] : panels.row_offsets[panel + 1]]
    width = panels.first_column[panel + 1] - panels.first_column[panel]
    block = values[panels.value_offsets[panel] : panels.value_offsets[panel + 1]]
    return rows, block.reshape(len(rows), width)


@kernel
def _factorise(
    first_batch: int,
    stop_batch: int,
    panels: Panels,
    schedule: Schedule,
    values: Floats,
    floors: Floats,
    tallest: int,
) -> None:
    scratch = np.empty(tallest * WIDEST_PANEL)
    place_of_row = np.empty(len(floors), np.int64)
    update_offsets, updates, batch_offsets, order = schedule
    for turn in range(batch_offsets[first_batch], batch_offsets[stop_batch]):
        panel = order[turn]
        _map_rows(panels, panel, place_of_row)
        for update in range(update_offsets[panel], update_offsets[panel + 1]):
            source, start, stop = (
                updates[update, 0],
                updates[update, 1],
                updates[update, 2],
            )
            if not _multiply_if_small(panels, values, source, start, stop, scratch):
                _multiply(panels, values, source, start, stop, scratch)
            _subtract(panels, values, source, start, stop, scratch, place_of_row)
        _factorise_panel(panels, values, panel, floors)


@lean
def _map_rows(panels: Panels, panel: int, place_of_row: Ints) -> None:
    """Note where each row of a panel would have its column 0 among the values."""
    first = panels.first_column[panel]
    place = panels.value_offsets[panel] - first
    for entry in range(panels.row_offsets[panel], panels.row_offsets[panel + 1]):
        place_of_row[panels.rows[entry]] = place
        place += panels.first_column[panel + 1] - first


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
    place_of_row: Ints,
) -> None:
    # Unsigned indices spare the test for negative ones.
    rows, width = _panel(panels, values, panel)[0][start:], stop - start
    for row in range(len(rows)):
        place = place_of_row[rows[row]]
        for column in range(min(row + 1, width)):
            change = product[np.uint64(row * width + column)]
            values[np.uint64(place + rows[column])] -= change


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
def _substitute(panels: Panels, values: Floats, solution: Floats) -> None:
    count = len(panels.first_column) - 1
    for panel in range(count):
        rows, block = _panel(panels, values, panel)
        own, width = solution[rows[0] :], block.shape[1]
        for row in range(len(rows)):
            total = solution[rows[row]]
            for column in range(min(row, width)):
                total -= block[row, column] * own[column]
            solution[rows[row]] = total * block[row, row] if row < width else total
    for panel in range(count - 1, -1, -1):
        rows, block = _panel(panels, values, panel)
        own, width = solution[rows[0] :], block.shape[1]
        for row in range(len(rows) - 1, -1, -1):
            if row < width:
                own[row] *= block[row, row]
            known = solution[rows[row]]
            for column in range(min(row, width)):
                own[column] -= block[row, column] * known
