"""Leaving out one point at a time, from many small splines all over the data.

Near the best tension, errors differ by a per cent or so. It takes thousands of points to
tell that, so these folds are solved in one kernel, for one smoothing at a time.
"""

from dataclasses import dataclass

import numpy as np

from terrainfit.geometry.arrays import Floats, as_floats
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import for_chunks
from terrainfit.topo.rst.dense_cholesky import cholesky_solve, padded_zeros
from terrainfit.topo.rst.system import factorise

POINTS, TESTED = 80, 32
"""Of each neighbourhood: enough to surround those tested, and quick to solve."""

# The tested points come just before the last one, whose weight Σ b = 0 fixes.
_FIRST = POINTS - 1 - TESTED


@dataclass(frozen=True)
class Neighbourhoods:
    """Sets of :data:`POINTS` points, of which those in the middle are tested.

    :param points: (sets, 2, points) offsets
    :param z: (sets, points) heights
    """

    points: Floats
    z: Floats

    @classmethod
    def of(cls, xy: Floats, z: Floats) -> "Neighbourhoods":
        """Take (sets, points, 2) coordinates and their heights, the innermost first."""
        order = np.roll(np.arange(POINTS)[::-1], -1)
        offsets = (xy - xy[:, :1])[:, order].transpose(0, 2, 1)
        return cls(as_floats(offsets), as_floats(z[:, order]))

    def mean_squared_error(self, k: float, smooth: float, step: int = 1) -> float:
        """Return it at the tested points of every ``step``-th set."""
        points, z = self.points[::step] * (k / 2), as_floats(self.z[::step])
        sums = np.empty(len(z))
        for_chunks(_sum_squares, len(z), points, z, float(smooth), sums, grain=32)
        return float(sums.mean()) / TESTED


@kernel
def _sum_squares(
    start: int, stop: int, points: Floats, z: Floats, smooth: float, sums: Floats
) -> None:
    """The error at a point left out is b / (A⁻¹)jj, with no refit (Rippa 1999)."""
    lower, inverse = padded_zeros(POINTS, POINTS), np.empty((TESTED, TESTED))
    for index in range(start, stop):
        factorise(points[index], np.full(POINTS, smooth), lower)
        weights = z[index, :-1] - z[index, POINTS - 1]
        cholesky_solve(lower, weights)
        # The last block of L⁻¹ gives the tested points' part of the diagonal.
        diagonal = np.zeros(TESTED)
        for row in range(TESTED):
            line, factors = inverse[row], lower[_FIRST + row, _FIRST:]
            line[:] = 0.0
            line[row] = 1.0
            for above in range(row):
                factor = factors[above]
                for col in range(TESTED):
                    line[col] -= factor * inverse[above, col]
            scale = 1 / factors[row]
            for col in range(TESTED):
                line[col] *= scale
                diagonal[col] += line[col] ** 2
        sums[index] = 0.0
        for col in range(TESTED):
            sums[index] += (weights[_FIRST + col] / diagonal[col]) ** 2
