"""The linear system of one segment's spline.

(R + smooth · I) b + a = z,    Σ b = 0
"""

import math

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.jit import kernel
from terrainfit.topo.basis import add_radial, radial_matrix
from terrainfit.topo.clusters import EASTING, HEIGHT, NORTHING, SPREAD, WEIGHT

LEAST_SMOOTHING = 1e-11  # of the largest entry: keeps the factorisation stable
"""As a share of the largest |R|. It keeps the system solvable at a low tension."""


def quadratic_terms(x: Floats, y: Floats) -> Floats:
    """Return the columns 1, x, y, x², xy and y² of a quadratic trend."""
    return np.column_stack((np.ones_like(x), x, y, x * x, x * y, y * y))


def left_out(centres: Floats, z: Floats, smoothings: Floats) -> tuple[Floats, Floats]:
    """Return the weights b and the diagonal of the system's inverse.

    Without a point, the spline lies b / diagonal below it (Rippa 1999).
    """
    system = np.pad(radial_matrix(centres, centres), (0, 1), constant_values=1)
    system += np.diag(np.append(smoothings - LEAST_SMOOTHING * system.min(), -1))
    inverse = np.linalg.inv(system)[:-1, :-1]
    return inverse @ z, inverse.diagonal()


@kernel
def gather(
    clusters: Floats, members: Ints, origin: Floats, k: float, smooth: float
) -> tuple[Floats, Floats, Floats]:
    """Return a segment's (2, n) places times k / 2, their heights and their smoothing.

    A cluster counts for all its points. But their mean differs from the height at its
    centre, by a variance that follows from R: 1.5 u² for a small spread u, and ln u for
    a large one. That is added to its smoothing.
    """
    count = len(members)
    centres, z, smoothings = np.empty((2, count)), np.empty(count), np.empty(count)
    for index in range(count):
        row = members[index]
        centres[0, index] = (clusters[row, EASTING] - origin[0]) * k / 2
        centres[1, index] = (clusters[row, NORTHING] - origin[1]) * k / 2
        z[index], u = clusters[row, HEIGHT], clusters[row, SPREAD] * k * k / 4
        smoothings[index] = smooth / clusters[row, WEIGHT] + math.log1p(3 * u * u) / 2
    return centres, z, smoothings


@kernel
def solve_segment(
    centres: Floats, z: Floats, smoothings: Floats
) -> tuple[Floats, float]:
    """Return the weights b and the constant a.

    Σ b = 0 fixes the last weight. What remains is positive definite, so Cholesky's
    method solves it in half the time of the usual elimination.
    """
    last = len(z) - 1
    to_last = np.zeros(last + 1)
    add_radial(centres[0, last], centres[1, last], 1.0, centres, last, to_last)
    largest = 0.0
    for index in range(last):
        largest = max(largest, -to_last[index])
    for index in range(last + 1):
        smoothings[index] += LEAST_SMOOTHING * largest
    factor = np.linalg.cholesky(_reduced_matrix(centres, to_last, smoothings))

    weights = np.empty(last + 1)
    for index in range(last):
        weights[index] = z[index] - z[last]
    _substitute(factor, weights)
    weights[last], constant = 0.0, z[last]
    for index in range(last):
        weights[last] -= weights[index]
        constant -= to_last[index] * weights[index]
    return weights, constant - smoothings[last] * weights[last]


@kernel
def _reduced_matrix(centres: Floats, to_last: Floats, smoothings: Floats) -> Floats:
    """Return the lower triangle of the system without its last weight."""
    size = len(to_last) - 1
    matrix = np.empty((size, size))
    for row in range(size):
        shift = smoothings[size] - to_last[row]
        for col in range(size):
            matrix[row, col] = shift - to_last[col]
        add_radial(centres[0, row], centres[1, row], 1.0, centres, row + 1, matrix[row])
        matrix[row, row] += smoothings[row]
    return matrix


@kernel
def _substitute(lower: Floats, values: Floats) -> None:
    """Solve L Lᵀ x = values in place."""
    size = len(lower)
    for row in range(size):
        total = values[row]
        for col in range(row):
            total -= lower[row, col] * values[col]
        values[row] = total / lower[row, row]
    for row in range(size - 1, -1, -1):
        solved = values[row] / lower[row, row]
        values[row] = solved
        for col in range(row):
            values[col] -= lower[row, col] * solved
