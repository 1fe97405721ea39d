"""Cells as one flat array with a NULL border, so that neighbours need no checks."""

from dataclasses import dataclass

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints, as_floats, as_ints
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.jit import inlined, kernel

ENOUGH = 0.98  # of a step, so that rounding moves nothing that descends already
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

    def steepest(self, heights: Floats, cells: Ints) -> Ints:
        """Return each cell's neighbour of steepest descent (D8), or the cell itself."""
        return _steepest(as_floats(heights), as_ints(cells), self.steps, self.distances)


@inlined
def steepest_from(heights: Floats, cell: int, steps: Ints, distances: Floats) -> int:
    found, best = cell, 0.0
    for side in range(8):
        slope = (heights[cell] - heights[cell + steps[side]]) / distances[side]
        found = cell + steps[side] if slope > best else found
        best = slope if slope > best else best
    return found


@kernel
def _steepest(heights: Floats, cells: Ints, steps: Ints, distances: Floats) -> Ints:
    found = cells.copy()
    for index in range(len(cells)):
        found[index] = steepest_from(heights, cells[index], steps, distances)
    return found
