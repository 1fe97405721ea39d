"""Contours from polygons that each cover a range of heights, as on a nautical chart."""

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import as_floats, offsets_of
from terrainfit.geometry.features import Areas, Lines
from terrainfit.geometry.polylines import lengths_of

_SHORE_SHARE = 0.5  # of the free edge: if no outer band has this much, it is a frame


def contours_from_bands(bands: Areas, other_limits: ArrayLike) -> Lines:
    """Return the borders between bands, and the shore of the outermost one.

    :param bands: with one limit as their height. Neighbours must share their vertices
    :param other_limits: the other limit of each
    """
    other = as_floats(other_limits)
    if other.shape != bands.z.shape:
        raise InputError(f"Expected {len(bands)} limits, not the shape {other.shape}")
    low, high = np.minimum(bands.z, other), np.maximum(bands.z, other)
    rings, start = bands.rings, bands.rings.segment_starts()
    area = bands.area_of_ring[rings.line_of_vertex()[start]]
    ends = np.sort(np.column_stack([rings.xy[start + n] @ (1, 1j) for n in (0, 1)]))
    order = np.lexsort((ends[:, 1], ends[:, 0]))
    paired = np.flatnonzero((ends[order[1:]] == ends[order[:-1]]).all(axis=1))
    across = np.full(len(start), -1)
    across[order[paired]], across[order[paired + 1]] = (
        area[order[paired + 1]],
        area[order[paired]],
    )
    # The lower band draws a border. Where bands between are missing, it is a cliff.
    rises = (across >= 0) & (low[across] >= high[area]) & (high[across] > high[area])
    z = np.where(rises, (high[area] + low[across]) / 2, np.nan)
    free = np.where(across < 0, lengths_of(rings.xy[start + 1] - rings.xy[start]), 0)
    for limits, extreme in ((high, np.nanmax(high)), (low, np.nanmin(low))):
        is_shore = (across < 0) & (limits[area] == extreme)
        if free[is_shore].sum() > _SHORE_SHARE * free.sum():
            z[is_shore] = extreme
            break
    kept = np.flatnonzero(~np.isnan(z))
    if not len(kept):
        raise InputError(
            "No two bands share a border. Check their two columns of limits"
        )
    goes_on = np.append(False, (np.diff(start[kept]) == 1) & (np.diff(z[kept]) == 0))
    first = np.flatnonzero(~goes_on)
    sizes = np.diff(first, append=len(kept)) + 1
    offsets = offsets_of(sizes)
    vertex = np.arange(offsets[-1]) + np.repeat(
        start[kept[first]] - offsets[:-1], sizes
    )
    levels, cats = z[kept[first]], bands.cats[area[kept[first]]]
    return Lines(rings.xy[vertex], np.repeat(levels, sizes), offsets, cats)
