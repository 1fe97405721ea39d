from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import griddata
from scipy.ndimage import gaussian_filter

from support.hills import (
    CONTOURS,
    GRID,
    HILLS,
    Listener,
    contours_of,
    hills,
    on_cells,
    rasterised,
    ring,
    rms,
)
from terrainfit.contours import (
    ContourSettings,
    Sheet,
    contours_from_cells,
    fit_contours,
)
from terrainfit.contours.sheet import as_lone_vertices
from terrainfit.errors import InputError
from terrainfit.geometry import Grid, Lines, Points, Window
from terrainfit.tiling import Resources, lines_within

RADIUS = on_cells(lambda x, y: np.hypot(x - 635, y - 505))


def fitted(contours, grid=GRID, **layers):
    listener = Listener()
    heights = fit_contours(Sheet(contours, **layers), grid, feedback=listener).heights
    assert not listener.warnings
    return heights


def rings(radii, levels):
    return Lines.of([ring(635, 505, radius) for radius in radii], levels)


def rough_terrain(seed, grid):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=grid.shape), 9)
    return noise * 15 / noise.std()


def assert_beats_a_linear_tin(heights, points):
    cells = tuple(np.meshgrid(GRID.eastings(), GRID.northings()))
    linear = griddata(points.xy, points.z, cells)
    assert rms((heights - HILLS)[~np.isnan(linear)]) < 0.6 * rms(linear - HILLS)


@pytest.fixture(scope="module")
def clean():
    return fitted(CONTOURS)


def test_beats_a_linear_tin_and_honours_the_contours(clean):
    assert_beats_a_linear_tin(clean, CONTOURS.vertices())
    assert rms(GRID.sample(clean, CONTOURS.xy) - CONTOURS.z) < 0.02


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_cells_stay_in_their_true_band(seed):
    truth = rough_terrain(seed, GRID)
    heights = fitted(contours_of(truth, np.arange(-60, 61, 10)))
    # Beyond the ends of the lines at the border, the band is not known.
    excess = np.abs(heights - (truth // 10 * 10 + 5))[8:-8, 8:-8] - 5
    assert excess.max() < 0.05


def test_plane_between_cell_centres_is_reproduced():
    wide = GRID.padded(40)
    plane = on_cells(lambda x, y: 0.08 * x - 0.05 * y + 1.234, wide)
    assert_allclose(
        fitted(contours_of(plane, np.arange(-110, 170, 10), wide)),
        plane[40:-40, 40:-40],
        atol=0.1,
    )


def test_cone_has_no_terraces_and_a_round_top():
    heights = fitted(rings([100, 200, 300, 400, 500], [50, 40, 30, 20, 10]))
    flank = (RADIUS > 200) & (RADIUS < 400)
    assert_allclose(np.hypot(*np.gradient(heights, 10))[flank], 0.1, rtol=0.1)
    assert 52 < heights[50, 63] == heights.max() < 60


def test_wide_lake_under_a_steep_rim_stays_calm():
    heights = fitted(rings([400, 415, 430, 445], [100, 110, 120, 130]))
    assert heights[RADIUS < 390].min() > 90
    assert np.ptp(heights[RADIUS < 300]) < 0.2


def test_coast_does_not_dive():
    heights = fitted(rings([100, 110, 120, 130], [30, 20, 10, 0]))
    assert heights.min() > -5


def test_order_and_direction_do_not_matter(clean):
    paths = [path[::-1] for path in CONTOURS.paths()][::-1]
    turned = Lines.of(
        paths + paths[:2],
        np.resize(CONTOURS.z[CONTOURS.offsets[:-1]][::-1], len(paths) + 2),
    )
    assert_array_equal(fitted(turned), clean)


def test_units_and_origin_do_not_matter(clean):
    moved = replace(CONTOURS, xy=CONTOURS.xy / 1000 + 5e6, z=CONTOURS.z * 3.28 - 900)
    grid = Grid(5e6, 5e6 + 1.01, 0.01, 0.01, *GRID.shape)
    assert_allclose((fitted(moved, grid) + 900) / 3.28, clean, atol=0.01)


def test_label_gaps_and_short_ends_change_little(clean):
    pieces = [
        (path[start : start + 55], level)
        for path, level in zip(
            CONTOURS.paths(), CONTOURS.z[CONTOURS.offsets[:-1]], strict=True
        )
        for start in range(0, len(path) - 1, 60)
    ]
    broken = lines_within(Lines.of(*zip(*pieces, strict=True)), GRID.bounds.grown(-40))
    assert rms((fitted(broken) - clean)[5:-5, 5:-5]) < 0.3


def test_long_gap_in_a_steep_shore_does_not_leak_into_the_plain():
    inner = [ring(635, 505, radius) for radius in (60, 75, 90)]
    heights = fitted(Lines.of([*inner, ring(635, 505, 105)[45:]], [40, 30, 20, 10]))
    assert heights[RADIUS > 160].max() < 10


def test_uneven_and_half_interval_contours_help(clean):
    half = lines_within(
        contours_of(HILLS, [115, 125, 135]), GRID.part(Window(55, 0, 46, 90)).bounds
    )
    beside = slice(55, 101), slice(20, 85)
    error = fitted(Lines.joined([CONTOURS, half])) - HILLS
    assert rms(error[beside]) < 0.7 * rms((clean - HILLS)[beside])
    uneven = contours_of(HILLS, [105, 110, 115, 120, 130, 140, 160, 180, 200])
    assert_beats_a_linear_tin(fitted(uneven), uneven.vertices())


def test_contours_as_points_or_cells(clean):
    assert rms(fitted(as_lone_vertices(CONTOURS.vertices())) - clean) < 0.1
    cells = contours_from_cells(rasterised(CONTOURS), GRID)
    assert (
        rms(fitted(cells, contour_grid=GRID) - clean) < rms(fitted(cells) - clean) < 0.6
    )


def test_thick_raster_lines_are_thinned(clean):
    cells = np.where(
        np.abs((HILLS + 5) % 10 - 5) < 1.2, (HILLS / 10).round() * 10, np.nan
    )
    assert (
        rms(fitted(contours_from_cells(cells, GRID), contour_grid=GRID) - clean) < 0.7
    )


def test_scattered_points_are_not_mistaken_for_contours():
    xy = np.random.default_rng(0).random((300, 2)) * (1270, 1010)
    points = Points.of(xy, hills(*xy.T).round())
    assert_beats_a_linear_tin(fitted(as_lone_vertices(points)), points)


def test_several_contours_in_a_cell():
    coarse = Grid(0, 1010, 100, 100, 10, 12)
    assert rms(fitted(CONTOURS, coarse) - on_cells(hills, coarse)) < 1.5


def test_single_contour_is_level_unless_a_spot_height_says_more():
    assert_allclose(fitted(rings([300], 40)), 40)
    heights = fitted(rings([300], 40), points=Points.of([[635, 505]], 25))
    assert heights[50, 63] == pytest.approx(25, abs=0.05)
    assert (heights[RADIUS < 295] <= 40).all() and (heights[RADIUS > 305] >= 40).all()


def test_spot_height_makes_a_dome_not_a_pimple():
    heights = fitted(
        rings([200, 300, 400], [40, 30, 20]), points=Points.of([[635, 505]], 49)
    )
    profile = heights[50, 63:84]
    assert profile[0] == pytest.approx(49, abs=0.05)
    assert (np.diff(profile) < 0).all() and profile[5] > 47


def test_points_alone_beat_a_linear_tin():
    xy = np.random.default_rng(0).random((300, 2)) * (1270, 1010)
    points = Points.of(xy, hills(*xy.T))
    assert_beats_a_linear_tin(fitted(None, points=points), points)
    assert_allclose(fitted(None, points=Points.of([[5, 5]], 7)), 7)


@pytest.mark.parametrize(
    "window", [Window(40, 30, 25, 31), Window(50, 0, 1, 127), Window(9, 9, 1, 1)]
)
def test_small_regions_cut_out_the_same_surface(clean, window):
    assert_allclose(
        fitted(CONTOURS, GRID.part(window)), clean[window.slices], atol=0.02
    )


def test_tiles_match_one_piece_also_far_from_any_contour():
    grid = Grid(0, 4500, 10, 10, 450, 610)
    truth = rough_terrain(3, grid) * np.clip(1.5 - np.arange(610) / 200, 0, 1) + 4
    sheet = Sheet(
        contours_of(truth, np.arange(-60, 61, 10), grid), Points.of([[5000, 900]], 6)
    )
    listener = Listener()
    tiled = fit_contours(sheet, grid, resources=Resources(60), feedback=listener)
    whole = fit_contours(sheet, grid)
    assert "tiles" in " ".join(listener.notes)
    assert_allclose(tiled.heights, whole.heights, atol=0.1)
    assert tiled.statistics == pytest.approx(whole.statistics, rel=0.01)
    window = Window(130, 170, 90, 110)
    assert_allclose(
        fit_contours(sheet, grid.part(window)).heights,
        whole.heights[window.slices],
        atol=0.1,
    )


def test_smoothing_and_tension_act_as_named():
    def statistics(**choices):
        return fit_contours(
            Sheet(CONTOURS), GRID, ContourSettings(**choices)
        ).statistics

    plain, smooth = statistics(), statistics(smooth=3)
    assert smooth["total_squared_curvature"] < plain["total_squared_curvature"]
    assert smooth["contour_rmse"] > plain["contour_rmse"]
    membrane = fit_contours(
        Sheet(CONTOURS), GRID, ContourSettings("plate", tension=1)
    ).heights
    assert membrane.flat[HILLS.argmax()] == pytest.approx(
        200, abs=1
    )  # The top contour.


def test_nothing_to_fit_and_bad_settings_are_errors():
    with pytest.raises(InputError, match="no contours"):
        fit_contours(Sheet(Lines.of([[[0, 0], [1, 1]]])), GRID)
    with pytest.raises(InputError, match="tension"):
        ContourSettings(tension=2)
