"""The radial function of the completely regularized spline with tension.

    R(u) = −(E1(u) + ln u + γ) = −∫₀¹ (1 − exp(−ut)) / t dt,    u = (k r / 2)²

after Mitášová and Mitáš (1993). Coordinates here are already multiplied by k / 2, and
come as (2, n) arrays.

Most of a fit's time is spent on R. Up to u = 32 it is a polynomial in u / (u + 24), and
beyond that a logarithm, both exact but for rounding. There is no table or call
to the C library. The loops are written in vectors of several registers, since one
value's steps each wait for the last.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

from terrainfit.geometry.arrays import Floats, as_floats
from terrainfit.runtime.jit import instruction, kernel, lean
from terrainfit.topo.lanes import Lanes, has_wide_registers
from terrainfit.topo.products import TILE_COLS, padded

_FADED = 32.0  # exp(−u) is lost in rounding from here on.
_POLE = 24.0  # places the change of variable for a short polynomial
_TWO_TILES = 2 * TILE_COLS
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


_VALUE_TERMS, _FIRST_TERMS, _SECOND_TERMS = map(as_floats, _fit_polynomials())
_LOG_TERMS = np.array([-2 / power for power in range(19, 0, -2)])
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _polynomial(terms: Floats, variable: Lanes) -> Lanes:
    """Sum an even number of terms, highest first, in two chains that can overlap."""
    square = variable * variable
    odd, even = variable.filled(terms[0]), variable.filled(terms[1])
    for one, other in terms[2:].reshape(-1, 2).tolist():
        odd, even = odd.times_plus(square, one), even.times_plus(square, other)
    return odd.times_plus(variable, even)


def _near(ratio: Lanes) -> Lanes:
    """Return R from u / (u + 24)."""
    return ratio * _polynomial(_VALUE_TERMS, ratio.times_plus(_SPAN, -1.0))


def _far(ratio: Lanes, power: Lanes) -> Lanes:
    """Return R from u's power of two, and the series of 2 artanh for the rest."""
    whole = power.times_plus(-math.log(2), -np.euler_gamma)
    return ratio.times_plus(_polynomial(_LOG_TERMS, ratio * ratio), whole)


def _value(u: Lanes) -> Lanes:
    """Return R. Lanes that lie close together mostly need just one of its forms."""

    def far() -> Lanes:
        rest, power = u.split(_ROOT_HALF_BITS)
        return _far((rest - 1) / (rest + 1), power)

    def both() -> Lanes:
        rest, power = u.split(_ROOT_HALF_BITS)
        # The forms share their division, as nothing else is as slow.
        above = u.if_below(_FADED, u, rest - 1)
        ratio = above / u.if_below(_FADED, u + _POLE, rest + 1)
        return u.if_below(_FADED, _near(ratio), _far(ratio, power))

    return u.by_side(_FADED, lambda: _near(u / (u + _POLE)), far, both)


def _terms(east: Lanes, north: Lanes, derivatives: bool) -> list[Lanes]:
    """Return R at some offsets, and perhaps its derivatives x, y, xx, xy and yy."""
    u = east.times_plus(east, north * north)
    value = _value(u)
    if not derivatives:
        return [value]
    variable = (u / (u + _POLE)).times_plus(_SPAN, -1.0)
    fade = u.filled(-1.0) / u
    first = u.if_below(_FADED, _polynomial(_FIRST_TERMS, variable), fade) * 2
    second = u.if_below(_FADED, _polynomial(_SECOND_TERMS, variable), fade * fade) * 4
    return [
        value,
        first * east,
        first * north,
        (second * east).times_plus(east, first),
        second * east * north,
        (second * north).times_plus(north, first),
    ]


@instruction
def _add_at(
    typing: Any, centre: Any, easts: Any, norths: Any, sums: Any, at: Any, form: Any
) -> Any:
    """Add one centre's share at some places. ``centre`` is its x, y and weight.

    :param at: the first place, and the step between the fields in ``sums``
    :param form: a constant: that many places get R, or with 0 a tile gets six fields
    """
    from numba import types
    from numba.core import cgutils

    if not isinstance(form, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, y, weight = cgutils.unpack_tuple(builder, values[0])
        index, step = cgutils.unpack_tuple(builder, values[4])
        xs, ys, total = (
            builder.gep(context.make_array(kind)(context, builder, one).data, [index])
            for kind, one in zip(signature.args[1:4], values[1:4], strict=True)
        )
        count = form.literal_value or TILE_COLS
        width = count if has_wide_registers(context) else TILE_COLS
        for start in range(0, count, width):
            at_x, at_y, into = (
                builder.gep(one, [index.type(start)]) for one in (xs, ys, total)
            )
            east = Lanes.load(builder, at_x, width) - x
            north = Lanes.load(builder, at_y, width) - y
            for term in _terms(east, north, derivatives=not form.literal_value):
                term.times_plus(weight, Lanes.load(builder, into, width)).store(into)
                into = builder.gep(into, [step])
        return context.get_dummy_value()

    place, pair = types.UniTuple(types.float64, 3), types.UniTuple(types.intp, 2)
    return types.void(place, easts, norths, sums, pair, form), generate


@lean
def add_radial(
    x: float, y: float, weight: float, easts: Floats, norths: Floats, sums: Floats
) -> None:
    """Add ``weight`` · R around one centre to the sums, which must fill whole tiles."""
    count = len(sums)
    for index in range(0, count - _TWO_TILES + 1, _TWO_TILES):
        _add_at((x, y, weight), easts, norths, sums, (index, 0), _TWO_TILES)
    if count % _TWO_TILES:
        _add_at((x, y, weight), easts, norths, sums, (count - TILE_COLS, 0), TILE_COLS)


@kernel
def _in_tiles(places: Floats) -> Floats:
    tiles = np.zeros((2, padded(places.shape[1])))
    for index in range(places.shape[1]):
        tiles[0, index], tiles[1, index] = places[0, index], places[1, index]
    return tiles


@kernel
def radial_matrix(places: Floats, centres: Floats) -> Floats:
    """Return R with a row for each place and a column for each centre."""
    tiles = _in_tiles(centres)
    matrix = np.zeros((places.shape[1], tiles.shape[1]))
    for row in range(len(matrix)):
        add_radial(places[0, row], places[1, row], 1.0, tiles[0], tiles[1], matrix[row])
    return matrix[:, : centres.shape[1]]


@kernel
def sum_derivatives(places: Floats, centres: Floats, weights: Floats) -> Floats:
    """Return Σ weight · R and its derivatives x, y, xx, xy, yy, a row each."""
    tiles = _in_tiles(places)
    easts, norths, step = tiles[0], tiles[1], tiles.shape[1]
    sums = np.zeros((6, step))
    for index in range(0, step, TILE_COLS):
        for one in range(len(weights)):
            centre = centres[0, one], centres[1, one], weights[one]
            _add_at(centre, easts, norths, sums, (index, step), 0)
    return sums[:, : places.shape[1]]
