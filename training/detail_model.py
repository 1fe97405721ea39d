"""Examples for the model of detail: terrain, and the means of its blocks of cells."""

from functools import partial
from pathlib import Path

import numpy as np
from sampled import SampledModel, packed
from scipy import ndimage
from terrain import some_terrain

from terrainfit.fusion.rasters.means import resampled_means
from terrainfit.fusion.rasters.model import SPLIT, WEIGHTS, detail_channels, split
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.grid import Grid

__all__ = ["BATCH", "CROP", "EXAMPLES", "STEPS", "WEIGHTS", "Network", "example"]

EXAMPLES, STEPS, BATCH, CROP = 10_000, (12_000,), 10, 32
Network = partial(SampledModel, 6, 1, SPLIT, (64, 64, 64))

_GRID = Grid(0, 40, 1, 1, 40, 40)
_NOISY = 0.12  # of the examples, so that it does not sharpen a raster's own noise


def example(data: Path, places: dict[str, float], seed: int) -> Floats:
    random, fine = np.random.default_rng(seed), split(_GRID)
    while True:
        truth = some_terrain(data, places, fine.rows, random)
        if np.isfinite(truth).all() and truth.std():
            break
    means = resampled_means(truth, fine, _GRID)
    if random.random() < _NOISY:
        size = random.uniform(0.1, 1) * ndimage.laplace(means)[1:-1, 1:-1].std() + 1e-9
        noisy = means + random.normal(0, size / 3.5, means.shape)
        means = noisy if random.random() < 0.5 else size * np.round(means / size)
    error = truth - resampled_means(means, _GRID, fine)
    error[:SPLIT] = error[-SPLIT:] = error[:, :SPLIT] = error[:, -SPLIT:] = np.nan
    return packed(*detail_channels(means), error, SPLIT)
