"""The smoothing spline of the paper's sections 5 and 6."""

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import minimize

from terrainfit.drainage.paper.erosion import smoothing_spline, valley_side
from terrainfit.drainage.paper.sides import Ends, erode_sides

RNG = np.random.default_rng(0)
KNOT, UNERODED, TOP = RNG.uniform(0.1, 0.9, (3, 200))
TOP_SLOPE, EROSION = RNG.uniform(-2, 2, 200), RNG.uniform(0.02, 0.98, 200)
ALONG = np.linspace(0, 1, 101)[:, None] + np.zeros(200)


def alpha(knot, erosion):
    return 12 / knot**3 * (1 - erosion) / erosion


def curve(knot, height, slope, top, top_slope):
    return CubicHermiteSpline([0, knot, 1], [0, height, top], [0, slope, top_slope])


def test_spline_meets_the_jump_conditions_of_corollary_5_3():
    splines = smoothing_spline(KNOT, UNERODED, TOP, TOP_SLOPE, EROSION)
    for spline, uneroded, erosion in zip(
        np.transpose(splines), UNERODED, EROSION, strict=True
    ):
        knot, height = spline[:2]
        either_side, weights = [knot - 1e-12, knot + 1e-12], [-erosion, 1 - erosion]
        second, third = (curve(*spline)(either_side, nu) @ weights for nu in (2, 3))
        assert second == pytest.approx(0, abs=1e-6)
        assert third == pytest.approx(
            alpha(knot, erosion) * (uneroded - height), abs=1e-6
        )


@pytest.mark.parametrize("index", range(3))
def test_spline_minimises_the_functional_of_proposition_5_1(index):
    knot, uneroded, top, top_slope, erosion = (
        values[index] for values in (KNOT, UNERODED, TOP, TOP_SLOPE, EROSION)
    )
    nodes, weights = np.polynomial.legendre.leggauss(2)

    def functional(free):
        spline, total = curve(knot, *free, top, top_slope), 0
        for start, span, weight in ((0, knot, erosion), (knot, 1 - knot, 1 - erosion)):
            bend = spline(start + span * (nodes + 1) / 2, 2)
            total += weight * span / 2 * weights @ bend**2
        return total + alpha(knot, erosion) * (uneroded - free[0]) ** 2

    found = smoothing_spline(knot, uneroded, top, top_slope, erosion)
    assert (found.height, found.slope) == pytest.approx(
        minimize(functional, [0, 0]).x, abs=1e-4
    )
    along = np.linspace(0, 1, 11)
    assert found.at(along) == pytest.approx(curve(*found)(along))


def test_lower_spline_vanishes_up_to_the_knot_as_in_lemma_5_8():
    heights = smoothing_spline(KNOT, UNERODED, TOP, TOP_SLOPE, np.ones(200)).at(ALONG)
    assert heights[ALONG <= KNOT] == pytest.approx(0, abs=1e-12)
    assert (heights[:, TOP_SLOPE * (1 - KNOT) <= 3 * TOP] >= -1e-12).all()  # Lemma 5.9


def test_upper_spline_passes_through_the_uneroded_profile():
    spline = smoothing_spline(KNOT, UNERODED, TOP, TOP_SLOPE, np.zeros(200))
    assert spline.height == pytest.approx(UNERODED)


def test_knot_is_held_down_where_proposition_6_4_fails():
    arguments = np.array([[0.5], [0.15], [1.0], [1.8], [0.3]])
    assert smoothing_spline(*arguments).height == pytest.approx(0.18, abs=0.005)
    spline, limited = valley_side(*arguments)
    assert spline.height == pytest.approx(0.15)
    assert limited.all()


def test_sides_never_dip_below_the_stream_nor_rise_above_the_uneroded_knot():
    feet = Ends(np.zeros((200, 2)), np.zeros(200), np.zeros((200, 2)))
    tops = Ends(feet.xy + np.array([1, 0]), TOP, np.c_[TOP_SLOPE, TOP])
    sides = erode_sides(feet, tops, lambda xy: UNERODED, EROSION, KNOT)
    assert sides.too_steep.any()
    assert (sides.height <= UNERODED).all()
    for side in zip(
        sides.share, sides.height, sides.slope, TOP, TOP_SLOPE, strict=True
    ):
        assert curve(*side)(ALONG[:, 0]).min() >= -1e-12


def test_a_knot_close_to_the_stream_throws_up_no_wall():
    arguments = np.array([[0.01], [1.0], [1.0], [0.0], [0.3]])
    assert smoothing_spline(*arguments).at(ALONG).max() > 5
    assert valley_side(*arguments)[0].at(ALONG).max() < 1.25
