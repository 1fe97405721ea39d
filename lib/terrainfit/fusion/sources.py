"""The data of a terrain model, each with its error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.clouds.store import PointStore
from terrainfit.errors import InputError
from terrainfit.geometry.arrays import as_floats
from terrainfit.geometry.features import Areas, Lines, Points, require_type
from terrainfit.geometry.rasters import Raster


@dataclass(frozen=True)
class PointSource:
    """The points of one survey.

    :param points: with heights; a store is for more than fit in memory
    :param error: their standard error, one for all or for each. None, or NaN for some,
        has it estimated, and 0 makes the surface pass through them
    :param label: their name in messages
    :param on_water: those in a river show its surface, as lidar does, and not its bed
    """

    points: Points | PointStore
    error: ArrayLike | None = None
    label: str = "The points"
    on_water: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.points, PointStore):
            require_type(self.points, Points, "points")
        if self.error is None:
            return
        errors = as_floats(self.error)
        if np.ndim(self.error) and errors.shape != np.shape(
            getattr(self.points, "z", 0)
        ):
            raise InputError(f"{self.label} need one error for all, or one for each")
        if (errors < 0).any() or np.isinf(errors).any():
            raise InputError(f"{self.label} have errors below 0 or infinite")


@dataclass(frozen=True)
class RasterSource:
    """A raster at any resolution, whose cells are means over their areas.

    :param raster: such as an :class:`ArrayRaster`
    :param error: its standard error, as a number or a raster. None has it estimated
    """

    raster: Raster
    error: float | Raster | None = None

    def __post_init__(self) -> None:
        if not hasattr(self.raster, "read"):
            raise InputError("A raster needs its grid: give ArrayRaster(values, grid)")
        if isinstance(self.error, float | int) and not 0 <= self.error < math.inf:
            raise InputError(f"{self.raster.label} needs an error of 0 or more")


@dataclass(frozen=True)
class Sources:
    """Any mix of data. Points rule over rasters, and a raster over those after it.

    :param points: surveys
    :param rasters: the best first
    :param breaklines: lines along which the surface may crease, through their heights if
        they have any
    :param boundary: the area to fill. By default it is the points' hull, and the rasters
        with the voids that they enclose
    :param max_distance: cells farther than this from all data are NaN
    :param rivers: the water's outline, or its banks. The points inside give its bed
    """

    points: Sequence[PointSource] = ()
    rasters: Sequence[RasterSource] = ()
    breaklines: Lines | None = None
    boundary: Areas | None = None
    max_distance: float | None = None
    rivers: Areas | Lines | None = None

    def __post_init__(self) -> None:
        for name, kind in (("points", PointSource), ("rasters", RasterSource)):
            given = getattr(self, name)
            if not isinstance(given, Sequence) or not all(
                isinstance(one, kind) for one in given
            ):
                raise InputError(f"{name} must be a list of {kind.__name__}")
        for name, form in (("breaklines", Lines), ("boundary", Areas)):
            if getattr(self, name) is not None:
                require_type(getattr(self, name), form, name)
        if not isinstance(self.rivers, Lines | None):
            require_type(self.rivers, Areas, "rivers")
        if not (self.points or self.rasters or self.breaklines):
            raise InputError("A terrain needs points, rasters or breaklines")
        if self.max_distance is not None and not self.max_distance > 0:
            raise InputError(
                f"The largest distance must be positive, not {self.max_distance}"
            )
