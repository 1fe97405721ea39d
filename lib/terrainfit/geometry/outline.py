"""The few of many places that may lie on their convex hull."""

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints, as_floats
from terrainfit.runtime.jit import lean

_COLUMNS = 2048


def outer_places(xy: Floats) -> Ints:
    """Return places that have the same hull as all.

    The others have places as far north, and as far south, both east and west of them.
    """
    xy = as_floats(xy)
    if not len(xy):
        return np.zeros(0, np.int64)
    west = float(xy[:, 0].min())
    scale = (_COLUMNS - 1) / (float(xy[:, 0].max()) - west or 1.0)
    # Northings and their negatives, with an empty column on either side.
    reach = np.full((2, _COLUMNS + 2), -np.inf)
    _find_reach(xy, west, scale, reach)
    from_west = np.maximum.accumulate(reach, axis=1)[:, :-2]
    from_east = np.maximum.accumulate(reach[:, ::-1], axis=1)[:, ::-1][:, 2:]
    is_outer = np.empty(len(xy), bool)
    _mark(
        xy,
        west,
        scale,
        np.ascontiguousarray(np.minimum(from_west, from_east)),
        is_outer,
    )
    return np.flatnonzero(is_outer)


@lean
def _find_reach(xy: Floats, west: float, scale: float, reach: Floats) -> None:
    for place in range(len(xy)):
        column = int((xy[place, 0] - west) * scale) + 1
        reach[0, column] = max(reach[0, column], xy[place, 1])
        reach[1, column] = max(reach[1, column], -xy[place, 1])


@lean
def _mark(
    xy: Floats, west: float, scale: float, reach: Floats, is_outer: Bools
) -> None:
    for place in range(len(xy)):
        column, northing = int((xy[place, 0] - west) * scale), xy[place, 1]
        is_outer[place] = northing > reach[0, column] or -northing > reach[1, column]
