"""Plans cover the grid within the budget, and stitching restores the whole."""

import threading
import time
import tracemalloc

import numpy as np
import pytest
from scipy.ndimage import uniform_filter

from terrainfit.geometry import Bounds, Grid, Lines, Points
from terrainfit.runtime import parallel
from terrainfit.tiling import (
    Resources,
    collect,
    lines_within,
    plan_tiles,
    points_within,
    run_blocks,
    run_tiles,
)


def grid_of(rows, cols):
    return Grid(0, 2.0 * rows, 1, 2, int(rows), int(cols))


@pytest.fixture(autouse=True)
def _all_threads_afterwards():
    yield
    parallel.set_threads(0)


@pytest.mark.parametrize("seed", range(40))
def test_any_plan_covers_the_grid_and_restores_a_local_filter(seed):
    rng = np.random.default_rng(seed)
    grid = grid_of(*rng.choice([1, 7, 61, 130, 257], 2))
    feather, align = int(rng.choice([0, 1, 6])), int(rng.choice([1, 4, 16]))
    resources = Resources(rng.choice([0.02, 0.3, 2]))
    plan = plan_tiles(
        grid,
        resources,
        bytes_per_cell=50,
        overlap=feather + 2,
        feather=feather,
        align=align,
    )
    owners = np.zeros(grid.shape, int)
    for tile in plan.tiles:
        owners[tile.core.slices] += 1
        assert tile.window.row % align == tile.window.col % align == 0
        if plan.least_memory is None:
            assert plan.at_once * tile.grid.cells * 50 <= resources.budget
    assert (owners == 1).all()

    def work(values):
        return {"mean": uniform_filter(values, 5), "same": values}

    values = rng.normal(size=grid.shape)
    blocks = run_blocks(plan, work, lambda tile: (values[tile.window.slices],))
    whole = collect(blocks, grid)
    np.testing.assert_array_equal(whole["same"], values)
    np.testing.assert_allclose(whole["mean"], uniform_filter(values, 5), atol=1e-12)


def test_a_job_that_fits_is_one_tile():
    grid = grid_of(1024, 1024)
    assert len(plan_tiles(grid, Resources(100), bytes_per_cell=100, overlap=9)) == 1
    assert len(plan_tiles(grid, Resources(100), bytes_per_cell=100, reserved=1)) > 1


def test_tiles_without_overlap_span_whole_rows():
    plan = plan_tiles(grid_of(9000, 4000), Resources(2000), bytes_per_cell=100)
    assert len(plan) > 8
    assert {tile.core.cols for tile in plan.tiles} == {4000}


def test_feathering_spreads_a_step_and_cropping_keeps_it():
    grid = grid_of(40, 400)
    plan = plan_tiles(grid, Resources(1), bytes_per_cell=90, overlap=20, feather=20)

    def work(tile):
        level = np.full(tile.kept.shape, float(plan.tiles.index(tile)))
        holed = level * np.nan if tile.core.col == 0 else level
        return {"level": level, "class": level, "holed": holed}

    blocks = run_blocks(plan, work, lambda tile: (tile,), cropped=["class"])
    whole = collect(blocks, grid)
    assert set(np.unique(whole["class"])) == set(range(len(plan)))
    steps = np.diff(whole["level"], axis=1)
    assert steps.min() >= 0
    assert steps.max() == pytest.approx(1.875 / 40, rel=0.01)
    assert np.isnan(whole["holed"][0]).sum() == plan.tiles[1].kept.col


def test_a_very_wide_grid_streams_within_the_budget(tmp_path):
    grid, resources = grid_of(200, 20_000), Resources(4, scratch=str(tmp_path))
    plan = plan_tiles(grid, resources, bytes_per_cell=40, overlap=20, feather=8)

    def work(part):
        return {"east": np.tile(part.eastings(), (part.rows, 1))}

    rows = 0
    tracemalloc.start()
    for block in run_blocks(plan, work, lambda tile: (tile.grid,)):
        assert (block["east"] == grid.eastings()).all()
        rows += len(block["east"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == grid.rows
    assert peak < resources.budget < 8 * grid.cells / 7
    assert not list(tmp_path.iterdir())


def test_jobs_are_built_lazily_on_the_calling_thread():
    plan = plan_tiles(grid_of(300, 300), Resources(0.1), bytes_per_cell=8)
    builders = []

    def arguments_of(tile):
        builders.append(threading.current_thread())
        return (tile,)

    for done, tile in enumerate(run_tiles(plan, lambda tile: tile, arguments_of)):
        assert tile is plan.tiles[done]
        assert len(builders) <= done + plan.at_once + 1
    assert set(builders) == {threading.current_thread()}


def test_few_items_at_once_share_the_threads(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)

    def work(_):
        time.sleep(0.002)
        inner = set(parallel.map_threads(lambda _: parallel.thread_count(), range(9)))
        assert inner == {1}
        return threading.get_ident(), parallel.thread_count()

    threads, shares = zip(
        *parallel.map_threads(work, range(12), at_once=2), strict=True
    )
    assert len(set(threads)) <= 2
    assert set(shares) == {4}


def test_lines_are_cut_to_the_runs_near_a_rectangle():
    leaves_and_returns = [(1, 1), (1, 5), (1, 6), (2, 6), (2, 5), (2, 1)]
    crosses, misses, dot = [(-9, 1), (9, 1)], [(5, 0), (6, 9)], [(2, 2)]
    lines = Lines.of([leaves_and_returns, misses, crosses, dot], [10, 20, 30, 40])
    near = lines_within(lines, Bounds(0, 0, 3, 3))
    assert [path.tolist() for path in near.paths()] == [
        [[1, 1], [1, 5]],
        [[2, 5], [2, 1]],
        [[-9, 1], [9, 1]],
        [[2, 2]],
    ]
    assert near.cats.tolist() == [1, 1, 3, 4]
    assert near.z.tolist() == [10, 10, 10, 10, 30, 30, 40]
    assert len(lines_within(lines, Bounds(50, 50, 60, 60))) == 0
    assert len(lines_within(Lines.of([]), Bounds(0, 0, 1, 1))) == 0


def test_points_on_the_border_are_within():
    points = Points.of([(0, 0), (4, 1), (3, 3)])
    assert points_within(points, Bounds(0, 0, 3, 3)).cats.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("shape", "memory", "count"),
    [((1001, 900), 100, 2), ((100, 90), 100, 1), ((20, 50_000), 100, 1)],
)
def test_only_a_large_job_with_room_is_halved(shape, memory, count):
    grid = grid_of(*shape)
    options = {"overlap": 8, "feather": 4, "align": 8, "halve": True}
    plan = plan_tiles(grid, Resources(memory), bytes_per_cell=50, **options)
    assert len(plan) == plan.at_once == count
    assert all(tile.window.row % 8 == 0 for tile in plan.tiles)
    values = np.random.default_rng(0).normal(size=shape)
    blocks = run_blocks(
        plan, lambda part: {"same": part}, lambda tile: (values[tile.window.slices],)
    )
    assert np.allclose(collect(blocks, grid)["same"], values)
