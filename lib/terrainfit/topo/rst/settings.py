"""The spline's parameters, with the meanings that they have in v.surf.rst."""

import math
from dataclasses import dataclass

import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats

MOST_NPMIN = 2000  # a segment's cost grows with its cube
_LONGEST_SCALE = 4  # times the data's extent


@dataclass(frozen=True)
class SplineSettings:
    """How the spline is fitted. Cross-validation chooses what is None.

    :param tension: higher is closer to a membrane, lower to a stiff plate
    :param smooth: 0 passes through the data; higher is smoother
    :param absolute_tension: tension is per 1000 map units, not relative to the
        density of the data (v.surf.rst's ``-t``)
    :param segmax: the most points inside a segment
    :param npmin: the fewest points that a segment's spline is fitted to
    :param zscale: a factor on the heights, applied before anything else
    :param scale: the wavelength whose amplitude is halved; shorter waves are removed
    :param theta: the axis of anisotropy, in degrees counter-clockwise from east
    :param scalex: the factor on squared distances along that axis
    """

    tension: float | None = None
    smooth: float | None = None
    absolute_tension: bool = False
    segmax: int = 40
    npmin: int = 300
    zscale: float = 1.0
    scale: float | None = None
    theta: float = 0.0
    scalex: float = 1.0

    def __post_init__(self) -> None:
        if self.tension is not None and not 0 < self.tension < math.inf:
            raise InputError(f"The tension must be above 0, not {self.tension}")
        if self.smooth is not None and not 0 <= self.smooth < math.inf:
            raise InputError(f"The smoothing must be 0 or more, not {self.smooth}")
        if not 1 <= self.segmax < self.npmin:
            raise InputError(
                f"segmax must be at least 1 and less than npmin, but they are "
                f"{self.segmax} and {self.npmin}. Lower segmax or raise npmin"
            )
        if not 10 <= self.npmin <= MOST_NPMIN:
            raise InputError(f"npmin must be 10 to {MOST_NPMIN}, not {self.npmin}")
        if self.zscale == 0 or not math.isfinite(self.zscale):
            raise InputError(f"zscale must be a number other than 0, not {self.zscale}")
        for name, value in (("scale", self.scale), ("scalex", self.scalex)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be above 0, not {value}")
        if not math.isfinite(self.theta):
            raise InputError(f"theta must be a number, not {self.theta}")

    @property
    def stretch(self) -> Floats | None:
        """The matrix that makes offsets isotropic, or None if they are."""
        if self.scalex == 1:
            return None
        angle = math.radians(self.theta)
        axis = np.array([math.cos(angle), math.sin(angle)])
        return np.eye(2) + (math.sqrt(self.scalex) - 1) * np.outer(axis, axis)

    def check_scale(self, shortest: float, extent: float) -> None:
        """Raise :class:`InputError` unless data of an extent hold waves of the scale."""
        longest = _LONGEST_SCALE * extent
        if self.scale and not shortest * (1 - 1e-9) <= self.scale <= longest:
            raise InputError(
                f"These data hold no waves of scale {self.scale:g}. Use {shortest:.4g} "
                f"to {longest:.4g}, in map units (metres in lat/lon)"
            )

    def tension_length(self, area_per_point: float) -> float:
        """Return the length that divides the tension to give R's factor k."""
        return 1000 if self.absolute_tension else math.sqrt(area_per_point * self.npmin)
