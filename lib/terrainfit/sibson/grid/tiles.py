"""The work on one tile: fit its nodes, evaluate its cells and measure its errors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.frame import Frame
from terrainfit.geometry.grid import Grid
from terrainfit.sibson.element.spline import SibsonSpline
from terrainfit.sibson.grid.patch import Patch, Recipe, fit_patch
from terrainfit.sibson.solve.cascade import Guide
from terrainfit.sibson.solve.problem import Samples

LAYERS = ("heights", "dx", "dy")


@dataclass(frozen=True)
class Errors:
    """The paper's norms of the spline minus the data: mean, RMS and largest."""

    count: int = 0
    absolute_sum: float = 0.0
    square_sum: float = 0.0
    largest: float = 0.0

    @classmethod
    def of(cls, differences: Floats) -> "Errors":
        sizes = np.abs(differences)
        return cls(len(sizes), sizes.sum(), (sizes**2).sum(), sizes.max(initial=0))

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(
            self.count + other.count,
            self.absolute_sum + other.absolute_sum,
            self.square_sum + other.square_sum,
            max(self.largest, other.largest),
        )

    @property
    def l1(self) -> float:
        return self.absolute_sum / self.count if self.count else math.nan

    @property
    def l2(self) -> float:
        return math.sqrt(self.square_sum / self.count) if self.count else math.nan

    @property
    def linf(self) -> float:
        return self.largest if self.count else math.nan


class Fit(NamedTuple):
    """The arguments of :func:`fit_patch`."""

    patch: Patch
    recipe: Recipe
    guide: Guide | None
    feedback: Feedback


class Cells(NamedTuple):
    """What a tile evaluates.

    :param cover: the cells that get a value; None for all
    :param layers: how many of :data:`LAYERS` are wanted
    :param checks: the data to measure the errors at
    """

    grid: Grid
    frame: Frame
    cover: Bools | None
    layers: int
    checks: Samples


class TileResult(NamedTuple):
    layers: dict[str, Floats]
    errors: Errors
    converged: bool


def compute_tile(spline: SibsonSpline | Fit | None, cells: Cells) -> TileResult:
    """:param spline: a fitted one, what to fit, or None where there are no data"""
    if spline is None:
        empty = np.full(cells.grid.shape, np.nan)
        return TileResult(dict.fromkeys(LAYERS[: cells.layers], empty), Errors(), True)
    if isinstance(spline, Fit):
        spline = fit_patch(*spline)
    northings = cells.grid.northings()
    values = spline.on_axes(cells.grid.eastings(), northings, cells.layers)
    for slopes, stretch in zip(
        values[1:], cells.frame.stretch(northings), strict=False
    ):
        slopes /= stretch[:, None]
    if cells.cover is not None:
        values[:, ~cells.cover] = np.nan
    checks = cells.checks
    errors = Errors.of(
        spline.heights_at(np.column_stack((checks.x, checks.y))) - checks.z
    )
    return TileResult(dict(zip(LAYERS, values, strict=False)), errors, spline.converged)
