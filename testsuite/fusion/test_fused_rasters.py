"""Rasters made finer, filled, merged and updated."""

import numpy as np
import pytest
from scipy import ndimage

from support.real_ground import jacksboro
from terrainfit.fusion import (
    ArrayRaster,
    PointSource,
    RasterSource,
    Sources,
    fit_terrain,
)
from terrainfit.geometry import Grid, Points, Window
from terrainfit.tiling import LOCAL, Resources

GRID = Grid(1000, 3000, 10, 10, 192, 192)
TRUTH = jacksboro(GRID)
ROW, COL = np.indices(GRID.shape)


def means(values, size):
    side = len(values) // size
    return values.reshape(side, size, side, size).mean(axis=(1, 3))


def coarse(values, size=4, west=GRID.west):
    side = len(values) // size
    return ArrayRaster(
        means(values, size), Grid(west, 3000, 10 * size, 10 * size, side, side)
    )


def fine(values, where=True):
    return ArrayRaster(np.where(where, values, np.nan), GRID)


def fitted(*rasters, errors=(None, None), points=None, grid=GRID, resources=LOCAL):
    sources = [RasterSource(*pair) for pair in zip(rasters, errors, strict=False)]
    return fit_terrain(
        Sources([PointSource(points)] if points else [], sources), grid, resources
    )


def rms(values):
    return np.sqrt(np.nanmean(values**2))


@pytest.mark.parametrize("size", [2, 3, 4, 8])
def test_finer_cells_keep_the_means_and_beat_a_spline(size):
    fit = fitted(coarse(TRUTH, size))
    assert np.abs(means(fit.heights - TRUTH, size)).max() < 0.01
    spline = ndimage.zoom(means(TRUTH, size), size, mode="nearest", grid_mode=True)
    assert rms(fit.heights - TRUTH) < 0.95 * rms(spline - TRUTH)
    covered = np.mean(np.abs(fit.heights - TRUTH) <= 1.96 * fit.uncertainty)
    # Cells of 700 m hide rougher ground than any that the model has seen.
    assert (0.85 if size <= 4 else 0.8) < covered < 0.995


def test_coarser_cells_are_means():
    wanted = coarse(TRUTH, 3)
    np.testing.assert_allclose(
        fitted(fine(TRUTH), grid=wanted.grid).heights, wanted.values
    )


def test_a_plane_stays_one_to_its_edge_and_in_its_voids():
    plane = 50 + 0.7 * ROW - 1.3 * COL
    holed = np.where(np.hypot(ROW - 90, COL - 70) < 30, np.nan, plane)
    assert np.abs(fitted(coarse(holed)).heights - plane).max() < 0.02


def test_only_enclosed_voids_are_filled_and_the_rest_is_kept_exactly():
    void, sea = np.hypot(ROW - 90, COL - 70) < 12, ROW + COL > 300
    fit = fitted(fine(TRUTH, ~void & ~sea))
    np.testing.assert_array_equal(np.isnan(fit.heights), sea)
    np.testing.assert_array_equal(fit.heights[~void & ~sea], TRUTH[~void & ~sea])
    assert rms((fit.heights - TRUTH)[void]) < TRUTH[void].std()
    assert fit.uncertainty[90, 70] > 2 * fit.uncertainty[90, 81] > 0


def test_a_void_that_leads_far_out_of_the_region_is_still_enclosed():
    raster = fine(TRUTH, ~((np.abs(ROW - 60) < 5) & (COL > 10) & (COL < 180)))
    heights = fitted(raster, grid=GRID.part(Window(40, 0, 40, 40))).heights
    assert np.isfinite(heights).all()


def test_merging_removes_the_offset_and_leaves_no_step_even_at_a_coast():
    land, is_best = ROW < 150, COL < 90
    worse = TRUTH + 25 + 4 * np.sin(ROW / 9)
    fit = fitted(
        fine(TRUTH, is_best & land), coarse(np.where(ROW < 152, worse, np.nan))
    )
    assert fit.table[1]["offset"] == pytest.approx(25, abs=1)
    np.testing.assert_array_equal(fit.heights[is_best & land], TRUTH[is_best & land])
    steps = np.diff(fit.heights - TRUTH)[:150]
    assert rms(steps[:, 89]) < rms(steps[:, 120:])
    assert np.isnan(fit.heights[152:]).all()


def test_a_shift_is_reported():
    with pytest.warns(UserWarning, match="shifted"):
        row = fitted(fine(TRUTH, COL < 120), coarse(TRUTH, 2, GRID.west + 12)).table[1]
    assert (row["shift_east"], row["shift_north"]) == pytest.approx((12, 0), abs=2)


@pytest.mark.parametrize("overlap", [0, 20])
def test_tiles_of_one_survey_join_unchanged(overlap):
    fit = fitted(fine(TRUTH, COL < 90), fine(TRUTH, 90 - overlap <= COL))
    np.testing.assert_array_equal(fit.heights, TRUTH)


def test_changed_ground_is_no_offset():
    pile = 30 * np.clip(1.2 - np.hypot(ROW - 90, COL - 90) / 20, 0, None)
    fit = fitted(fine(TRUTH + pile, np.hypot(ROW - 90, COL - 90) < 27), fine(TRUTH))
    np.testing.assert_allclose(fit.heights, TRUTH + pile, atol=1e-6)


def test_a_given_error_smooths_noise():
    hills = 20 * np.sin(ROW / 15) * np.cos(COL / 20)
    noisy = fine(hills + np.random.default_rng(0).normal(0, 1, GRID.shape))
    assert rms(fitted(noisy, errors=[1.0]).heights - hills) < 0.35
    np.testing.assert_array_equal(fitted(noisy).heights, noisy.values)


def test_a_survey_replaces_the_ground_that_it_shows():
    xy = GRID.to_xy(*np.random.default_rng(0).uniform(60, 110, (2, 300)))
    heights = fitted(fine(TRUTH), points=Points.of(xy, 500 + xy[:, 0] / 100)).heights
    pad = 500 + GRID.centres()[:, 0].reshape(GRID.shape) / 100
    assert np.abs(heights - pad)[64:106, 64:106].max() < 0.05
    far = np.maximum(np.abs(ROW - 85), np.abs(COL - 85)) > 40
    np.testing.assert_array_equal(heights[far], TRUTH[far])


def test_profiles_across_a_plain_leave_the_ditches_between_them():
    noise = np.random.default_rng(0).normal(0, 0.05, GRID.shape)
    plain = 20 + ROW / 100 + noise - 2.0 * (np.abs(COL % 40 - 20) < 6)
    row, col = np.meshgrid(np.arange(20.0, 170, 2), np.arange(40.0, 170, 40))
    points = Points.of(GRID.to_xy(row.ravel(), col.ravel()), 20 + row.ravel() / 100)
    assert np.abs(fitted(fine(plain), points=points).heights - plain).max() < 0.5


def test_spot_heights_level_a_raster_and_keep_its_detail():
    cells = np.random.default_rng(0).choice(GRID.cells, 150, replace=False)
    points = Points.of(GRID.centres()[cells], TRUTH.ravel()[cells])
    fit = fitted(fine(TRUTH + 30 + 2 * np.sin(COL / 40)), points=points)
    assert rms(fit.heights - TRUTH) < 0.5 and fit.table[1]["offset_removed"]


def test_tiles_agree_with_one_piece():
    void = np.hypot(ROW - 100, COL - 130) < 20
    rasters = fine(TRUTH, COL < 60), coarse(np.where(void, np.nan, TRUTH))
    whole = fitted(*rasters).heights
    tiled = fitted(*rasters, resources=Resources(memory=12)).heights
    assert rms(tiled - whole) < 0.05 * rms(whole - TRUTH)


def test_an_empty_first_raster_changes_nothing():
    cells = np.flatnonzero((ROW < 60) & (COL < 60))[::23]
    points = Points.of(GRID.centres()[cells], TRUTH.ravel()[cells])
    alone = fitted(fine(TRUTH + 30), points=points)
    after = fitted(coarse(TRUTH * np.nan), fine(TRUTH + 30), points=points)
    assert np.allclose(after.heights, alone.heights)
