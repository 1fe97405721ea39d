"""Both solvers against HiGHS and SciPy, and the shapes that the optimum keeps."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from support import sibson_reference as reference
from terrainfit import sibson
from terrainfit.errors import InputError
from terrainfit.geometry import Points
from terrainfit.runtime import parallel
from terrainfit.sibson.solve.problem import Problem
from terrainfit.sibson.solve.sweeper import Sweeper

both_solvers = pytest.mark.parametrize("exact", [True, False], ids=["exact", "sweeps"])


def terrain(shape, seed=0):
    noise = np.random.default_rng(seed).normal(size=shape)
    return 500 + 200 * ndimage.gaussian_filter(noise, 2) + noise


def axes(shape, height=30.0, uneven=False):
    steps = np.random.default_rng(1).uniform(0.3, 2, (2, max(shape))) ** uneven
    return 30 * steps[0, : shape[1]].cumsum(), -height * steps[1, : shape[0]].cumsum()


CASES = {
    "square": ({}, {}),
    "oblong": ({"height": 70.0}, {}),
    "ten times as long": ({"height": 300.0}, {}),
    "uneven": ({"uneven": True}, {}),
    "two subdivisions": ({}, {"subdivisions": 2}),
    "four subdivisions, large epsilon": ({}, {"subdivisions": 4, "epsilon": 0.5}),
}


@cache
def highs_case(name):
    spacing, settings = CASES[name]
    heights, (x, y) = terrain((11, 14)), axes((11, 14), **spacing)
    matrix, weights = reference.terms(x, y, **settings)
    optimum = reference.highs_optimum(*reference.fixing(matrix, heights), weights)
    return x, y, heights, matrix, weights, optimum


@both_solvers
@pytest.mark.parametrize("name", CASES)
def test_l1_reaches_the_optimum_of_highs(name, exact):
    x, y, heights, matrix, weights, optimum = highs_case(name)
    functional = sibson.Functional("l1", **CASES[name][1])
    spline = sibson.interpolate(x, y, heights, functional, exact=exact)
    assert spline.converged and np.array_equal(spline.nodes[0], heights)
    objective = weights @ np.abs(matrix @ spline.nodes.ravel())
    assert objective == pytest.approx(optimum, rel=1e-6 if exact else 1e-3)


@both_solvers
@pytest.mark.parametrize("name", CASES)
def test_l2_equals_a_direct_solve(name, exact):
    spacing, settings = CASES[name]
    heights, (x, y) = terrain((5, 140)), axes((5, 140), **spacing)
    matrix, weights = reference.terms(x, y, 2, **settings)
    matrix, target = reference.fixing(matrix, heights)
    weighted = matrix.T @ sparse.diags(weights)
    expected = spsolve((weighted @ matrix).tocsc(), weighted @ target)
    functional = sibson.Functional("l2", **settings)
    spline = sibson.interpolate(x, y, heights, functional, exact=exact)
    assert spline.converged
    assert np.allclose(spline.nodes[1:].ravel(), expected, rtol=0, atol=1e-7)


def test_a_filled_void_is_at_the_optimum_of_highs():
    heights, (x, y) = terrain((10, 10)), axes((10, 10))
    heights[3:7, 3:7] = np.nan
    matrix, weights = reference.terms(x, y)
    optimum = reference.highs_optimum(*reference.fixing(matrix, heights), weights)
    spline = sibson.interpolate(x, y, heights, fill=True)
    objective = weights @ np.abs(matrix @ spline.nodes.ravel())
    assert objective == pytest.approx(optimum, rel=1e-6)


@both_solvers
def test_a_smoothing_spline_reaches_the_optimum_of_highs(exact):
    """With points on the nodes, the data term picks out their heights."""
    heights, (x, y) = terrain((12, 12)), axes((12, 12))
    heights[4, 5] += 300
    points = Points.of(np.dstack(np.meshgrid(x, y)).reshape(-1, 2), heights.ravel())
    spline = sibson.approximate(points, 30, smooth=0.5, exact=exact)
    bending, weights = reference.terms(x, y)
    matrix = sparse.vstack([bending, sparse.eye(144, 3 * 144)])
    target = np.append(0 * weights, heights)
    weights = np.append(0.5 * weights, np.ones(144))
    objective = weights @ np.abs(matrix @ spline.nodes.ravel() - target)
    optimum = reference.highs_optimum(matrix, target, weights)
    assert objective == pytest.approx(optimum, rel=1e-6 if exact else 1e-3)


ROW, COL = np.indices((24, 24))
SHAPES = {
    "step": COL > 11,
    "box": (abs(ROW - 12) < 5) & (abs(COL - 11) < 4),
    "diagonal": COL > ROW,
}


def overshoot(shape, norm="l1", **settings):
    axis, fine = np.arange(24.0), np.linspace(0, 23, 185)
    heights = 100.0 + 40 * SHAPES[shape]
    spline = sibson.interpolate(
        axis, axis, heights, sibson.Functional(norm), **settings
    )
    z = spline.on_axes(fine, fine)[0]
    return max(z.max() - 140, 100 - z.min()) / 40


@both_solvers
@pytest.mark.parametrize("shape", ["step", "box"])
def test_l1_does_not_ring_where_l2_does(shape, exact):
    assert overshoot(shape, exact=exact) < 1e-4
    assert overshoot(shape, "l2", exact=exact) > 0.05


@both_solvers
def test_only_a_bounded_spline_does_not_ring_on_a_diagonal(exact):
    assert overshoot("diagonal", exact=exact) > 0.05
    assert overshoot("diagonal", exact=exact, bounded=True) < 1e-12


@both_solvers
@pytest.mark.parametrize("norm", ["l1", "l2"])
@pytest.mark.parametrize("slope", [0, 0.3])
def test_a_plane_stays_a_plane(slope, norm, exact):
    x, y = axes((9, 12), uneven=True)
    heights = slope * (x - 2 * y[:, None])
    spline = sibson.interpolate(x, y, heights, sibson.Functional(norm), exact=exact)
    assert spline.converged
    assert np.allclose(spline.nodes[1], slope) and np.allclose(
        spline.nodes[2], -2 * slope
    )


@both_solvers
def test_units_and_origin_only_scale_the_slopes(exact):
    heights, (x, y) = terrain((12, 15)), axes((12, 15))
    plain = sibson.interpolate(x, y, heights, exact=exact)
    moved = 3e6 + x / 1024, 5e6 + y / 1024, heights / 0.3048 - 9000
    scaled = sibson.interpolate(*moved, exact=exact)
    assert np.allclose(scaled.nodes[1:] * 0.3048 / 1024, plain.nodes[1:], atol=1e-3)


def test_threads_do_not_change_the_result():
    heights, (x, y) = terrain((190, 270)), axes((190, 270))
    heights[30:110, 100:140] = heights[140:150, 5:250] = np.nan
    results = []
    for threads in (1, 0):
        parallel.set_threads(threads)
        results.append(sibson.interpolate(x, y, heights).nodes)
    assert np.array_equal(*results, equal_nan=True)


@pytest.mark.parametrize("subdivisions", range(2, 11))
def test_the_pairs_hold_every_term(subdivisions):
    """One rectangle of random corner values, against the functional built apart."""
    x, y = np.array([0.0, 2.0]), np.array([0.5, 0.0])
    nodes = np.random.default_rng(subdivisions).normal(size=(3, 2, 2))
    functional = sibson.Functional(subdivisions=subdivisions)
    problem = Problem(x, y, 1.0, functional, nodes[0], np.ones((1, 1), bool))
    matrix, weights = reference.terms(x, y, subdivisions=subdivisions)
    expected = weights @ np.abs(matrix @ nodes.ravel())
    assert Sweeper(problem, nodes).measure() == pytest.approx(expected, rel=1e-5)


def test_an_undeclared_no_data_value_stays_local():
    heights, (x, y) = terrain((40, 40)), axes((40, 40))
    clean = sibson.interpolate(x, y, heights, exact=False)
    heights[2, 2] = -3.4e38
    flawed = sibson.interpolate(x, y, heights, exact=False)
    assert np.isfinite(flawed.nodes).all()
    assert np.allclose(flawed.nodes[:, 25:, 25:], clean.nodes[:, 25:, 25:], atol=0.02)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sibson.interpolate([0, 1, 1], [0, 1], np.ones((2, 3))), "strictly"),
        (lambda: sibson.interpolate([0, 1], [0], np.ones((1, 2))), "two or more"),
        (lambda: sibson.interpolate([0, 1], [0, 1], np.ones((2, 3))), "shape"),
        (lambda: sibson.interpolate([0, 1], [0, 1], np.full((2, 2), np.nan)), "NaN"),
        (lambda: sibson.Functional("l3"), "l1 or l2"),
        (lambda: sibson.Functional(subdivisions=1), "from 2"),
        (lambda: sibson.Functional(epsilon=-1), "0 or more"),
        (lambda: sibson.GriddingSettings(spacing=0), "greater than 0"),
        (
            lambda: sibson.GriddingSettings(step=2, smooth=1).smooth_for(False),
            "spacing",
        ),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
