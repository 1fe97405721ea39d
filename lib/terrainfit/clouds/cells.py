"""The cells of a raster as points."""

from collections.abc import Callable

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Grid

ReadCells = Callable[[Grid], Floats]
"""Reads a raster on any window of its grid, also one that reaches beyond it."""


def cells_as_points(values: Floats, grid: Grid) -> Points:
    """Return the centres of the cells that are not NaN, in canonical order.

    :param values: the heights
    :param grid: their cells
    """
    values = grid.checked(values)
    xy: Floats = np.empty((grid.cols, grid.rows, 2))
    xy[..., 0], xy[..., 1] = grid.eastings()[:, None], grid.northings()[::-1]
    xy, z = xy.reshape(-1, 2), values[::-1].T.flatten()
    known = ~np.isnan(z)
    if not known.all():
        xy, z = xy.compress(known, axis=0), z[known]
    return Points.of(xy, z)
