"""Sums of the radial function, against SciPy's exponential integral."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import exp1

from terrainfit.topo.rst.basis import sum_radial


@pytest.mark.parametrize("count", [1, 15, 16, 47, 300])
@pytest.mark.parametrize("spread", [0.5, 4, 30])
def test_near_far_and_mixed_centres_are_each_counted_once(count, spread):
    random = np.random.default_rng(count)
    points, centres = random.random((2, 20)), random.normal(0, spread, (2, count))
    weights, u = random.normal(size=count), cdist(points.T, centres.T, "sqeuclidean")
    expected = -(exp1(u) + np.log(u) + np.euler_gamma) @ weights
    np.testing.assert_allclose(sum_radial(points, centres, weights), expected, 0, 1e-11)
