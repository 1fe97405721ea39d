"""What a user chooses."""

import math
from dataclasses import dataclass, field

from terrainfit.errors import InputError
from terrainfit.sibson.element.functional import Functional

RASTER_SMOOTH, POINT_SMOOTH = 0.5, 0.1  # chosen on the benchmark's data
# With no bending at all, nodes without data would be undetermined.
_LEAST_SMOOTH = 1e-3


@dataclass(frozen=True)
class GriddingSettings:
    """A spline interpolates a raster, unless ``smooth`` or ``spacing`` is given.

    :param functional: what the spline minimises
    :param bounded: keep each rectangle within the range of its four corners
    :param extend: fill voids, and the region beyond the data
    :param step: take every n-th cell of a raster as a node
    :param smooth: the weight of the functional, where each residual has weight 1
    :param spacing: the distance between the nodes of a smoothing spline
    :param max_distance: leave NaN where no point or cell is this near. A raster's NULL
        cells that are this near are filled
    :param exact: whether to solve exactly; None decides by the job's size
    :param enclosed: fill those voids of a raster that do not reach its edge
    """

    functional: Functional = field(default_factory=Functional)
    bounded: bool = False
    extend: bool = False
    step: int = 1
    smooth: float | None = None
    spacing: float | None = None
    max_distance: float | None = None
    exact: bool | None = None
    enclosed: bool = False

    def __post_init__(self) -> None:
        if self.step < 1:
            raise InputError(f"The step must be 1 or more, not {self.step}")
        if self.smooth is not None and not 0 <= self.smooth < math.inf:
            raise InputError(f"The smoothing must be 0 or more, not {self.smooth}")
        for name, value in (("spacing", self.spacing), ("distance", self.max_distance)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"The {name} must be greater than 0, not {value}")
        if self.extend and self.enclosed:
            raise InputError(
                "A surface cannot both extend and fill only enclosed voids"
            )

    def smooth_for(self, points: bool) -> float | None:
        """Return the smoothing in use, or None for an interpolating spline."""
        if not (points or self.smooth or self.spacing):
            return None
        if self.step > 1:
            raise InputError(
                "A step needs an interpolating spline. Give a spacing instead"
            )
        if self.smooth is None:
            return POINT_SMOOTH if points else RASTER_SMOOTH
        return max(self.smooth, _LEAST_SMOOTH)
