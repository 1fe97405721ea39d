"""The networks' filters equal SciPy's."""

import numpy as np
import pytest
from scipy.ndimage import correlate

from terrainfit.prior.convolution import arranged, convolved


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("shape", [(1, 1), (4, 8), (37, 10), (5, 530)])
def test_any_shape_is_correlated_with_zeros_beyond_it(shape, size):
    random = np.random.default_rng(0)
    x = random.normal(size=(*shape, 3)).astype(np.float32)
    filters, bias = random.normal(size=(2, 3, size, size)), np.float32([1, -2])
    wanted = [
        sum(correlate(x[..., n], taps, mode="constant") for n, taps in enumerate(one))
        for one in filters
    ]
    found = convolved(x, arranged(filters), bias)
    assert np.allclose(found, np.dstack(wanted) + bias, atol=1e-4)
