"""One pass of each procedure of Bernal and Witzgall (1999), sections 4 to 7.

A pass visits the given vertices in turn, moves each by its best step if that is
longer than the tolerance, keeps the residuals up to date and counts the moves.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from terrainfit.geometry.arrays import Floats, Ints, as_ints
from terrainfit.runtime.jit import kernel, lean

_MOST_MOVES = 200  # a guard against cycling
_ROUNDING = 1e-11  # a smaller rate of descent counts as 0


class Stars(NamedTuple):
    """The data in each vertex's star, with their barycentric weights on it."""

    offsets: Ints
    points: Ints
    weights: Floats
    largest: int

    @classmethod
    def of(cls, matrix: sparse.spmatrix) -> "Stars":
        """Return the stars of a matrix with a row for each point."""
        columns = sparse.csc_matrix(matrix, copy=True)
        columns.eliminate_zeros()
        columns.sort_indices()
        offsets = as_ints(columns.indptr)
        largest = int(np.diff(offsets).max(initial=0))
        return cls(offsets, as_ints(columns.indices), columns.data, largest)


class Sweep(NamedTuple):
    """What every pass works on. It changes the heights and the residuals."""

    stars: Stars
    heights: Floats
    residuals: Floats
    above: float
    below: float
    tolerance: float


@lean
def _shift(sweep: Sweep, vertex: int, step: float) -> None:
    offsets, points, weights, _ = sweep.stars
    sweep.heights[vertex] += step
    for entry in range(offsets[vertex], offsets[vertex + 1]):
        sweep.residuals[points[entry]] -= step * weights[entry]


@lean
def _quadratic_step(sweep: Sweep, vertex: int, trial: float, cut: float) -> float:
    """Return the least-squares step for the weights that hold after a trial step.

    A positive ``cut`` also divides each weight by its residual (eq. 7.1).
    """
    offsets, points, weights, _ = sweep.stars
    numerator = denominator = 0.0
    for entry in range(offsets[vertex], offsets[vertex + 1]):
        residual, share = sweep.residuals[points[entry]], weights[entry]
        scale = sweep.above if residual >= trial * share else sweep.below
        if cut > 0:
            scale /= max(abs(residual), cut)
        numerator += scale * share * residual
        denominator += scale * share * share
    return numerator / denominator


@lean
def least_squares_pass(sweep: Sweep, vertices: Ints, cut: float) -> int:
    """L2FIT if ``cut`` is 0, and L1FIT3 with that residual tolerance otherwise."""
    moves = 0
    for vertex in vertices:
        step = _quadratic_step(sweep, vertex, 0.0, cut)
        # The scaled square has a convex or a concave slope, so Newton's method ends.
        for _ in range(_MOST_MOVES if cut == 0 and sweep.above != sweep.below else 0):
            trial, step = step, _quadratic_step(sweep, vertex, step, cut)
            if step == trial:
                break
        if abs(step) > sweep.tolerance:
            _shift(sweep, vertex, step)
            moves += 1
    return moves


@lean
def _weighted_quantile(values: Floats, weights: Floats, needed: float) -> float:
    """Return the least value at or below which lies the needed weight. Reorders."""
    low, high = 0, len(values)
    while True:
        pivot = values[(low + high) // 2]
        less, index, more = low, low, high
        under = equal = 0.0
        while index < more:
            value, weight = values[index], weights[index]
            if value < pivot:
                values[index], weights[index] = values[less], weights[less]
                values[less], weights[less] = value, weight
                under += weight
                less, index = less + 1, index + 1
            elif value > pivot:
                more -= 1
                values[index], weights[index] = values[more], weights[more]
                values[more], weights[more] = value, weight
            else:
                equal += weight
                index += 1
        if under >= needed and less > low:
            high = less
        elif under + equal >= needed or more == high:
            return pivot
        else:
            low, needed = more, needed - under - equal


@lean
def _line_minimum(
    residuals: Floats, rates: Floats, above: float, below: float, scratch: Floats
) -> float:
    """Return the t that minimises the scaled sum of ``|residuals - t · rates|``.

    It is the breakpoint at which the slope changes sign (eq. 5.1), or 0 if none is
    better than that.
    """
    count, descent, rise_ahead, rise_behind, size = 0, 0.0, 0.0, 0.0, 0.0
    for point in range(len(rates)):
        rate = abs(rates[point])
        if rate > _ROUNDING:
            breakpoint, jump = residuals[point] / rates[point], rate * (above + below)
            scratch[0, count], scratch[1, count] = breakpoint, jump
            descent += rate * (above if rates[point] > 0 else below)
            rise_ahead += jump if breakpoint <= 0 else 0.0
            rise_behind += jump if breakpoint < 0 else 0.0
            count, size = count + 1, size + jump
    if rise_behind - _ROUNDING * size <= descent <= rise_ahead + _ROUNDING * size:
        return 0.0
    return _weighted_quantile(scratch[0, :count], scratch[1, :count], descent)


@kernel
def vertex_pass(sweep: Sweep, vertices: Ints) -> int:
    """L1FIT1: move each vertex to the weighted median of its star."""
    offsets, points, weights, largest = sweep.stars
    residuals, scratch = np.empty(largest), np.empty((2, largest))
    moves = 0
    for vertex in vertices:
        first, stop = offsets[vertex], offsets[vertex + 1]
        for entry in range(first, stop):
            residuals[entry - first] = sweep.residuals[points[entry]]
        rates = weights[first:stop]
        step = _line_minimum(residuals, rates, sweep.above, sweep.below, scratch)
        if abs(step) > sweep.tolerance:
            _shift(sweep, vertex, step)
            moves += 1
    return moves


@lean
def _gather_lines(sweep: Sweep, vertex: int, partner: int, lines: Floats) -> int:
    """List the weights on both vertices, and the residual, of each point in their stars."""
    offsets, points, weights, _ = sweep.stars
    one, one_stop = offsets[vertex], offsets[vertex + 1]
    two, two_stop = (offsets[partner], offsets[partner + 1]) if partner >= 0 else (0, 0)
    count, beyond = 0, len(sweep.residuals)
    while one < one_stop or two < two_stop:
        first = points[one] if one < one_stop else beyond
        second = points[two] if two < two_stop else beyond
        lines[0, count] = weights[one] if first <= second else 0.0
        lines[1, count] = weights[two] if second <= first else 0.0
        lines[2, count] = sweep.residuals[min(first, second)]
        one, two, count = one + (first <= second), two + (second <= first), count + 1
    return count


@lean
def _plane_minimum(
    lines: Floats, count: int, above: float, below: float, scratch: Floats
) -> tuple[float, float]:
    """Return the two steps that minimise eq. 6.1, by walking along its lines.

    The walk ends where neither axis nor any line through the point leads down. This
    also holds where more than two lines meet, as they often do on a grid.
    """
    residuals, rates = lines[2], lines[3, :count]
    on_line = 0.0
    for point in range(count):
        on_line = max(on_line, _ROUNDING * abs(residuals[point]))
    first_step = second_step = 0.0
    line, failures, moves = 0, 0, 0
    while failures < count + 2 and moves < _MOST_MOVES:
        line, failures = (line + 1) % (count + 2), failures + 1
        if line >= count:
            first, second = (1.0, 0.0) if line == count else (0.0, 1.0)
        elif residuals[line] == 0:
            length = lines[0, line] + lines[1, line]
            first, second = lines[1, line] / length, -lines[0, line] / length
        else:
            continue
        for point in range(count):
            rates[point] = first * lines[0, point] + second * lines[1, point]
        step = _line_minimum(residuals, rates, above, below, scratch)
        if step != 0:
            for point in range(count):
                residual = residuals[point] - step * rates[point]
                residuals[point] = residual if abs(residual) > on_line else 0.0
            first_step += step * first
            second_step += step * second
            failures, moves = 1, moves + 1
    return first_step, second_step


@kernel
def edge_pass(sweep: Sweep, vertices: Ints, partners: Ints) -> int:
    """L1FIT2: move each vertex and its partner, if that is not -1, together."""
    room = 2 * sweep.stars.largest
    lines, scratch = np.empty((4, room)), np.empty((2, room))
    moves = 0
    for turn in range(len(vertices)):
        vertex, partner = vertices[turn], partners[turn]
        count = _gather_lines(sweep, vertex, partner, lines)
        steps = _plane_minimum(lines, count, sweep.above, sweep.below, scratch)
        if max(abs(steps[0]), abs(steps[1])) > sweep.tolerance:
            _shift(sweep, vertex, steps[0])
            if partner >= 0:
                _shift(sweep, partner, steps[1])
            moves += 1
    return moves
