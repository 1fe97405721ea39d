"""The Sibson element, and the limits on its slopes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import sibson_reference as reference
from terrainfit import sibson
from terrainfit.sibson.element.basis import basis_at
from terrainfit.sibson.element.limiter import within_corners

X, Y = np.array([0.0, 1.5, 2.0, 5.0]), np.array([7.0, 6.0, 3.5])
SHARES = np.linspace(0.05, 0.95, 7)


def random_spline(seed=0):
    return sibson.SibsonSpline(X, Y, np.random.default_rng(seed).normal(size=(3, 3, 4)))


def at(spline, x, y):
    return np.array(spline.derivatives_at(np.column_stack(np.broadcast_arrays(x, y))))


def test_equals_the_solution_of_the_papers_conditions():
    u, v = np.random.default_rng(0).random((2, 40))
    order = [0, 1, 3, 2, 4, 5, 7, 6, 8, 9, 11, 10]
    for by in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)):
        expected = [
            reference.weights_at(*place, *by) for place in zip(u, v, strict=True)
        ]
        assert np.allclose(basis_at(u, v, *by)[:, order], expected, atol=1e-10)


def test_interpolates_heights_and_slopes():
    spline = random_spline()
    assert np.allclose(spline.on_axes(X, Y), spline.nodes, atol=1e-12)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ((0, 7), (1.5, 6)),
        ((2, 3.5), (5, 6)),
        ((1.5, 7), (1.5, 3.5)),
        ((0, 6), (5, 6)),
    ],
    ids=["diagonal", "other diagonal", "side north", "side east"],
)
def test_is_c1_across(start, end):
    along = np.subtract(end, start)
    places = start + SHARES[:, None] * along
    aside = 1e-6 * np.array([-along[1], along[0]])
    one, other = (
        random_spline().derivatives_at(places + side) for side in (aside, -aside)
    )
    assert np.allclose(one, other, atol=1e-3)


def test_normal_derivative_is_linear_on_each_side():
    spline = random_spline()
    for col in (1, 2):
        dx = at(spline, X[col], Y[1] + SHARES * (Y[2] - Y[1]))[1]
        assert np.allclose(dx, np.interp(SHARES, (0, 1), spline.nodes[1, 1:, col]))
    for row in (1, 2):
        dy = at(spline, X[2] + SHARES * (X[3] - X[2]), Y[row])[2]
        assert np.allclose(dy, np.interp(SHARES, (0, 1), spline.nodes[2, row, 2:]))


def test_reproduces_quadratics():
    def quadratic(x, y):
        z = 3 + x - 2 * y + 0.5 * x * x - 1.5 * x * y + 2 * y * y
        return np.array([z, 1 + x - 1.5 * y, -2 - 1.5 * x + 4 * y])

    spline = sibson.SibsonSpline(X, Y, quadratic(*np.meshgrid(X, Y)))
    x, y = np.random.default_rng(1).uniform((0, 3.5), (5, 7), (200, 2)).T
    assert np.allclose(at(spline, x, y), quadratic(x, y), atol=1e-11)


def test_slopes_are_the_derivatives_of_the_heights():
    spline, step = random_spline(), 1e-5
    x, y = np.random.default_rng(2).uniform((0.1, 3.6), (4.9, 6.9), (100, 2)).T
    _, dx, dy = at(spline, x, y)
    east = at(spline, x + step, y)[0] - at(spline, x - step, y)[0]
    north = at(spline, x, y + step)[0] - at(spline, x, y - step)[0]
    assert np.allclose([dx, dy], np.array([east, north]) / (2 * step), atol=1e-4)


def test_is_nan_beyond_its_nodes():
    assert np.isnan(at(random_spline(), [-0.1, 5.1, 1, 1], [5, 5, 7.1, 3.4])).all()


@given(st.integers(0, 10**6), st.booleans())
def test_limited_slopes_keep_each_rectangle_within_its_corners(seed, has_ties):
    spline = random_spline(seed)
    spline.nodes[1:] *= 5
    if has_ties:
        spline.nodes[0] = spline.nodes[0].round()
    limited = within_corners(spline)
    assert np.array_equal(limited.nodes[0], spline.nodes[0])
    for row, col in np.ndindex(2, 3):
        axes = np.linspace(*X[col : col + 2], 25), np.linspace(*Y[row : row + 2], 25)
        z, corners = limited.on_axes(*axes)[0], spline.nodes[0, row:, col:][:2, :2]
        assert corners.min() - 1e-12 <= z.min() <= z.max() <= corners.max() + 1e-12


def test_limits_leave_a_plane_and_the_fall_of_a_ridge_alone():
    x, y = np.meshgrid(X, Y)
    plane = np.array([2 * x - 3 * y, 0 * x + 2, 0 * x - 3])
    assert np.array_equal(within_corners(sibson.SibsonSpline(X, Y, plane)).nodes, plane)
    ridge = np.array([y - abs(x - 2), 0 * x + 0.5, 0 * x + 1])
    assert list(within_corners(sibson.SibsonSpline(X, Y, ridge)).nodes[1:, 1, 2]) == [
        0,
        1,
    ]
