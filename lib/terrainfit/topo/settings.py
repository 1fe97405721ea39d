"""The spline's parameters, with the meanings that they have in v.surf.rst."""

import math
from dataclasses import dataclass

from terrainfit.errors import InputError

MOST_NPMIN = 2000  # a segment's cost grows with its cube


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
    """

    tension: float | None = None
    smooth: float | None = None
    absolute_tension: bool = False
    segmax: int = 40
    npmin: int = 300
    zscale: float = 1.0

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

    def tension_length(self, area_per_point: float) -> float:
        """Return the length that divides the tension to give R's factor k."""
        return 1000 if self.absolute_tension else math.sqrt(area_per_point * self.npmin)
