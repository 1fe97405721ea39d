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
def _split(u: float) -> tuple[float, float]:
    """Return m and e of u = m · 2^e, with m between √½ and √2."""
    bits = np.float64(u).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
    return mantissa, float(np.int32(exponent))


@fused
def _far(ratio: float, exponent: float) -> float:
    """Return R = −ln u − γ, by the series of ln m = 2 artanh((m − 1) / (m + 1))."""
    whole = exponent * math.log(2) + np.euler_gamma
    return ratio * _polynomial(_LOG_TERMS, ratio * ratio) - whole


@fused
def radial(u: float) -> float:
    """Return R(u)."""
    (mantissa, exponent), is_near = _split(u), u < _FADED
    # Both forms share one division, the slowest step.
    ratio = (u if is_near else mantissa - 1) / (u + _POLE if is_near else mantissa + 1)
    near, far = _near(ratio), _far(ratio, exponent)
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
    """Return Σ weight · R at points that lie close together.

    Most centres are then near to all of them or far from all, and need one form of R.
    """
    low_x, high_x, low_y, high_y = (
        points[0].min(),
        points[0].max(),
        points[1].min(),
        points[1].max(),
    )
    # Near, far and mixed centres, as rows of x, y and weight. The padding has no weight.
    groups, sizes = np.zeros((3, 3, len(weights) + _RUN)), np.zeros(3, np.int64)
    for index in range(len(weights)):
        x, y = centres[0, index], centres[1, index]
        least = (
            max(low_x - x, x - high_x, 0.0) ** 2 + max(low_y - y, y - high_y, 0.0) ** 2
        )
        most = max(x - low_x, high_x - x) ** 2 + max(y - low_y, high_y - y) ** 2
        kind = 0 if most < _FADED else 1 if least >= _FADED else 2
        groups[kind, 0, sizes[kind]], groups[kind, 1, sizes[kind]] = x, y
        groups[kind, 2, sizes[kind]] = weights[index]
        sizes[kind] += 1
    # Near and far groups are cut to whole runs, and the mixed one takes the rest.
    for kind in range(2):
        while sizes[kind] % _RUN:
            sizes[kind] -= 1
            for row in range(3):
                groups[2, row, sizes[2]] = groups[kind, row, sizes[kind]]
            sizes[2] += 1
    near, far, mixed, sums = groups[0], groups[1], groups[2], np.empty(points.shape[1])
    for point in range(len(sums)):
        x, y, total = points[0, point], points[1, point], 0.0
        for index in range(sizes[0]):
            u = (x - near[0, index]) ** 2 + (y - near[1, index]) ** 2
            total += near[2, index] * _near(u / (u + _POLE))
        for index in range(sizes[1]):
            mantissa, exponent = _split(
                (x - far[0, index]) ** 2 + (y - far[1, index]) ** 2
            )
            total += far[2, index] * _far((mantissa - 1) / (mantissa + 1), exponent)
        for index in range(-(-sizes[2] // _RUN) * _RUN):
            u = (x - mixed[0, index]) ** 2 + (y - mixed[1, index]) ** 2
            total += mixed[2, index] * radial(u)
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
