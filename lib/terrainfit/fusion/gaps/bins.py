"""Data of any density as at most one datum for each cell."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.grid import Grid, Window


class Binned(NamedTuple):
    """The weighted mean of each cell's data.

    :ivar weight: that of its spring: 0 without data, and inf if the cell is held
    :ivar down, right: its place, in cells from the centre
    """

    weight: Floats
    z: Floats
    down: Floats
    right: Floats

    @classmethod
    def of(
        cls,
        parts: Iterable[tuple[Floats, Floats, Floats | float]],
        grid: Grid,
        most: float,
    ) -> "Binned":
        """Gather parts, each of places, heights and weights. No bin weighs over ``most``."""
        sums = np.zeros((4, grid.cells))
        for xy, z, weight in parts:
            row, col = grid.to_cells(xy)
            top, left = np.floor(row + 0.5), np.floor(col + 0.5)
            inside = (top >= 0) & (top < grid.rows) & (left >= 0) & (left < grid.cols)
            cell = np.where(inside, top * grid.cols + left, 0).astype(np.int64)
            for total, values in zip(sums, (1, z, row - top, col - left), strict=True):
                np.add.at(total, cell, inside * weight * values)
        np.divide(sums[1:], sums[0], out=sums[1:], where=sums[0] > 0)
        np.minimum(sums[0], most, out=sums[0])
        return cls(*sums.reshape(4, *grid.shape))

    def put_cells(self, heights: Floats, weight: Floats | float) -> None:
        """Add the cells that are not NaN. They replace the bins' own data."""
        known = ~np.isnan(heights)
        for layer, values in zip(self, (weight, heights, 0.0, 0.0), strict=True):
            np.copyto(layer, values, where=known)

    def part(self, window: Window) -> "Binned":
        return Binned._make(layer[window.slices] for layer in self)

    def springs(self, grid: Grid) -> tuple[tuple[np.ndarray, ...], Floats]:
        """Return the index of the bins that are not held, and their places."""
        at = row, col = np.nonzero((self.weight > 0) & (self.weight < np.inf))
        return at, grid.to_xy(row + self.down[at], col + self.right[at])

    def plane(self, grid: Grid) -> Floats:
        """Return the plane nearest to the data. Across a single line of them it is level."""
        at = np.nonzero(self.weight)
        if not len(at[0]):
            return np.zeros(grid.shape)
        places = np.column_stack((at[0] + self.down[at], at[1] + self.right[at]))
        centre, level = places.mean(axis=0), self.z[at].mean()
        south, east = np.linalg.lstsq(places - centre, self.z[at] - level, 1e-3)[0]
        row, col = np.ogrid[: grid.rows, : grid.cols]
        return level + south * (row - centre[0]) + east * (col - centre[1])
