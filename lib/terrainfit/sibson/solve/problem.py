"""One minimisation on a tensor grid: which heights are fixed, and which data pull."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.sibson.element.basis import basis_at
from terrainfit.sibson.element.functional import Functional
from terrainfit.sibson.element.spline import corners_of, locate


class Samples(NamedTuple):
    """Heights at scattered points, each with the weight of its residual."""

    x: Floats
    y: Floats
    z: Floats
    weights: Floats

    @classmethod
    def of_nodes(cls, x: Floats, y: Floats, heights: Floats) -> "Samples":
        """Return the nodes of a tensor grid that are not NaN."""
        rows, cols = np.nonzero(~np.isnan(heights))
        return cls(x[cols], y[rows], heights[rows, cols], np.ones(len(rows)))

    @classmethod
    def joined(cls, parts: "list[Samples]") -> "Samples":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def select(self, which: Bools | Ints) -> "Samples":
        return Samples(*(values[which] for values in self))

    def rectangles(self, x: Floats, y: Floats) -> Ints:
        """Return the flat index of each sample's rectangle, or -1 if it has none."""
        rows, cols = locate(y, self.y).intervals, locate(x, self.x).intervals
        return np.where((rows < 0) | (cols < 0), -1, rows * (len(x) - 1) + cols)


NO_SAMPLES = Samples(*np.empty((4, 0)))


class DataTerms(NamedTuple):
    """Samples in the order of their rectangles, with their corner values' weights."""

    rectangles: Ints
    basis: Floats
    z: Floats
    weights: Floats


@dataclass(frozen=True)
class Problem:
    """Minimise ``smooth · functional + Σ weight · |z - sample|`` (squared for l2).

    :param unit: the length that counts as 1 in the functional
    :param fixed: the nodes' heights, and NaN for those that are unknown
    :param active: the rectangles that the functional and the data term cover
    """

    x: Floats
    y: Floats
    unit: float
    functional: Functional
    fixed: Floats
    active: Bools
    samples: Samples = field(default=NO_SAMPLES)
    smooth: float = 1.0

    @property
    def slope_weight(self) -> float:
        """The cost of a true slope's absolute value, or of its square."""
        functional = self.functional
        return self.smooth * (functional.regularisation * self.unit) ** functional.power

    def shape_factors(self) -> tuple[Floats, Floats]:
        """Return the factors of :meth:`Functional.shape_factors`, times ``smooth``."""
        steps = np.diff(self.x) / self.unit, np.diff(self.y) / self.unit
        across, down = self.functional.shape_factors(*steps)
        return across * self.smooth, down

    def unknowns(self) -> Bools:
        """Return which of the nodes' (3, rows, columns) values are to be found."""
        used = corners_of(self.active)
        return np.array([used & np.isnan(self.fixed), used, used])

    def data_terms(self) -> DataTerms:
        """Return the samples that lie in active rectangles."""
        rectangles = self.samples.rectangles(self.x, self.y)
        inside = np.flatnonzero((rectangles >= 0) & self.active.ravel()[rectangles])
        inside = inside[np.argsort(rectangles[inside], kind="stable")]
        x, y, z, weights = self.samples.select(inside)
        basis = basis_at(locate(self.x, x).shares, locate(self.y, y).shares)
        return DataTerms(rectangles[inside], basis, z, weights)
