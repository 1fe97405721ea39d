"""Contours as they really come make no false relief."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter, maximum_filter, minimum_filter

from support.hills import (
    CONTOURS,
    GRID,
    Listener,
    box,
    contours_of,
    on_cells,
    ring,
    rms,
    written,
)
from terrainfit.contours import (
    ContourSettings,
    Sheet,
    fit_contours,
    height_agreement,
)
from terrainfit.contours.clean.exclusion import outside_areas
from terrainfit.contours.screening import screen_sheet
from terrainfit.geometry import Areas, Grid, Lines, Points
from terrainfit.geometry.polygons import area_of_cells
from terrainfit.geometry.polylines import levels_of

SQUARE = Grid(-100, 100, 1, 1, 200, 200)
RADII = 90, 75, 60, 40, 20
X, Y = np.meshgrid(GRID.eastings(), GRID.northings())


def nested(levels):
    return Lines.of([ring(0, 0, radius) for radius in RADII], levels)


def fitted(contours, grid=GRID, layers=None, **choices):
    listener = Listener()
    sheet = Sheet(contours, **layers or {})
    fit = fit_contours(sheet, grid, ContourSettings(**choices), feedback=listener)
    return fit, " ".join(listener.warnings)


def rough(seed, grid=GRID):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=grid.shape), 7)
    return 100 + noise * 14 / noise.std()


@pytest.mark.parametrize("shift", [(0, 0), (0.3, 0.2), (0.5, 0.3)])
def test_a_ring_smaller_than_a_cell_is_a_summit(shift):
    tiny = (
        np.array([(-0.103, 0), (0, 0.5), (0.074, 0), (0, -0.101), (-0.103, 0)]) + shift
    )
    heights = fitted(
        Lines.of([ring(0, 0, 90), ring(0, 0, 60), tiny], [1, 2, 3]), SQUARE
    )[0].heights
    assert np.count_nonzero(heights > 3.01) <= 1 and heights.max() > 2.9
    assert np.abs(np.diff(heights)).max() < 0.06


@pytest.mark.parametrize("stretch", [slice(None), slice(20, 45)])
def test_lines_that_double_back_give_the_clean_result(stretch):
    paths = list(CONTOURS.paths())
    for line in (2, 4, 5, 8):
        part = paths[line][stretch]
        stop = stretch.stop or len(paths[line])
        again = [part[-2::-1]] if stretch.stop is None else [part[-2::-1], part[1:]]
        paths[line] = np.vstack((paths[line][:stop], *again, paths[line][stop:]))
    fit, warned = fitted(Lines.of(paths, levels_of(CONTOURS)))
    assert not warned
    assert_allclose(fit.heights, fitted(CONTOURS)[0].heights, atol=0.02)


@pytest.mark.parametrize(("cell", "angle"), [(0.25, 0), (0.1, 0.4)])
def test_label_gaps_leave_a_plane_a_plane(cell, angle):
    grid = Grid.covering((-10, -10, 10, 10), cell)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    gaps = np.random.default_rng(0).uniform(-4, 4, 30)
    paths = [
        np.array([[1.5 * n, start], [1.5 * n, stop]]) @ turn
        for n, gap in enumerate(gaps, -15)
        for start, stop in ((-30, gap - 2), (gap + 2, 30))
    ]
    heights = fitted(Lines.of(paths, np.repeat(np.arange(-15, 15) / 2, 2)), grid)[
        0
    ].heights
    assert_allclose(heights.ravel(), grid.centres() @ turn[0] / 3, atol=0.01)


@pytest.mark.parametrize(
    ("first", "typed"),
    [
        (110, {1: 0, 3: 0}),
        (110, {1: 0, 2: 0}),
        (110, {3: 0, 4: 0}),
        (10, {1: 0, 2: 0}),
        (10, {3: 400}),
        (10, {1: -9999}),
        (1860, {2: 1800}),
    ],
)
def test_plainly_wrong_heights_are_found_and_left_out(first, typed):
    right = first + 10 * np.arange(5)
    fit, warned = fitted(nested([typed.get(n, right[n]) for n in range(5)]), SQUARE)
    found = {one.cat - 1: (one.kind, one.suggested) for one in fit.findings}
    assert found == {n: ("wrong_height", right[n]) for n in typed}
    assert "left out" in warned and fit.counts["contours_left_out"] == len(typed)
    without = nested(right).select(~np.isin(range(5), list(typed)))
    assert_array_equal(fit.heights, fitted(without, SQUARE)[0].heights)


def test_doubtful_says_what_becomes_of_them():
    def at_the_line(levels, line, doubtful):
        fit = fitted(nested(levels), SQUARE, doubtful=doubtful)[0]
        return fit.heights_at([[RADII[line], 0]])[0]

    assert at_the_line([10, 20, 30, 400, 50], 3, "mend") == pytest.approx(40, abs=0.05)
    assert at_the_line([10, 20, 30, 400, 50], 3, "use") > 300
    # A top ring one step too high may be right, if the one below it is missing.
    elsewhere = Lines.of([ring(300, 0, r) for r in RADII], [20, 30, 40, 50, 60])
    sheet = Lines.joined([nested([10, 20, 30, 40, 60]), elsewhere])
    kept, warned = fitted(sheet, SQUARE)
    assert "may be right" in warned and kept.heights.max() > 60
    assert fitted(sheet, SQUARE, doubtful="drop")[0].heights.max() < 50


def test_a_growing_scale_of_levels_raises_no_alarm():
    levels = [10, 20, 50, 100, 200]
    assert not screen_sheet(Sheet(nested(levels)), SQUARE).findings


def test_contours_without_heights_are_listed_with_the_height_that_fits():
    blank = [2, 4, 5, 10, 13]
    z = np.where(np.isin(CONTOURS.line_of_vertex(), blank), np.nan, CONTOURS.z)
    findings = screen_sheet(Sheet(replace(CONTOURS, z=z)), GRID).findings
    found = {one.cat - 1: (one.kind, one.suggested) for one in findings}
    assert found == {n: ("no_height", levels_of(CONTOURS)[n]) for n in blank}


def test_a_column_of_ids_does_not_behave_like_contours():
    lines = contours_of(rough(1), np.arange(40, 160, 10))
    ids = replace(lines, z=np.repeat(lines.cats * 1.0, lines.sizes))
    assert height_agreement(ids) < 0.5 < 0.95 < height_agreement(lines)
    fit, warned = fitted(ids)
    assert (
        "do not behave like contours" in warned and not fit.counts["contours_left_out"]
    )


@pytest.mark.parametrize("rises", [(0.02, 0.05), (0.05, 0.0)])
@pytest.mark.parametrize("drawn_on_the_step", [False, True])
def test_spots_along_a_step_make_no_ditch(rises, drawn_on_the_step):
    def ground(x, y):
        return 103 + rises[0] * x + rises[1] * y + 30 * (x > 602)

    wide, levels = GRID.padded(25), np.arange(60, 260, 10)
    terrain, is_high = on_cells(ground, wide), on_cells(lambda x, y: x > 602, wide)
    parts = (
        [terrain]
        if drawn_on_the_step
        else [np.where(m, terrain, np.nan) for m in (is_high, ~is_high)]
    )
    contours = Lines.joined([contours_of(part, levels, wide) for part in parts])
    xy = np.array([(x, y) for x in (595, 605) for y in range(25, 1000, 50)])
    heights = fitted(contours, layers={"points": Points.of(xy, ground(*xy.T))})[
        0
    ].heights
    assert np.abs(heights - ground(X, Y))[np.abs(X - 602) > 10].max() < 3


def test_water_leaves_where_a_skewed_sheet_ends():
    valley = 20 + 0.02 * X + 0.5 * np.abs(Y - 505)
    off_sheet = Areas.of([[[[-99, -99], [100, -99], [300, 1100], [-99, 1100]]]])
    contours = outside_areas(contours_of(valley, np.arange(10, 300, 10)), off_sheet)[0]
    stream = Lines.of([[[1250, 505], [205, 505]]])
    plain, drained = (
        fitted(contours, layers={"streams": stream}, drain=one)[0]
        for one in (False, True)
    )
    inside = area_of_cells(off_sheet, GRID) < 0
    assert np.abs(drained.heights - valley)[inside & (X < 1200)].max() < 10
    assert np.hypot(*np.gradient(plain.heights, 10))[~inside].max() < 0.6
    around = minimum_filter(
        drained.heights, footprint=[[1, 1, 1], [1, 0, 1], [1, 1, 1]]
    )
    assert (drained.heights > around)[1:-1, 1:-1].all()


def test_lakes_get_one_sound_level_each():
    slope = contours_of(1 + 0.04 * X, np.arange(10, 60, 10))
    parts = [
        box(520, 100, 600, 200),
        box(610, 100, 700, 200),
        box(900, 500, 960, 600),
        box(30, 700, 150, 900),
    ]
    lakes = Areas.of(
        [[one] for one in parts], [np.nan, np.nan, -900, np.nan], [1, 1, 2, 3]
    )
    sea = Areas.of([[box(-99, -99, 20, 1100)]])
    model = screen_sheet(Sheet(slope, lakes=lakes, sea=sea), GRID)
    layers, model = written(model)
    heights = layers["heights"]
    levels = {row["cat"]: (row["level"], row["source"]) for row in model.lakes}
    assert (
        levels[3] == (pytest.approx(0, abs=1e-3), "sea")
        and 20 < levels[1][0] < 30 < levels[2][0] < 40
    )
    lake = area_of_cells(lakes, GRID)
    for part, cat in enumerate(lakes.cats):
        assert (heights[lake == part] == levels[cat][0]).all()
    assert [(one.kind, one.cat) for one in model.findings] == [("wrong_level", 2)]


def test_limits_hold_without_a_cliff():
    free = fitted(nested([2, 12, 22, 32, 42]), SQUARE)[0].heights
    held = fitted(nested([2, 12, 22, 32, 42]), SQUARE, zmin=0, zmax=44)[0].heights
    assert free.min() < 0 <= held.min() and held.max() <= 44 < free.max()
    assert np.abs(np.diff(held)).max() <= np.abs(np.diff(free)).max() * 1.1


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_damaged_contours_keep_their_true_bands_and_make_no_cliff(seed):
    truth, random = rough(seed), np.random.default_rng(seed)
    clean = contours_of(truth, np.arange(40, 160, 10))
    paths, levels = list(clean.paths()), levels_of(clean).tolist()
    long = random.permutation(np.argsort(-clean.sizes)[1:8])
    long = np.append(long, clean.sizes.argmax())
    for line in long[:3]:
        paths[line] = np.vstack((paths[line], paths[line][-2::-1]))
    for line in long[3:7]:
        paths.append(paths[line][34:])
        levels.append(levels[line])
        paths[line] = paths[line][:30]
    levels[long[7]] = random.choice([0, -9999, 10 * levels[long[7]], np.nan])
    paths = [path[:: random.choice([1, -1])] for path in paths]
    heights = fitted(Lines.of(paths, levels), doubtful="mend")[0].heights
    excess = np.abs(heights - (truth // 10 * 10 + 5))[4:-4, 4:-4] - 5
    assert np.mean(excess > 0.3) < 0.004 and excess.max() < 5
    # Between two cells, it crosses no more contours than the terrain does near them.
    crossed = (maximum_filter(truth, 3) // 10 - minimum_filter(truth, 3) // 10 + 1) * 10
    assert (np.abs(np.diff(heights)) < crossed[:, 1:]).all()
    assert np.abs(np.diff(heights)).max() < 1.6 * np.abs(np.diff(truth)).max()
    assert rms(heights - truth) < 2
