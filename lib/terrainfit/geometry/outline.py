"""The convex hull of many places, of which few may lie on it."""

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints, as_floats
from terrainfit.runtime.jit import lean

_COLUMNS = 2048
_STRAIGHT = 1e-14  # of the extent: a corner that stands out less is rounding


def hull_corners(xy: Floats) -> Ints:
    """Return the places at the corners of the hull, counter-clockwise (Andrew 1979)."""
    outer = outer_places(xy)
    outer = outer[np.lexsort(xy[outer].T[::-1])]
    places = as_floats(xy[outer] - xy[outer[0]])
    tolerance, chain = _STRAIGHT * float(np.abs(places).max()), np.empty_like(outer)
    south = outer[chain[: _find_chain(places, tolerance, chain) - 1]]
    north = outer[::-1][chain[: _find_chain(places[::-1].copy(), tolerance, chain) - 1]]
    return np.concatenate((south, north))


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


@lean
def _find_chain(xy: Floats, tolerance: float, chain: Ints) -> int:
    """List the sorted places at which the hull turns left, and return their number."""
    count = 0
    for place in range(len(xy)):
        while count > 1:
            start, middle = xy[chain[count - 2]], xy[chain[count - 1]]
            east, north = xy[place, 0] - start[0], xy[place, 1] - start[1]
            area = (middle[0] - start[0]) * north - (middle[1] - start[1]) * east
            if area > tolerance * (abs(east) + abs(north)):
                break
            count -= 1
        chain[count], count = place, count + 1
    return count
