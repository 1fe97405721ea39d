"""Exact sparse L1 regression by a primal-dual interior point method.

The problem and its dual, with a cost u for each residual above 0 and v below, are::

    minimise  u·p + v·n   where  A x + p - n = b,  p ≥ 0,  n ≥ 0
    maximise  b·y         where  Aᵀ y = 0,  -v ≤ y ≤ u

This is the Frisch-Newton method (Portnoy and Koenker 1997) with the predictor and
corrector of Mehrotra (1992). Each iteration factorises the normal equations once, and
passes four times over the blocks of rows, on threads. Sums are kept for each block, so
they do not depend on the threads.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats, as_floats
from terrainfit.runtime.jit import lean
from terrainfit.solvers.normal_equations import NormalEquations
from terrainfit.solvers.row_blocks import (
    RowBlocks,
    add_up_columns,
    add_up_pairs,
    multiply,
    rows_of,
)

_SHARE_OF_STEP = 0.9995  # the usual one: stays just inside the bounds
_ROUNDING = 1e-13  # some hundred times the machine's precision


@dataclass(frozen=True)
class L1Solution:
    """An iterate of :func:`solve_l1`.

    :param gap: the duality gap as a share of the objective, which bounds how far the
        objective is above the optimum
    :param residuals: ``target - matrix @ x``, until the next iterate overwrites them
    """

    x: Floats
    objective: float
    gap: float
    iterations: int
    converged: bool
    residuals: Floats


class _Rows(NamedTuple):
    """What is kept for each row.

    :param positive: p, which the slack u - y complements
    :param negative: n, which the slack v + y complements
    :param rise: the step of p; ``fall`` is that of n, and ``dual`` that of y
    :param spare: the residuals, or within an iteration any other product
    """

    target: Floats
    upper: Floats
    lower: Floats
    positive: Floats
    negative: Floats
    upper_slack: Floats
    lower_slack: Floats
    rise: Floats
    fall: Floats
    dual: Floats
    weights: Floats
    spare: Floats


def solve_l1(
    matrix: sparse.spmatrix,
    target: ArrayLike,
    weights: ArrayLike = 1.0,
    *,
    above: ArrayLike = 1.0,
    below: ArrayLike = 1.0,
    start: ArrayLike | None = None,
    tolerance: float = 1e-8,
    max_iterations: int = 100,
    monitor: Callable[[L1Solution], None] | None = None,
) -> L1Solution:
    """Minimise ``Σ weights · scale · |target - matrix @ x|``.

    :param weights: positive; like the scales, one number or one for each row
    :param above: the scale where the target is above the fit
    :param below: the scale where it is below
    :param start: the values that undetermined unknowns keep (default 0)
    :param tolerance: the relative duality gap at which to stop
    :param monitor: called with each iterate
    """
    target = as_floats(target)
    upper = np.broadcast_to(as_floats(weights) * as_floats(above), target.shape)
    lower = np.broadcast_to(as_floats(weights) * as_floats(below), target.shape)
    if not all((np.isfinite(cost) & (cost > 0)).all() for cost in (upper, lower)):
        raise InputError("The weights and scales of an L1 fit must be above 0")
    if not np.isfinite(target).all():
        raise InputError("The data of an L1 fit must be finite")
    x = np.zeros(matrix.shape[1]) if start is None else as_floats(start)
    path = _CentralPath(matrix, target, upper, lower, x)
    for iteration in range(max_iterations + 1):
        objective, gap = path.measure()
        solution = L1Solution(
            path.x, objective, gap, iteration, gap <= tolerance, path.rows.spare
        )
        if monitor:
            monitor(solution)
        if solution.converged or iteration == max_iterations or not path.advance():
            break
    return solution


class _CentralPath:
    """The iterates, which are feasible in both problems from the start."""

    def __init__(
        self,
        matrix: sparse.spmatrix,
        target: Floats,
        upper: Floats,
        lower: Floats,
        start: Floats,
    ) -> None:
        self.equations = equations = NormalEquations(matrix)
        cost = (upper + lower) / 2
        equations.factorise(cost**2)
        self.x = start
        for _ in range(2):
            self.x = self.x + equations.least_squares(
                equations.residuals(target, self.x)
            )
        residuals = equations.residuals(target, self.x)
        mean = float(cost @ np.abs(residuals)) / max(len(cost), 1)
        del cost
        work = np.empty((8, len(target)))
        self.rows = _Rows._make((target, upper.copy(), lower.copy(), *work, residuals))
        self.sums = np.zeros((equations.blocks, 6))
        equations.for_blocks(_start, self.rows, self.x, mean, self.sums)
        self.rounding = _ROUNDING * float(self.sums[:, 0].sum())
        self.lengths = 0.0, 0.0

    def measure(self) -> tuple[float, float]:
        """Finish the last step, and return the objective and the relative duality gap."""
        equations = self.equations
        sides = equations.pair_sums, equations.column_sums
        equations.for_blocks(
            _arrive, self.rows, self.x, *self.lengths, *sides, self.sums
        )
        objective, gap = self.sums[:, :2].sum(axis=0).tolist()
        return objective, gap / objective if gap > self.rounding else 0.0

    def advance(self) -> bool:
        """Find a step. Return False if rounding error has left none to take."""
        equations = self.equations
        equations.factorise_sums()
        _, primal, dual = self._direction()
        now, *changes = self.sums[:, 2:].sum(axis=0)
        predicted = max(now + np.dot(changes, (primal, dual, primal * dual)), 0.0)
        centre = float((predicted / now) ** 3 * now / (2 * len(self.rows.target)))
        equations.for_blocks(_correct, self.rows, centre, equations.column_sums)
        change, primal, dual = self._direction()
        if not np.isfinite(change).all():
            self.rows.spare[:] = equations.residuals(self.rows.target, self.x)
            return False
        self.x, self.lengths = self.x + primal * change, (primal, dual)
        return True

    def _direction(self) -> tuple[Floats, float, float]:
        """Complete the step, and return the change of x and both step lengths."""
        change = self.equations.solve_sums()
        self.equations.for_blocks(_complete, self.rows, change, self.sums)
        primal, dual = (_SHARE_OF_STEP / self.sums[:, :2].max(axis=0)).tolist()
        return change, primal, dual


@lean
def _start(
    start: int,
    stop: int,
    matrix: RowBlocks,
    rows: _Rows,
    x: Floats,
    mean: float,
    sums: Floats,
) -> None:
    """Start well within the bounds, and sum the sizes that rounding is a share of."""
    for block in range(start, stop):
        total = 0.0
        for group in range(matrix.groups[block], matrix.groups[block + 1]):
            entry = matrix.first_entry[group]
            first, end = matrix.first_column[group], matrix.first_column[group + 1]
            for row in range(matrix.first_row[group], matrix.first_row[group + 1]):
                size = abs(rows.target[row])
                for index in range(first, end):
                    size += abs(matrix.entries[entry] * x[matrix.columns[index]])
                    entry += 1
                cost = (rows.upper[row] + rows.lower[row]) / 2
                total += cost * size
                rows.positive[row] = max(rows.spare[row], 0.0) + mean / cost
                rows.negative[row] = max(-rows.spare[row], 0.0) + mean / cost
                rows.upper_slack[row] = rows.upper[row]
                rows.lower_slack[row] = rows.lower[row]
                rows.rise[row] = rows.fall[row] = rows.dual[row] = 0.0
        sums[block, 0] = total


@lean
def _arrive(
    start: int,
    stop: int,
    matrix: RowBlocks,
    rows: _Rows,
    x: Floats,
    primal: float,
    dual: float,
    pair_sums: Floats,
    column_sums: Floats,
    sums: Floats,
) -> None:
    """Take the step, set up the predictor's equations, and measure the new point.

    The gap is the objective's excess over r·y, which equals b·y.
    """
    for block in range(start, stop):
        first, end = rows_of(matrix, block)
        for row in range(np.uint64(first), np.uint64(end)):
            positive = rows.positive[row] + primal * rows.rise[row]
            negative = rows.negative[row] + primal * rows.fall[row]
            upper_slack = rows.upper_slack[row] - dual * rows.dual[row]
            lower_slack = rows.lower_slack[row] + dual * rows.dual[row]
            weight = upper_slack * lower_slack
            weight /= positive * lower_slack + negative * upper_slack
            change = weight * (positive - negative)
            rows.positive[row], rows.negative[row] = positive, negative
            rows.upper_slack[row], rows.lower_slack[row] = upper_slack, lower_slack
            rows.rise[row], rows.fall[row] = -positive, -negative
            rows.weights[row], rows.dual[row] = weight, change
            rows.spare[row] = change + rows.upper[row] - upper_slack
        add_up_pairs(matrix, block, rows.weights, pair_sums)
        add_up_columns(matrix, block, rows.spare, column_sums)
        multiply(matrix, block, x, rows.spare)
        objective = gap = 0.0
        for row in range(np.uint64(first), np.uint64(end)):
            rows.spare[row] = residual = rows.target[row] - rows.spare[row]
            over, under = max(residual, 0.0), max(-residual, 0.0)
            objective += over * rows.upper[row] + under * rows.lower[row]
            gap += over * rows.upper_slack[row] + under * rows.lower_slack[row]
        sums[block, 0], sums[block, 1] = objective, gap


@lean
def _correct(
    start: int, stop: int, matrix: RowBlocks, rows: _Rows, centre: float, sums: Floats
) -> None:
    """Replace the predicted step by the corrected one for an unchanged x."""
    for block in range(start, stop):
        first, end = rows_of(matrix, block)
        for row in range(np.uint64(first), np.uint64(end)):
            up = (centre + rows.rise[row] * rows.dual[row]) / rows.upper_slack[row]
            down = (centre - rows.fall[row] * rows.dual[row]) / rows.lower_slack[row]
            up, down = up - rows.positive[row], down - rows.negative[row]
            change = rows.weights[row] * (down - up)
            rows.rise[row], rows.fall[row], rows.dual[row] = up, down, change
            rows.spare[row] = change + rows.upper[row] - rows.upper_slack[row]
        add_up_columns(matrix, block, rows.spare, sums)


@lean
def _complete(
    start: int, stop: int, matrix: RowBlocks, rows: _Rows, change: Floats, sums: Floats
) -> None:
    """Add the effect of the change of x to the step.

    The sums are the rates at which the primal and the dual step near a bound, and the
    complementarity's terms in 1, each step length and their product.
    """
    for block in range(start, stop):
        multiply(matrix, block, change, rows.spare)
        first, end = rows_of(matrix, block)
        primal_rate = dual_rate = _SHARE_OF_STEP
        now = by_primal = by_dual = by_both = 0.0
        for row in range(np.uint64(first), np.uint64(end)):
            positive, negative = rows.positive[row], rows.negative[row]
            upper_slack, lower_slack = rows.upper_slack[row], rows.lower_slack[row]
            dual = rows.dual[row] - rows.weights[row] * rows.spare[row]
            upper_rate, lower_rate = dual / upper_slack, -dual / lower_slack
            rise = rows.rise[row] + positive * upper_rate
            fall = rows.fall[row] + negative * lower_rate
            rows.rise[row], rows.fall[row], rows.dual[row] = rise, fall, dual
            dual_rate = max(dual_rate, max(upper_rate, lower_rate))
            if min(rise + primal_rate * positive, fall + primal_rate * negative) < 0:
                primal_rate = max(primal_rate, max(-rise / positive, -fall / negative))
            now += positive * upper_slack + negative * lower_slack
            by_primal += rise * upper_slack + fall * lower_slack
            by_dual += (negative - positive) * dual
            by_both += (fall - rise) * dual
        sums[block, 0], sums[block, 1], sums[block, 2] = primal_rate, dual_rate, now
        sums[block, 3], sums[block, 4], sums[block, 5] = by_primal, by_dual, by_both
