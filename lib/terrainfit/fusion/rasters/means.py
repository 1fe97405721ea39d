"""Resampling cells that are means over their areas, so that no volume is lost."""

import numpy as np
from scipy.interpolate import make_interp_spline

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.grid import Grid

_SMOOTH = 5  # the degree for a running sum, whose slope then has a smooth curvature
_FINER = 0.7  # of a target's cell: cells this small are taken to be level


def resampled_means(values: Floats, grid: Grid, target: Grid) -> Floats:
    """Return the means over a target's cells of a smooth surface that has these means.

    The values may hold no NaN, and should cover the target.
    """
    level = values.mean()
    west = (target.west - grid.west) / grid.cell_width
    north = (grid.north - target.north) / grid.cell_height
    across = _along(
        (values - level).T, west, target.cell_width / grid.cell_width, target.cols
    )
    down = _along(across.T, north, target.cell_height / grid.cell_height, target.rows)
    return np.add(down, level, out=down)


def _along(values: Floats, first: float, step: float, count: int) -> Floats:
    """Resample down the rows, by differences of a spline through their running sum."""
    sums = np.zeros((len(values) + 1, values.shape[1]))
    np.cumsum(values, axis=0, out=sums[1:])
    degree = _SMOOTH if step < 1 / _FINER and len(values) >= _SMOOTH else 1
    spline = make_interp_spline(np.arange(len(sums)), sums, degree, check_finite=False)
    return np.diff(spline(first + step * np.arange(count + 1)), axis=0) / step
