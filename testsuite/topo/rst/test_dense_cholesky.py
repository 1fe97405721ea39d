"""A segment's factorisation, against LAPACK's."""

import numpy as np
import pytest

from terrainfit.topo.rst.dense_cholesky import cholesky, cholesky_solve, padded_zeros


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 8, 9, 31, 79, 299])
def test_any_size_is_solved_as_by_lapack(size):
    random, matrix = np.random.default_rng(size), padded_zeros(size, size)
    for _ in range(2):  # The room is used again without being cleared.
        root, values = random.normal(size=(size, 2 * size)), random.normal(size=size)
        matrix[:size, :size] = given = root @ root.T
        expected = np.linalg.solve(given, values)
        cholesky(matrix, np.full(size, 1e-12))
        cholesky_solve(matrix, values)
        lower = np.tril(matrix[:size, :size])
        np.testing.assert_allclose(lower, np.linalg.cholesky(given), atol=1e-11)
        np.testing.assert_allclose(values, expected, atol=1e-11)


def test_a_lost_pivot_is_raised_to_its_floor():
    matrix = padded_zeros(6, 6)
    matrix[:6, :6] = 1
    cholesky(matrix, np.full(6, 1e-8))
    np.testing.assert_allclose(matrix.diagonal()[:6], [1] + [1e-4] * 5)
