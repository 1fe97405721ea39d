from dataclasses import replace

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.ndimage import minimum_filter

from support.hills import (
    CONTOURS,
    GRID,
    HILLS,
    Listener,
    box,
    bump,
    contours_of,
    on_cells,
    ring,
    rms,
    written,
)
from terrainfit.contours import ContourSettings, Sheet, fit_contours
from terrainfit.contours.clean.exclusion import outside_areas
from terrainfit.contours.screening import screen_sheet
from terrainfit.contours.water.structure import find_structure
from terrainfit.geometry import Areas, Bounds, Lines, Points
from terrainfit.geometry.polylines import lengths_of, steps_of
from terrainfit.tiling import lines_within

X, Y = np.meshgrid(GRID.eastings(), GRID.northings())
VALLEY = 3 + 0.03 * X + 0.12 * np.abs(Y - 505)
VALLEY_CONTOURS = contours_of(VALLEY, np.arange(10, 110, 10))
STREAM = Lines.of([[[0, 505], [1250, 505]]])  # Digitised upstream.
DRAIN = ContourSettings(drain=True)


def pits(heights):
    around = minimum_filter(heights, footprint=[[1, 1, 1], [1, 0, 1], [1, 1, 1]])
    return np.argwhere((heights <= around)[1:-1, 1:-1]) + 1


def found(sheet, kind):
    return [one for one in screen_sheet(sheet, GRID).findings if one.kind == kind]


@pytest.mark.parametrize("error", [-30, 20, 500])
def test_each_wrong_height_is_reported_alone_and_on_its_line(error):
    for line in np.flatnonzero(CONTOURS.sizes > 80):
        on_line = CONTOURS.line_of_vertex() == line
        wrong = replace(CONTOURS, z=CONTOURS.z + error * on_line)
        [finding] = found(Sheet(wrong), "wrong_height")
        assert finding.cat == CONTOURS.cats[line]
        assert np.hypot(*(CONTOURS.xy[on_line] - finding[:2]).T).min() < 10


def test_crossing_contours_are_reported_and_still_fitted():
    lines = Lines.of([[[0, 0], [1000, 1000]], [[0, 1000], [1000, 0]]], [10, 20], [7, 8])
    listener = Listener()
    fit = fit_contours(Sheet(lines), GRID, feedback=listener)
    [finding] = [one for one in fit.findings if one.kind == "crossing"]
    assert finding[:3] == pytest.approx((500, 500, 7))
    assert "category 8" in finding.reason
    assert any("500,500" in warning for warning in listener.warnings)
    assert fit.heights.min() > -1 and fit.heights.max() < 31


def test_spot_height_outside_its_band_is_reported_and_met():
    xy = GRID.to_xy(np.array([20, 45, 70]), np.array([20, 40, 60]))
    z = GRID.sample(HILLS, xy) + np.array([0, 0, 25])
    fit = fit_contours(Sheet(CONTOURS, Points.of(xy, z)), GRID)
    assert [(one.kind, one.cat) for one in fit.findings] == [("spot_outside_band", 3)]
    assert_allclose(GRID.sample(fit.heights, xy), z, atol=0.2)


def test_stream_is_oriented_descends_and_sharpens_its_valley():
    plain = fit_contours(Sheet(VALLEY_CONTOURS), GRID)
    fit = fit_contours(Sheet(VALLEY_CONTOURS, streams=STREAM), GRID)
    assert (np.diff(fit.heights[50, :125].astype(np.float32)) > 0).all()
    assert [one.kind for one in fit.findings] == ["flipped"]
    assert fit.statistics["following_share"] == 1
    assert rms((fit.heights - VALLEY)[45:56, 25:]) < 0.7 * rms(
        (plain.heights - VALLEY)[45:56, 25:]
    )


def test_stream_that_climbs_is_reported():
    detour = Lines.of(
        [[[1250, 505], [700, 505], [650, 680], [600, 505], [0, 505]]], cats=[5]
    )
    fit = fit_contours(Sheet(VALLEY_CONTOURS, streams=detour), GRID)
    [finding] = [one for one in fit.findings if one.kind in ("climbs", "loop")]
    assert finding.cat == 5 and 590 < finding.easting < 710


@pytest.mark.parametrize("level", [np.nan, 23.5])
def test_lake_is_level_within_its_band_and_its_stream(level):
    lake = Areas.of([[box(650, 490, 760, 520)]], level)
    heights = fit_contours(
        Sheet(VALLEY_CONTOURS, streams=STREAM, lakes=lake), GRID, DRAIN
    ).heights
    [found_level] = np.unique(heights[49:52, 65:76])
    assert found_level == level or (np.isnan(level) and 20 < found_level < 24)
    assert heights[50, 64] < found_level < heights[50, 76]


def test_sea_is_level_and_the_land_rises_from_its_shore():
    sea = Areas.of([[box(-99, -99, 1400, 1100), ring(635, 505, 400)]])
    hill = Lines.of([ring(635, 505, 300), ring(635, 505, 200)], [12, 22])
    heights = fit_contours(Sheet(hill, sea=sea, sea_level=2), GRID).heights
    radius = np.hypot(X - 635, Y - 505)
    assert (heights[radius > 401] == 2).all()
    beach = (radius > 300) & (radius < 399)
    assert_allclose(heights[beach], 42 - radius[beach] / 10, atol=0.8)


def test_draining_leaves_only_the_sinks():
    shallow = HILLS + 18 * bump(X, Y, 950, 230, 130)
    contours = contours_of(shallow, np.arange(80, 230, 10))
    assert len(pits(fit_contours(Sheet(contours), GRID).heights)) >= 1
    assert len(pits(fit_contours(Sheet(contours), GRID, DRAIN).heights)) == 0
    for sheet, settings in (
        (Sheet(contours, sinks=Points.of([[940, 240]])), DRAIN),
        (Sheet(contours), replace(DRAIN, keep_depressions=True)),
    ):
        fit = fit_contours(sheet, GRID, settings)
        [pit] = pits(fit.heights)
        assert np.hypot(X[tuple(pit)] - 950, Y[tuple(pit)] - 230) < 40
        assert fit.statistics["outside_band_share"] == 0


@pytest.mark.parametrize("method", ["auto", "plate"])
@pytest.mark.parametrize("lean", [0, 0.4])
def test_cliff_is_one_cell_wide_and_does_not_ring(method, lean):
    wide = GRID.padded(60)
    slope = on_cells(lambda x, y: 0.07 * y + 0.01 * x, wide)
    is_high = on_cells(lambda x, y: x > 632 + lean * (y - 500), wide)
    levels = np.arange(-100, 260, 10)
    sides = [np.where(is_high, np.nan, slope), np.where(is_high, slope + 64, np.nan)]
    contours = Lines.joined([contours_of(side, levels, wide) for side in sides])
    cliff = Lines.of([[[632 - 1200 * lean, -700], [632 + 1200 * lean, 1700]]])
    listener = Listener()
    fit = fit_contours(
        Sheet(contours, cliffs=cliff), GRID, ContourSettings(method), feedback=listener
    )
    assert_allclose(fit.heights, (slope + 64 * is_high)[60:-60, 60:-60], atol=0.6)
    assert not listener.warnings


def test_boundary_and_excluded_areas():
    dam = Lines.of([ring(200, 150, 30)], 400)
    sheet = Sheet(
        Lines.joined([CONTOURS, dam]),
        Points.of([[200, 150]], 410),
        boundary=Areas.of([[box(0, 0, 600, 1010)]]),
        exclude=Areas.of([[box(150, 100, 250, 200)]]),
    )
    fit = fit_contours(sheet, GRID)
    assert np.isnan(fit.heights[:, 60:]).all()
    assert_allclose(fit.heights[80:92, 14:26], HILLS[80:92, 14:26], atol=2)
    assert not fit.findings


@pytest.mark.parametrize("sense", [1, -1])
def test_structure_line_follows_the_valley_or_ridge(sense):
    contours = lines_within(
        replace(VALLEY_CONTOURS, z=sense * VALLEY_CONTOURS.z), Bounds(*GRID.bounds)
    )
    model = screen_sheet(Sheet(contours), GRID)
    lines, is_ridge = find_structure(
        model.controls.contours, written(model)[0]["heights"], GRID
    )
    assert (is_ridge == (sense < 0)).all()
    assert np.abs(lines.xy[:, 1] - 505).max() < 11
    assert np.ptp(lines.xy[:, 0]) > 900


def test_excluded_areas_cut_as_their_union_does():
    rng = np.random.default_rng(0)
    discs = shapely.buffer(shapely.points(rng.uniform(0, 99, (60, 2))), 5)
    paths = [*rng.uniform(0, 99, (20, 3, 2)), *rng.uniform(0, 99, (30, 1, 2))]
    kept = outside_areas(Lines.of(paths, 1.0), Areas.from_geometries(discs))[0]
    union = shapely.union_all(discs)
    left = shapely.difference(shapely.linestrings(paths[:20]), union)
    assert lengths_of(steps_of(kept)).sum() == pytest.approx(shapely.length(left).sum())
    outside = ~shapely.intersects_xy(union, *np.vstack(paths[20:]).T)
    assert np.count_nonzero(kept.sizes == 1) == outside.sum()
