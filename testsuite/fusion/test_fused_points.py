"""Surfaces from points: exact ones are met, noise goes, and shoals stay."""

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from support.real_ground import jacksboro
from terrainfit.errors import InputError
from terrainfit.fusion import PointSource, Sources, fit_terrain
from terrainfit.geometry import Areas, Grid, Lines, Points, Window
from terrainfit.tiling import Resources

GRID = Grid(500, 2000, 10, 10, 160, 160)


def places(count, seed=0, grid=GRID):
    west, south, east, north = grid.bounds
    return np.random.default_rng(seed).uniform((west, south), (east, north), (count, 2))


def fitted(xy, z, grid=GRID, error=None, **more):
    return fit_terrain(Sources([PointSource(Points.of(xy, z), error)], **more), grid)


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def on_cells(function, grid=GRID):
    return function(grid.centres()).reshape(grid.shape)


@pytest.mark.parametrize("count", [3, 12, 400, 30_000])
def test_planes_stay_planes(count):
    def plane(xy):
        return 40 + xy @ (0.3, -0.1)

    fit = fitted(xy := places(count), plane(xy))
    assert np.nanmax(np.abs(fit.heights - on_cells(plane))) < 2e-3
    assert fit.table[0]["error"] == 0


def test_a_smooth_formula_gains_no_relief():
    def hills(xy):
        return 50 * np.sin(xy[:, 0] / 300) * np.cos(xy[:, 1] / 240)

    xy = places(900)
    spline = on_cells(RBFInterpolator(xy, hills(xy)))
    errors = fitted(xy, hills(xy)).heights - on_cells(hills)
    assert rms(errors) < 1.2 * rms(spline - on_cells(hills) + 0 * errors)


@pytest.mark.parametrize("sense", [1, -1])
def test_real_ground_is_met_and_beats_the_thin_plate_spline(sense):
    truth = sense * jacksboro(GRID)
    cells = np.random.default_rng(1).choice(GRID.cells, 1200, replace=False)
    xy, z = GRID.centres()[cells], truth.ravel()[cells]
    fit = fitted(xy, z)
    assert np.abs(fit.heights_at(xy) - z).max() < 0.002 * np.ptp(z)
    errors = fit.heights - truth
    assert rms(errors) < rms(on_cells(RBFInterpolator(xy, z)) - truth + 0 * errors)
    covered = (np.abs(errors) <= 1.96 * fit.uncertainty)[~np.isnan(errors)]
    assert 0.88 < covered.mean() < 0.99


def test_noise_is_measured_and_smoothed_but_a_shoal_stays():
    def bed(xy):
        shoal = 4 * np.exp(-((xy - (1300, 1200)) ** 2).sum(axis=1) / 25**2)
        return -12 + np.sin(xy[:, 0] / 200) + shoal

    xy = np.array(
        [(x, y) for y in range(420, 2000, 60) for x in range(500, 2100, 5)], float
    )
    fit = fitted(xy, bed(xy) + np.random.default_rng(0).normal(0, 0.3, len(xy)))
    assert fit.table[0]["error"] == pytest.approx(0.3, rel=0.15)
    assert rms(fit.heights - on_cells(bed)) < 0.1
    assert np.nanmax(fit.heights) > bed(np.array([(1300, 1200)])) - 1


def test_an_error_of_0_passes_through_noise():
    xy, z = GRID.centres()[::37], np.random.default_rng(0).normal(size=GRID.cells)[::37]
    assert np.abs(fitted(xy, z, error=0).heights_at(xy) - z).max() < 0.02


def test_a_breakline_makes_a_crease():
    def roof(xy):
        return 100 - np.abs(xy[:, 0] - 1303) / 2

    xy, ridge = places(300), np.array([(1303, 0, 100), (1303, 2400, 100)], float)
    inside = np.s_[20:-20, 20:-20]
    rounded = rms((on_cells(RBFInterpolator(xy, roof(xy))) - on_cells(roof))[inside])
    for line, share in ((ridge, 0.02), (ridge[:, :2], 0.2)):
        heights = fitted(xy, roof(xy), breaklines=Lines.of([line])).heights
        assert rms((heights - on_cells(roof))[inside]) < share * rounded


def test_the_hull_the_boundary_and_the_largest_distance():
    xy = places(60, 2) / 2 + (650, 600)
    z, away = xy[:, 0] / 10, KDTree(xy).query(GRID.centres())[0].reshape(GRID.shape)
    assert 0.15 < np.isfinite(fitted(xy, z).heights).mean() < 0.25
    whole = Areas.of([[[(0, 0), (3000, 0), (3000, 3000), (0, 3000)]]])
    fit = fitted(xy, z, boundary=whole, max_distance=150)
    np.testing.assert_array_equal(np.isfinite(fit.heights), away <= 150)
    np.testing.assert_array_equal(np.isfinite(fit.uncertainty), away <= 150)


def test_tiles_and_regions_agree_with_one_piece():
    grid = Grid(0, 3200, 10, 10, 320, 320)
    xy = np.vstack((places(4000, 0, grid)[:2000] / (2, 1), places(150, 1, grid)))
    truth = jacksboro(grid)
    sources = Sources([PointSource(Points.of(xy, grid.sample(truth, xy)))])
    whole = fit_terrain(sources, grid).heights
    limit = 0.03 * rms(whole - truth)
    assert rms(fit_terrain(sources, grid, Resources(memory=60)).heights - whole) < limit
    window = Window(101, 83, 90, 120)
    assert (
        rms(fit_terrain(sources, grid.part(window)).heights - whole[window.slices])
        < 2 * limit
    )


@pytest.mark.parametrize(
    "xy, error, words",
    [
        ([(0, 0), (1, 1), (2, 2)], None, "one line"),
        ([(0, 0), (1, 0), (0, 1)], None, "No cell centre"),
        ([(0, 0), (1, 0), (0, 1)], -1, "below 0"),
        ([(0, 0), (1, 0), (0, 1)], [1, 2], "one for each"),
    ],
)
def test_impossible_jobs_say_why(xy, error, words):
    with pytest.raises(InputError, match=words):
        fitted(xy, [1, 2, 3], error=error)
