"""A raster of heights that suits the region's cells."""

from terrainfit import gis
from terrainfit.geometry.averaging import AveragedRaster, is_coarser
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.rasters import Raster
from terrainfit.translation import _


def averaged(raster: Raster, grid: Grid) -> Raster:
    if not is_coarser(grid, raster.grid):
        return raster
    gis.FEEDBACK.note(_("The region's cells are larger, so the heights are averaged"))
    return AveragedRaster(raster, grid)
