"""The computational region, and GRASS's form of a grid."""

import ctypes
from dataclasses import dataclass
from typing import Any

from terrainfit.geometry.frame import PLANAR, Frame, LatLonFrame
from terrainfit.geometry.grid import Grid
from terrainfit.gis.session.library import libgis
from terrainfit.gis.session.true_scale import projected_frame


@dataclass(frozen=True)
class Region:
    """The cells that output is written on.

    ``grid`` is in ground coordinates: the map's own if it is projected, and
    metres from the region's centre in lat/lon. ``frame`` converts.
    """

    grid: Grid
    frame: Frame


def current_region() -> Region:
    """Return the user's region."""
    header = region_header()
    grid = grid_of(header)
    frame = PLANAR
    if header.proj == libgis.PROJECTION_LL:
        axis, eccentricity = ctypes.c_double(), ctypes.c_double()
        libgis.G_get_ellipsoid_parameters(
            ctypes.byref(axis), ctypes.byref(eccentricity)
        )
        centre = (grid.west + grid.east) / 2, (grid.south + grid.north) / 2
        frame = LatLonFrame(*centre, axis.value, eccentricity.value)
    elif header.proj != libgis.PROJECTION_XY:
        frame = projected_frame(grid, header.proj == libgis.PROJECTION_UTM)
    return Region(frame.ground_grid(grid), frame)


def region_header() -> Any:
    """Return the user's region as a C ``Cell_head``."""
    header = libgis.Cell_head()
    libgis.G_get_window(ctypes.byref(header))
    return header


def grid_of(header: Any) -> Grid:
    """Return the cells of a C ``Cell_head``, in map coordinates."""
    width = (header.east - header.west) / header.cols
    height = (header.north - header.south) / header.rows
    return Grid(header.west, header.north, width, height, header.rows, header.cols)


def header_of(grid: Grid) -> Any:
    """Return a C ``Cell_head`` for cells in map coordinates."""
    header = region_header()
    header.west, header.south, header.east, header.north = grid.bounds
    header.ew_res, header.ns_res = grid.cell_width, grid.cell_height
    header.rows, header.cols = grid.shape
    return header
