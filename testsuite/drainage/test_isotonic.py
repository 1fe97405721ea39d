"""The least-squares descent on a forest, against general solvers."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from terrainfit.solvers.isotonic import FIRM, Limits, fit_descent, least_step


def random_forest(rng, count=14):
    parent = np.array([rng.integers(max(node - 3, -1), node) for node in range(count)])
    return parent, rng.normal(size=count), rng.uniform(-0.1, 0.1, count)


@pytest.mark.parametrize("seed", range(20))
def test_fit_is_the_optimum_of_the_quadratic_programme(seed):
    rng = np.random.default_rng(seed)
    parent, target, drop = random_forest(rng)
    weight, count = rng.uniform(0.2, 5, len(parent)), len(parent)
    child = np.flatnonzero(parent >= 0)
    rises = np.eye(count)[child] - np.eye(count)[parent[child]]
    feasible = fit_descent(parent, target + rng.normal(size=count), drop)
    lower = np.minimum(feasible, target) - rng.uniform(0, 0.2, count)
    upper = np.maximum(feasible, target) + rng.uniform(0, 0.2, count)
    best = minimize(
        lambda z: weight @ (z - target) ** 2,
        feasible,
        jac=lambda z: 2 * weight * (z - target),
        method="SLSQP",
        bounds=np.c_[lower, upper],
        constraints=LinearConstraint(rises, drop[child]),
        tol=1e-13,
    )
    limits = Limits.none(count)._replace(lower=lower, upper=upper)
    assert fit_descent(parent, target, drop, weight, limits) == pytest.approx(
        best.x, abs=1e-5
    )


def test_heights_that_descend_keep_their_exact_values():
    target = np.array([0.1, 0.3, 0.7, 0.5, 1.1])
    fitted = fit_descent(np.arange(-1, 4), target, np.full(5, 1e-3))
    assert (fitted[[0, 1, 4]] == target[[0, 1, 4]]).all()
    assert fitted[2:4] == pytest.approx([0.5995, 0.6005])


def test_a_soft_limit_gives_way_to_a_firm_one_by_no_more_than_it_must():
    limits = Limits.none(2)
    limits.lower[0], limits.lower_rank[0], limits.upper[1] = 9, FIRM, 1
    fitted = fit_descent(
        np.array([-1, 0]), np.array([10.0, 0]), np.zeros(2), None, limits
    )
    assert fitted.tolist() == [9, 9]


@pytest.mark.parametrize("top", [1e-3, 1, 127.9, 128, 8848, -11000])
def test_least_step_survives_rounding(top):
    step = least_step(np.array([top, 0, np.nan]))
    assert (np.diff((top - step * np.arange(500)).astype(np.float32)) < 0).all()
