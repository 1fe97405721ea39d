"""What splines of points and of rasters have in common."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Points, places_of
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.geometry.surfaces import SlopedField
from terrainfit.topo.rst.derivatives import Derivatives
from terrainfit.topo.rst.settings import SplineSettings


class Deviations(NamedTuple):
    """Data points, and by how much the surface lies above each."""

    points: Points
    values: Floats

    def as_table(self) -> tuple[Points, dict[str, np.ndarray]]:
        """Return the points, numbered anew, and the columns of their attribute table."""
        points = self.points
        columns = {"deviation": self.values, "height": points.z}
        return Points.of(points.xy, points.z), {**columns, "feature_cat": points.cats}


class Tuner(Protocol):
    """What a spline asks of a cross-validation. ``k`` is the tension per map unit."""

    def best(self, k: float | None, smooth: float | None) -> tuple[float, float]:
        """Return both values, choosing those that are None."""

    def error(self, k: float, smooth: float) -> float:
        """Return the RMS error at the data that were left out."""


class Part(Protocol):
    """The piece of a spline that one tile needs. It can be sent to a worker."""

    def on_grid(
        self, grid: Grid, order: int = 2, feedback: Feedback = SILENT
    ) -> Derivatives:
        """Return the surface at the cell centres, NaN where it is not defined.

        :param order: higher derivatives than this may be left NaN
        """

    def deviations(self) -> Deviations:
        """Return the residuals at the data that this part owns."""


@dataclass(frozen=True)
class Footprint:
    """The memory that a spline takes, in bytes: throughout, and for a tile."""

    held: float
    per_cell: float
    per_area: float


class TensionSpline(SlopedField):
    """A regularized spline with tension. Its parts are solved when they are asked for.

    :ivar settings: with the tension and smoothing that are in use
    :ivar k: the tension per map unit
    :ivar spacing: the typical distance between data points
    """

    def __init__(
        self,
        settings: SplineSettings,
        area_per_point: float,
        feedback: Feedback,
    ) -> None:
        self.spacing = area_per_point**0.5
        length = settings.tension_length(area_per_point)
        tension, smooth = settings.tension, settings.smooth
        if tension is None or smooth is None:
            given = None if tension is None else tension / length
            k, best = self._validation.best(given, smooth)
            # Rounded, so that the figures in the note give this same surface again.
            chosen = {"tension": f"{k * length:.3g}"} if tension is None else {}
            chosen |= {"smooth": f"{best:.2g}"} if smooth is None else {}
            text = " ".join(f"{name}={value}" for name, value in chosen.items())
            feedback.note(f"Cross-validation chose {text}")
            tension = float(chosen["tension"]) if tension is None else tension
            smooth = float(chosen["smooth"]) if smooth is None else smooth
        self.settings = replace(settings, tension=tension, smooth=smooth)
        self.k, self.smooth = tension / length, smooth

    def heights_at(self, xy: ArrayLike) -> Floats:
        return self.derivatives_at(xy).z

    def heights_on(self, grid: Grid) -> Floats:
        return self.part(grid.bounds).on_grid(grid, 0).z

    def gradients_at(self, xy: ArrayLike) -> Floats:
        return np.stack(self.derivatives_at(xy)[1:3], axis=-1)

    def gradients_on(self, grid: Grid) -> Floats:
        return np.stack(self.derivatives_on(grid)[1:3], axis=-1)

    def derivatives_at(self, xy: ArrayLike) -> Derivatives:
        """Return the heights and both orders of derivatives at (n, 2) positions."""
        positions = places_of(xy)
        if not len(positions):
            return Derivatives(*np.empty((6, 0)))
        return self._at(positions)

    def derivatives_on(self, grid: Grid) -> Derivatives:
        """Return the same at a grid's cell centres, in one piece."""
        return self.part(grid.bounds).on_grid(grid)

    def cross_validation_error(self) -> float:
        """Return the RMS error at data that were left out, from a sample of them."""
        if self.settings.scale:  # Such a surface does not try to predict the data.
            return np.nan
        return self._validation.error(self.k, self.smooth)

    def cells_on(self, grid: Grid) -> Floats | None:
        """Return the data themselves, if they are a grid's cells at their own scale."""
        return None

    @abstractmethod
    def part(self, bounds: Bounds, owned: Bounds | None = None) -> Part:
        """Return what is needed to evaluate the spline within the bounds.

        :param owned: where its deviations are wanted, the east and south edges excluded
        """

    @abstractmethod
    def count_within(self, bounds: Bounds) -> int:
        """Return how many data points a rectangle may hold."""

    @property
    @abstractmethod
    def footprint(self) -> Footprint:
        """The memory that the data and a part take."""

    @abstractmethod
    def _at(self, positions: Floats) -> Derivatives:
        """Return the surface at one position or more."""

    @abstractmethod
    def _plan_validation(self) -> Tuner:
        """Return the folds that suit this kind of data."""

    @cached_property
    def _validation(self) -> Tuner:
        return self._plan_validation()
