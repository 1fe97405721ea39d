"""The few points that lie far from all others, such as one left at 0,0."""

from collections.abc import Iterable

import numpy as np

from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds
from terrainfit.runtime.parallel import map_threads

_FEW, _FEW_SHARE, _MOST_SHARE = 5, 0.002, 0.1  # the strays on any one side
_FENCE = 0.5  # of the others' extent: evenly spread points never lie beyond it
_PART = 200_000  # places


def find_strays(xy: Floats) -> Bools:
    """Tell which places lie well beyond the rectangle that holds all but a few."""
    parts = (xy[first : first + _PART] for first in range(0, len(xy), _PART))
    fence = fence_around(parts, len(xy))
    return np.zeros(len(xy), bool) if fence is None else ~fence.contains(xy)


def fence_around(parts: Iterable[Floats], count: int) -> Bounds | None:
    """Return the rectangle beyond which places are strays, or None if none of them is."""
    few = int(min(max(_FEW, _FEW_SHARE * count), _MOST_SHARE * count))
    if not few:
        return None
    outermost = np.empty((2, 0))
    for found in map_threads(lambda xy: _outermost(xy.T, few + 1), parts):
        outermost = _outermost(np.hstack((outermost, found)), few + 1)
    outermost.sort()
    (west, east), (south, north) = outermost[:, [few, -1 - few]]
    extent = max(east - west, north - south) or np.inf
    fence = Bounds(west, south, east, north).grown(_FENCE * extent)
    return None if fence.contains(outermost.T).all() else fence


def _outermost(rows: Floats, count: int) -> Floats:
    """Return the lowest and the highest ``count`` values of each row."""
    if rows.shape[1] <= 2 * count:
        return rows
    rows = rows.copy()
    rows.partition(count - 1)
    rows[:, count:].partition(-count)
    return np.hstack((rows[:, :count], rows[:, -count:]))


def main_body(points: Points) -> Points:
    """Return the points that defaults may be derived from: all but the strays."""
    strays = find_strays(points.xy)
    return points.select(np.flatnonzero(~strays)) if strays.any() else points


def without_far_strays(
    points: Points, bounds: Bounds, feedback: Feedback = SILENT
) -> Points:
    """Leave out, and count, the strays that are also far from the bounds."""
    strays = find_strays(points.xy)
    if strays.any():
        extent = np.ptp(points.xy[~strays], axis=0).max()
        strays &= ~bounds.grown(extent).contains(points.xy)
    if not strays.any():
        return points
    feedback.warn(
        f"Stray points left out, far from the region and from all others: "
        f"{strays.sum():,} (the first has category {points.cats[strays.argmax()]})"
    )
    return points.select(np.flatnonzero(~strays))
