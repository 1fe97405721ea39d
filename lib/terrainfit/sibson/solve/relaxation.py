"""Large problems, by sweeps whose time and memory are linear in the nodes.

For l1 this is the alternating direction method of multipliers (ADMM), over-relaxed and
linearised: a diagonal bound stands in for its linear system. Each rectangle's penalty
follows the size of the terms around it, so plains and cliffs converge alike. A step
uses only a node's neighbours, which is why tiles agree where they overlap.
"""

import numpy as np

from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.sibson.element.spline import SibsonSpline
from terrainfit.sibson.solve.problem import Problem
from terrainfit.sibson.solve.sweeper import Sweeper

_SWEEPS_PER_ROUND = 40  # spreads the cost of measuring progress
_MOST_ROUNDS = 60  # a guard; the run warns if it is reached
# By round, in typical terms: how far a term may lie from its split-off value. Much
# slack moves the nodes fast, and little settles them.
_SLACK_FOR_SLOPES = np.geomspace(3.0, 0.4, 5)
_SLACK_FOR_HEIGHTS = np.geomspace(20.0, 1.0, 7)
_ROUNDS_OF_MOMENTUM = 6  # a start for the sweeps, which need not be exact
_OVER_RELAXATION = 1.9  # ADMM is quickest a little under 2
_FASTEST_SHRINKING = 3.0  # of the typical term, from one round to the next
_SETTLED_L1 = 1.2e-3  # of the objective: further gains do not show in the heights
_SETTLED_L2, _TOLERABLE_L2 = 1e-11, 1e-7  # of the first residual
_MOMENTUM = 0.92  # near 1 for speed, and damped enough to settle


def relax(problem: Problem, start: Floats, feedback: Feedback = SILENT) -> SibsonSpline:
    """Return the nodes after sweeps from ``start``, which is changed in place.

    Slopes alone converge from any start. Unknown heights need one that is right
    across the gaps in the data, and get a fixed number of sweeps.
    """
    sweeper = Sweeper(problem, start)
    if problem.functional.norm == "l1":
        converged = _alternate(sweeper, feedback)
    elif sweeper.finds_heights:
        converged = _roll(sweeper, feedback)
    else:
        converged = _conjugate_gradients(sweeper)
    feedback.progress(1, 1)
    return SibsonSpline(problem.x, problem.y, start, converged)


def _alternate(sweeper: Sweeper, feedback: Feedback) -> bool:
    slacks = _SLACK_FOR_HEIGHTS if sweeper.finds_heights else _SLACK_FOR_SLOPES
    rounds, effort = len(slacks), sweeper.effort()
    if not sweeper.finds_heights:  # Longer steps leave room to settle more tightly.
        slacks = slacks * effort ** (2 * np.linspace(0, 1, rounds) ** 3)
    objective, sizes = sweeper.measure(), np.zeros(sweeper.problem.active.shape)
    # A plain step carries the multipliers over to new penalties.
    relaxations = np.full(round(_SWEEPS_PER_ROUND * effort), _OVER_RELAXATION)
    relaxations[0] = 1
    for done in range(_MOST_ROUNDS):
        feedback.progress(min(done, rounds - 0.5), rounds)
        if done < rounds:
            sizes /= _FASTEST_SHRINKING
            np.maximum(sweeper.typical_sizes(), sizes, out=sizes)
            sweeper.set_penalties(sizes, float(slacks[done]))
        sweeper.alternate(relaxations)
        before, objective = objective, sweeper.measure()
        # The excess falls faster than 1 / rounds, so this overestimates it.
        excess = (before - objective - sweeper.rounding) * (done + 1)
        if done < rounds:  # Some of the gain comes from the new penalties.
            excess *= effort
        settled = excess <= _SETTLED_L1 * objective
        if done + 1 >= rounds and (settled or sweeper.finds_heights):
            return bool(np.isfinite(objective))
    return False


def _roll(sweeper: Sweeper, feedback: Feedback) -> bool:
    """Polyak's heavy ball. Cut short, it still gives all tiles the same steps."""
    sweeper.set_steps()
    velocity = np.zeros(sweeper.nodes.shape)
    for done in range(_ROUNDS_OF_MOMENTUM):
        feedback.progress(done, _ROUNDS_OF_MOMENTUM)
        for _ in range(_SWEEPS_PER_ROUND):
            velocity *= _MOMENTUM
            velocity += sweeper.steps * sweeper.l2_forces(sweeper.nodes)
            sweeper.nodes += velocity
    return bool(np.isfinite(velocity).all())


def _conjugate_gradients(sweeper: Sweeper) -> bool:
    sweeper.set_steps()
    slopes, steps = sweeper.nodes[1:], sweeper.steps[1:]
    residual = sweeper.l2_forces(sweeper.nodes)[1:].copy()
    direction, previous = np.zeros(sweeper.nodes.shape), np.inf
    first = float(np.vdot(residual, steps * residual))
    for _ in range(_MOST_ROUNDS * _SWEEPS_PER_ROUND):
        smoothed = steps * residual
        alignment = float(np.vdot(residual, smoothed))
        if alignment <= _SETTLED_L2**2 * first:
            return True
        direction[1:] *= alignment / previous
        direction[1:] += smoothed
        resistance = sweeper.l2_forces(direction)[1:]
        length = -alignment / np.vdot(direction[1:], resistance)
        slopes += length * direction[1:]
        residual += length * resistance
        previous = alignment
    return alignment <= _TOLERABLE_L2**2 * first
