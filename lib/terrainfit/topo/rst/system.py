"""The linear system of one segment's spline.

(R + smooth · I) b + a = z,    Σ b = 0
"""

import math
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.jit import kernel
from terrainfit.topo.rst.basis import radial_matrix, radial_row, sum_derivatives
from terrainfit.topo.rst.dense_cholesky import cholesky, cholesky_solve, padded_zeros

EASTING, NORTHING, HEIGHT, COUNT, SPREAD, WEIGHT = range(6)
"""The columns of a cluster: its mean position and height, its number of points, their
mean squared distance from its position, and the sum of their weights."""

LEAST_SMOOTHING = 1e-11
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


def leave_one_out(
    centres: Floats, z: Floats, smoothings: Floats
) -> tuple[Floats, Floats]:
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
    positions = np.empty((2, len(members)))
    for index in range(len(members)):
        east = splines.clusters[members[index], EASTING] - splines.centres[segment, 0]
        north = splines.clusters[members[index], NORTHING] - splines.centres[segment, 1]
        positions[0, index] = scaling[0, 0] * east + scaling[0, 1] * north
        positions[1, index] = scaling[1, 0] * east + scaling[1, 1] * north
    return positions


@kernel
def segment_data(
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
    positions = np.empty(offsets.shape)
    for index in range(offsets.shape[1]):
        positions[0, index] = a * offsets[0, index] + b * offsets[1, index]
        positions[1, index] = b * offsets[0, index] + c * offsets[1, index]
    centres = scaled_members(splines, segment)
    fields = sum_derivatives(positions, centres, splines.weights[segment])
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
    lower = padded_zeros(last, last)
    for segment in which[start:stop]:
        centres, z, smoothings = segment_data(splines, segment, k, smooth)
        to_last = factorise(centres, smoothings, lower)
        weights = splines.weights[segment]
        for index in range(last):
            weights[index] = z[index] - z[last]
        cholesky_solve(lower, weights[:last])
        weights[last], constant = 0.0, z[last]
        for index in range(last):
            weights[last] -= weights[index]
            constant -= to_last[index] * weights[index]
        splines.constants[segment] = constant - smoothings[last] * weights[last]


@kernel
def factorise(centres: Floats, smoothings: Floats, lower: Floats) -> Floats:
    """Factorise the system without its last point, and return R around that point.

    Σ b = 0 fixes the last weight, and what remains is positive definite. Its right side
    is the heights less the last one.

    :param smoothings: are raised in place by :data:`LEAST_SMOOTHING`
    :param lower: receives the Cholesky factor
    """
    last = len(smoothings) - 1
    to_last = np.empty(last)
    radial_row(centres[0, last], centres[1, last], centres, to_last)
    smoothings -= LEAST_SMOOTHING * to_last.min()
    for row in range(last):
        # Only the lower triangle is needed, but whole vectors are faster.
        line = lower[row, : min((row | 15) + 1, last)]
        radial_row(centres[0, row], centres[1, row], centres, line)
        shift = smoothings[last] - to_last[row]
        for col in range(len(line)):
            line[col] += shift - to_last[col]
        line[row] += smoothings[row]
    # A pivot is never below its smoothing, but for rounding.
    cholesky(lower, smoothings[:last])
    return to_last
