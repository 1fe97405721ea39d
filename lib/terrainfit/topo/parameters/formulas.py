"""Topographic parameters from derivatives (Mitášová and Hofierka 1993, eqs. 2 to 11).

Signs are GRASS's: convex is positive, the opposite of the paper's.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.surfaces import aspect_of
from terrainfit.topo.rst.derivatives import Derivatives

PARAMETERS = (
    "elevation",
    "slope",
    "aspect",
    "pcurvature",
    "tcurvature",
    "plancurvature",
    "mcurvature",
    "gcurvature",
    "mincurvature",
    "maxcurvature",
    "dcurvature",
    "forms",
    "dx",
    "dy",
    "dxx",
    "dxy",
    "dyy",
)
FORMS = {
    0: "flat",
    1: "concave-concave: slowing, converging flow",
    2: "convex-concave: accelerating, converging flow",
    3: "concave-convex: slowing, diverging flow",
    4: "convex-convex: accelerating, diverging flow",
    5: "straight-concave: steady, converging flow",
    6: "straight-convex: steady, diverging flow",
    7: "concave-straight: slowing, parallel flow",
    8: "convex-straight: accelerating, parallel flow",
    9: "straight-straight: steady, parallel flow",
}
"""The classes of ``forms``, by profile and tangential curvature (the paper's Fig. 2).

Those from 5 on need a tolerance.
"""

FLAT_AZIMUTH = -9999.0  # as in r.slope.aspect -n
_CLASSES = np.array([[1.0, 7, 3], [5, 9, 6], [2, 8, 4]])  # profile by tangential
# Less curvature than this is rounding, which must not speckle a plane.
_STRAIGHT = 1e-10


@dataclass(frozen=True)
class Conventions:
    """Units, and what counts as flat.

    :param min_slope: in degrees; ground no steeper is flat (the paper's γmin)
    :param percent: give slope in percent, not degrees
    :param azimuth: aspect and ``direction`` run clockwise from north, not
        counter-clockwise from east
    :param direction: of ``dcurvature``, in degrees
    :param tolerance: ``forms`` calls no more curvature than this straight. With None,
        straight counts as concave
    """

    min_slope: float = 0.0573  # FLAT_GRADIENT, in degrees
    percent: bool = False
    azimuth: bool = False
    direction: float = 0.0
    tolerance: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.min_slope < 90:
            raise InputError(
                f"The least slope must be from 0 to under 90°, not {self.min_slope}"
            )
        if self.tolerance is not None and not 0 <= self.tolerance < math.inf:
            raise InputError(f"The tolerance must be 0 or more, not {self.tolerance}")

    @property
    def min_gradient(self) -> float:
        return math.tan(math.radians(self.min_slope))


USUAL = Conventions()


def check_names(names: Iterable[str]) -> None:
    """Raise :class:`InputError` unless each name is one of :data:`PARAMETERS`."""
    for name in names:
        if name not in PARAMETERS:
            raise InputError(f'"{name}" is not one of: {", ".join(PARAMETERS)}')


def derivative_order(names: Iterable[str]) -> int:
    """Return the highest order of derivative that the parameters need."""
    lower = {"elevation": 0, "slope": 1, "aspect": 1, "dx": 1, "dy": 1}
    return max((lower.get(name, 2) for name in names), default=0)


def topographic_parameters(
    derivatives: Derivatives,
    names: Iterable[str] = PARAMETERS,
    conventions: Conventions = USUAL,
) -> dict[str, Floats]:
    """Return the named parameters. They are NaN where the derivatives are.

    :param derivatives: those of the surface
    :param names: from :data:`PARAMETERS`
    :param conventions: units, and what counts as flat
    """
    names = tuple(names)
    check_names(names)
    geometry = _Geometry(derivatives, conventions)
    return {name: getattr(geometry, name) for name in names}


class _Geometry:
    """Each parameter as an attribute that is computed when it is first needed."""

    def __init__(self, derivatives: Derivatives, conventions: Conventions) -> None:
        self.elevation, self.dx, self.dy, self.dxx, self.dxy, self.dyy = derivatives
        self.conventions = conventions

    @cached_property
    def p(self) -> Floats:
        """fx² + fy² (eq. 2)."""
        return self.dx**2 + self.dy**2

    @cached_property
    def root_q(self) -> Floats:
        return np.sqrt(1 + self.p)

    @cached_property
    def flat(self) -> Bools:
        return self.p <= self.conventions.min_gradient**2

    @property
    def slope(self) -> Floats:
        """arctan √p (eq. 3)."""
        gradient = np.sqrt(self.p)
        if self.conventions.percent:
            return 100 * gradient
        return np.degrees(np.arctan(gradient))

    @property
    def aspect(self) -> Floats:
        """The direction downhill (eq. 4), in the ranges of r.slope.aspect."""
        if self.conventions.azimuth:
            angle = 180 + np.degrees(np.arctan2(self.dx, self.dy))
            return np.where(self.flat, FLAT_AZIMUTH, np.where(angle == 360, 0, angle))
        return aspect_of(self.dx, self.dy, self.conventions.min_gradient)

    @cached_property
    def pcurvature(self) -> Floats:
        """−(fxx fx² + 2 fxy fx fy + fyy fy²) / (p √q³) (eq. 7)."""
        along = self._bending(self.dx, self.dy)
        return self._unless_flat(along, self.p * (1 + self.p) * self.root_q)

    @cached_property
    def tcurvature(self) -> Floats:
        """−(fxx fy² − 2 fxy fx fy + fyy fx²) / (p √q) (eq. 11)."""
        return self._unless_flat(self._bending(self.dy, -self.dx), self.p * self.root_q)

    @property
    def plancurvature(self) -> Floats:
        """The tangential curvature over the sine of the slope (eq. 9)."""
        return self._unless_flat(self.tcurvature * self.root_q, np.sqrt(self.p))

    @cached_property
    def mcurvature(self) -> Floats:
        """−((1 + fy²) fxx − 2 fxy fx fy + (1 + fx²) fyy) / (2 √q³)."""
        bending = self._bending(self.dy, -self.dx) - self.dxx - self.dyy
        return bending / (2 * (1 + self.p) * self.root_q)

    @cached_property
    def gcurvature(self) -> Floats:
        """(fxx fyy − fxy²) / q²."""
        return (self.dxx * self.dyy - self.dxy**2) / (1 + self.p) ** 2

    @property
    def mincurvature(self) -> Floats:
        return self.mcurvature - self._half_difference

    @property
    def maxcurvature(self) -> Floats:
        return self.mcurvature + self._half_difference

    @property
    def dcurvature(self) -> Floats:
        """The curvature of the normal section in a compass direction (eq. 5)."""
        angle = math.radians(self.conventions.direction)
        east, north = math.cos(angle), math.sin(angle)
        if self.conventions.azimuth:
            east, north = north, east
        rise = self.dx * east + self.dy * north
        return self._bending(east, north) / ((1 + rise**2) * self.root_q)

    @property
    def forms(self) -> Floats:
        tolerance = self.conventions.tolerance
        convex = max(tolerance or 0, _STRAIGHT)
        concave = convex if tolerance is None else -convex
        along, across = (
            (curvature > concave).astype(np.int8) + (curvature > convex)
            for curvature in (self.pcurvature, self.tcurvature)
        )
        form = _CLASSES[along, across]
        return np.where(np.isnan(self.p), np.nan, np.where(self.flat, 0, form))

    @cached_property
    def _half_difference(self) -> Floats:
        return np.sqrt(np.maximum(self.mcurvature**2 - self.gcurvature, 0))

    def _bending(self, east: Floats | float, north: Floats | float) -> Floats:
        """Return minus the second derivative along a vector."""
        mixed = self.dxx * east + 2 * self.dxy * north
        return -(mixed * east + self.dyy * north * north)

    def _unless_flat(self, numerator: Floats, denominator: Floats) -> Floats:
        zeros = np.zeros_like(numerator)
        return np.divide(numerator, denominator, out=zeros, where=~self.flat)
