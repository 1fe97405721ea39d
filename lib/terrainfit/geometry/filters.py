"""Smoothing and resampling whole grids."""

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import for_chunks

_ROWS_WORTH_A_THREAD = 100


def blurred(values: ArrayLike, sigma: float) -> Floats:
    """Return a Gaussian blur in single precision; ``sigma`` is in cells."""
    radius = int(2.5 * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    source = np.ascontiguousarray(values, np.float32)
    result = np.zeros_like(source)
    taps = (taps / taps.sum()).astype(np.float32)
    for_chunks(_blur, len(source), source, taps, result, grain=_ROWS_WORTH_A_THREAD)
    return result


def resampled(values: Floats, grid: Grid, target: Grid) -> Floats:
    """Interpolate by Catmull-Rom splines onto another grid's cells."""
    row, col = _places(grid, target)
    across = _cubic(values.T, col).T
    return _cubic(np.ascontiguousarray(across), row)


def nearest_cells(grid: Grid, target: Grid) -> tuple[Ints, ...]:
    """Return the index that gives each of a target's cells the value around it."""
    row, col = (np.rint(place).astype(np.int64) for place in _places(grid, target))
    return np.ix_(row, col)


def _places(grid: Grid, target: Grid) -> tuple[Floats, Floats]:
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


@kernel
def _blur(start: int, stop: int, source: Floats, taps: Floats, result: Floats) -> None:
    rows, cols = source.shape
    radius = len(taps) // 2
    padded = np.empty(cols + 2 * radius, np.float32)
    middle = padded[radius : radius + cols]
    for row in range(start, stop):
        middle[:] = 0
        for tap in range(len(taps)):
            line, weight = source[min(max(row + tap - radius, 0), rows - 1)], taps[tap]
            for col in range(cols):
                middle[col] += weight * line[col]
        padded[:radius] = middle[0]
        padded[radius + cols :] = middle[cols - 1]
        target = result[row]
        for tap in range(len(taps)):
            line, weight = padded[tap:], taps[tap]
            for col in range(cols):
                target[col] += weight * line[col]
