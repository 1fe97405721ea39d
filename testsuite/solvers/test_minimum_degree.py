"""The order of elimination, judged by SuperLU's fill."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay

from terrainfit.geometry.arrays import as_ints
from terrainfit.solvers.minimum_degree import minimum_degree_order


def mesh(rng):
    corners = Delaunay(rng.random((3000, 2))).simplices
    starts = np.arange(0, corners.size + 1, 3)
    return sparse.csr_matrix((np.ones(corners.size), corners.ravel(), starts))


def scattered(rng):
    """Some unknowns are in no row, and the fill outgrows the first lists."""
    return sparse.random(700, 600, 0.006, random_state=rng)


def fill(matrix, order):
    return splu(matrix.tocsc(), order, 0, options={"SymmetricMode": True}).L.nnz


@pytest.mark.parametrize("rows", [mesh, scattered, lambda _: np.ones((1, 40))])
def test_the_fill_is_near_that_of_superlus_order(rows):
    design = sparse.csr_matrix(rows(np.random.default_rng(0)))
    pattern = sparse.csr_matrix(design.T @ design)
    order = minimum_degree_order(as_ints(pattern.indptr), as_ints(pattern.indices))
    np.testing.assert_array_equal(np.sort(order), np.arange(pattern.shape[0]))
    matrix = pattern + sparse.identity(len(order))
    assert fill(matrix[order][:, order], "NATURAL") < 1.1 * fill(
        matrix, "MMD_AT_PLUS_A"
    )
