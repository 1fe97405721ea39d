"""Cubic L1 and L2 splines on Sibson elements (Lavery and Gilsinn 2001).

:func:`interpolate` and :func:`approximate` return a :class:`SibsonSpline` from arrays.
:class:`Gridding` takes a raster or points of any size to a grid, tile by tile.
"""

from terrainfit.geometry.rasters import ArrayRaster
from terrainfit.sibson.fitting import approximate, interpolate
from terrainfit.sibson.functional import Functional
from terrainfit.sibson.gridding import Gridding
from terrainfit.sibson.settings import GriddingSettings
from terrainfit.sibson.spline import SibsonSpline

__all__ = [
    "ArrayRaster",
    "Functional",
    "Gridding",
    "GriddingSettings",
    "SibsonSpline",
    "approximate",
    "interpolate",
]
