"""A raster's means over larger cells, so that coarse output shows no false waves."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.rasters import ArrayRaster, Raster

COARSER = 1.5
"""Output cells that are this many times as large as the input's need smoothing."""

_CELLS_PER_READ = 1_000_000


def is_coarser(output: Grid, own: Grid) -> bool:
    """Tell whether the output's cells would pick from a raster's, and miss the rest."""
    return max(_ratios(output, own)) >= COARSER


def _ratios(output: Grid, own: Grid) -> tuple[float, float]:
    return output.cell_height / own.cell_height, output.cell_width / own.cell_width


@dataclass(frozen=True)
class AveragedRaster:
    """On each of a raster's own cells, its mean over a cell of the ``output``."""

    raster: Raster
    output: Grid

    @property
    def grid(self) -> Grid:
        return self.raster.grid

    @property
    def label(self) -> str:
        return self.raster.label

    def read(self, grid: Grid) -> Floats:
        ratios, own = _ratios(self.output, self.grid), self.grid
        reach = math.ceil(max(ratios) / 2)
        cells_per_row = grid.cols * math.prod(_ratios(grid, own))
        step = math.ceil(_CELLS_PER_READ / cells_per_row)
        result = np.full(grid.shape, np.nan)
        for row in range(0, grid.rows, step):
            strip = grid.part(Window(row, 0, min(step, grid.rows - row), grid.cols))
            if window := own.clip(own.window_over(strip.bounds).grown(reach)):
                values = self.raster.read(own.part(window))
                means = _row_means(_row_means(values, ratios[1]).T, ratios[0]).T
                result[row : row + step] = ArrayRaster(means, own.part(window)).read(
                    strip
                )
        return result


def _row_means(values: Floats, width: float) -> Floats:
    """Average along rows. Beside NULL, only pairs of cells count, so planes stay exact."""
    reach = math.ceil((width - 1) / 2)
    if reach < 1:
        return values
    weights = np.clip((width + 1) / 2 - np.abs(np.arange(-reach, reach + 1)), 0, 1)
    means = ndimage.correlate1d(values, weights / width, mode="constant", cval=np.nan)
    row, col = np.nonzero(np.isnan(means) & ~np.isnan(values))
    padded = np.pad(values, ((0, 0), (reach, reach)), constant_values=np.nan)
    total, count = values[row, col], np.ones(len(row))
    for step in range(1, reach + 1):
        pair = padded[row, col + reach - step] + padded[row, col + reach + step]
        total += weights[reach + step] * np.nan_to_num(pair)
        count += 2 * weights[reach + step] * ~np.isnan(pair)
    means[row, col] = total / count
    return means
