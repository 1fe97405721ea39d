"""What every fitted surface answers to. Where it is not defined, the answer is NaN."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import places_of
from terrainfit.geometry.grid import Grid

FLAT_GRADIENT = 0.001  # GRASS's own tools call ground flat that is no steeper.


class HeightField(ABC):
    """A surface with a height at each place."""

    @abstractmethod
    def heights_at(self, xy: ArrayLike) -> Floats:
        """Return the (n,) heights at (n, 2) places."""

    def heights_on(self, grid: Grid) -> Floats:
        """Return the (rows, cols) heights at a grid's cell centres."""
        return self.heights_at(grid.centres()).reshape(grid.shape)


class SlopedField(HeightField):
    """A smooth surface. A gradient is the rise per unit east, then per unit north."""

    @abstractmethod
    def gradients_at(self, xy: ArrayLike) -> Floats:
        """Return the (n, 2) gradients at (n, 2) places."""

    def gradients_on(self, grid: Grid) -> Floats:
        """Return the (rows, cols, 2) gradients at a grid's cell centres."""
        return self.gradients_at(grid.centres()).reshape(*grid.shape, 2)


class CellField(HeightField):
    """The ``heights`` of a ``grid``'s cells, bilinear between their centres."""

    grid: Grid
    heights: Floats

    def heights_at(self, xy: ArrayLike) -> Floats:
        places = places_of(xy)
        row, col, inside = self.grid.cells_at(places)
        known = inside & ~np.isnan(self.heights[row, col])
        return np.where(known, self.grid.sample(self.heights, places), np.nan)

    def heights_on(self, grid: Grid) -> Floats:
        return self.heights.copy() if grid == self.grid else super().heights_on(grid)


def aspect_of(east: Floats, north: Floats, flat: float = FLAT_GRADIENT) -> Floats:
    """Return degrees downhill, counter-clockwise from east, in (0, 360]; 0 is flat."""
    aspect = np.asarray(np.arctan2(north, east))
    np.degrees(aspect, out=aspect)
    aspect += 180
    aspect[aspect < 1e-9] = 360
    aspect[east * east + north * north <= flat * flat] = 0
    return aspect
