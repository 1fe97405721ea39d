"""Filling chosen voids, and carrying a spline past its outer nodes."""

import numpy as np
import pytest
from scipy import ndimage

from terrainfit import sibson
from terrainfit.geometry import Grid, Window
from terrainfit.tiling import collect

GRID = Grid(0, 0, 10, 8, 110, 260)
ROW, COL = np.indices(GRID.shape)
TRUTH = 500 + 20 * np.sin(COL / 25) * np.cos(ROW / 30) + 0.3 * COL
OUTSIDE = np.hypot((ROW - 55) / 52, (COL - 130) / 125) > 1
OUTSIDE[53:56, 100:] = True  # an inlet
VOIDS = (np.hypot(ROW - 50, COL - 60) < 19) | (np.hypot(ROW - 30, COL - 150) < 4)
VOIDS[80, 100:180:9] = VOIDS[57, 120] = True
HOLED = np.where(OUTSIDE | VOIDS, np.nan, TRUTH)


def filled(values=HOLED, grid=GRID, own=GRID, **settings):
    raster = sibson.ArrayRaster(values, own)
    job = sibson.Gridding(raster, grid, sibson.GriddingSettings(**settings))
    return collect(job.blocks(), grid)["heights"], job.summary().counts["filled"]


@pytest.mark.parametrize("norm", ["l1", "l2"])
def test_only_enclosed_voids_are_filled_and_the_data_kept_exactly(norm):
    heights, count = filled(enclosed=True, functional=sibson.Functional(norm))
    assert np.array_equal(np.isnan(heights), OUTSIDE)
    assert np.array_equal(heights[~VOIDS], HOLED[~VOIDS], equal_nan=True)
    assert count == VOIDS.sum()
    error = np.abs(heights - TRUTH)
    assert error[VOIDS & (COL > 90)].max() < 0.05
    assert error[VOIDS].max() < 1.5


def test_the_region_does_not_decide_what_is_enclosed():
    for window in (Window(45, 50, 8, 8), Window(45, 105, 20, 20)):
        heights = filled(grid=GRID.part(window), enclosed=True)[0]
        assert np.array_equal(np.isnan(heights), OUTSIDE[window.slices])


@pytest.mark.parametrize("enclosed", [False, True])
def test_a_distance_limits_the_filling(enclosed):
    own, values = GRID.part(Window(0, 0, 60, 90)), HOLED[:60, :90].copy()
    values[-1, 30:] = 500
    padded = np.pad(values, 5, constant_values=np.nan)
    settings = {"enclosed": enclosed, "max_distance": 25}
    heights = filled(values, own.padded(5), own, **settings)[0]
    expected = ndimage.distance_transform_edt(np.isnan(padded), (8, 10)) <= 25
    if enclosed:
        expected &= ndimage.binary_fill_holes(~np.isnan(padded))
    assert np.array_equal(~np.isnan(heights), expected)


def test_a_cliff_that_ends_in_a_corner_does_not_go_on():
    own, fine = Grid(0, 0, 9, 9, 24, 24), Grid(0, 0, 1, 1, 216, 216)
    heights = filled(1.0 * (ROW > COL)[:24, :24], fine, own)[0]
    assert np.abs(heights - 0.5).max() < 0.5 + 0.2
