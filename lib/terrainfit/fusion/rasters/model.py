"""The model of detail: how real terrain lies within cells whose means are known."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from terrainfit.fusion.rasters.means import resampled_means
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.grid import Grid
from terrainfit.prior.relief import predict, relief_channels
from terrainfit.prior.unet import doubled

WEIGHTS = Path(__file__).with_name("weights.npz")
# On its standard error. Means hide the noise of smooth ground, which it cannot then know.
_WIDER = 1.3
SPLIT = 4  # it gives this many cells a side for each


def split(grid: Grid, parts: int = SPLIT) -> Grid:
    """Return the grid with each cell split into ``parts`` a side."""
    return replace(
        grid,
        cell_width=grid.cell_width / parts,
        cell_height=grid.cell_height / parts,
        rows=parts * grid.rows,
        cols=parts * grid.cols,
    )


def detail_channels(means: Floats) -> tuple[list[Floats], Floats]:
    """Return the network's inputs, and the unit of its outputs on the split cells."""
    channels, roughness = relief_channels(means)
    return channels, doubled(doubled(roughness)) / 4


def detail(means: Floats, grid: Grid, sense: int = 1) -> tuple[Floats, Floats]:
    """Return the likely terrain less the spline on split cells, and its standard error.

    It changes no cell's mean. ``sense`` is -1 if the heights are depths.
    """
    channels, unit = detail_channels(sense * means)
    correction, sigma = predict(WEIGHTS, channels, 1, SPLIT)
    correction = sense * unit * correction.astype(np.float64)
    drift = resampled_means(correction, split(grid), grid)
    return correction - resampled_means(drift, grid, split(grid)), _WIDER * unit * sigma
