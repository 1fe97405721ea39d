"""Flow lines that go on where the cells descend, although the smooth surface does not."""

import numpy as np
import pytest

from terrainfit import drainage, topo
from terrainfit.geometry import Grid

GRID = Grid(0, 60, 1, 1, 60, 90)
X, Y = np.meshgrid(GRID.eastings(), GRID.northings())
NOISE = np.random.default_rng(0).normal(0, 0.08, GRID.shape)
VALLEY = 0.2 * np.abs(Y - 30 - 6 * np.sin(X / 9)) - 0.01 * X + NOISE


def flow_over(heights, **settings):
    flow = topo.FlowField(GRID, topo.FlowSettings(**settings))
    topo.Analysis(topo.fit_raster(heights, GRID), GRID, flow=flow).run()
    return flow


@pytest.fixture(scope="module")
def drained():
    return drainage.drain(VALLEY, GRID).heights


def test_every_line_of_a_drained_valley_reaches_the_edge(drained):
    flow = flow_over(drained)
    lines, lengths = flow.lines(1)
    assert not GRID.bounds.grown(-1).contains(lines.xy[lines.offsets[1:] - 1]).any()
    assert (np.diff(lines.z)[lines.segment_starts()] <= 0).all()
    measured = [np.hypot(*np.diff(path, axis=0).T).sum() for path in lines.paths()]
    np.testing.assert_allclose(lengths, measured)
    entered = np.zeros(GRID.shape)
    for path in lines.paths():
        row, col, _ = GRID.cells_at(path)
        new = np.flatnonzero(np.diff(row * GRID.cols + col)) + 1
        np.add.at(entered, (row[new], col[new]), 1)
    counts = flow.lengths_and_counts()[1]
    assert np.abs(counts - entered).sum() < 1e-3 * entered.sum()
    assert counts[:, -1].max() > 0.6 * GRID.cells


def test_a_level_channel_is_crossed():
    steps = np.round(0.5 * np.abs(Y - 30.5)) + (X < 85)
    assert flow_over(steps).lengths_and_counts()[0][29, 5] > 75


def test_a_river_many_times_as_long_as_the_region_is_followed_to_its_end():
    heights, level = np.full(GRID.shape, 50.0), 40.0
    for turn, row in enumerate(range(2, 58, 4)):
        cols = range(2, 88)[:: (-1) ** turn]
        bend = [(row + down, cols[-1]) for down in (1, 2, 3)]
        for cell in [(row, col) for col in cols] + bend:
            heights[cell] = level = level - 0.02
    lengths, counts = flow_over(heights).lengths_and_counts()
    assert lengths[2, 2] > 14 * 86
    assert counts[56, 2] > 14 * 86


def test_barriers_and_the_bound_hold_in_channels(drained):
    assert flow_over(drained, bound=12).lines(1)[0].sizes.max() == 13
    flow = flow_over(drained)
    flow.set_barrier(X == 50.5)
    for path in flow.lines(2)[0].paths():
        assert (path[0, 0] < 50.5) == (path[-1, 0] < 50.5)


def test_below_a_level_bench_lines_follow_the_gradient_again():
    east, north = np.cos(0.3), np.sin(0.3)  # Far from any direction to a neighbour.
    along = X * east + Y * north
    lines = flow_over(-0.3 * (along - np.clip(along, 25, 33))).lines(3)[0]
    crossing = [path for path in lines.paths() if path[0] @ (east, north) < 22]
    below = [path[path @ (east, north) > 40] for path in crossing]
    steps = np.vstack([np.diff(path, axis=0) for path in below])
    assert len(steps) > 500
    np.testing.assert_allclose(np.arctan2(steps[:, 1], steps[:, 0]), 0.3, atol=0.02)


def test_the_main_channel_counts_each_line_once(drained):
    flow = flow_over(drained)
    passing = np.zeros(GRID.shape)
    for path in flow.lines(1)[0].paths():
        passing[GRID.cells_at(path)[:2]] += 1  # once, however often a cell is named
    counts = flow.lengths_and_counts()[1]
    assert (counts <= 1.1 * passing + 100).all()
