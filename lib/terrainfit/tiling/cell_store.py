"""One value for each cell of a grid, to be read and changed by windows."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from terrainfit.geometry.arrays import Ints
from terrainfit.geometry.grid import Window
from terrainfit.tiling.plan import Plan
from terrainfit.tiling.scratch import ScratchTable

_WIDTH = 256  # columns: the file holds such strips, so a window takes a few long reads
_HEIGHT = 1024  # rows of a strip that are read at one time for single cells


class CellStore:
    """In memory if the plan has one tile, else in a scratch file.

    :param beyond: the value of the cells around the grid
    """

    def __init__(self, plan: Plan, dtype: DTypeLike, beyond: float) -> None:
        self._all, self._beyond = Window(0, 0, *plan.grid.shape), beyond
        self._dtype = np.dtype(dtype)
        self._file: ScratchTable | None = None
        if len(plan) > 1:
            self._file = ScratchTable(plan.resources.scratch, (dtype, (_WIDTH,)))
        else:
            self._values = np.empty(plan.grid.shape, dtype)

    def read(self, window: Window) -> np.ndarray:
        """Return a copy of a window, which may reach beyond the grid."""
        values, part = np.empty(window.shape, self._dtype), self._all.clip(window)
        rows, cols = part.within(window).slices if part else (slice(0, 0),) * 2
        values[: rows.start] = values[rows.stop :] = self._beyond
        values[:, : cols.start] = values[:, cols.stop :] = self._beyond
        for strip, piece in self._strips(part) if part else ():
            held = self._held(strip)
            values[piece.within(window).slices] = held[piece.within(strip).slices]
        return values

    def write(self, window: Window, values: np.ndarray) -> None:
        """Set a window inside the grid."""
        for strip, piece in self._strips(window):
            cells = values[piece.within(window).slices]
            if self._file is None or piece != strip:
                cells, new = self._held(strip), cells
                cells[piece.within(strip).slices] = new
            if self._file is not None:
                self._file.write(self._start(strip), cells)

    def take(self, row: Ints, col: Ints) -> np.ndarray:
        """Return the values of single cells, which may lie beyond the grid."""
        values = np.full(len(row), self._beyond, self._dtype)
        for held, strip, own in self._groups(row, col):
            values[own] = held[row[own] - strip.row, col[own] - strip.col]
        return values

    def put(self, row: Ints, col: Ints, values: np.ndarray) -> None:
        """Set single cells. Those beyond the grid are ignored."""
        for held, strip, own in self._groups(row, col):
            held[row[own] - strip.row, col[own] - strip.col] = values[own]
            if self._file is not None:
                self._file.write(self._start(strip), held)

    def _start(self, strip: Window) -> int:
        return strip.col // _WIDTH * self._all.rows + strip.row

    def _held(self, strip: Window) -> np.ndarray:
        if self._file is None:
            return self._values
        start = self._start(strip)
        return self._file.read([start], [start + strip.rows])

    def _strips(self, window: Window) -> Iterator[tuple[Window, Window]]:
        """Yield each stored block under a window, and the cells that they share."""
        if self._file is None:
            yield self._all, window
            return
        for col in range(window.col - window.col % _WIDTH, window.col_end, _WIDTH):
            strip = Window(window.row, col, window.rows, _WIDTH)
            yield strip, strip.clip(window) or strip

    def _groups(
        self, row: Ints, col: Ints
    ) -> Iterator[tuple[np.ndarray, Window, Ints]]:
        rows, cols = self._all.shape
        inside = np.flatnonzero((row >= 0) & (row < rows) & (col >= 0) & (col < cols))
        if self._file is None or not len(inside):
            yield from [(self._values, self._all, inside)] if len(inside) else []
            return
        block = col[inside] // _WIDTH * rows + row[inside] // _HEIGHT
        order = np.argsort(block, kind="stable")
        for own in np.split(inside[order], np.flatnonzero(np.diff(block[order])) + 1):
            top, left = int(row[own].min()), int(col[own[0]]) // _WIDTH * _WIDTH
            strip = Window(top, left, int(row[own].max()) + 1 - top, _WIDTH)
            yield self._held(strip), strip, own
