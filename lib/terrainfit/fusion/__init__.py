"""One DEM, with its error map, from any mix of points, rasters and breaklines.

:func:`fit_terrain` returns it in one piece, and :class:`TerrainModel` row by row.
"""

from terrainfit.fusion.pipeline import TerrainFit, TerrainModel, fit_terrain
from terrainfit.fusion.sources import PointSource, RasterSource, Sources
from terrainfit.geometry.rasters import ArrayRaster

__all__ = [
    "ArrayRaster",
    "PointSource",
    "RasterSource",
    "Sources",
    "TerrainFit",
    "TerrainModel",
    "fit_terrain",
]
