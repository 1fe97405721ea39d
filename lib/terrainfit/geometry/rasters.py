"""Rasters that a method reads piece by piece."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.grid import Grid


class Raster(Protocol):
    """Heights that can be read in pieces, as from ``gis.RasterReader``."""

    @property
    def grid(self) -> Grid:
        """The raster's own cells."""

    @property
    def label(self) -> str:
        """How a message starts that names the raster."""

    def read(self, grid: Grid) -> Floats:
        """Return the nearest cell's value on a grid, and NaN beyond the raster."""


@dataclass(frozen=True)
class ArrayRaster:
    """A :class:`Raster` in memory. NaN, masked and infinite values are voids.

    :ivar values: the heights
    :ivar grid: their cells
    """

    values: Floats
    grid: Grid
    label: str = "The raster"

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", self.grid.checked(self.values))

    def read(self, grid: Grid) -> Floats:
        values = nearest_cells(self.values, self.grid, grid, np.nan)
        values[np.isinf(values)] = np.nan
        return values


def nearest_cells(
    values: np.ndarray, own: Grid, grid: Grid, beyond: float
) -> np.ndarray:
    """Return the values of the cells that hold another grid's centres."""
    rows = np.floor((own.north - grid.northings()) / own.cell_height).astype(int)
    cols = np.floor((grid.eastings() - own.west) / own.cell_width).astype(int)
    held_rows, held_cols = rows.clip(0, own.rows - 1), cols.clip(0, own.cols - 1)
    found = values[np.ix_(held_rows, held_cols)]
    found[rows != held_rows] = found[:, cols != held_cols] = beyond
    return found
