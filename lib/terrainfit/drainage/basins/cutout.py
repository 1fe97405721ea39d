"""A window of a terrain's layers, which is all that one piece of work gets to see."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.geometry.arrays import Bools, Ints, distinct
from terrainfit.geometry.grid import Grid, Window

# The bits of the layer "marks". Water leaves the terrain from a WAY_OUT. A HOLE is NULL in
# the input and the output, and has a height in between.
NULL, WAY_OUT, SEA, HOLE, STREAM = (np.uint8(1 << bit) for bit in range(5))


@dataclass(frozen=True)
class Cutout:
    """Some layers on a window and on the ring of cells around it.

    :ivar whole: the terrain's lattice
    :ivar core: the part of the window that the work answers for
    """

    whole: Lattice
    window: Window
    core: Window
    layers: dict[str, np.ndarray]

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(self.whole.grid.part(self.window), self.whole.neighbors)

    @property
    def grid(self) -> Grid:
        return self.lattice.grid

    @property
    def is_whole(self) -> bool:
        return self.window.shape == self.whole.grid.shape

    def __getitem__(self, name: str) -> np.ndarray:
        """Return a layer on the window."""
        return self.flat(name).reshape(-1, self.lattice.stride)[1:-1, 1:-1]

    def flat(self, name: str) -> np.ndarray:
        """Return a layer on the window's lattice."""
        if name == "lake" and name not in self.layers:
            return np.broadcast_to(np.int32(-1), self.grid.padded(1).cells)
        return self.layers[name].ravel()

    def has(self, marks: np.uint8) -> Bools:
        """Tell which flat cells have any of some marks."""
        found = self.flat("marks") & marks
        return np.not_equal(found, 0, out=found.view(bool))

    def is_wet(self) -> Bools:
        """Tell which cells of the window lie in a lake or the sea."""
        return (self["marks"] & SEA > 0) | (self["lake"] >= 0)

    def cropped(self, values: np.ndarray) -> np.ndarray:
        """Return the core's part of the window's or the flat values."""
        if values.ndim == 1:
            values = values.reshape(-1, self.lattice.stride)[1:-1, 1:-1]
        return values[self.core.within(self.window).slices]

    def in_core(self, cells: Ints) -> Ints:
        """Return those of the cutout's cells that lie in its core."""
        core = self.core.within(self.window)
        row, col = np.divmod(cells, self.lattice.stride)
        is_held = (row > core.row) & (row <= core.row_end)
        return cells[is_held & (col > core.col) & (col <= core.col_end)]

    def ring(self, depth: int = 0) -> Ints:
        """Return the cells of a ring, on the sides where the terrain goes on.

        :param depth: 0 for the window's outermost cells, and -1 for those around it
        """
        window, (rows, cols) = self.window, self.whole.grid.shape
        down, across = np.arange(1, window.rows + 1), np.arange(1, window.cols + 1)
        if depth < 0:
            down, across = np.arange(window.rows + 2), np.arange(window.cols + 2)
        stride = self.lattice.stride
        sides = (
            (window.row > 0, (1 + depth) * stride + across),
            (window.row_end < rows, (window.rows - depth) * stride + across),
            (window.col > 0, down * stride + 1 + depth),
            (window.col_end < cols, down * stride + window.cols - depth),
        )
        return distinct(*(one[: len(one) * cut] for cut, one in sides))

    def to_whole(self, cells: Ints) -> Ints:
        """Return the terrain's numbers of some of the cutout's cells."""
        row, col = np.divmod(cells.astype(np.int64), self.lattice.stride)
        return (row + self.window.row) * self.whole.stride + col + self.window.col

    def from_whole(self, cells: Ints) -> Ints:
        """The reverse. Cells beyond the cutout become its corner, number 0."""
        row, col = np.divmod(cells, self.whole.stride)
        row, col = row - self.window.row, col - self.window.col
        is_held = (row >= 0) & (row < self.window.rows + 2)
        is_held &= (col >= 0) & (col < self.lattice.stride)
        return (row * self.lattice.stride + col) * is_held
