"""The radial function of the completely regularized spline with tension.

    R(u) = −(E1(u) + ln u + γ) = −∫₀¹ (1 − exp(−ut)) / t dt,    u = (k r / 2)²

after Mitášová and Mitáš (1993). Coordinates here are already multiplied by k / 2, and
come as (2, n) arrays.

Most of a fit's time is spent on R. Up to u = 32 it is a polynomial in u / (u + 24), and
beyond that a logarithm, both exact but for rounding. There is no branch, table or call
to the C library, so the compiler computes several values at once.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from terrainfit.geometry.arrays import Floats, as_floats
from terrainfit.runtime.jit import inlined, kernel
from terrainfit.topo.instructions import multiply_add

_FADED = 32.0  # exp(−u) is lost in rounding from here on.
_POLE = 24.0  # places the change of variable for a short polynomial
_SPAN = 2 * (_FADED + _POLE) / _FADED
_LANES = 8  # doubles in the widest vector register
_BLOCK = 64  # places whose scratch stays in the fastest cache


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


_VALUE_TERMS, _FIRST_TERMS, _SECOND_TERMS = map(as_floats, _fit_polynomials())
_LOG_TERMS = np.array([2 / power for power in range(19, 0, -2)])
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def _polynomial(terms: Floats, variable: float) -> float:
    """Sum an even number of terms, highest first, in two chains that can overlap."""
    square = variable * variable
    odd, even = terms[0], terms[1]
    for pair in range(1, len(terms) // 2):
        odd = multiply_add(odd, square, terms[2 * pair])
        even = multiply_add(even, square, terms[2 * pair + 1])
    return multiply_add(odd, variable, even)


@inlined
def _logarithm(value: float) -> float:
    """Split off the power of two, and sum the series of 2 artanh for the rest."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    rest = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (rest - 1) / (rest + 1)
    series = ratio * _polynomial(_LOG_TERMS, ratio * ratio)
    return multiply_add(np.float64(np.int32(exponent)), math.log(2), series)


@inlined
def _radial(u: float) -> tuple[float, float, float]:
    """Return R and its first two derivatives by u."""
    near, beyond = min(u, _FADED), max(u, _FADED) * (1 / _FADED)
    share = near / (near + _POLE)
    variable = multiply_add(share, _SPAN, -1.0)
    value = share * _polynomial(_VALUE_TERMS, variable) - _logarithm(beyond)
    fade = 1 / beyond
    first = _polynomial(_FIRST_TERMS, variable) * fade
    return value, first, _polynomial(_SECOND_TERMS, variable) * fade * fade


@kernel
def add_radial(
    x: float, y: float, weight: float, places: Floats, count: int, sums: Floats
) -> None:
    """Add ``weight`` · R around one centre to the sums at the first ``count`` places."""
    # Rounding up spares the slow loop over a remainder.
    for index in range(min(-(-count // _LANES) * _LANES, len(sums))):
        east, north = places[0, index] - x, places[1, index] - y
        value = _radial(multiply_add(east, east, north * north))[0]
        sums[index] = multiply_add(weight, value, sums[index])


@kernel
def radial_matrix(places: Floats, centres: Floats) -> Floats:
    """Return R with a row for each place and a column for each centre."""
    matrix = np.zeros((places.shape[1], centres.shape[1]))
    for row in range(len(matrix)):
        x, y = places[0, row], places[1, row]
        add_radial(x, y, 1.0, centres, centres.shape[1], matrix[row])
    return matrix


@kernel
def sum_values(places: Floats, centres: Floats, weights: Floats) -> Floats:
    """Return Σ weight · R at each place."""
    sums = np.zeros(places.shape[1])
    for centre in range(len(weights)):
        x, y = centres[0, centre], centres[1, centre]
        add_radial(x, y, weights[centre], places, len(sums), sums)
    return sums


@kernel
def sum_derivatives(places: Floats, centres: Floats, weights: Floats) -> Floats:
    """Return Σ weight · R and its derivatives x, y, xx, xy, yy, a row each."""
    count = places.shape[1]
    sums = np.empty((6, count))
    # Fixed offsets into one array let the compiler see that the rows are separate.
    block = np.empty(8 * _BLOCK)
    for start in range(0, count, _BLOCK):
        size = min(_BLOCK, count - start)
        for index in range(len(block)):
            block[index] = 0.0
        for index in range(size):
            block[index] = places[0, start + index]
            block[_BLOCK + index] = places[1, start + index]
        for centre in range(len(weights)):
            _add_derivatives(
                centres[0, centre], centres[1, centre], weights[centre], block
            )
        for field in range(6):
            for index in range(size):
                sums[field, start + index] = block[(field + 2) * _BLOCK + index]
    return sums


@inlined
def _add_derivatives(x: float, y: float, weight: float, block: Floats) -> None:
    """Add one centre's share to a block: eastings, northings, then the six sums."""
    for index in range(_BLOCK):
        east, north = block[index] - x, block[_BLOCK + index] - y
        value, first, second = _radial(multiply_add(east, east, north * north))
        first *= 2 * weight
        second *= 4 * weight
        block[2 * _BLOCK + index] += weight * value
        block[3 * _BLOCK + index] += first * east
        block[4 * _BLOCK + index] += first * north
        block[5 * _BLOCK + index] += multiply_add(second * east, east, first)
        block[6 * _BLOCK + index] += second * east * north
        block[7 * _BLOCK + index] += multiply_add(second * north, north, first)
