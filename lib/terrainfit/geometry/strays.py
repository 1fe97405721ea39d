"""The few points that lie far from all others, such as one left at 0,0."""

import numpy as np

from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds

_FEW, _FEW_SHARE, _MOST_SHARE = 5, 0.002, 0.1  # the strays on any one side
_FENCE = 0.5  # of the others' extent: evenly spread points never lie beyond it


def find_strays(xy: Floats) -> Bools:
    """Tell which places lie well beyond the rectangle that holds all but a few."""
    count = len(xy)
    few = int(min(max(_FEW, _FEW_SHARE * count), _MOST_SHARE * count))
    if not few:
        return np.zeros(count, bool)
    ranks = [few, count - 1 - few]
    (west, east), (south, north) = (np.partition(axis, ranks)[ranks] for axis in xy.T)
    extent = max(east - west, north - south) or np.inf
    return ~Bounds(west, south, east, north).grown(_FENCE * extent).contains(xy)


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
