"""Passes over rows that find the sweeps' penalties and step lengths."""

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.runtime.jit import lean
from terrainfit.sibson.element.functional import Terms
from terrainfit.sibson.solve.bending import Rectangles
from terrainfit.sibson.solve.samples import Data

_OUTLIER = 3.0  # typical terms
# How a bound on a row of 12 is shared between heights and slopes.
_BENDING_BALANCE = np.repeat([0.6, 1.0, 1.0], 4)
_DATA_BALANCE = 0.5, 1.0, 1.0


def diagonal_bounds(terms: Terms, with_heights: bool) -> Floats:
    """Return, by kind of term, a diagonal that exceeds the terms' 12 × 12 matrix.

    A fourth row is by how much their sum is more than all kinds need together.
    """
    is_unknown = (np.arange(12) >= 4) | with_heights
    rows = terms.rows * is_unknown
    matrices = np.array(
        [(rows.T * terms.weights * (terms.kinds == kind)) @ rows for kind in range(3)]
    )
    bounds = np.abs(matrices) @ _BENDING_BALANCE / _BENDING_BALANCE
    total = bounds.sum(axis=0)
    scale = np.sqrt(np.where(is_unknown, total, 1))
    needed = np.linalg.eigvalsh(matrices.sum(axis=0) / np.outer(scale, scale))[-1]
    return np.vstack((bounds, (1 - needed) * total))


@lean
def add_misfits(
    start: int,
    stop: int,
    rectangles: Rectangles,
    active: Bools,
    by_kind: Floats,
    data: Data,
    caps: Floats,
    sums: Floats,
) -> None:
    """Write each rectangle's cost and its weight, with its samples' capped misfits."""
    cols = active.shape[1]
    for row in range(start, stop):
        for col in range(cols):
            cost, weight = rectangles.costs[row, col], 0.0
            for kind in range(3 if active[row, col] else 0):
                shape = rectangles.down[kind, row] * rectangles.across[kind, col]
                weight += by_kind[kind] * shape
            first, end = _samples_of(data, row * cols + col)
            for sample in range(first, end):
                misfit = min(abs(data.residuals[sample]), caps[row, col])
                cost += data.weights[sample] * misfit
                weight += data.weights[sample]
            sums[0, row, col], sums[1, row, col] = cost, weight


@lean
def find_sizes(
    start: int,
    stop: int,
    sums: Floats,
    nodes: Floats,
    resolution: float,
    floor: float,
    caps: Floats,
    sizes: Floats,
) -> None:
    """Divide cost by weight over 3 × 3, and lower the caps on misfits to suit.

    Running sums would carry rounding into level ground.
    """
    rows, cols = sizes.shape
    for row in range(start, stop):
        for col in range(cols):
            left, right = max(col - 1, 0), min(col + 1, cols - 1)
            cost, weight = 0.0, 1e-300
            for near in (max(row - 1, 0), row, min(row + 1, rows - 1)):
                cost += sums[0, near, left] + sums[0, near, col] + sums[0, near, right]
                weight += (
                    sums[1, near, left] + sums[1, near, col] + sums[1, near, right]
                )
            least = resolution * abs(nodes[0, row + 1, col + 1]) + floor
            sizes[row, col] = cost / weight + least
            caps[row, col] = min(caps[row, col], _OUTLIER * sizes[row, col])


@lean
def invert_sizes(
    start: int,
    stop: int,
    sizes: Floats,
    slack: float,
    active: Bools,
    gains: Floats,
    data: Data,
) -> None:
    """Set the gains of the rectangles and of their samples."""
    cols = sizes.shape[1]
    for row in range(start, stop):
        for col in range(cols):
            size = slack * sizes[row, col]
            gains[row, col] = active[row, col] / size
            first, end = _samples_of(data, row * cols + col)
            for sample in range(first, end):
                data.gains[sample] = 1 / (size + abs(data.residuals[sample]))


@lean
def bound_steps(
    start: int,
    stop: int,
    rectangles: Rectangles,
    data: Data,
    bounds: Floats,
    damping: float,
    unknowns: Bools,
    steps: Floats,
) -> None:
    """Write the steps of rows of nodes, from the rectangles on both sides of each."""
    rows, cols = rectangles.gains.shape
    for row in range(start, stop):
        for part in range(3):
            for col in range(cols + 1):
                steps[part, row, col] = damping if part else 0.0
        for beside in range(max(row - 1, 0), min(row + 1, rows)):
            _add_bending(rectangles, bounds, row, beside, steps)
            if len(data.z):
                _add_samples(rectangles, data, row, beside, steps)
        for part in range(3):
            for col in range(cols + 1):
                is_free = unknowns[part, row, col]
                steps[part, row, col] = 1 / steps[part, row, col] if is_free else 0.0


@lean
def _add_bending(
    rectangles: Rectangles, bounds: Floats, row: int, beside: int, steps: Floats
) -> None:
    widths, heights, across, down, gains = rectangles[:5]
    for part in range(3):
        for right in range(2):
            value, own = 4 * part + 2 * (row - beside) + right, steps[part, row, right:]
            scale = heights[beside] ** 2 if part == 2 else 1.0
            weights = bounds[0, value], bounds[1, value], bounds[2, value]
            spare = bounds[3, value]
            for col in range(len(widths)):
                xx, xy = (
                    down[0, beside] * across[0, col],
                    down[1, beside] * across[1, col],
                )
                yy = down[2, beside] * across[2, col]
                share = xx * weights[0] + xy * weights[1] + yy * weights[2]
                share = scale * (share - min(xx, xy, yy) * spare)
                side = widths[col] if part == 1 else 1.0
                own[col] += share * gains[beside, col] * side * side


@lean
def _add_samples(
    rectangles: Rectangles, data: Data, row: int, beside: int, steps: Floats
) -> None:
    widths, basis = rectangles.widths, data.basis
    for col in range(len(widths)):
        first, end = _samples_of(data, beside * len(widths) + col)
        sides = 1.0, widths[col] ** 2, rectangles.heights[beside] ** 2
        for sample in range(first, end):
            pull = 0.0
            for value in range(12):
                pull += abs(basis[sample, value]) * _DATA_BALANCE[value // 4]
            pull *= data.weights[sample] * data.gains[sample]
            for part in range(3):
                scale = pull * sides[part] / _DATA_BALANCE[part]
                for right in range(2):
                    value = 4 * part + 2 * (row - beside) + right
                    steps[part, row, col + right] += scale * abs(basis[sample, value])


@lean
def _samples_of(data: Data, rectangle: int) -> tuple[int, int]:
    if not len(data.z):
        return 0, 0
    return data.first[rectangle], data.first[rectangle + 1]
