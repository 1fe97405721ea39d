"""Draining in tiles, against brute force and against one piece."""

import numpy as np
import pytest

from support.stream_cases import (
    centres,
    ends_of_flow,
    heights_along,
    random_lines,
    rough,
    stalls,
)
from terrainfit.drainage import (
    DrainageSettings,
    enforce_on_dem,
    find_breaches,
    pool_depths,
    summarise,
)
from terrainfit.drainage.basins import spilling
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.drainage.cells import depressions
from terrainfit.geometry import Areas, Grid, Lines
from terrainfit.runtime.parallel import set_threads
from terrainfit.tiling import Resources

GRID = Grid(0, 330, 1, 1, 330, 420)
X, Y = centres(GRID)
LITTLE = Resources(3)  # Tiles of 64 cells a side.
pytestmark = pytest.mark.filterwarnings("ignore:This job cannot be cut small enough")


@pytest.fixture
def small_windows(monkeypatch):
    monkeypatch.setattr(depressions, "_MOST_SIDE", 256)


def both_ways(heights, streams=None, grid=GRID, **options):
    settings = DrainageSettings(**{"remove_pools": True, **options})
    whole = enforce_on_dem(heights, grid, streams, settings)
    tiled = enforce_on_dem(heights, grid, streams, settings, resources=LITTLE)
    assert len(whole.terrain.plan) == 1 < len(tiled.terrain.plan)
    return whole, tiled


def moved(result):
    return np.nansum(np.abs(result.heights - result.before))


def hills(rng):
    heights = 300 + 0.02 * Y + 2 * rough(rng, GRID.shape, 6)
    heights += rng.normal(0, 0.03, GRID.shape)
    heights[rough(rng, GRID.shape, 3) > 3] = np.nan
    return heights


@pytest.mark.parametrize("seed", range(3))
def test_filling_is_exact_across_tiles(seed):
    heights = np.round(3 * rough(np.random.default_rng(seed), GRID.shape, 1 + 9 * seed))
    heights[100:140, 60:70] = np.nan
    terrain = Terrain.of(heights, GRID, resources=LITTLE)
    spilling.fill(terrain, np.empty(0, np.int64))
    depths = terrain.read("filled", terrain.everything) - heights
    np.testing.assert_array_equal(depths, pool_depths(heights, GRID))


@pytest.mark.parametrize("seed", range(4))
def test_streams_lakes_sinks_and_culverts_drain_as_in_one_piece(seed):
    rng, neighbors = np.random.default_rng(seed), 4 if seed == 3 else 8
    lakes = Areas.of([[[(20, 100), (400, 110), (400, 130), (20, 115)]]] * (seed % 2))
    settings = {
        "lakes": lakes,
        "sinks": [(128, 250)],
        "culverts": Lines.of([[(60, 200), (70, 204)]]),
        "neighbors": neighbors,
    }
    streams = random_lines(rng, GRID, 5) if seed else None
    whole, tiled = both_ways(hills(rng), streams, **settings)
    is_land = ~DrainageSettings(**settings).water_on(GRID).is_wet
    assert (stalls(tiled.heights, neighbors) & is_land).sum() <= 1
    assert moved(tiled) < 1.05 * moved(whole)
    if len(lakes):
        assert np.nanmax(np.abs(tiled.heights[~is_land] - tiled.lake_levels)) == 0
    codes = tiled.directions()
    ends = np.unique(ends_of_flow(codes)[~np.isnan(codes)])
    assert (codes.ravel()[ends] <= 0).all()
    assert (codes.ravel()[ends] == 0).sum() <= 1
    assert tiled.counts["holes"] == whole.counts["holes"] > 0
    if streams:
        shares = [
            summarise(one, streams, DrainageSettings()).statistics["following_share"]
            for one in (whole, tiled)
        ]
        assert shares[1] == pytest.approx(shares[0], abs=0.01)


def test_without_d_the_valleys_are_those_of_one_piece():
    rng = np.random.default_rng(5)
    streams = random_lines(rng, GRID, 6)
    whole, tiled = both_ways(hills(rng), streams, remove_pools=False, depth=0.5)
    np.testing.assert_allclose(tiled.heights, whole.heights, atol=1e-6)


def test_a_flat_wider_than_any_window_gets_the_slope_of_one_piece(small_windows):
    heights = np.where((np.abs(X - 210) < 200) & (Y < 320), 2000.0, 2001.0)
    heights[-1] = np.where(np.abs(X[-1] - 50) < 3, 1999, 2001)
    whole, tiled = both_ways(heights)
    assert not stalls(tiled.heights).any()
    np.testing.assert_allclose(tiled.heights, whole.heights, atol=1e-9)


@pytest.mark.parametrize("limits", [{}, {"max_cut": 1, "max_fill": 1}])
def test_a_reservoir_wider_than_any_window_is_cut_open_or_left(limits, small_windows):
    heights = 100 + 0.01 * Y + 0.01 * np.abs(X - 200.5) + 5 * (np.abs(Y - 30) < 5)
    heights[:, :3] = heights[:, -3:] = heights[:3] = 110
    whole, tiled = both_ways(heights, **limits)
    assert moved(tiled) <= 1.05 * moved(whole)
    assert stalls(tiled.heights).sum() == tiled.counts["pools_left"] == bool(limits)
    if not limits:
        found, codes = find_breaches(tiled), tiled.directions()
        last = GRID.cells_under(found.lines.xy[-2:-1])
        codes[last] = 0
        ends = ends_of_flow(codes)
        assert found.areas.tolist() == [(ends == ends[last]).sum()]


@pytest.mark.parametrize("seed", range(3))
def test_long_streams_and_lakes_descend_through_a_basin_that_fits_no_window(
    seed, small_windows
):
    rng = np.random.default_rng(seed)
    heights = hills(rng) + 30 * (
        np.maximum(np.abs(X - 210) / 190, np.abs(Y - 165) / 150) > 1
    )
    river = Lines.of([[(60, 300), (300, 200), (90, 120), (330, 40)]])
    parts = [[(30, 50), (390, 60), (390, 70), (30, 58)]]
    lakes = Areas.of([parts] * (seed > 0))
    settings = DrainageSettings(remove_pools=True, lakes=lakes, trust_direction=True)
    result = enforce_on_dem(heights, GRID, river, settings, resources=LITTLE)
    is_wet = settings.water_on(GRID).is_wet & ~np.isnan(heights)
    assert not (stalls(result.heights) & ~is_wet).any()
    assert np.nanmax(pool_depths(result.heights, GRID)) == 0
    assert (result.heights[is_wet][:, None] == result.lake_levels).all()
    along = heights_along(result.heights, GRID, river.xy[:3])
    assert not (np.diff(along) >= 0).any()


def test_threads_change_nothing():
    heights, found = np.round(hills(np.random.default_rng(1)), 1), []
    for threads in (1, 0):
        set_threads(threads)
        settings = DrainageSettings(remove_pools=True)
        found.append(enforce_on_dem(heights, GRID, None, settings, resources=LITTLE))
    np.testing.assert_array_equal(found[0].heights, found[1].heights)
    assert not stalls(found[0].heights).any()


@pytest.mark.parametrize("seed", range(3))
def test_limits_hold_and_what_they_leave_is_listed(seed, small_windows):
    rng = np.random.default_rng(seed)
    heights = 300 + 3 * rough(rng, GRID.shape, 25)
    streams = Lines.of([rng.random((3, 2)) * 330]) if seed == 0 else None
    settings = DrainageSettings(remove_pools=True, max_cut=0.5)
    result = enforce_on_dem(heights, GRID, streams, settings, resources=LITTLE)
    assert (heights - result.heights).max() <= 0.5 + 1e-9
    assert streams or (result.heights - heights).max() <= 0.51
    assert stalls(result.heights).sum() == len(result.drained.ends) > 0


@pytest.mark.parametrize("has_dam", [True, False])
def test_a_dam_far_from_the_deepest_place_is_cut_and_a_pit_is_filled(
    has_dam, small_windows
):
    heights = 100 + 0.002 * np.abs(X - 60.5) + 0.06 * np.abs(Y - 165.5)
    heights[:, :50] = 200
    heights[:, 385:395] = 104
    heights[:, 395:] = (100 if has_dam else 103) - 0.01 * (X[:, 395:] - 395)
    whole, tiled = both_ways(heights, max_length=80)
    assert not stalls(tiled.heights).any()
    assert moved(tiled) < 1.05 * moved(whole)
    assert tiled.counts["pits"] == whole.counts["pits"] == (not has_dam)
    assert 0 < (tiled.heights < heights - 1).sum() < 20 or not has_dam
    assert (tiled.heights > heights - 0.1).all() or has_dam


def test_threads_share_a_large_terrain_in_one_piece(monkeypatch):
    heights = hills(np.random.default_rng(2))
    heights[100:130], settings = 299, DrainageSettings(remove_pools=True)
    whole = enforce_on_dem(heights, GRID, None, settings)
    monkeypatch.setattr(depressions, "_SHARED_SIDE", 96)
    monkeypatch.setattr(depressions, "_LEAST_SPAN", 4)
    shared = enforce_on_dem(heights, GRID, None, settings)
    assert not stalls(shared.heights).any()
    assert moved(whole) != moved(shared) < 1.05 * moved(whole)
