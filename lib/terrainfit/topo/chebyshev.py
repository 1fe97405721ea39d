"""Standing in for a segment's spline with a polynomial through a few of its values.

R is a sum of Gaussians, so the polynomial converges very fast. On a grid it is far
cheaper than the spline itself, since it is evaluated one axis at a time.
"""

import math
from functools import cache

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.jit import kernel


def node_count(half_width: float) -> int:
    """Return how many nodes give second derivatives to about five digits.

    :param half_width: of the interval, multiplied by k / 2
    """
    return math.ceil(6.5 * half_width + 11)


@cache
def nodes(count: int) -> Floats:
    """Return Chebyshev's nodes on [−1, 1]."""
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def interpolation(count: int, offsets: Floats, half_width: float) -> Floats:
    """Return what turns values at the nodes into values at offsets from the centre.

    The shape is (3, offsets, nodes): for the value and for its two derivatives.
    """
    return _polynomials(count, offsets, half_width) @ _to_coefficients(count)


@cache
def _to_coefficients(count: int) -> Floats:
    degrees = np.arange(count)[:, None]
    return np.cos(degrees * np.arccos(nodes(count))) * (2 - (degrees == 0)) / count


@kernel
def _polynomials(count: int, offsets: Floats, half_width: float) -> Floats:
    table = np.zeros((3, len(offsets), count))
    scale = 1 / half_width
    for index in range(len(offsets)):
        x = offsets[index] * scale
        table[0, index, 0], table[0, index, 1], table[1, index, 1] = 1.0, x, scale
        for degree in range(2, count):
            lower = 0.0
            for order in range(3):
                previous = table[order, index, degree - 1]
                term = 2 * (x * previous + order * scale * lower)
                table[order, index, degree] = term - table[order, index, degree - 2]
                lower = previous
    return table
