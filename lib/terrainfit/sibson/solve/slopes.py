"""The paper's problem: the slopes of a spline whose heights are given."""

import numpy as np
from scipy import ndimage

from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.parallel import begin
from terrainfit.sibson.element.functional import Functional
from terrainfit.sibson.element.spline import SibsonSpline, with_all_corners
from terrainfit.sibson.solve.exact import solve_exactly
from terrainfit.sibson.solve.problem import Problem
from terrainfit.sibson.solve.relaxation import relax


def find_slopes(
    x: Floats,
    y: Floats,
    heights: Floats,
    unit: float,
    functional: Functional,
    exact: bool,
    feedback: Feedback = SILENT,
) -> SibsonSpline:
    """Minimise the functional over the rectangles that have no NaN corner.

    A node that belongs to none takes its slopes from its neighbours' heights.
    """
    missing = np.isnan(heights)
    problem = Problem(x, y, unit, functional, heights, with_all_corners(~missing))
    start = np.empty((3, *heights.shape))
    start[0] = np.where(missing, 0.0, heights)
    eastward = begin(lambda: _monotone_slopes(x, heights))
    start[2] = _monotone_slopes(y, heights.T).T
    start[1] = eastward()
    del eastward
    spline = solve_exactly(problem, start) if exact else relax(problem, start, feedback)
    spline.nodes[:, missing] = np.nan
    return spline


def _monotone_slopes(axis: Floats, heights: Floats) -> Floats:
    """Return the harmonic mean of the chords on both sides, or 0 at an extreme.

    A node between two voids takes the mean slope of the nodes around it.
    """
    chords = np.diff(heights, prepend=np.nan, append=np.nan)
    chords[:, 1:-1] /= np.diff(axis)
    before, after = chords[:, :-1], chords[:, 1:]
    before = np.where(np.isnan(before), after, before)
    after = np.where(np.isnan(after), before, after)
    product = before * after
    slopes = np.zeros_like(product)
    np.divide(2 * product, before + after, out=slopes, where=product > 0)
    has_chord = ~np.isnan(product)
    alone = ~has_chord & ~np.isnan(heights)
    if alone.any():
        total, count = (
            ndimage.correlate(values, np.ones((5, 5)), float, "constant")[alone]
            for values in (slopes, has_chord)
        )
        slopes[alone] = total / np.maximum(count, 1)
    return slopes
