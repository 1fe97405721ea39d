"""Standing in for a segment's spline with a polynomial through a few of its values.

R is a sum of Gaussians, so the polynomial converges very fast. On a grid it is far
cheaper than the spline itself, since it is evaluated one axis at a time. Widths here
are multiplied by k / 2.
"""

from functools import cache

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, as_floats
from terrainfit.runtime.jit import kernel

_TERMS_PER_WIDTH, _LEAST_TERMS = 6.5, 11
_NODES_PER_WIDTH, _LEAST_NODES = 4.3, 8
_THINNED = 2, 20  # half-widths: narrower saves little, and wider is slow to prepare
_EVENNESS = 0.95  # 0 gives Chebyshev's nodes, and 1 even steps
_HIGHEST_FREQUENCY = 10  # R keeps 1e-13 of it


def node_counts(half_widths: Floats, smoothed: bool) -> tuple[Ints, Ints]:
    """Return the nodes and the terms that give second derivatives to five digits.

    :param smoothed: the spline's short waves fade as R's do, so fewer nodes fix it
    """
    thin = smoothed & (half_widths > _THINNED[0]) & (half_widths < _THINNED[1])
    few = np.ceil(_NODES_PER_WIDTH * half_widths + _LEAST_NODES)
    widths = np.where(thin, (few - _LEAST_NODES) / _NODES_PER_WIDTH, half_widths)
    terms = np.ceil(_TERMS_PER_WIDTH * widths + _LEAST_TERMS)
    return np.where(thin, few, terms).astype(np.int64), terms.astype(np.int64)


@cache
def nodes(count: int, terms: int) -> Floats:
    """Return nodes on [−1, 1]: Chebyshev's, or more even ones if they are fewer."""
    usual = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    if count == terms:
        return usual
    return np.arcsin(_EVENNESS * usual) / np.arcsin(_EVENNESS)


def interpolation(count: int, terms: int, offsets: Floats, half_width: float) -> Floats:
    """Return what turns values at the nodes into values at offsets from the centre.

    The shape is (3, nodes, offsets): for the value and for its two derivatives.
    """
    return _to_coefficients(count, terms) @ _polynomials(terms, offsets, half_width)


@cache
def _to_coefficients(count: int, terms: int) -> Floats:
    """Return a row of Chebyshev's coefficients for each node."""
    degrees, full = np.arange(terms), nodes(terms, terms)
    matrix = np.cos(np.outer(np.arccos(full), degrees)) * (2 - (degrees == 0)) / terms
    if count == terms:
        return matrix
    # Predict the full set of nodes, by least squares over the waves of R's spectrum.
    half_width = (count - _LEAST_NODES) / _NODES_PER_WIDTH
    frequencies = np.linspace(0.02, _HIGHEST_FREQUENCY, 2 * count)[:, None]
    sizes = np.exp(-(frequencies**2) / 4) / frequencies**2
    given, wanted = (
        np.vstack((sizes * np.cos(angles), sizes * np.sin(angles)))
        for angles in (
            frequencies * half_width * one for one in (nodes(count, terms), full)
        )
    )
    shares = np.linalg.lstsq(given, wanted, rcond=1e-14)[0]
    shares += (1 - shares.sum(axis=0)) / count  # Level ground stays level.
    return as_floats(shares @ matrix)


@kernel
def _polynomials(terms: int, offsets: Floats, half_width: float) -> Floats:
    table = np.zeros((3, terms, len(offsets)))
    scale = 1 / half_width
    for index in range(len(offsets)):
        x = offsets[index] * scale
        table[0, 0, index], table[0, 1, index], table[1, 1, index] = 1.0, x, scale
        for degree in range(2, terms):
            lower = 0.0
            for order in range(3):
                previous = table[order, degree - 1, index]
                term = 2 * (x * previous + order * scale * lower)
                table[order, degree, index] = term - table[order, degree - 2, index]
                lower = previous
    return table
