"""Least-cost breaching, pits, culverts, and the ways on to catchments."""

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from support.stream_cases import (
    MOVES,
    centres,
    ends_of_flow,
    heights_along,
    random_lines,
    road_across_a_ditch,
    rough,
    stalls,
)
from terrainfit.drainage import (
    Allowance,
    DrainageSettings,
    drain,
    enforce_on_dem,
    find_breaches,
    pool_depths,
)
from terrainfit.drainage.resampling import refined
from terrainfit.errors import InputError
from terrainfit.geometry import Areas, Grid, Lines
from terrainfit.runtime.parallel import set_threads

ROAD, GRID, DITCH = road_across_a_ditch()
X, Y = centres(GRID)
ON_ROAD = np.abs(Y - 40) < 4
DRAIN = DrainageSettings(remove_pools=True)


def test_a_road_is_cut_at_the_ditch_although_the_fields_are_a_lower_pass():
    result = enforce_on_dem(ROAD, GRID, settings=DRAIN)
    assert not stalls(result.heights).any()
    cut = ROAD - result.heights > 0.01
    assert (cut == ON_ROAD & (X == 30.5)).all()
    # Volume is least where as many cells are filled as cut: 8, rising 0.05 each.
    assert result.heights[cut] == pytest.approx(100.6, abs=0.03)


def test_a_breach_is_listed_with_its_size_and_catchment():
    result = enforce_on_dem(ROAD, GRID, settings=DRAIN)
    found, cut = find_breaches(result), (ROAD - result.heights)[ON_ROAD & (X == 30.5)]
    assert found.lines.xy.tolist() == [[30.5, 44.5 - step] for step in range(10)]
    assert (np.diff(found.lines.z) < 0).all()
    assert (*found.lengths, *found.depths) == pytest.approx((8, cut.max()))
    assert found.volumes == pytest.approx([cut.sum()])
    codes = result.directions()
    codes[63, 30] = 0
    assert found.areas == [np.count_nonzero(ends_of_flow(codes) == 63 * GRID.cols + 30)]
    assert not len(find_breaches(enforce_on_dem(100 + Y, GRID, settings=DRAIN)).lines)


@pytest.mark.parametrize("seed", range(4))
def test_a_cut_costs_what_scipys_shortest_path_does(seed):
    grid, rng = Grid(0, 21, 1, 1, 21, 21), np.random.default_rng(seed)
    east, north = centres(grid)
    ring = np.maximum(np.abs(east - 10.5), np.abs(north - 10.5))
    heights = 20 - np.abs(ring - 5) + 0.9 * rng.random(grid.shape)
    heights[10, 10], heights[ring == 10] = 12, 11
    index = np.arange(grid.cells)
    row, col = np.divmod(index, 21)
    start, end = np.nonzero(
        np.maximum(np.abs(row[:, None] - row), np.abs(col[:, None] - col)) == 1
    )
    costs = coo_matrix((np.maximum(heights.ravel()[end] - 12, 1e-12), (start, end)))
    least = dijkstra(costs.tocsr(), indices=220)[ring.ravel() == 10].min()
    result = drain(
        heights, grid, allowance=Allowance(max_fill=0, max_length=99)
    ).heights
    assert (result <= heights).all()
    assert (heights - result).sum() == pytest.approx(least, abs=1e-3)


def test_max_length_bounds_a_cut():
    for length, crosses in ((7.9, False), (8, True)):
        settings = DrainageSettings(remove_pools=True, max_length=length)
        result = enforce_on_dem(ROAD, GRID, settings=settings)
        assert not stalls(result.heights).any()
        assert (result.heights[ON_ROAD].min() < 101) == crosses
        assert (find_breaches(result).lengths <= length).all()
    with pytest.raises(InputError, match="length"):
        Allowance(max_length=-1)


@pytest.mark.parametrize("seed", range(12))
def test_any_terrain_drains_within_its_limits_on_any_number_of_threads(seed):
    rng, grid = np.random.default_rng(seed), Grid(0, 300, 2, 3, 300, 40)
    heights = 500 + 3 * rough(rng, grid.shape, 3) + rng.normal(0, 0.3, grid.shape)
    heights = np.round(heights) if seed % 2 else heights
    heights[rough(rng, grid.shape, 2) > 2.5] = np.nan
    limits = [Allowance(), Allowance(0.5, np.inf), Allowance(max_fill=0.2)][seed % 3]
    results = []
    for threads in (1, 0):
        set_threads(threads)
        results.append(drain(heights, grid, allowance=limits))
    np.testing.assert_array_equal(results[0].heights, results[1].heights)
    change = results[0].heights - heights
    assert np.nanmin(change) >= -limits.max_cut - 1e-9
    assert np.nanmax(change) <= limits.fill + 1e-9
    assert not stalls(results[0].heights).any()
    assert np.nansum(np.abs(change)) < np.nansum(pool_depths(heights, grid))


def test_ground_under_an_upper_bound_is_filled_rather_than_trenched():
    heights = (
        100 + 0.001 * Y + 0.02 * np.abs(X - 30.5) + np.exp(-(((Y - 60) / 15) ** 2))
    )
    banded = Allowance(lower=np.full(GRID.shape, 100), upper=np.full(GRID.shape, 110))
    free, within = (
        (heights - drain(heights, GRID, allowance=limits).heights).clip(0).sum()
        for limits in (None, banded)
    )
    assert within < free / 2


def test_a_culvert_passes_water_whichever_way_it_was_drawn():
    path, results = [(30.5, 43.6), (30.5, 36.4)], []
    for line in (path, path[::-1]):
        culverts = Lines.of([line, [(500, 0), (510, 0)]])
        settings = DrainageSettings(culverts=culverts, max_cut=0)
        results.append(enforce_on_dem(ROAD, GRID, settings=settings))
    result = results[0]
    assert (result.heights == results[1].heights).all()
    assert ((result.heights != ROAD) <= (ON_ROAD & (X == 30.5))).all()
    assert result.heights[:, 30] == pytest.approx(98 + 0.05 * Y[:, 30])
    assert (result.counts["culverts"], result.findings) == (1, ())
    assert find_breaches(result).is_culvert.tolist() == [True]


@pytest.mark.parametrize("radius", [5, 120])
@pytest.mark.parametrize(
    "options",
    [{}, {"remove_pools": True}, {"remove_pools": True, "max_fill": 5}, {"max_cut": 5}],
)
def test_a_mine_on_a_stream_is_reported_and_leaves_the_stream_below(radius, options):
    grid = Grid(0, 3000, 10, 10, 300, 61)
    east, north = centres(grid)
    valley = 100 + 0.001 * north + 0.02 * np.abs(east - 305)
    mine = 40 * np.clip(3 - 3 * np.hypot(east - 305, north - 2405) / radius, 0, 1)
    stream = Lines.of([[(305, 3000), (305, 0)]])
    result = enforce_on_dem(valley - mine, grid, stream, DrainageSettings(**options))
    assert result.heights[north < 2250] == pytest.approx(valley[north < 2250], abs=1e-3)
    (pit,) = [finding for finding in result.findings if finding.kind == "pit"]
    assert pit.size == pytest.approx(40, abs=0.5)
    is_kept = "max_fill" in options or "max_cut" in options
    left = np.max(pool_depths(result.heights, grid))
    assert left == pytest.approx(40 * is_kept, abs=0.5)


def test_a_mine_without_streams_is_filled_and_reported():
    plain = 100 + 0.001 * Y
    mine = plain - 40 * (np.hypot(X - 30, Y - 70) < 12)
    result = drain(mine, GRID)
    assert (result.heights >= mine).all()
    assert [finding.kind for finding in result.findings] == ["pit"]


def test_depth_lowers_the_streams_and_is_no_breach():
    valley = 100 + 0.02 * Y + 0.05 * np.abs(X - 30.5)
    result = enforce_on_dem(valley, GRID, DITCH, DrainageSettings(depth=1.5))
    assert result.heights[:, 30] == pytest.approx(valley[:, 30] - 1.5)
    assert not len(find_breaches(result).lines)
    with pytest.raises(InputError, match="depth"):
        DrainageSettings(depth=-1)


@pytest.mark.parametrize("seed", range(8))
def test_directions_lead_off_the_map_through_streams_and_lakes(seed):
    rng = np.random.default_rng(seed)
    heights = 50 + 3 * rough(rng, GRID.shape, 3)
    heights[rough(rng, GRID.shape, 2) > 2.5] = np.nan
    lakes = Areas.of([[[(10, 50), (30, 50), (30, 70), (10, 70)]]])
    settings = DrainageSettings(lakes=lakes, remove_pools=True)
    result = enforce_on_dem(heights, GRID, random_lines(rng, GRID, 15), settings)
    codes = result.directions()
    heights = result.terrain.read("heights", result.terrain.everything)
    assert (np.isnan(codes) == np.isnan(heights)).all()
    assert (codes.ravel()[ends_of_flow(codes)][~np.isnan(codes)] < 0).all()
    row, col = np.nonzero(~np.isnan(codes))
    move = MOVES[np.abs(codes[row, col]).astype(int)]
    around = np.pad(heights, 1, constant_values=np.nan)
    onward = around[row + 1 + move[:, 0], col + 1 + move[:, 1]]
    assert (np.isnan(onward) == (codes[row, col] < 0)).all()
    assert not (onward > heights[row, col]).any()


def test_directions_keep_to_a_stream_that_steepest_descent_would_cut_short():
    corner = Lines.of([[(10.5, 90.5), (10.5, 50.5), (50.5, 50.5), (50.5, 0)]])
    codes = enforce_on_dem(100 + 0.1 * (Y - X), GRID, corner).directions()
    assert (codes[9:49, 10] == 6).all()
    assert (codes[49, 10:50] == 8).all()


@pytest.mark.parametrize("with_lake", [False, True])
def test_reaches_have_nodes_and_strahler_order(with_lake):
    forks = [[(x + side, 95), (x, 80)] for x in (15, 45) for side in (-8, 8)]
    arms = [[(15, 80), (28, 60), (30, 52)], [(45, 80), (32, 60), (30, 52)]]
    trunk = [[(30, 52), (30, 20)], [(30, 20), (30, 0)], [(50, 35), (30, 20)]]
    lakes = None
    if with_lake:
        arms = [arm[:2] for arm in arms]
        lakes = Areas.of([[[(22, 48), (38, 48), (38, 64), (22, 64)]]])
    settings = DrainageSettings(lakes=lakes)
    result = enforce_on_dem(100 + Y, GRID, Lines.of(forks + arms + trunk), settings)
    order = np.argsort(result.network.lines().cats)
    table = {name: column[order].tolist() for name, column in result.reaches().items()}
    assert table["strahler"] == [1, 1, 1, 1, 2, 2, 3, 3, 1]
    leads_to = [table["from_node"].index(node) for node in table["to_node"][:7]]
    assert leads_to == [4, 4, 5, 5, 6, 6, 7]


def test_a_stream_under_a_road_descends():
    result = enforce_on_dem(ROAD, GRID, DITCH, DRAIN)
    assert (np.diff(heights_along(result.heights, GRID, DITCH.xy)) < 0).all()
    assert not result.counts["pits"]
    assert find_breaches(result).lengths == pytest.approx([8])


def test_refining_keeps_planes_and_null_cells_and_makes_no_pits():
    coarse, fine = Grid(0, 100, 5, 5, 20, 12), Grid(0, 100, 1, 1, 100, 60)
    (east, north), (x, y) = centres(coarse), centres(fine)
    assert refined(east + 2 * north, coarse, fine) == pytest.approx(x + 2 * y)
    cliff = 10.0 * (east > 30)
    cliff[3, 3] = np.nan
    result = refined(cliff, coarse, fine)
    assert np.argwhere(np.isnan(result))[[0, -1]].tolist() == [[15, 15], [19, 19]]
    assert (np.nanmin(result), np.nanmax(result)) == (0, 10)


def test_refining_agrees_with_scipys_monotone_cubics():
    row = np.random.default_rng(0).normal(size=30).round(1)
    coarse, fine = Grid(0, 3, 1, 1, 3, 30), Grid(0, 3, 0.3, 1, 3, 100)
    padded = np.pad(row, 1, "reflect", reflect_type="odd")
    expected = PchipInterpolator(np.arange(32) - 0.5, padded)(fine.eastings())
    assert refined(np.tile(row, (3, 1)), coarse, fine)[1] == pytest.approx(expected)
