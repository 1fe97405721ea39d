"""What a flood model needs: no idle cuts, no false outlets, and flow through sides."""

import numpy as np
import pytest

from support.stream_cases import centres, ends_of_flow, random_lines, rough, stalls
from terrainfit.drainage import (
    DrainageSettings,
    Water,
    enforce_from_points,
    enforce_on_dem,
    pool_depths,
)
from terrainfit.errors import InputError
from terrainfit.geometry import Areas, Grid, Lines, Points

GRID = Grid(0, 100, 1, 1, 100, 61)
X, Y = centres(GRID)
VALLEY = 100 + 0.05 * Y + 0.1 * np.abs(X - 30.5)
RIVER = Lines.of([[(30.5, 100), (30.5, 0)]])
HOLE = (np.abs(X - 30.5) < 2) & (np.abs(Y - 50) < 2)


def drained(heights, streams=None, grid=GRID, **options):
    settings = DrainageSettings(remove_pools=True, **options)
    return enforce_on_dem(heights, grid, streams, settings)


def test_kettles_are_not_joined_by_a_trench_that_leads_nowhere():
    grid = Grid(0, 160, 1, 1, 160, 160)
    east, north = centres(grid)
    heights = 100 + 0.001 * north
    for x, depth in ((70, 14), (90, 15)):
        heights -= depth * np.exp(-((east - x) ** 2 + (north - 80) ** 2) / 50)
    result = drained(heights, grid=grid, max_fill=1)
    is_cut = result.heights < heights - 1e-3
    assert not (is_cut & (pool_depths(result.heights, grid) > 0)).any()
    left = [one.easting for one in result.findings if one.kind == "pool"]
    assert sorted(left) == pytest.approx([70, 90], abs=1)


@pytest.mark.parametrize("streams", [None, RIVER])
def test_a_river_crosses_a_small_hole_which_stays_null(streams):
    # The bank below the hole would hold the river up, if the hole were its end.
    dammed = VALLEY + 0.5 * (np.abs(Y - 46) < 1)
    result = drained(np.where(HOLE, np.nan, dammed), streams)
    assert (np.isnan(result.heights) == HOLE).all()
    assert result.counts["holes"] == 1
    assert (ends_of_flow(result.directions())[:90] == 99 * 61 + 30).all()
    assert result.heights[47, 30] > result.heights[52:, 30].max()


def test_a_large_void_and_a_hole_with_a_sink_are_outlets():
    void = (np.abs(X - 30.5) < 10) & (np.abs(Y - 50) < 10)
    for is_null, sinks in ((void, ()), (HOLE, [(30.5, 50.5)])):
        result = drained(np.where(is_null, np.nan, VALLEY), sinks=sinks)
        assert result.counts["holes"] == 0
        row = ends_of_flow(result.directions())[0, 30] // 61
        assert is_null[row + 1, 30]


@pytest.mark.parametrize("streams", [None, RIVER])
def test_a_clipped_catchment_drains_only_through_its_outlet(streams):
    clip = np.abs(X - 30.5) > 25
    clip |= (X > 31) & (np.abs(Y - 60) < 3)
    heights = np.where(clip, np.nan, VALLEY + 0.5 * (np.abs(Y - 55) < 1))
    free = drained(heights)
    assert ends_of_flow(free.directions())[0, 30] // 61 < 50
    result = drained(heights, streams, outlets=[(31.6, 1.5)])
    assert (ends_of_flow(result.directions())[~clip] == 99 * 61 + 30).all()
    walled = np.pad(np.where(clip, 999, result.heights), 1, constant_values=999)
    assert np.argwhere(stalls(walled)[1:-1, 1:-1] & ~clip).tolist() == [[99, 30]]
    with pytest.raises(InputError, match="off the terrain"):
        drained(heights, outlets=[(30, -20)])


@pytest.mark.parametrize("seed", range(6))
def test_with_four_neighbors_all_drains_through_sides(seed):
    rng = np.random.default_rng(seed)
    heights = 50 + 3 * rough(rng, GRID.shape, 3) + rng.normal(0, 0.1, GRID.shape)
    lakes = Areas.of([[[(10, 50), (30, 72), (25, 50), (20, 40)]]])
    streams = random_lines(rng, GRID, 8) if seed % 2 else None
    culverts = Lines.of([[(40.5, 10.5), (50.5, 20.5)]])
    result = drained(heights, streams, neighbors=4, lakes=lakes, culverts=culverts)
    assert not stalls(result.heights, 4)[
        ~Water.on(GRID, lakes, neighbors=4).is_wet
    ].any()
    codes = result.directions()
    assert (codes % 2 == 0).all()
    assert (codes.ravel()[ends_of_flow(codes)] < 0).all()
    assert stalls(drained(heights).heights, 4).any()


def test_a_diagonal_culvert_opens_side_by_side():
    dammed = 100 + 0.03 * (X + Y) + 0.1 * np.abs(X - Y) + 4 * (np.abs(X + Y - 60) < 4)
    culverts = Lines.of([[(26.5, 26.5), (33.5, 33.5)]])
    result = enforce_on_dem(
        dammed, GRID, settings=DrainageSettings(culverts=culverts, neighbors=4)
    )
    assert pool_depths(result.heights, GRID, Water.on(GRID, neighbors=4))[66, 33] < 0.1


def test_border_cells_flow_downhill():
    codes = drained(VALLEY).directions()
    assert np.argwhere(codes < 0).tolist() == [[99, 30]]


def test_points_drain_without_streams():
    rng = np.random.default_rng(0)
    xy = rng.random((200, 2)) * (61, 100)
    points = Points.of(xy, 0.05 * xy[:, 1] + rng.normal(0, 0.3, 200))
    settings = DrainageSettings(remove_pools=True)
    result = enforce_from_points(points, GRID, settings=settings)
    assert stalls(result.before).any()
    assert not stalls(result.heights).any()
    assert np.median(np.abs(result.heights_at(xy) - points.z)) < 0.1
