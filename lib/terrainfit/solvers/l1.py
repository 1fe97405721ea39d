"""Exact sparse L1 regression by a primal-dual interior point method.

The problem and its dual, with a cost u for each residual above 0 and v below, are::

    minimise  u·p + v·n   where  A x + p - n = b,  p ≥ 0,  n ≥ 0
    maximise  b·y         where  Aᵀ y = 0,  -v ≤ y ≤ u

This is the Frisch-Newton method (Portnoy and Koenker 1997) with the predictor and
corrector of Mehrotra (1992). Each iteration factorises the normal equations once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats, as_floats
from terrainfit.runtime.jit import kernel
from terrainfit.solvers.normal_equations import NormalEquations

_SHARE_OF_STEP = 0.9995  # the usual one: stays just inside the bounds
_ROUNDING = 1e-13  # some hundred times the machine's precision


@dataclass(frozen=True)
class L1Solution:
    """An iterate of :func:`solve_l1`.

    :param gap: the duality gap as a share of the objective, which bounds how far the
        objective is above the optimum
    """

    x: Floats
    objective: float
    gap: float
    iterations: int
    converged: bool
    residuals: Floats


class _Point(NamedTuple):
    """p and n, and the slacks u - y and v + y that complement them."""

    positive: Floats
    negative: Floats
    upper_slack: Floats
    lower_slack: Floats


class _Step(NamedTuple):
    """Changes of p, n and y."""

    positive: Floats
    negative: Floats
    dual: Floats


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
    path = _CentralPath(NormalEquations(matrix), target, upper, lower, x)
    for iteration in range(max_iterations + 1):
        objective, gap = path.measure()
        solution = L1Solution(
            path.x, objective, gap, iteration, gap <= tolerance, path.residuals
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
        equations: NormalEquations,
        target: Floats,
        upper: Floats,
        lower: Floats,
        start: Floats,
    ) -> None:
        self.equations, self.matrix = equations, equations.matrix
        self.transposed = self.matrix.T
        self.target, self.upper, self.lower = target, upper.copy(), lower.copy()
        cost = (upper + lower) / 2
        equations.factorise(cost**2)
        self.x = start + equations.least_squares(target - self.matrix @ start)
        self.x += equations.least_squares(target - self.matrix @ self.x)
        self.residuals = target - self.matrix @ self.x
        size = np.abs(target) + abs(self.matrix) @ np.abs(self.x)
        self.rounding = _ROUNDING * float(cost @ size)
        margin = float(cost @ np.abs(self.residuals)) / max(len(cost), 1) / cost
        self.point = _Point(
            np.maximum(self.residuals, 0) + margin,
            np.maximum(-self.residuals, 0) + margin,
            upper.copy(),
            lower.copy(),
        )
        self.step = _Step(*np.zeros((3, len(target))))
        self.weights, self.pull = np.empty((2, len(target)))

    def measure(self) -> tuple[float, float]:
        """Return the objective and the relative duality gap."""
        self.residuals = self.target - self.matrix @ self.x
        objective, gap = _measure(self.residuals, self.upper, self.lower, self.point)
        return objective, gap / objective if gap > self.rounding else 0.0

    def advance(self) -> bool:
        """Take one step. Return False if rounding error has left none to take."""
        _newton_weights(self.point, self.weights)
        self.equations.factorise(self.weights)
        for change in self.step:
            change.fill(0.0)
        _, primal, dual = self._direction(0.0)
        now = _complementarity(self.point, self.step, 0.0, 0.0)
        predicted = _complementarity(self.point, self.step, primal, dual)
        centre = (predicted / now) ** 3 * now / (2 * len(self.target))
        change, primal, dual = self._direction(centre)
        if not np.isfinite(change).all():
            return False
        self.x = self.x + primal * change
        _move(self.point, self.step, primal, dual)
        return True

    def _direction(self, centre: float) -> tuple[Floats, float, float]:
        """Correct the step, and return the change of x and both step lengths."""
        _aim(self.point, self.step, centre, self.weights, self.upper, self.pull)
        change = self.equations.solve(self.transposed @ self.pull)
        primal, dual = _complete(
            self.point, self.step, self.weights, self.matrix @ change
        )
        return change, primal, dual


@kernel
def _measure(
    residuals: Floats, upper: Floats, lower: Floats, point: _Point
) -> tuple[float, float]:
    """Return the objective and its excess over r·y, which equals b·y."""
    objective = gap = 0.0
    for row in range(len(residuals)):
        over, under = max(residuals[row], 0.0), max(-residuals[row], 0.0)
        objective += over * upper[row] + under * lower[row]
        gap += over * point.upper_slack[row] + under * point.lower_slack[row]
    return objective, gap


@kernel
def _newton_weights(point: _Point, weights: Floats) -> None:
    positive, negative, upper_slack, lower_slack = point
    for row in range(len(weights)):
        weights[row] = (upper_slack[row] * lower_slack[row]) / (
            positive[row] * lower_slack[row] + negative[row] * upper_slack[row]
        )


@kernel
def _aim(
    point: _Point,
    step: _Step,
    centre: float,
    weights: Floats,
    upper: Floats,
    pull: Floats,
) -> None:
    """Replace the predicted step by the corrected one for an unchanged x."""
    positive, negative, upper_slack, lower_slack = point
    rise, fall, dual = step
    for row in range(len(weights)):
        up = (centre + rise[row] * dual[row]) / upper_slack[row] - positive[row]
        down = (centre - fall[row] * dual[row]) / lower_slack[row] - negative[row]
        rise[row], fall[row], dual[row] = up, down, weights[row] * (down - up)
        pull[row] = dual[row] + upper[row] - upper_slack[row]


@kernel
def _complete(
    point: _Point, step: _Step, weights: Floats, fit_change: Floats
) -> tuple[float, float]:
    """Add the effect of the change of x, and return the step lengths."""
    positive, negative, upper_slack, lower_slack = point
    rise, fall, dual = step
    primal_rate = dual_rate = _SHARE_OF_STEP
    for row in range(len(weights)):
        dual[row] -= weights[row] * fit_change[row]
        upper_rate = dual[row] / upper_slack[row]
        lower_rate = -dual[row] / lower_slack[row]
        rise[row] += positive[row] * upper_rate
        fall[row] += negative[row] * lower_rate
        dual_rate = max(dual_rate, max(upper_rate, lower_rate))
        primal_rate = max(
            primal_rate, max(-rise[row] / positive[row], -fall[row] / negative[row])
        )
    return _SHARE_OF_STEP / primal_rate, _SHARE_OF_STEP / dual_rate


@kernel
def _complementarity(point: _Point, step: _Step, primal: float, dual: float) -> float:
    total = 0.0
    for row in range(len(step.dual)):
        shift = dual * step.dual[row]
        positive = point.positive[row] + primal * step.positive[row]
        negative = point.negative[row] + primal * step.negative[row]
        total += positive * (point.upper_slack[row] - shift)
        total += negative * (point.lower_slack[row] + shift)
    return total


@kernel
def _move(point: _Point, step: _Step, primal: float, dual: float) -> None:
    for row in range(len(step.dual)):
        point.positive[row] += primal * step.positive[row]
        point.negative[row] += primal * step.negative[row]
        point.upper_slack[row] -= dual * step.dual[row]
        point.lower_slack[row] += dual * step.dual[row]
