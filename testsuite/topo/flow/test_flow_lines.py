"""Flow lines on surfaces whose lines of steepest slope are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from terrainfit import topo
from terrainfit.errors import TooLargeError
from terrainfit.geometry import Grid, LatLonFrame
from terrainfit.runtime.parallel import set_threads

GRID = Grid(-205, 155, 10, 10, 31, 41)
X, Y = np.meshgrid(GRID.eastings(), GRID.northings())
ONES = np.ones(GRID.shape)


def field(z, dx, dy, grid=GRID, min_slope=0.0573, **settings):
    flow = topo.FlowField(
        grid, topo.FlowSettings(**settings), topo.Conventions(min_slope)
    )
    flow.set_rows(0, z, dx, dy)
    return flow


def plane(dx, dy, **settings):
    return field(dx * X + dy * Y, dx * ONES, dy * ONES, **settings)


@pytest.mark.parametrize("upslope", [False, True])
@pytest.mark.parametrize("degrees", [0, 20, 45, 90, 135, 180, 251, 270])
def test_lines_on_a_plane_run_straight_to_the_edge(degrees, upslope):
    east, north = np.round(
        [np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], 15
    )
    sign = 1 if upslope else -1
    flow = plane(sign * 0.75 * east, sign * 0.75 * north, upslope=upslope, in_3d=True)
    to_side = (200 - np.sign(east) * X) / abs(east) if east else np.inf
    to_end = (150 - np.sign(north) * Y) / abs(north) if north else np.inf
    expected = 1.25 * np.minimum(to_side, to_end)
    np.testing.assert_allclose(flow.lengths_and_counts()[0], expected, atol=5e-3)


def test_counts_are_of_the_lines_that_enter():
    counts = plane(-0.1, 0).lengths_and_counts()[1]
    assert (counts == np.arange(GRID.cols)).all()


@pytest.mark.parametrize("cell", [(10, 10), (13, 7)])
def test_upslope_length_on_a_cone_is_the_radius(cell, centres):
    grid = Grid(-403, 398, *cell, 800 // cell[1], 800 // cell[0])
    radius = np.hypot(*centres(grid).T).reshape(grid.shape)
    flow = topo.FlowField(grid, topo.FlowSettings(upslope=True))
    topo.Analysis(topo.fit_raster(-0.3 * radius, grid), grid, flow=flow).run()
    error = np.abs(flow.lengths_and_counts()[0] / radius - 1)
    assert error[radius > 50].max() < 0.02


def test_lines_follow_curved_paths_into_the_pit():
    """On z = x² + 3y² the lines are y = c·x³."""
    x, y = X - 3, Y + 4
    lines, lengths = field((x**2 + 3 * y**2) / 2000, x / 1000, 3 * y / 1000).lines(3)
    for path, length in zip(lines.paths(), lengths, strict=True):
        np.testing.assert_allclose(path[-1], (3, -4), atol=0.3)
        assert np.hypot(*np.diff(path, axis=0).T).sum() == pytest.approx(length)
        east, north = (path - (3, -4)).T
        if abs(east[0]) > 50:
            assert np.abs(north - north[0] * (east / east[0]) ** 3).max() < 1


@pytest.mark.parametrize("axis", [0, 3.7])
@pytest.mark.parametrize("slant", [0, 0.4])
def test_a_narrow_valley_is_followed_without_zigzags(axis, slant):
    across = Y - axis - slant * X
    flow = field(
        0.005 * across**2 - 0.03 * X, -0.03 - 0.01 * slant * across, 0.01 * across
    )
    lines, _ = flow.lines(1)
    for path in lines.paths():
        if -130 < path[0, 0] < 0:
            assert path[-1, 0] == pytest.approx(200)
            tail = path[path[:, 0] > 100]
            run = np.hypot(*np.diff(tail, axis=0).T).sum()
            assert run == pytest.approx(np.hypot(*(tail[-1] - tail[0])), rel=0.01)


def test_lines_stop_on_flats_at_nulls_and_at_the_bound():
    levelling = field(
        np.minimum(X, 0) ** 2 / 2e3, np.minimum(X, 0) / 1e3, 0 * X, min_slope=3
    )
    np.testing.assert_allclose(
        levelling.lengths_and_counts()[0], np.maximum(-50 - X, 0), atol=1e-3
    )
    holed = np.where(X == 0, np.nan, 1)
    lengths, counts = field(-X * holed, -holed, 0 * holed).lengths_and_counts()
    assert lengths[5, 0] == pytest.approx(190)
    assert (np.isnan(lengths) == (X == 0)).all()
    assert (np.isnan(counts) == (X == 0)).all()
    assert plane(-1, 0, bound=3).lengths_and_counts()[0].max() == pytest.approx(30)


@pytest.mark.parametrize("wall", [X == 0, X == -Y], ids=["straight", "diagonal"])
def test_no_line_passes_a_barrier(wall):
    flow = plane(-0.3, -0.28)
    flow.set_barrier(np.where(wall, 5, np.where(X > 100, 0, np.nan)))
    lengths, counts = flow.lengths_and_counts()
    assert (counts[wall] == -1).all()
    assert not lengths[wall].any()
    assert counts[~wall].min() == 0
    side = (1, 0) if wall[:, 20].all() else (1, 1)
    for path in flow.lines(1)[0].paths():
        assert (path[0] @ side > 0) == (path[-1] @ side > 0)


def test_skip_thins_the_lines():
    lines, _ = plane(-0.1, 0).lines(10)
    starts = lines.xy[lines.offsets[:-1]]
    assert {*map(tuple, starts)} == {
        (x, y) for x in (-200, -100, 0, 100) for y in (150, 50, -50, -150)
    }
    np.testing.assert_allclose(lines.z, -0.1 * lines.xy[:, 0], atol=1e-9)


def test_lengths_in_lat_lon_are_true_in_every_row():
    frame = LatLonFrame(0, 50, 6e6, 0)
    grid = frame.ground_grid(Grid(-5.5, 70.5, 1, 1, 41, 11))
    flow, circle = (
        topo.FlowField(grid, frame=frame),
        np.cos(np.radians(np.arange(70, 29, -1))),
    )
    z = np.tile(-1e3 * np.arange(11), (41, 1))
    flow.set_rows(0, z, -1e3 / np.radians(6e6 * circle)[:, None], 0 * z)
    expected = 10 * np.radians(6e6) * circle
    np.testing.assert_allclose(flow.lengths_and_counts()[0][:, 0], expected, 1e-6)


@given(st.integers(0, 999), st.integers(1, 12), st.integers(1, 12), st.booleans())
def test_any_field_gives_descending_lines_inside_the_grid(seed, rows, cols, whole):
    """Whole numbers bring exact ties, and these gradients need not even fit the heights."""
    grid, values = (
        Grid(0, 0, 1, 2, rows, cols),
        np.random.default_rng(seed).normal(size=(3, rows, cols)),
    )
    values = np.round(values) if whole else values
    values[:, values[0] > 1.7] = np.nan
    flow = field(*values, grid=grid, min_slope=0)
    lengths, counts = flow.lengths_and_counts()
    lines, of_lines = flow.lines(1)
    assert grid.bounds.grown(-0.4).contains(lines.xy).all()
    assert (np.diff(lines.z)[lines.segment_starts()] < 0).all()
    np.testing.assert_array_equal(lengths[lengths > 0], of_lines)
    assert np.nansum(counts) <= len(lines.segment_starts())


@pytest.mark.parametrize("bound", [None, 7])
def test_lines_side_by_side_equal_those_traced_alone(bound, hills, centres):
    grid, random = Grid(0, 0, 20, 14, 60, 70), np.random.default_rng(0)
    z = hills(centres(grid)).reshape(grid.shape)
    z[random.random(grid.shape) < 0.002] = np.nan
    south, east = np.gradient(z, 14, 20)
    flow = field(z, east, -south, grid, upslope=True, in_3d=True, bound=bound)
    flow.set_barrier(random.random(grid.shape) < 0.01)
    lengths, counts = flow.lengths_and_counts()
    lines, of_lines = flow.lines(1)
    np.testing.assert_array_equal(lengths[lengths > 0], of_lines)
    rows, cols, _ = grid.cells_at(lines.xy)
    cells, starts = rows * grid.cols + cols, lines.segment_starts()
    entered = cells[starts + 1][cells[starts + 1] != cells[starts]]
    expected = np.bincount(entered, minlength=grid.cells).reshape(grid.shape)
    assert expected.max() > 10 and (counts == expected)[counts >= 0].all()


def test_threads_change_nothing(hills, centres):
    grid = Grid(0, 0, 8, 8, 200, 220)
    flow = topo.FlowField(grid)
    heights = hills(centres(grid)).reshape(grid.shape)
    flow.set_rows(0, heights, *np.gradient(heights, -8, 8)[::-1])
    set_threads(1)
    alone = flow.lengths_and_counts()
    set_threads(0)
    np.testing.assert_array_equal(flow.lengths_and_counts(), alone)


def test_a_grid_too_large_is_refused_at_once():
    with pytest.raises(TooLargeError, match="GB"):
        topo.FlowField(Grid(0, 0, 1, 1, 10**6, 10**6))
