"""Cascadic multigrid for unknown heights: each grid starts from one of twice the spacing."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.sibson.element.functional import Functional
from terrainfit.sibson.element.spline import SibsonSpline, widened
from terrainfit.sibson.solve.exact import solve_exactly
from terrainfit.sibson.solve.problem import Problem, Samples
from terrainfit.sibson.solve.relaxation import relax

_COARSEST_NODES = 600  # few enough to solve exactly at once
_REACH = 8  # coarse rectangles around the active ones
_SMALLEST_L2_SMOOTH = 0.02  # less leaves coarse grids ringing


class Guide(NamedTuple):
    """The whole job's solution on a grid that has been halved several times."""

    halvings: int
    spline: SibsonSpline


def find_heights(
    problem: Problem,
    exact: bool,
    guide: Guide | None = None,
    feedback: Feedback = SILENT,
) -> SibsonSpline:
    """Solve a problem in which heights are unknown.

    :param guide: stands in for the coarsest grids, which a tile cannot see all of
    """
    if exact:
        return solve_exactly(problem, _level_start(problem))
    if guide is not None and guide.halvings == 1:
        coarse = guide.spline
    else:
        coarser = _coarsened(problem)
        deeper = None if guide is None else Guide(guide.halvings - 1, guide.spline)
        is_last = guide is None and coarser.fixed.size <= _COARSEST_NODES
        coarse = find_heights(coarser, is_last, deeper)
    # After an odd last step, a tile's coarser grid may reach past the guide.
    x = np.clip(problem.x, coarse.x.min(), coarse.x.max())
    y = np.clip(problem.y, coarse.y.min(), coarse.y.max())
    start = coarse.on_axes(x, y)
    np.copyto(start[0], problem.fixed, where=~np.isnan(problem.fixed))
    return relax(problem, start, feedback)


def find_guide(
    x: Floats,
    y: Floats,
    unit: float,
    functional: Functional,
    smooth: float,
    parts: Iterable[Samples],
    halvings: int,
) -> Guide:
    """Solve one of the coarser grids from data that come in parts.

    No rectangle of that grid may have samples in two parts.
    """
    levels = [_Level(x, y, unit, smooth)]
    for _ in range(halvings):
        levels.append(levels[-1].coarser(functional))
    *finer, (x, y, unit, smooth) = levels
    samples = Samples.joined([reduce(_thinned, finer, part) for part in parts])
    unknown = np.full((len(y), len(x)), np.nan)
    active = np.ones((len(y) - 1, len(x) - 1), bool)
    problem = Problem(x, y, unit, functional, unknown, active, samples, smooth)
    return Guide(halvings, find_heights(problem, unknown.size <= _COARSEST_NODES))


class _Level(NamedTuple):
    x: Floats
    y: Floats
    unit: float
    smooth: float

    def coarser(self, functional: Functional) -> "_Level":
        smooth = self.smooth
        if functional.norm == "l2":  # Only the l1 bending is free of the unit.
            smooth = max(smooth / 4, min(smooth, _SMALLEST_L2_SMOOTH))
        return _Level(_halved(self.x), _halved(self.y), 2 * self.unit, smooth)


def _coarsened(problem: Problem) -> Problem:
    """Return the problem on every second node, with fixed heights as samples."""
    level = _Level(problem.x, problem.y, problem.unit, problem.smooth)
    x, y, unit, smooth = level.coarser(problem.functional)
    fixed = Samples.of_nodes(problem.x, problem.y, problem.fixed)
    samples = _thinned(Samples.joined([problem.samples, fixed]), level)
    rows, cols = np.nonzero(problem.active)
    active = np.zeros((len(y) - 1, len(x) - 1), bool)
    active[rows // 2, cols // 2] = True
    active = widened(active, _REACH)
    unknown = np.full((len(y), len(x)), np.nan)
    return Problem(x, y, unit, problem.functional, unknown, active, samples, smooth)


def _halved(axis: Floats) -> Floats:
    """Return every second coordinate, with one beyond the end if that is left out."""
    return np.append(axis, 2 * axis[-1] - axis[-2])[::2].copy()


def _thinned(samples: Samples, level: _Level) -> Samples:
    """Return each rectangle's median sample, which is robust to outliers."""
    rectangles = samples.rectangles(level.x, level.y)
    inside = np.flatnonzero(rectangles >= 0)
    order = inside[np.lexsort((samples.z[inside], rectangles[inside]))]
    first = np.flatnonzero(np.diff(rectangles[order], prepend=-1))
    medians = order[first + np.diff(first, append=len(order)) // 2]
    weights = np.add.reduceat(samples.weights[order], first)
    # A few samples with great weights would make the slopes swing.
    weights = np.minimum(weights, max(1.0, 4 * level.smooth))
    return samples.select(medians)._replace(weights=weights)


def _level_start(problem: Problem) -> Floats:
    unknown = np.isnan(problem.fixed)
    known = np.append(problem.fixed[~unknown], problem.samples.z)
    start = np.zeros((3, *unknown.shape))
    start[0] = np.where(unknown, np.median(known) if len(known) else 0, problem.fixed)
    return start
