"""Cells as one flat array with a NULL border, so that neighbours need no checks."""

from dataclasses import dataclass

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import for_chunks

ENOUGH = 0.98  # of a step, so that rounding moves nothing that descends already
_BAND, _RUN = 1 << 16, 512  # cells for a thread, and for the fastest cache
_ROWS = np.array([0, 1, 0, -1, 1, 1, -1, -1])
_COLS = np.array([1, 0, -1, 0, 1, -1, -1, 1])


@dataclass(frozen=True)
class Lattice:
    """The numbering of a grid's cells and of the ring of cells around it.

    Kernels loop over eight sides, so with four ``neighbors`` each is listed twice.
    """

    grid: Grid
    neighbors: int = 8

    @property
    def sides(self) -> Ints:
        """The compass points of the steps: E, S, W, N, then SE, SW, NW, NE."""
        return np.arange(8) % self.neighbors

    @property
    def stride(self) -> int:
        return self.grid.cols + 2

    @property
    def steps(self) -> Ints:
        """What to add to a cell's number to get each of its eight neighbours."""
        return as_ints(_ROWS * self.stride + _COLS)[self.sides]

    @property
    def distances(self) -> Floats:
        """The distance to each neighbour."""
        down, across = _ROWS * self.grid.cell_height, _COLS * self.grid.cell_width
        return np.hypot(down, across)[self.sides]

    def flat(self, values: np.ndarray, border: float = np.nan) -> np.ndarray:
        """Return a copy of a grid's values with the border added."""
        return np.pad(values, 1, constant_values=border).ravel()

    def unflat(self, values: np.ndarray) -> np.ndarray:
        """Return a copy of flat values in the grid's shape."""
        return values.reshape(-1, self.stride)[1:-1, 1:-1].copy()

    def mask_of(self, cells: Ints) -> Bools:
        """Return a mask in the grid's shape that is true at the cells."""
        mask = np.zeros((self.grid.rows + 2) * self.stride, bool)
        mask[cells] = True
        return self.unflat(mask)

    def cell_at(self, xy: Floats) -> Ints:
        """Return the cell of each point. Points outside get a cell of the border."""
        row, col = self.rows_and_cols(xy)
        return row * self.stride + col

    def rows_and_cols(self, xy: Floats) -> tuple[Ints, Ints]:
        """Return each point's row and column, in which the border is number 0."""
        row, col, inside = self.grid.cells_at(xy)
        row, col = row + 1, col + 1
        row[~inside], col[~inside], _ = self.grid.padded(1).cells_at(xy[~inside])
        return row, col

    def centres(self, cells: Ints) -> Floats:
        """Return the coordinates of cells."""
        return self.grid.to_xy(cells // self.stride - 1, cells % self.stride - 1)

    def beside(self, mask: Bools) -> Bools:
        """Tell which cells are in the flat mask or have a neighbour in it."""
        grown = mask.copy()
        for step in (1, self.stride):
            before = grown.copy() if self.neighbors == 8 else mask
            grown[step:] |= before[:-step]
            grown[:-step] |= before[step:]
        return grown

    def receivers(self, heights: Floats) -> Ints:
        """Return each flat cell's neighbour of steepest descent (D8), or -1."""
        found, first = np.empty(len(heights), np.int32), self.stride + 1
        found[:first] = found[-first:] = -1
        sides = self.steps[: self.neighbors], self.distances
        for_chunks(
            _point_down, len(found) - 2 * first, heights, *sides, found, grain=_BAND
        )
        return found


@kernel
def _point_down(
    start: int, stop: int, heights: Floats, steps: Ints, distances: Floats, found: Ints
) -> None:
    """Runs of cells take one side at a time, so that the loop fills vector units."""
    first, steepest = steps[1] + 1, np.empty(_RUN)
    for head in range(first + start, first + stop, _RUN):
        tail = min(head + _RUN, first + stop)
        own, lowest = heights[head:tail], found[head:tail]
        steepest[:], lowest[:] = 0, -1
        for side, step in enumerate(steps):
            other, nearness = heights[head + step : tail + step], 1 / distances[side]
            for index in range(len(own)):
                slope, best = (own[index] - other[index]) * nearness, steepest[index]
                lowest[index] = head + step + index if slope > best else lowest[index]
                steepest[index] = slope if slope > best else best
