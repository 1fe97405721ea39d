"""The convex hull of points: its corners, and the cells that it covers."""

import math

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.grid import Grid

_PART = 100_000  # points at a time, which bounds the memory
_COLUMNS = 2048


def hull_corners(xy: Floats) -> Ints:
    """Return the indices of the hull's corners, counter-clockwise from the westernmost.

    Points on one line give its two ends.
    """
    starts = range(0, len(xy), _PART)
    outer = np.concatenate([one + _outer(xy[one : one + _PART]) for one in starts])
    outer = outer[np.lexsort(xy[outer].T[::-1])]
    try:
        corners = ConvexHull(xy[outer] - xy[outer[0]]).vertices
    except QhullError:
        return outer[[0, -1]]
    return outer[np.roll(corners, -corners.argmin())]


def hull_sides(corners: Floats) -> Floats:
    """Return a row of a, b and c for each side: a x + b y + c is the distance beyond it."""
    east, north = (np.roll(corners, -1, axis=0) - corners).T
    normals = np.column_stack((north, -east)) / np.hypot(east, north)[:, None]
    return np.column_stack((normals, -(normals * corners).sum(axis=1)))


def _outer(xy: Floats) -> Ints:
    """Return the few points that can be corners, which spares Qhull most of its work.

    The others have points as far north, and as far south, both east and west of them.
    """
    x = xy[:, 0] - xy[:, 0].min()
    column = (x / (x.max() or 1.0) * (_COLUMNS - 1)).astype(np.int64)
    is_outer = np.zeros(len(xy), bool)
    for y in (xy[:, 1].copy(), -xy[:, 1]):
        furthest = np.full(_COLUMNS + 2, -np.inf)  # with an empty column on each side
        np.maximum.at(furthest[1:], column, y)
        from_west = np.maximum.accumulate(furthest)[:-2]
        from_east = np.maximum.accumulate(furthest[::-1])[::-1][2:]
        is_outer |= y > np.minimum(from_west, from_east)[column]
    return np.flatnonzero(is_outer)


class HullCover:
    """The convex hull of points that span an area.

    :ivar area: the hull's area
    """

    def __init__(self, xy: Floats) -> None:
        corners = xy[hull_corners(xy)]
        self._origin = corners.min(axis=0)
        corners = corners - self._origin
        self._corners, self._sides = corners @ (1, 1j), hull_sides(corners)
        self.area = float(
            (self._corners.conj() * np.roll(self._corners, -1)).imag.sum() / 2
        )

    def nearest(self, xy: Floats) -> Floats:
        """Return the nearest point on the outline to each of (n, 2) points."""
        points, corners = (xy - self._origin) @ (1, 1j), self._corners
        found = np.full(len(points), corners[0])
        for start, side in zip(corners, np.roll(corners, -1) - corners, strict=True):
            foot = start + side * ((points - start) / side).real.clip(0, 1)
            found = np.where(abs(points - foot) < abs(points - found), foot, found)
        return np.column_stack((found.real, found.imag)) + self._origin

    def cells(self, grid: Grid, margin: float = 0) -> Bools:
        """Tell which cells have their centre inside, with each side moved outward."""
        east = grid.eastings() - self._origin[0]
        north = grid.northings() - self._origin[1]
        west_end, east_end = np.full(grid.rows, -np.inf), np.full(grid.rows, np.inf)
        for by_east, by_north, offset in self._sides:
            room = margin - offset - by_north * north
            limit = room / math.copysign(max(abs(by_east), 1e-100), by_east)
            if math.copysign(1, by_east) > 0:
                east_end = np.minimum(east_end, limit)
            else:
                west_end = np.maximum(west_end, limit)
        return (east >= west_end[:, None]) & (east <= east_end[:, None])
