"""Cubic L1 and L2 splines on Sibson elements (Lavery and Gilsinn 2001).

:func:`interpolate` and :func:`approximate` return a :class:`SibsonSpline` from arrays.
:class:`Gridding` takes a raster or points of any size to a grid, tile by tile.
"""

from terrainfit.geometry.rasters import ArrayRaster
from terrainfit.sibson.element.functional import Functional
from terrainfit.sibson.element.spline import SibsonSpline
from terrainfit.sibson.grid.fitting import approximate, interpolate
from terrainfit.sibson.grid.gridding import Gridding
from terrainfit.sibson.grid.settings import GriddingSettings

__all__ = [
    "ArrayRaster",
    "Functional",
    "Gridding",
    "GriddingSettings",
    "SibsonSpline",
    "approximate",
    "interpolate",
]
