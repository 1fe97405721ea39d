"""True distances in a projection whose scale is far from 1, such as Web Mercator."""

import ctypes
from functools import cache

import grass.script as gs
import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebpts2

from terrainfit.errors import TerrainfitError
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.frame import PLANAR, Frame, LatLonFrame
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.stretched import StretchedFrame
from terrainfit.gis.session.library import libgis, run_tool

_TOLERATED = 0.01
_HALF_SIDE = 500.0  # metres, of the square whose corners give the scale at a place
_SMALL, _LARGE = 20e3, 200e3  # metres north to south: one place tells, or two do not
_MOST_PLACES = 7
_UTM_MIDDLE, _UTM_REACH = 500e3, 850e3  # metres: within it the scale is tolerated
_POLAR = 89.9  # degrees, beyond which a square is not one in longitude and latitude
_EARTH = 6378137.0


@cache
def projected_frame(grid: Grid, is_utm: bool) -> Frame:
    """Return the frame of a region, from the scale along its middle column."""
    unit = libgis.G_database_units_to_meters_factor()
    east, north = (grid.west + grid.east) / 2, (grid.south + grid.north) / 2
    if unit <= 0 or (is_utm and abs(east * unit - _UTM_MIDDLE) < _UTM_REACH):
        return PLANAR
    height = (grid.north - grid.south) * unit
    if height < _SMALL and not _is_off(_scale_at(east, north, unit)):
        return PLANAR
    count = 2 if height < _LARGE else _MOST_PLACES
    northings = north + chebpts2(count) * max(height, _SMALL) / unit / 2
    scales = np.array([_scale_at(east, one, unit) for one in northings.tolist()])
    if not _is_off(scales):
        return PLANAR
    curves = (Chebyshev.fit(northings, one, count - 1) for one in np.log(scales).T)
    return StretchedFrame(*curves)


def _is_off(scales: Floats) -> bool:
    return bool((scales > 0).all() and _TOLERATED < np.abs(scales - 1).max() < np.inf)


def _scale_at(east: float, north: float, unit: float) -> Floats:
    """Return the true length of a unit east and north; NaN where there is no ground."""
    half = _HALF_SIDE / unit
    square = {"w": east - half, "e": east + half, "s": north - half, "n": north + half}
    try:
        text = run_tool("g.region", flags="lgu", rows=1, cols=1, **square)
        found = gs.parse_key_val(text)
        centre, *corners = (
            (float(found[f"{name}_long"]), float(found[f"{name}_lat"]))
            for name in ("center", "sw", "se", "nw", "ne")
        )
    except (TerrainfitError, KeyError, ValueError):
        return np.full(2, np.nan)
    axis, flatness = ctypes.c_double(), ctypes.c_double()
    libgis.G_get_ellipsoid_parameters(ctypes.byref(axis), ctypes.byref(flatness))
    # Web Mercator calls the Earth a sphere, but its latitudes are those of WGS 84.
    body = () if axis.value == _EARTH else (axis.value, flatness.value)
    if abs(centre[1]) > _POLAR:
        return np.full(2, np.nan)
    sw, se, nw, ne = LatLonFrame(*centre, *body).to_ground(np.array(corners)) @ (1, 1j)
    return np.abs([se - sw + ne - nw, nw - sw + ne - se]) / (4 * _HALF_SIDE)
