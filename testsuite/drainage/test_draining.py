"""Descent along stream cells, lakes, pool removal and the measures."""

import numpy as np
import pytest
from scipy import ndimage

from support.stream_cases import (
    branching_valleys,
    centres,
    heights_along,
    random_lines,
    rough,
    stalls,
)
from terrainfit.drainage import (
    Allowance,
    Water,
    build_network,
    drain,
    following_share,
    pool_depths,
    pooled_share,
    stream_cells,
)
from terrainfit.errors import InputError
from terrainfit.geometry import Areas, Grid, Lines

GRID = Grid(0, 400, 10, 10, 40, 40)
X, Y = centres(GRID)
SLOPE = 100 + 0.02 * Y
STREAM = Lines.of([[(205, 380), (205, 0)]])
LAKE = [[(150, 150), (260, 150), (260, 260), (150, 260)]]


def with_pit(depth):
    heights = SLOPE.copy()
    heights[20, 20] -= depth
    return heights


def drained(heights, streams=STREAM, water=None, **options):
    network = build_network(streams, GRID, heights, water=water)
    return drain(heights, GRID, network, water=water, **options)


def test_pool_depths_match_reconstruction_by_erosion():
    heights = rough(np.random.default_rng(0), GRID.shape, 1.5)
    level = np.pad(np.full(GRID.shape, np.inf), 1, constant_values=-np.inf)
    for _ in range(200):
        level[1:-1, 1:-1] = np.maximum(
            heights, ndimage.minimum_filter(level, 3)[1:-1, 1:-1]
        )
    depths = pool_depths(heights, GRID)
    assert depths == pytest.approx(level[1:-1, 1:-1] - heights)
    assert pooled_share(depths) == np.mean(level[1:-1, 1:-1] - heights > 0.01) > 0


def test_following_share_counts_water_that_stalls_or_strays():
    cells = stream_cells(STREAM, GRID)
    valley = SLOPE + 0.1 * np.abs(X - 205)
    assert following_share(valley, GRID, cells) == 1
    valley[20, 20] -= 5  # It catches its own water, that of nine above and one below.
    assert following_share(valley, GRID, cells) == pytest.approx(1 - 11 / cells.sum())
    assert following_share(X / 10, GRID, cells) == pytest.approx(1 / cells.sum())


def test_stream_cells_are_those_that_dense_sampling_finds():
    lines = random_lines(np.random.default_rng(1), GRID, 6)
    numbers = np.arange(GRID.cells).reshape(GRID.shape)
    sampled = {
        cell for path in lines.paths() for cell in heights_along(numbers, GRID, path)
    }
    traced = set(numbers[stream_cells(lines, GRID)])
    assert sampled <= traced
    assert len(traced - sampled) <= 2


def test_terrain_that_drains_is_not_touched():
    valley = SLOPE + 0.1 * np.abs(X - 205)
    assert (drained(valley).heights == valley).all()


@pytest.mark.parametrize("seed", range(6))
def test_removing_pools_changes_less_than_filling_them(seed):
    heights = 2000 + rough(np.random.default_rng(seed), GRID.shape, 1.5)
    heights[10:14, 10:14] = np.nan
    result = drain(heights, GRID).heights
    assert not stalls(result).any()
    assert (np.isnan(result) == np.isnan(heights)).all()
    assert np.nansum((result - heights) ** 2) < np.nansum(
        pool_depths(heights, GRID) ** 2
    )


@pytest.mark.parametrize("level", [0, -35.5, 4000])
def test_a_level_plain_gets_a_slope_that_survives_rounding(level):
    result = drained(np.full(GRID.shape, float(level))).heights
    assert not stalls(result).any()
    assert result == pytest.approx(level, abs=0.05)


@pytest.mark.parametrize("pools", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_stream_cells_descend_strictly_and_hold_their_water(seed, pools):
    heights, grid, streams = branching_valleys(seed, noise=3)
    network = build_network(streams, grid, heights)
    result = drain(heights, grid, network, remove_pools=pools).heights
    for path in streams.paths():
        assert (np.diff(heights_along(result, grid, path)) < 0).all()
    cells = stream_cells(streams, grid)
    assert following_share(result, grid, cells) == 1
    assert following_share(heights, grid, cells) < 0.6


@pytest.mark.parametrize("seed", range(10))
def test_any_tangle_with_lakes_sea_and_holes_drains(seed):
    rng = np.random.default_rng(seed)
    heights = 20 + 3 * rough(rng, GRID.shape, 2)
    heights[rough(rng, GRID.shape, 2) > 2] = np.nan
    heights[Y < 30] = 12
    water = Water.on(GRID, Areas.of([LAKE, [np.add(LAKE[0], 120)]]), sea=Y < 30)
    result = drained(heights, random_lines(rng, GRID, 12), water)
    assert not stalls(result.heights)[~water.is_wet].any()
    assert np.nanmax(pool_depths(result.heights, GRID)) == 0
    assert (result.heights[water.sea] == 12).all()
    for lake, level in enumerate(result.lake_levels):
        assert (
            result.heights[(water.lake == lake) & ~np.isnan(heights)] == level
        ).all()


def test_two_streams_in_one_cell_both_descend():
    paths = [[(102, 380), (202, 200), (202, 0)]], [[(308, 380), (208, 200), (308, 0)]]
    streams = Lines.of([*paths[0], *paths[1]])
    heights = SLOPE + rough(np.random.default_rng(0), GRID.shape, 1)
    network = build_network(streams, GRID, heights, snap=0)
    result = drain(heights, GRID, network).heights
    for path in streams.paths():
        assert (np.diff(heights_along(result, GRID, path)) < 0).all()


def test_a_sink_keeps_its_depression_even_if_marked_off_centre():
    bowl = SLOPE - 8 * np.exp(-((X - 205) ** 2 + (Y - 205) ** 2) / 60**2)
    result = drain(bowl, GRID, water=Water.on(GRID, sinks=[(230, 180)]))
    assert (result.heights == bowl).all()
    assert pool_depths(drain(bowl, GRID).heights, GRID).max() == 0


def test_a_stream_ends_in_a_sink():
    bowl = SLOPE - 8 * np.exp(-((X - 205) ** 2 + (Y - 205) ** 2) / 60**2)
    result = drained(bowl, water=Water.on(GRID, sinks=[(205, 205)])).heights
    assert pool_depths(result, GRID).max() == pytest.approx(
        pool_depths(bowl, GRID).max(), abs=0.1
    )
    assert stalls(result).sum() == 1


def test_a_pool_within_the_limits_goes_and_a_deeper_one_is_reported():
    limits = Allowance(max_cut=0.5)
    shallow = drain(with_pit(1.1), GRID, allowance=limits)
    assert not stalls(shallow.heights).any()
    assert np.abs(shallow.heights - with_pit(1.1)).max() <= 0.5 + 1e-12
    deep = drain(with_pit(5), GRID, allowance=limits)
    assert (deep.heights == with_pit(5)).all()
    (pool,) = deep.findings
    assert (*pool[:2], pool.size) == pytest.approx((205, 195, 4.8))


def test_no_cut_and_any_fill_is_plain_filling():
    heights = rough(np.random.default_rng(2), GRID.shape, 2)
    result = drain(heights, GRID, allowance=Allowance(0, np.inf)).heights
    assert result == pytest.approx(heights + pool_depths(heights, GRID), abs=1e-4)
    assert (result >= heights).all()


def test_a_stream_descends_over_a_dam_that_may_not_be_cut():
    dammed = SLOPE + 0.1 * np.abs(X - 205) + 6 * (np.abs(Y - 200) < 10)
    result = drained(dammed, allowance=Allowance(max_cut=1)).heights
    assert (dammed - result).max() == pytest.approx(1)
    assert (np.diff(heights_along(result, GRID, STREAM.xy)) < 0).all()


def test_bounds_are_left_only_where_they_must_be():
    heights = with_pit(3)
    kept = drain(heights, GRID, allowance=Allowance(lower=heights - 0.1)).heights
    assert (kept >= heights - 0.1).all()
    assert not stalls(kept).any()
    tight = Allowance(lower=heights - 0.1, upper=heights + 0.1)
    forced = drain(heights, GRID, allowance=tight).heights
    assert not stalls(forced).any()
    # The pit lies 2.8 below its lowest neighbour, and each of the two may move 0.1.
    beyond = np.maximum(np.abs(forced - heights) - 0.1, 0)
    assert beyond.sum() == pytest.approx(2.6, abs=1e-3)


@pytest.mark.parametrize(("given", "expected"), [(np.nan, 103.1), (102.5, 102.5)])
def test_a_lake_is_level_at_its_outlet_or_as_given(given, expected):
    water = Water.on(GRID, Areas.of([LAKE], given))
    result = drained(SLOPE + 0.1 * np.abs(X - 205), water=water)
    assert result.lake_levels == pytest.approx([expected])
    assert (result.heights[water.is_wet] == result.lake_levels[0]).all()
    steps = np.diff(heights_along(result.heights, GRID, STREAM.xy))
    assert (steps <= 0).all()
    assert np.count_nonzero(steps == 0) == 10


def test_given_lake_levels_that_contradict_the_stream_are_reported():
    lower = [[(150, 40), (260, 40), (260, 100), (150, 100)]]
    water = Water.on(GRID, Areas.of([LAKE, lower], [103, 104], [7, 8]))
    network = build_network(STREAM, GRID, SLOPE, water=water, trust_direction=True)
    result = drain(SLOPE, GRID, network, water=water)
    assert result.lake_levels[0] > result.lake_levels[1]
    assert {finding.cat for finding in result.findings if finding.kind == "lake"} & {
        7,
        8,
    }


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="shape"):
        drain(np.zeros((3, 3)), GRID)
    with pytest.raises(InputError, match="0 or more"):
        Allowance(max_cut=-1)
