"""Leaving out one point at a time, from many small splines all over the data.

Near the best tension, errors differ by a per cent or so. It takes thousands of points to
tell that, so these trials are solved in one kernel, for one smoothing at a time.
"""

from dataclasses import dataclass

import numpy as np

from terrainfit.geometry.arrays import Floats, as_floats
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import for_chunks
from terrainfit.topo.products import TILE_COLS, add_product, aligned_zeros, dot
from terrainfit.topo.rst.system import factorise

POINTS, TESTED = 5 * TILE_COLS, 2 * TILE_COLS
"""Of each neighbourhood: enough to surround those tested, and quick to solve."""

_FIRST = (
    POINTS - 1 - TESTED
)  # The tested come just before the point that Σ b = 0 fixes.


@dataclass(frozen=True)
class Neighbourhoods:
    """Sets of :data:`POINTS` points, of which those in the middle are tested.

    :param places: (sets, 2, points) offsets
    :param z: (sets, points) heights
    """

    places: Floats
    z: Floats

    @classmethod
    def of(cls, xy: Floats, z: Floats) -> "Neighbourhoods":
        """Take (sets, points, 2) places and their heights, the innermost first."""
        order = np.roll(np.arange(POINTS)[::-1], -1)
        offsets = (xy - xy[:, :1])[:, order].transpose(0, 2, 1)
        return cls(as_floats(offsets), as_floats(z[:, order]))

    def mean_squared_error(self, k: float, smooth: float, step: int = 1) -> float:
        """Return it at the tested points of every ``step``-th set."""
        places, z = self.places[::step] * (k / 2), as_floats(self.z[::step])
        sums = np.empty(len(z))
        for_chunks(_sum_squares, len(z), places, z, float(smooth), sums, grain=32)
        return float(sums.mean()) / TESTED


@kernel
def _sum_squares(
    start: int, stop: int, places: Floats, z: Floats, smooth: float, sums: Floats
) -> None:
    """The error at a point left out is b / (A⁻¹)jj, with no refit (Rippa 1999)."""
    matrix, inverse = aligned_zeros(POINTS * POINTS), aligned_zeros(TESTED * TESTED)
    smoothings, to_last, side = np.empty(POINTS), np.empty(POINTS), np.empty(TESTED)
    zero, one, step = np.int64(0), np.int64(1), np.int64(TESTED)
    for index in range(start, stop):
        for point in range(POINTS):
            smoothings[point] = smooth
        easts, norths = places[index, 0], places[index, 1]
        factorise(easts, norths, z[index], smoothings, to_last, matrix)
        sums[index] = 0.0
        # The last rows of U⁻¹ give both b and the diagonal.
        for row in range(TESTED - 1, -1, -1):
            pivot, line = (
                (_FIRST + row) * (POINTS + 1),
                inverse[row * TESTED :][:TESTED],
            )
            side[row], scale = matrix[pivot + TESTED - row], 1 / matrix[pivot]
            for col in range(TESTED):
                line[col] = 0.0
            line[row] = scale
            left, below = (pivot + 1, zero, one), ((row + 1) * TESTED, step)
            shape = one, step, TESTED - 1 - row
            add_product(line, (zero, step), matrix, left, inverse, below, shape, -scale)
            sums[index] += (
                dot(line[row:], side[row:]) / dot(line[row:], line[row:])
            ) ** 2
