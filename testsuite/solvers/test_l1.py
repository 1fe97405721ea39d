"""The interior point method and its factorisation, against HiGHS and dense algebra."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from terrainfit.errors import InputError
from terrainfit.runtime.parallel import set_threads
from terrainfit.solvers.l1 import solve_l1
from terrainfit.solvers.normal_equations import NormalEquations


def random_matrix(rng, rows, columns, per_row):
    chosen = rng.integers(columns, size=rows * per_row)
    offsets = np.arange(rows + 1) * per_row
    return sparse.csr_matrix(
        (rng.normal(size=len(chosen)), chosen, offsets), shape=(rows, columns)
    )


def highs_optimum(matrix, target, upper, lower):
    result = linprog(
        -target,
        A_eq=matrix.T,
        b_eq=np.zeros(matrix.shape[1]),
        bounds=np.column_stack([-lower, upper]),
    )
    return -result.fun


@pytest.mark.parametrize(("columns", "per_row"), [(1, 1), (40, 2), (300, 3), (150, 9)])
def test_least_squares_equals_dense_solve_for_changing_weights(columns, per_row):
    rng = np.random.default_rng(columns)
    matrix = random_matrix(rng, 8 * columns, columns, per_row)
    target = rng.normal(size=8 * columns)
    equations = NormalEquations(matrix)
    for _ in range(2):
        root = rng.uniform(0.1, 3, len(target))
        equations.factorise(root**2)
        dense = np.linalg.lstsq(matrix.toarray() * root[:, None], target * root, None)
        assert equations.least_squares(target) == pytest.approx(dense[0], abs=1e-9)


def test_a_large_factor_solves_alike_on_one_thread_and_on_two():
    rng = np.random.default_rng(0)
    line = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (68, 70))
    same = sparse.identity(70)
    parts = sparse.kron(line, same), sparse.kron(same, line), sparse.identity(70**2)
    matrix, truth = sparse.vstack(parts), rng.normal(size=70**2)
    equations, weights = NormalEquations(matrix), rng.uniform(0.1, 9, matrix.shape[0])
    solutions = []
    for threads in (1, 2):
        set_threads(threads)
        equations.factorise(weights)
        solutions.append(equations.least_squares(matrix @ truth))
    set_threads(0)
    np.testing.assert_array_equal(*solutions)
    np.testing.assert_allclose(solutions[0], truth, atol=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_objective_equals_highs_and_every_gap_bounds_the_excess(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(100, 400), rng.integers(2, 90)
    matrix = random_matrix(rng, rows, columns, rng.integers(1, 5))
    target = rng.standard_cauchy(rows).round(seed % 3)
    weights = 10 ** rng.uniform(-4 * (seed % 2), 0.5, rows)
    above, below = rng.uniform(0.02, 1), rng.uniform(0.5, 2, rows)
    iterates = []
    solution = solve_l1(
        matrix, target, weights, above=above, below=below, monitor=iterates.append
    )
    optimum = highs_optimum(matrix, target, weights * above, weights * below)
    residuals = target - matrix @ solution.x
    objective = weights @ np.maximum(above * residuals, -below * residuals)
    assert solution.converged
    assert objective == pytest.approx(optimum, rel=1e-7)
    assert solution.objective == pytest.approx(objective, rel=1e-12)
    assert all(it.objective * (1 - it.gap) <= optimum * (1 + 1e-8) for it in iterates)


def test_undetermined_unknowns_keep_their_start():
    matrix = sparse.csr_matrix([[1.0, 0, 1], [1, 0, 1], [1, 0, 1]])
    x = solve_l1(matrix, [1, 2, 9], start=[0, 7, 0]).x
    assert (x[0] + x[2], x[1]) == pytest.approx((2, 7))


@pytest.mark.parametrize("scale", [0.0, 1e-9, 1e9])
def test_data_that_fit_exactly_converge_at_once(scale):
    rng = np.random.default_rng(0)
    matrix, truth = random_matrix(rng, 90, 10, 3), scale * rng.normal(size=10)
    solution = solve_l1(matrix, matrix @ truth)
    assert (solution.converged, solution.iterations) == (True, 0)
    assert solution.x == pytest.approx(truth, rel=1e-9, abs=0)


def test_no_unknowns_leave_the_sum_of_the_data():
    solution = solve_l1(sparse.csr_matrix((2, 0)), [3, -4], above=2)
    assert (solution.objective, solution.converged) == (10, True)


def test_too_few_iterations_are_reported():
    rng = np.random.default_rng(0)
    matrix = random_matrix(rng, 90, 10, 3)
    solution = solve_l1(matrix, rng.normal(size=90), max_iterations=2)
    assert (solution.converged, solution.iterations) == (False, 2)


@pytest.mark.parametrize(("target", "weights"), [([1, np.nan], 1), ([1, 2], [1, 0])])
def test_bad_data_or_weights_are_refused(target, weights):
    with pytest.raises(InputError):
        solve_l1(sparse.identity(2), target, weights)
