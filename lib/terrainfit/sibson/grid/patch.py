"""From the data on some nodes to their finished spline: all the numeric work of a tile."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.sibson.element.extrapolation import with_rim
from terrainfit.sibson.element.functional import Functional
from terrainfit.sibson.element.limiter import within_corners
from terrainfit.sibson.element.spline import SibsonSpline, widened, with_any_corner
from terrainfit.sibson.solve.cascade import Guide, find_heights
from terrainfit.sibson.solve.problem import NO_SAMPLES, Problem, Samples
from terrainfit.sibson.solve.slopes import find_slopes

_EXACT_SLOPES = 129**2  # nodes: the paper's largest case
_EXACT_VOIDS = 1000  # nodes: factorising so few is quicker than sweeping
_EXACT_SMOOTHING, _EXACT_SAMPLES = 65**2, 50_000  # beyond them, factorising is too slow
_VOID_REACH = 2  # rectangles beyond those that touch a void
_VOID_SMOOTH = 0.25  # for the coarser grids, on which a void's surroundings are samples


class Patch(NamedTuple):
    """Nodes with their heights (NaN if unknown), and the samples that pull on them."""

    x: Floats
    y: Floats
    heights: Floats
    samples: Samples = NO_SAMPLES


@dataclass(frozen=True)
class Census:
    """What the whole job's data hold."""

    nodes: int = 0
    unknown: int = 0
    samples: int = 0
    lowest: float = math.inf
    highest: float = -math.inf

    def including(self, heights: Floats, samples: Samples) -> "Census":
        known = heights[~np.isnan(heights)]
        return Census(
            self.nodes + heights.size,
            self.unknown + heights.size - len(known),
            self.samples + len(samples.z),
            min(known.min(initial=self.lowest), samples.z.min(initial=self.lowest)),
            max(known.max(initial=self.highest), samples.z.max(initial=self.highest)),
        )


@dataclass(frozen=True)
class Recipe:
    """The choices that every patch of a job shares.

    :param smooth: the weight of the functional against the samples; None interpolates
    :param fill: find the heights of NaN nodes too
    :param rim: carry an interpolating spline one node beyond its data
    :param heights_only: the spline is wanted only at its nodes, so needs no slopes
    :param exact: whether to solve exactly; None decides by the job's size
    """

    functional: Functional
    unit: float
    census: Census
    smooth: float | None = None
    bounded: bool = False
    fill: bool = False
    rim: bool = False
    heights_only: bool = False
    exact: bool | None = None

    @property
    def finds_heights(self) -> bool:
        return self.smooth is not None or (self.fill and self.census.unknown > 0)

    @property
    def bending_weight(self) -> float:
        return _VOID_SMOOTH if self.smooth is None else self.smooth

    @property
    def exact_heights(self) -> bool:
        if self.exact is not None:
            return self.exact
        few_nodes = self._size <= _EXACT_SMOOTHING
        if self.smooth is None:
            return few_nodes or self.census.unknown <= _EXACT_VOIDS
        return few_nodes and self.census.samples <= _EXACT_SAMPLES

    @property
    def exact_slopes(self) -> bool:
        if self.smooth is not None:
            return self.exact_heights
        return self._size <= _EXACT_SLOPES if self.exact is None else self.exact

    @property
    def solver(self) -> str:
        """Which solver gives the surface: "exact", "iterative" or "none"."""
        if self.heights_only and not self.finds_heights:
            return "none"
        exact = self.exact_heights if self.heights_only else self.exact_slopes
        return "exact" if exact else "iterative"

    @property
    def _size(self) -> float:
        """The nodes, or as many more as the quadrature has terms beyond the default."""
        terms = len(self.functional.terms.rows) / len(Functional().terms.rows)
        return self.census.nodes * max(terms, 1)


def fit_patch(
    patch: Patch,
    recipe: Recipe,
    guide: Guide | None = None,
    feedback: Feedback = SILENT,
) -> SibsonSpline:
    """Find the unknown heights, then the slopes, and limit them if asked to."""
    if recipe.smooth is not None:
        spline = _with_heights(patch, recipe, guide, feedback)
    else:
        spline = _interpolating(patch, recipe, guide, feedback)
    return within_corners(spline) if recipe.bounded else spline


def _interpolating(
    patch: Patch, recipe: Recipe, guide: Guide | None, feedback: Feedback
) -> SibsonSpline:
    heights, converged = patch.heights, True
    if recipe.fill and np.isnan(heights).any():
        filled = _with_heights(patch, recipe, guide, feedback)
        heights, converged = filled.nodes[0].copy(), filled.converged
        del filled
    if recipe.heights_only:
        nodes = np.zeros((3, *heights.shape))
        nodes[0] = np.nan_to_num(heights)
        return SibsonSpline(patch.x, patch.y, nodes, converged)
    spline = find_slopes(
        patch.x,
        patch.y,
        heights,
        recipe.unit,
        recipe.functional,
        recipe.exact_slopes,
        feedback,
    )
    spline = replace(spline, converged=spline.converged and converged)
    return with_rim(spline, recipe.bounded) if recipe.rim else spline


def _with_heights(
    patch: Patch, recipe: Recipe, guide: Guide | None, feedback: Feedback
) -> SibsonSpline:
    touching = with_any_corner(np.isnan(patch.heights))
    problem = Problem(
        patch.x,
        patch.y,
        recipe.unit,
        recipe.functional,
        patch.heights,
        widened(touching, _VOID_REACH),
        patch.samples,
        recipe.bending_weight,
    )
    spline = find_heights(problem, recipe.exact_heights, guide, feedback)
    if recipe.bounded:
        heights = spline.nodes[0]
        np.clip(heights, recipe.census.lowest, recipe.census.highest, out=heights)
    return spline
