"""Smoothing and resampling whole grids."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.grid import Grid


def blurred(values: ArrayLike, sigma: float) -> Floats:
    """Return a Gaussian blur in single precision; ``sigma`` is in cells."""
    source = np.asarray(values, np.float32)
    return gaussian_filter(source, sigma, mode="nearest", truncate=2.5)


def smoothstep(values: Floats, low: float, high: float) -> Floats:
    """Return 0 up to ``low`` and 1 from ``high``, with no kink between."""
    share = np.clip((values - low) / (high - low), 0, 1)
    return share * share * (3 - 2 * share)


def resampled(values: Floats, grid: Grid, target: Grid) -> Floats:
    """Interpolate by Catmull-Rom splines onto another grid's cells."""
    row, col = _fractional_indices(grid, target)
    across = _cubic(values.T, col).T
    return _cubic(np.ascontiguousarray(across), row)


def nearest_cells(grid: Grid, target: Grid) -> tuple[Ints, ...]:
    """Return the index that gives each of a target's cells the value around it."""
    row, col = (
        np.rint(at).astype(np.int64) for at in _fractional_indices(grid, target)
    )
    return np.ix_(row, col)


def _fractional_indices(grid: Grid, target: Grid) -> tuple[Floats, Floats]:
    row = (grid.north - target.northings()) / grid.cell_height - 0.5
    col = (target.eastings() - grid.west) / grid.cell_width - 0.5
    return np.clip(row, 0, grid.rows - 1), np.clip(col, 0, grid.cols - 1)


def catmull_rom_weights(u: Floats) -> tuple[Floats, ...]:
    """Return eq. 9 of Gousie and Franklin (2005), with its third weight's sign mended."""
    return (
        -0.5 * u**3 + u**2 - 0.5 * u,
        1.5 * u**3 - 2.5 * u**2 + 1,
        -1.5 * u**3 + 2 * u**2 + 0.5 * u,
        0.5 * u**3 - 0.5 * u**2,
    )


def _cubic(values: Floats, row: Floats) -> Floats:
    before = row.astype(np.int64)
    result = np.zeros((len(row), values.shape[1]))
    for shift, weight in enumerate(catmull_rom_weights(row - before), -1):
        picked = values[np.clip(before + shift, 0, len(values) - 1)]
        picked *= weight[:, None]
        result += picked
    return result
