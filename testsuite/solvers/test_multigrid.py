import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from terrainfit.runtime import parallel
from terrainfit.solvers.coarsening import coarsen
from terrainfit.solvers.multigrid import dense_matrix, solve
from terrainfit.solvers.stencil import (
    OFFSETS,
    hold_cells,
    inner,
    multiply,
    new_field,
    new_stencil,
)

sizes = st.integers(1, 23)


def random_system(rows, cols, seed=0):
    """A diagonally dominant stencil, and a load."""
    random = np.random.default_rng(seed)
    stencil = new_stencil(rows, cols)
    for plane, (down, right) in enumerate(OFFSETS):
        row, col = np.indices((rows, cols))
        has_partner = (row + down < rows) & (col + right >= 0) & (col + right < cols)
        inner(stencil[:, plane])[:] = (
            random.uniform(-1, 0.2, (rows, cols)) * has_partner
        )
    inner(stencil[:, 0])[:] = 24.1
    load = new_field(stencil)
    inner(load)[:] = random.normal(size=(rows, cols))
    return stencil, load


def bilinear(size):
    return np.maximum(
        1 - np.abs(np.arange(size)[:, None] / 2 - np.arange(size // 2 + 1)), 0
    )


@given(sizes, sizes)
def test_product_and_coarse_matrix_equal_dense_algebra(rows, cols):
    stencil, field = random_system(rows, cols)
    matrix, product = dense_matrix(stencil), new_field(stencil)
    multiply(stencil, field, product)
    assert_allclose(inner(product).ravel(), matrix @ inner(field).ravel(), atol=1e-12)
    transfer = np.kron(bilinear(rows), bilinear(cols))
    assert_allclose(
        dense_matrix(coarsen(stencil)), transfer.T @ matrix @ transfer, atol=1e-12
    )


@given(sizes, sizes)
def test_solution_equals_a_direct_solve(rows, cols):
    stencil, load = random_system(rows, cols)
    expected = np.linalg.solve(dense_matrix(stencil), inner(load).ravel())
    field, ending = solve(stencil, load, 1e-12)
    assert ending.converged
    assert_allclose(inner(field).ravel(), expected, atol=1e-10)


def test_held_cells_keep_their_values_and_the_rest_balance():
    stencil, load = random_system(17, 13)
    matrix, force = dense_matrix(stencil), inner(load).copy()
    held = force > 1
    hold_cells(stencil, load, held, np.full(held.shape, 7.0))
    heights = inner(solve(stencil, load, 1e-12)[0])
    assert heights[held] == pytest.approx(7)
    assert_allclose((matrix @ heights.ravel())[~held.ravel()], force[~held], atol=1e-9)


def test_too_few_iterations_are_owned_up_to():
    assert not solve(*random_system(30, 30), 1e-12, limit=1)[1].converged


def test_threads_do_not_change_a_bit():
    results = []
    for threads in (1, 0):
        parallel.set_threads(threads)
        results.append(solve(*random_system(500, 600), 1e-3)[0])
    assert_array_equal(*results)
