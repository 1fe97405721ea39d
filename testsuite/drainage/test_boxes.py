import numpy as np
import pytest

from terrainfit.drainage.streams.boxes import boxes_of, overlapping_boxes


@pytest.mark.parametrize("sizes", [(0, 5), (1, 1), (2, 70), (64, 33), (100, 100)])
def test_pairs_are_those_of_brute_force(sizes):
    rng = np.random.default_rng(0)
    first, second = (
        boxes_of(rng.integers(0, 30, (size, 2, 2)) * 1.0) for size in sizes
    )
    overlap = (first[:, None, :2] <= second[:, 2:]) & (
        second[:, :2] <= first[:, None, 2:]
    )
    found = np.transpose(overlapping_boxes(first, second))
    assert sorted(found.tolist()) == np.argwhere(overlap.all(axis=2)).tolist()
