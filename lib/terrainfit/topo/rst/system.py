"""The linear system of one segment's spline.

(R + smooth · I) b + a = z,    Σ b = 0
"""

import math
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.jit import kernel, lean
from terrainfit.topo.points.clusters import EASTING, HEIGHT, NORTHING, SPREAD, WEIGHT
from terrainfit.topo.products import (
    TILE_COLS,
    TILE_ROWS,
    Indices,
    add_product,
    aligned_zeros,
    dot,
    padded,
    prefer_wide_vectors,
)
from terrainfit.topo.rst.basis import add_radial, radial_matrix, sum_derivatives

LEAST_SMOOTHING = 1e-11  # of the largest entry: keeps the factorisation stable
"""As a share of the largest |R|. It keeps the system solvable at a low tension."""


class Splines(NamedTuple):
    """The splines of some segments, a row each.

    :param members: indices into ``clusters``, which are rows of a :class:`ClusterTree`
    :param scaling: the symmetric matrix that turns offsets into R's coordinates
    :param weights: b
    :param constants: a
    """

    centres: Floats
    halves: Floats
    members: Ints
    clusters: Floats
    scaling: Floats
    weights: Floats
    constants: Floats

    def select(self, which: Ints) -> "Splines":
        """Return those of some segments, given in their order."""
        if len(which) == len(self.centres):
            return self
        names = "centres", "halves", "members", "weights", "constants"
        return self._replace(**{name: getattr(self, name)[which] for name in names})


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
def scaled_members(splines: Splines, segment: int) -> Floats:
    """Return the (2, n) places of a segment's members, in R's coordinates."""
    members, scaling = splines.members[segment], splines.scaling
    places = np.empty((2, len(members)))
    for index in range(len(members)):
        east = splines.clusters[members[index], EASTING] - splines.centres[segment, 0]
        north = splines.clusters[members[index], NORTHING] - splines.centres[segment, 1]
        places[0, index] = scaling[0, 0] * east + scaling[0, 1] * north
        places[1, index] = scaling[1, 0] * east + scaling[1, 1] * north
    return places


@kernel
def gather(
    splines: Splines, segment: int, k: float, smooth: float
) -> tuple[Floats, Floats, Floats]:
    """Return a segment's scaled members, their heights and their smoothing.

    A cluster counts for all its points. But their mean differs from the height at its
    centre, by a variance that follows from R: 1.5 u² for a small spread u, and ln u for
    a large one. That is added to its smoothing.
    """
    members, clusters = splines.members[segment], splines.clusters
    z, smoothings = np.empty(len(members)), np.empty(len(members))
    for index in range(len(members)):
        row = members[index]
        z[index], u = clusters[row, HEIGHT], clusters[row, SPREAD] * k * k / 4
        smoothings[index] = smooth / clusters[row, WEIGHT] + math.log1p(3 * u * u) / 2
    return scaled_members(splines, segment), z, smoothings


@kernel
def derivatives_of(splines: Splines, segment: int, offsets: Floats) -> Floats:
    """Return one spline's (6, m) derivatives at (2, m) offsets from its centre."""
    a, b, c = splines.scaling[0, 0], splines.scaling[0, 1], splines.scaling[1, 1]
    places = np.empty(offsets.shape)
    for index in range(offsets.shape[1]):
        places[0, index] = a * offsets[0, index] + b * offsets[1, index]
        places[1, index] = b * offsets[0, index] + c * offsets[1, index]
    centres = scaled_members(splines, segment)
    fields = sum_derivatives(places, centres, splines.weights[segment])
    for index in range(offsets.shape[1]):
        x, y = fields[1, index], fields[2, index]
        xx, xy, yy = fields[3, index], fields[4, index], fields[5, index]
        fields[0, index] += splines.constants[segment]
        fields[1, index], fields[2, index] = a * x + b * y, b * x + c * y
        fields[3, index] = a * a * xx + 2 * a * b * xy + b * b * yy
        fields[4, index] = a * b * xx + (a * c + b * b) * xy + b * c * yy
        fields[5, index] = b * b * xx + 2 * b * c * xy + c * c * yy
    return fields


@kernel
def solve_segments(
    start: int, stop: int, splines: Splines, which: Ints, k: float, smooth: float
) -> None:
    """Set the weights and constants of some segments."""
    last = splines.members.shape[1] - 1
    step = padded(last + 1)
    matrix, easts = aligned_zeros(step * step), aligned_zeros(step)
    norths, to_last = aligned_zeros(step), aligned_zeros(step)
    for segment in which[start:stop]:
        centres, z, smoothings = gather(splines, segment, k, smooth)
        for index in range(last + 1):
            easts[index], norths[index] = centres[0, index], centres[1, index]
        factorise(easts, norths, z, smoothings, to_last, matrix)
        weights = splines.weights[segment]
        _substitute(matrix, step, weights)
        weights[last], constant = 0.0, z[last]
        for index in range(last):
            weights[last] -= weights[index]
            constant -= to_last[index] * weights[index]
        splines.constants[segment] = constant - smoothings[last] * weights[last]


@lean
def factorise(
    easts: Floats,
    norths: Floats,
    z: Floats,
    smoothings: Floats,
    to_last: Floats,
    matrix: Floats,
) -> None:
    """Set the matrix to U of Uᵀ U, with U⁻ᵀ z beside it. Its rows are as long as ``easts``.

    Σ b = 0 fixes the last weight. What remains is positive definite, so Cholesky's
    method solves it in half the time of the usual elimination.

    :param smoothings: are raised by :data:`LEAST_SMOOTHING`
    :param to_last: is set to R around the last point
    """
    last, largest = len(z) - 1, 0.0
    for index in range(len(to_last)):
        to_last[index] = 0.0
    add_radial(easts[last], norths[last], 1.0, easts, norths, to_last)
    for index in range(last):
        largest = max(largest, -to_last[index])
    for index in range(last + 1):
        smoothings[index] += LEAST_SMOOTHING * largest
    _reduce(easts, norths, to_last, z, smoothings, matrix)
    _eliminate(matrix, len(easts), smoothings)


@lean
def _reduce(
    easts: Floats,
    norths: Floats,
    to_last: Floats,
    z: Floats,
    smoothings: Floats,
    matrix: Floats,
) -> None:
    """Set the upper triangle of the system without its last weight, then its heights."""
    prefer_wide_vectors()
    last, step = len(z) - 1, len(easts)
    for row in range(last):
        first, shift = row - row % TILE_COLS, smoothings[last] - to_last[row]
        line, others = matrix[row * step + first : (row + 1) * step], to_last[first:]
        for col in range(len(line)):
            line[col] = shift - others[col]
        add_radial(easts[row], norths[row], 1.0, easts[first:], norths[first:], line)
        line[row - first] += smoothings[row]
        line[last - first] = z[row] - z[last]


@lean
def _eliminate(matrix: Floats, step: int, smoothings: Floats) -> None:
    """Run Cholesky's method in place, a tile's width of rows at a time."""
    prefer_wide_vectors()
    size, one = len(smoothings) - 1, np.int64(1)
    shape: Indices
    for top in range(0, size, TILE_COLS):
        bottom, cols = min(top + TILE_COLS, size), step - top
        at, left, shape = (
            (top * step + top, step),
            (top, one, step),
            (bottom - top, cols, top),
        )
        add_product(matrix, at, matrix, left, matrix, (top, step), shape, -1.0)
        for row in range(top, bottom):
            done, line = row - top, matrix[row * step + top : (row + 1) * step]
            if done and not done % TILE_ROWS:
                to, left = (row * step + top, step), (at[0] + done, one, step)
                shape = np.int64(TILE_ROWS), cols, done
                add_product(matrix, to, matrix, left, matrix, at, shape, -1.0)
            first = (row - done % TILE_ROWS) * step + top
            to, left = (row * step + top, step), (first + done, one, step)
            shape = one, cols, done % TILE_ROWS
            add_product(matrix, to, matrix, left, matrix, (first, step), shape, -1.0)
            # A pivot is never below its smoothing, but for rounding.
            scale = 1 / math.sqrt(max(line[done], smoothings[row]))
            for col in range(cols):
                line[col] *= scale
            line[done] = 1 / scale


@lean
def _substitute(matrix: Floats, step: int, weights: Floats) -> None:
    """Solve U b = the column beside U, for all weights but the last."""
    size = len(weights) - 1
    for row in range(size - 1, -1, -1):
        line, known = matrix[row * step + row + 1 :], weights[row + 1 : size]
        weights[row] = (line[len(known)] - dot(known, line)) / matrix[row * step + row]
