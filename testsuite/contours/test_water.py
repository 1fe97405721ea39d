"""Draining, beds and streams must respect what was measured."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

from support.hills import GRID, HILLS, contours_of
from support.stream_cases import stalls
from terrainfit.contours import ContourSettings, Sheet, fit_contours
from terrainfit.drainage import enforce_from_points
from terrainfit.fusion import PointSource, Sources, fit_terrain
from terrainfit.geometry import Areas, Grid, Lines, Points
from terrainfit.geometry.polygons import area_of_cells
from terrainfit.tiling import Resources

X, Y = np.meshgrid(GRID.eastings(), GRID.northings())
RADIUS = np.hypot(X - 600, Y - 500)
BEDS = ContourSettings(beds=True)
TURN = np.linspace(0, 2 * np.pi, 200)
SHORE = np.column_stack((600 + 400 * np.cos(TURN), 500 + 400 * np.sin(TURN)))
LAKE = Areas.of([[SHORE]], 0.0)


def quarry(depth):
    ground = 101 + 0.03 * X - depth * np.clip((220 - RADIUS) / 120, 0, 1)
    return Sheet(contours_of(ground, np.arange(10, 200, 10)))


def pools(fit):
    return [one for one in fit.findings if one.kind == "pool"]


@pytest.mark.parametrize("depth", [25, 55])
def test_draining_leaves_a_quarry_and_lists_it(depth):
    plain = fit_contours(quarry(depth), GRID).heights
    fit = fit_contours(quarry(depth), GRID, ContourSettings(drain=True))
    middle = np.floor(plain / 10) * 10 + 5
    assert np.abs(fit.heights - middle).max() <= 10
    assert np.abs(fit.heights - plain)[RADIUS > 230].max() < 0.5  # No slot leads out.
    [pool] = pools(fit)
    assert np.hypot(pool[0] - 600, pool[1] - 500) < 150


def test_draining_beyond_the_sheet_leaves_no_wall_along_its_edge():
    ground = 103 + 0.02 * np.abs(X - 600) + 25 * np.sin(Y / 110) + 0.03 * Y
    sheet = Sheet(contours_of(ground, np.arange(10, 200, 10)))
    wide = GRID.padded(40)
    plain = fit_contours(sheet, wide).heights
    drained = fit_contours(sheet, wide, ContourSettings(drain=True)).heights
    beside = (drained - plain)[40:-40, [39, -40]]
    assert np.count_nonzero(beside < -2) <= 3  # Only where water leaves.


@pytest.mark.parametrize("levels", [[], [-1.0]])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_bed_stays_near_level_soundings_despite_one_by_the_shore(levels, sign):
    xy = [[996, 500], [600, 500], [450, 650], [450, 350], [700, 720], [700, 280]]
    contours = contours_of(sign * (RADIUS - 400) / 2, sign * np.array(levels))
    sheet = Sheet(contours or None, Points.of(xy, -1.2 * sign), lakes=LAKE)
    heights = sign * fit_contours(sheet, GRID, BEDS).heights
    bed = heights[RADIUS < 390]
    assert bed.min() > -1.2 * 1.15 and bed.max() <= 0
    assert_allclose(GRID.sample(heights, np.array(xy[1:], float)), -1.2, atol=0.02)
    assert np.count_nonzero(bed < bed.min() + 1e-6) < 5  # Not cut off flat.


def test_noisy_tracks_dig_no_holes_between_them():
    rng = np.random.default_rng(1)
    along, across = np.meshgrid(np.arange(200, 1000, 3.0), np.arange(150, 900, 100.0))
    xy = np.column_stack((along.ravel(), across.ravel()))
    xy = np.vstack((xy, xy + np.array([0, 6])))  # Sailed again, at another level.
    z = -10 * (1 - (np.hypot(*(xy - (600, 500)).T) / 400) ** 2)
    error = np.repeat([0.4, -0.4], len(z) // 2) + rng.normal(0, 0.1, len(z))
    soundings = Points.of(xy, z + error).select(z < -1)
    fit = fit_contours(Sheet(points=soundings, lakes=LAKE), GRID, BEDS)
    heights, sigma = fit.heights, fit.uncertainty
    assert heights.min() > 1.15 * soundings.z.min()
    truth = -10 * (1 - (RADIUS / 400) ** 2)
    assert np.abs(heights - truth)[RADIUS < 390].max() < 1
    assert np.mean((np.abs(heights - truth) < 1.96 * sigma)[RADIUS < 390]) > 0.85
    assert np.isnan(sigma[RADIUS > 401]).all()


def test_spot_heights_alone_are_filled_as_by_r_terrain_fit():
    xy = np.random.default_rng(0).uniform(50, 950, (300, 2))
    spots = Points.of(xy, GRID.sample(HILLS, xy))
    ours = fit_contours(Sheet(points=spots), GRID)
    theirs = fit_terrain(Sources([PointSource(spots)]), GRID)
    inside = ~np.isnan(theirs.heights)
    assert np.isfinite(ours.heights).all() and np.isfinite(ours.uncertainty).all()
    assert_allclose(ours.heights[inside], theirs.heights[inside], atol=0.1)
    assert ours.uncertainty[~inside].mean() > 2 * ours.uncertainty[inside].mean()


@pytest.mark.parametrize("east", [380, 175])
def test_depth_contours_may_lead_below_the_soundings(east):
    contours = contours_of(-10 * (1 - (RADIUS / 400) ** 2), [-8, -6, -4, -2])
    sounding = Points.of([[600 + east, 500]], -10 * (1 - (east / 400) ** 2))
    sheet = Sheet(contours, sounding, lakes=LAKE)
    assert -10.1 < fit_contours(sheet, GRID, BEDS).heights.min() < -8.5


def test_a_stream_puts_the_floor_of_a_rough_valley_where_it_runs():
    def axis(x):
        return 500 + 45 * np.sin(x / 35)

    rough = gaussian_filter(np.random.default_rng(0).normal(size=GRID.shape), 2)
    across = np.abs(Y - axis(X))
    ground = 103 + 0.02 * X + across * (0.1 + 0.1 * rough)
    contours, x = contours_of(ground, np.arange(100, 220, 10)), np.arange(5, 1266, 5.0)
    errors = [
        (fit_contours(Sheet(contours, streams=one), GRID).heights - ground)[across < 40]
        for one in (None, Lines.of([np.column_stack((x, axis(x)))]))
    ]
    assert np.linalg.norm(errors[1]) < 0.95 * np.linalg.norm(errors[0])


def axis_at(x):
    return 110 + 60 * np.sin(x / 70)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("from_points", [False, True])
def test_a_river_falls_with_its_cross_sections(sense, from_points):
    grid = Grid(0, 220, 2, 2, 110, 300)
    stations, offsets = np.arange(20, 600, 80.0), np.arange(-24, 25, 1.5)
    x, offset = (one.ravel() for one in np.meshgrid(stations, offsets))
    z = np.minimum(97 - x / 800 + (offset / 8) ** 2, 100)
    points = Points.of(np.column_stack((x, axis_at(x) + offset)), z)
    along = np.arange(0, 601, 5.0)[::sense]
    river = Lines.of([np.column_stack((along, axis_at(along)))])
    if from_points:
        fit = enforce_from_points(points, grid, river)
    else:
        fit = fit_contours(Sheet(points=points, streams=river), grid)
    assert any(one.kind == "flipped" for one in fit.findings) == (sense < 0)
    bed = grid.sample(fit.heights, np.column_stack((stations, axis_at(stations))))
    assert_allclose(bed, 97 - stations / 800, atol=0.15)


@pytest.mark.filterwarnings("ignore:This job cannot be cut small enough")
def test_a_sheet_drains_in_tiles_as_in_one_piece():
    ground = 103 + 0.02 * np.abs(X - 600) + 12 * np.sin(Y / 110) + 0.05 * Y
    lake = Areas.of([[(SHORE - (600, 500)) / 3 + (600, 500)]])
    stream = Lines.of([[(600, 950), (610, 600), (600, 20)]])
    sheet = Sheet(
        contours_of(ground, np.arange(10, 200, 10)), streams=stream, lakes=lake
    )
    wide, settings = GRID.padded(40), ContourSettings(drain=True, method="bands")
    whole, tiled = (
        fit_contours(sheet, wide, settings, Resources(memory)) for memory in (2000, 3)
    )
    is_wet = area_of_cells(lake, wide) >= 0
    assert np.ptp(tiled.heights[is_wet]) == 0
    assert (
        (stalls(tiled.heights) & ~is_wet).sum()
        == len(pools(tiled))
        == len(pools(whole))
    )
    for name in ("following_share", "rms_change"):
        assert tiled.statistics[name] == pytest.approx(whole.statistics[name], rel=0.1)
