"""The heights that each method chooses, against HiGHS, dense algebra and brute force."""

from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.interpolate import LinearNDInterpolator
from scipy.optimize import linprog, minimize

from terrainfit.errors import InputError
from terrainfit.geometry import Grid, Points
from terrainfit.tin import Layout, Method, cells_as_points, fit_tin
from terrainfit.tin.paper import sweeps

CORNERS = [(0, 0), (100, 0), (100, 100), (0, 100)]


def random_problem(seed, points=300, nodes=25, features=3):
    """Return data, a layout, and SciPy's own matrix and target for the free heights."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 100, (points, 2))
    z = 10 * np.sin(xy[:, 0] / 20) + rng.standard_t(2, points)
    free = np.vstack((CORNERS, rng.uniform(1, 99, (nodes, 2))))
    fixed = Points.of(rng.uniform(1, 99, (features, 2)), rng.normal(0, 9, features))
    places = np.vstack((free, fixed.xy))
    matrix = LinearNDInterpolator(places, np.identity(len(places)))(xy)
    target = z - matrix[:, len(free) :] @ fixed.z
    layout = Layout(nodes=free, features=fixed)
    return Points.of(xy, z), layout, matrix[:, : len(free)], target


def cost(residuals, above, below, power=1):
    scales = np.where(residuals > 0, above, below)
    return (scales * np.abs(residuals) ** power).sum(axis=-1)


def optimum(matrix, target, above, below):
    zeros = np.zeros(matrix.shape[1])
    return -linprog(-target, A_eq=matrix.T, b_eq=zeros, bounds=(-below, above)).fun


@pytest.mark.parametrize("seed", range(10))
def test_exact_equals_highs_with_scaling_and_features(seed):
    # With 40 points, many vertices have too few to be determined.
    data, layout, matrix, target = random_problem(seed, points=(300, 40)[seed % 2])
    above, below = [(1, 1), (0.05, 1), (3, 0.4)][seed % 3]
    fit = fit_tin(data, layout, Method(above=above, below=below))
    objective = cost(data.z - fit.tin.heights_at(data.xy), above, below)
    assert objective == pytest.approx(optimum(matrix, target, above, below), rel=1e-6)
    assert fit.passes[-1].objective == pytest.approx(objective)
    assert fit.converged and fit.passes[-1].gap <= 1e-8
    assert fit.tin.heights_at(layout.features.xy) == pytest.approx(layout.features.z)


@pytest.mark.parametrize("seed", range(3))
def test_l2_equals_a_direct_solve(seed):
    data, layout, matrix, target = random_problem(seed)
    fit = fit_tin(data, layout, Method("l2"))
    direct = np.linalg.lstsq(matrix, target, rcond=None)[0]
    assert fit.converged
    assert fit.tin.heights_at(layout.nodes) == pytest.approx(direct, abs=1e-6)


def test_scaled_l2_equals_a_general_minimiser():
    data, layout, matrix, target = random_problem(0, nodes=6)
    fit = fit_tin(data, layout, Method("l2", above=0.1, below=2))
    best = minimize(lambda x: cost(target - matrix @ x, 0.1, 2, 2), np.zeros(10))
    assert fit.passes[-1].objective == pytest.approx(best.fun, rel=1e-8)


def star_problem(seed):
    """Two overlapping stars. In every other one, many lines meet or are parallel."""
    rng = np.random.default_rng(seed)
    matrix, residuals = rng.uniform(0, 1, (18, 2)), rng.normal(0, 3, 18)
    if seed % 2:
        matrix, residuals = np.ceil(3 * matrix) / 3, residuals.round() / 3
    matrix[:4, 0] = matrix[-4:, 1] = 0
    scales = rng.uniform(0.1, 2, 2) if seed % 3 else (1.0, 1.0)
    stars = sweeps.Stars.of(sparse.csr_matrix(matrix))
    return (
        matrix,
        residuals,
        sweeps.Sweep(stars, np.zeros(2), residuals.copy(), *scales, 0.0),
    )


def test_each_vertex_step_is_optimal_by_brute_force():
    for seed in range(100):
        matrix, residuals, sweep = star_problem(seed)
        sweeps.vertex_pass(sweep, np.array([0]))
        trials = np.outer(residuals[4:] / matrix[4:, 0], matrix[:, 0])
        scales = sweep.above, sweep.below
        reached = cost(residuals - matrix @ sweep.heights, *scales)
        assert reached == pytest.approx(cost(residuals - trials, *scales).min())
        assert sweep.heights[1] == 0


def test_each_edge_step_is_optimal_by_brute_force():
    pairs = np.array(list(combinations(range(18), 2)))
    for seed in range(300):
        matrix, residuals, sweep = star_problem(seed)
        sweeps.edge_pass(sweep, np.array([0]), np.array([1]))
        crossing = pairs[np.abs(np.linalg.det(matrix[pairs])) > 1e-9]
        corners = np.linalg.solve(matrix[crossing], residuals[crossing, None])[..., 0]
        scales = sweep.above, sweep.below
        reached = cost(residuals - matrix @ sweep.heights, *scales)
        assert reached == pytest.approx(
            cost(residuals - corners @ matrix.T, *scales).min()
        )


def test_an_irls_step_follows_equation_7_1():
    matrix, residuals, sweep = star_problem(2)
    sweeps.least_squares_pass(sweep, np.array([0]), 1.5)
    weights = np.where(residuals >= 0, sweep.above, sweep.below)
    weights = weights / np.maximum(np.abs(residuals), 1.5) * matrix[:, 0]
    assert sweep.heights[0] == pytest.approx(
        weights @ residuals / (weights @ matrix[:, 0])
    )


@pytest.mark.parametrize("name", ["vertex", "edge"])
@pytest.mark.parametrize("seed", range(4))
def test_vertex_and_edge_never_raise_the_objective(name, seed):
    data, layout, _, _ = random_problem(seed)
    fit = fit_tin(
        data, layout, Method(name, above=1 / (1 + seed), tolerance=10.0**-seed)
    )
    objectives = np.array([one.objective for one in fit.passes])
    assert (np.diff(objectives) <= 1e-12 * objectives[0]).all()
    assert objectives[-1] < objectives[0]


@pytest.mark.parametrize(
    ("name", "excess"),
    [("vertex", 0.02), ("edge", 0.01), ("irls", 2e-3), ("alternate", 2e-3)],
)
def test_the_papers_procedures_come_near_the_optimum(name, excess):
    data, layout, matrix, target = random_problem(1, points=1000)
    fit = fit_tin(data, layout, Method(name, above=0.3))
    objective = cost(data.z - fit.tin.heights_at(data.xy), 0.3, 1)
    assert 1 - 1e-9 <= objective / optimum(matrix, target, 0.3, 1) <= 1 + excess
    assert fit.passes[-1].objective == pytest.approx(objective)


def test_alternate_runs_irls_with_a_shrinking_cut_and_then_edges():
    data, layout, _, _ = random_problem(0)
    fit = fit_tin(data, layout, Method("alternate", passes=2, wscl=2))
    assert [one.procedure for one in fit.passes] == [
        "start",
        *["irls"] * 2,
        *["edge"] * 2,
    ]
    cuts = [one.residual_tolerance for one in fit.passes[1:3]]
    assert cuts == pytest.approx(fit.passes[0].maximum / np.array([2, 4]))
    assert not fit.converged


def test_the_scales_choose_a_quantile():
    rng = np.random.default_rng(0)
    data = Points.of(rng.uniform(0, 100, (4000, 2)), rng.normal(size=4000))
    fit = fit_tin(data, Layout(nodes=CORNERS), Method(above=1, below=4))
    assert np.mean(data.z < fit.tin.heights_at(data.xy)) == pytest.approx(
        0.2, abs=0.002
    )


def test_l1_recovers_spiked_ground_where_l2_does_not():
    grid, rng = Grid(0, 900, 10, 10, 90, 90), np.random.default_rng(0)
    ground = 20 * np.outer(
        np.sin(grid.northings() / 200), np.cos(grid.eastings() / 150)
    )
    spiked = ground + (rng.random(grid.shape) < 0.05) * rng.uniform(10, 50, grid.shape)
    errors = {}
    for name, skip in (("exact", True), ("l2", True), ("exact", False)):
        layout = Layout(300, skip_outliers=skip)
        fit = fit_tin(cells_as_points(spiked, grid), layout, Method(name))
        errors[name, skip] = np.sqrt(np.mean((fit.tin.heights_on(grid) - ground) ** 2))
    assert errors["exact", True] < 0.2 and errors["l2", True] > 1.5
    assert errors["exact", False] > 2 * errors["exact", True]


@pytest.mark.parametrize("name", ["exact", "l2", "edge", "irls", "none"])
def test_vertices_in_a_hole_lie_on_the_plane_around_it(name):
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 100, (3000, 2))
    xy = np.vstack((CORNERS, xy[np.hypot(*(xy - 50).T) > 35]))
    nodes = np.indices((11, 11)).reshape(2, -1).T * 10.0
    fit = fit_tin(
        Points.of(xy, 5 + xy @ (0.3, -0.2)), Layout(nodes=nodes), Method(name)
    )
    assert 9 <= fit.empty_vertices <= 25
    assert fit.tin.heights_at(nodes) == pytest.approx(5 + nodes @ (0.3, -0.2), abs=1e-6)


@pytest.mark.parametrize(
    "settings", [{"name": "best"}, {"above": 0}, {"wscl": 1}, {"tolerance": np.nan}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError):
        Method(**settings)
