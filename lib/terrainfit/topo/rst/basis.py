"""The radial function of the completely regularized spline with tension.

    R(u) = −(E1(u) + ln u + γ) = −∫₀¹ (1 − exp(−ut)) / t dt,    u = (k r / 2)²

after Mitášová and Mitáš (1993). Coordinates here are already multiplied by k / 2, and
come as (2, n) arrays.

Most of a fit's time is spent on R. Up to u = 32 it is a polynomial in u / (u + 24), and
beyond that a logarithm, both exact but for rounding. The logarithm is written out as a
series, because a call to the C library would keep the loops from being vectorised.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.jit import fused, kernel, vectorised

_FADED = 32.0  # exp(−u) is lost in rounding from here on.
_POLE = 24.0  # of the change of variable; this one gives the shortest polynomial
_SPAN = 2 * (_FADED + _POLE) / _FADED


def _fit_polynomials() -> Floats:
    """Fit R (u + 24) / u, dR/du and d²R/du², from their integrals."""
    nodes, weights = leggauss(32)
    nodes, weights = (nodes + 1) / 2, weights / 2
    variable = np.cos(np.linspace(0.005, np.pi - 0.005, 80))
    share = (variable + 1) / _SPAN
    u = _POLE * share / (1 - share)
    products = np.outer(u, nodes)
    integrals = (
        np.expm1(-products) / products @ weights * (u + _POLE),
        -np.exp(-products) @ weights,
        np.exp(-products) @ (weights * nodes),
    )
    powers = np.vander(variable, 20)
    return np.linalg.lstsq(powers, np.column_stack(integrals), rcond=1e-16)[0].T


_VALUE_TERMS, _FIRST_TERMS, _SECOND_TERMS = map(tuple, _fit_polynomials().tolist())
_LOG_TERMS = tuple(-2 / power for power in range(19, 0, -2))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_MANTISSA_BITS = 52
_RUN = 16  # centres that a vectorised loop takes at a time


@fused
def _polynomial(terms: tuple[float, ...], x: float) -> float:
    """Horner's rule in x², for an even number of terms, highest first."""
    square, odd, even = x * x, terms[0], terms[1]
    for pair in range(1, len(terms) // 2):
        odd, even = odd * square + terms[2 * pair], even * square + terms[2 * pair + 1]
    return odd * x + even


@fused
def _near(ratio: float) -> float:
    """Return R from u / (u + 24), for u up to 32."""
    return ratio * _polynomial(_VALUE_TERMS, ratio * _SPAN - 1)


@fused
def radial(u: float) -> float:
    """Return R(u)."""
    # u = mantissa · 2^exponent, and ln mantissa = 2 artanh((mantissa − 1) / (mantissa + 1))
    bits = np.float64(u).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
    is_near = u < _FADED
    # Both forms share one division, the slowest step.
    ratio = (u if is_near else mantissa - 1) / (u + _POLE if is_near else mantissa + 1)
    near = _near(ratio)
    far = ratio * _polynomial(_LOG_TERMS, ratio * ratio)
    far -= np.int32(exponent) * math.log(2) + np.euler_gamma
    return near if is_near else far


@fused
def _radial_slopes(u: float) -> tuple[float, float]:
    """Return dR/du and d²R/du²."""
    is_near = u < _FADED
    inverse = 1 / (u + _POLE if is_near else u)
    x = u * inverse * _SPAN - 1
    first, second = _polynomial(_FIRST_TERMS, x), _polynomial(_SECOND_TERMS, x)
    return first if is_near else -inverse, second if is_near else inverse * inverse


@vectorised
def radial_row(x: float, y: float, centres: Floats, row: Floats) -> None:
    """Fill a row with R between one point and the first centres."""
    for index in range(len(row)):
        east, north = x - centres[0, index], y - centres[1, index]
        row[index] = radial(east * east + north * north)


@kernel
def radial_matrix(points: Floats, centres: Floats) -> Floats:
    """Return R with a row for each point and a column for each centre."""
    matrix = np.empty((points.shape[1], centres.shape[1]))
    for row in range(len(matrix)):
        radial_row(points[0, row], points[1, row], centres, matrix[row])
    return matrix


@vectorised
def sum_radial(points: Floats, centres: Floats, weights: Floats) -> Floats:
    """Return Σ weight · R at points around the origin."""
    radii = np.hypot(centres[0], centres[1])
    order = np.argsort(radii)
    xs, ys, radii, weights = (
        centres[0][order],
        centres[1][order],
        radii[order],
        weights[order],
    )
    sums = np.empty(points.shape[1])
    for point in range(len(sums)):
        x, y, total = points[0, point], points[1, point], 0.0
        # The innermost centres need only the polynomial, which takes half the time.
        limit, inner = math.sqrt(_FADED) - math.sqrt(x * x + y * y), 0
        while inner + _RUN <= len(radii) and radii[inner + _RUN - 1] < limit:
            inner += _RUN
        for index in range(inner):
            u = (x - xs[index]) ** 2 + (y - ys[index]) ** 2
            total += weights[index] * _near(u / (u + _POLE))
        for index in range(len(radii) - inner):
            outer = np.uint64(inner + index)
            total += weights[outer] * radial(
                (x - xs[outer]) ** 2 + (y - ys[outer]) ** 2
            )
        sums[point] = total
    return sums


@vectorised
def sum_derivatives(points: Floats, centres: Floats, weights: Floats) -> Floats:
    """Return Σ weight · R and its derivatives x, y, xx, xy, yy, a row each."""
    sums = np.empty((6, points.shape[1]))
    for point in range(points.shape[1]):
        z = dx = dy = dxx = dxy = dyy = 0.0
        for index in range(len(weights)):
            east = points[0, point] - centres[0, index]
            north = points[1, point] - centres[1, index]
            u, weight = east * east + north * north, weights[index]
            first, second = _radial_slopes(u)
            first, second = 2 * weight * first, 4 * weight * second
            z += weight * radial(u)
            dx += first * east
            dy += first * north
            dxx += second * east * east + first
            dxy += second * east * north
            dyy += second * north * north + first
        for field, total in enumerate((z, dx, dy, dxx, dxy, dyy)):
            sums[field, point] = total
    return sums
