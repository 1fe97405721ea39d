"""A DEM on cells finer than its own, without the staircase of nearest cells."""

import numpy as np
from scipy import ndimage

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.rasters import ArrayRaster

_BLOCK = 128  # rows or columns at a time, which keeps the temporaries small


def refined(heights: Floats, coarse: Grid, fine: Grid) -> Floats:
    """Interpolate by monotone cubics along rows, then columns, so that no pit is made.

    A place is NULL if it lies in a NULL cell or beyond the DEM.
    """
    result = ArrayRaster(heights, coarse).read(fine)
    is_null, is_void = np.isnan(result), np.isnan(heights)
    if is_null.all():
        return result
    if is_void.any():
        nearest = ndimage.distance_transform_edt(is_void, None, False, True)
        heights = heights[tuple(nearest)]
    cols = (fine.eastings() - coarse.west) / coarse.cell_width - 0.5
    rows = (coarse.north - fine.northings()) / coarse.cell_height - 0.5
    wide = np.empty((coarse.rows, fine.cols))
    _along_rows(heights, cols, wide)
    _along_rows(wide.T, rows, result.T)
    result[is_null] = np.nan
    return result


def _along_rows(values: Floats, places: Floats, result: Floats) -> None:
    """Fritsch and Butland's cubics. SciPy's would add a tenth to the module's start."""
    before = np.floor(places).clip(-1, values.shape[1] - 1)
    left, share = before.astype(np.int64) + 1, places - before
    for start in range(0, len(values), _BLOCK):
        block = slice(start, start + _BLOCK)
        # The outer half cells keep their slope.
        padded = np.pad(values[block], ((0, 0), (1, 1)), "reflect", reflect_type="odd")
        chords = np.pad(np.diff(padded), ((0, 0), (1, 1)), "edge")
        product, total = chords[:, :-1] * chords[:, 1:], chords[:, :-1] + chords[:, 1:]
        slopes = 2 * product / np.where(product > 0, total, np.inf)
        rise = chords[:, left + 1]
        sag = (slopes[:, left] - rise) * (1 - share) - (
            slopes[:, left + 1] - rise
        ) * share
        result[block] = padded[:, left] + share * (rise + (1 - share) * sag)
