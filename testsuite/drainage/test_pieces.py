"""Work in pieces against work in one."""

import numpy as np
import pytest

from support.stream_cases import braided_plain, branching_valleys
from terrainfit.drainage import DrainageSettings, enforce_on_dem, pool_depths
from terrainfit.drainage.basins import levels
from terrainfit.drainage.paper import valleys
from terrainfit.geometry import Grid
from terrainfit.runtime.parallel import set_threads


@pytest.mark.parametrize("seed", range(5))
def test_pools_among_flats_and_holes_match_reconstruction(seed, monkeypatch):
    monkeypatch.setattr(levels, "_BAND", 100)
    random = np.random.default_rng(seed)
    heights = random.integers(0, 2 + 2 * seed, (40, 50)).astype(float)
    heights[random.random(heights.shape) < 0.003] = np.nan
    level = np.full(heights.shape, np.inf)
    for _ in range(300):
        padded = np.pad(np.where(np.isnan(heights), -9, level), 1, constant_values=-9)
        around = np.lib.stride_tricks.sliding_window_view(padded, (3, 3))
        level = np.maximum(heights, around.min(axis=(2, 3)))
    depths = pool_depths(heights, Grid(0, 40, 1, 1, 40, 50))
    np.testing.assert_array_equal(depths, level - heights)


def test_bands_leave_no_trace(monkeypatch):
    case, settings = branching_valleys(noise=3), DrainageSettings(remove_pools=True)
    monkeypatch.setattr(valleys, "_BAND_ROWS", 1000)
    whole = enforce_on_dem(*case, settings).heights
    monkeypatch.setattr(valleys, "_BAND_ROWS", 3)
    monkeypatch.setattr(valleys, "_BAND_OF_MARGIN", 0)
    np.testing.assert_allclose(
        enforce_on_dem(*case, settings).heights, whole, atol=1e-9
    )


def test_threads_change_nothing():
    case, settings = braided_plain(), DrainageSettings(remove_pools=True)
    found = []
    for threads in (1, 0):
        set_threads(threads)
        found.append(enforce_on_dem(*case, settings).heights)
    np.testing.assert_array_equal(*found)
