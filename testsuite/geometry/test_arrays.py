"""Sets of integers, against Python's."""

import numpy as np
import pytest

from terrainfit.geometry.arrays import distinct


@pytest.mark.parametrize("span", [5, 300, 10**15])
@pytest.mark.parametrize("count", [0, 1, 100])
def test_distinct_integers_are_those_of_a_set(count, span):
    one, other = np.random.default_rng(0).integers(-span, span, (2, count, 2))
    expected = {3, *one.flat, *other.flat}
    assert distinct(3, one, other).tolist() == sorted(expected)
    found = distinct(3, one, other, without=other[::2])
    assert found.tolist() == sorted(expected - set(other[::2].flat))
