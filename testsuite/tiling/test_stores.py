"""What comes back from a scratch file is what the arrays in memory would give."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from terrainfit.geometry import Grid, Lines
from terrainfit.geometry.grid import Bounds
from terrainfit.tiling import Resources, lines_within
from terrainfit.tiling.layer_store import LayerStore
from terrainfit.tiling.line_store import LineStore


def segments(lines):
    """Return each segment, and each lone vertex, with its category."""
    rows = np.column_stack((lines.xy, lines.z, lines.vertices().cats))
    starts, lone = lines.segment_starts(), lines.offsets[:-1][lines.sizes == 1]
    pairs = np.hstack((rows[np.r_[starts, lone]], rows[np.r_[starts + 1, lone]]))
    return sorted(map(tuple, pairs.tolist()))


@given(st.integers(0, 999), st.sampled_from([50, 400, 10**6]))
def test_stored_lines_come_back_by_place(seed, batch):
    random = np.random.default_rng(seed)
    sizes = random.choice([1, 2, 128, 129, 130, 257, 700], 12)
    paths = [random.normal(size=(size, 3)).cumsum(axis=0) for size in sizes]
    lines, store = Lines.of(paths), LineStore()
    store.add(lines.select(np.arange(5)))
    store.add(lines.select(np.arange(5, 12)))
    assert store.bounds == Bounds.around(lines.xy)
    for bounds in (store.bounds, Bounds(*random.uniform(-9, 0, 2), *random.random(2))):
        parts = [lines_within(one, bounds) for one in store.batches(bounds, batch)]
        found = Lines.joined([Lines.of([]), *parts])
        assert segments(found) == segments(lines_within(lines, bounds))
    if batch > 700:
        assert [len(one) for one in store.batches(store.bounds, batch)] == [12]


@pytest.mark.parametrize("memory", [0.01, 100])
def test_stored_layers_come_back_by_place(memory):
    grid = Grid(0, 40, 1, 1, 40, 30)
    one, other = np.random.default_rng(0).random((2, 40, 30))
    blocks = ({"a": one[row:][:7], "b": other[row:][:7]} for row in range(0, 40, 7))
    store = LayerStore(blocks, grid, Resources(memory))
    cells, layers = store.under(Bounds(10.2, 0.5, 14.8, 9.5))
    assert cells.bounds == (8, 0, 17, 12)
    assert_array_equal(layers["a"], one[28:, 8:17])
    assert_array_equal(layers["b"], other[28:, 8:17])
