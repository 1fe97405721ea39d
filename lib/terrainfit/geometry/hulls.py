"""The cells that the convex hull of some places covers."""

import math

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.grid import Grid


class HullCover:
    """The convex hull of places that span an area.

    :ivar area: the hull's area
    """

    def __init__(self, xy: Floats) -> None:
        from scipy.spatial import ConvexHull

        self._origin = xy.min(axis=0)
        hull = ConvexHull(xy - self._origin)
        self._corners = hull.points[hull.vertices] @ (1, 1j)
        self._sides, self.area = hull.equations, float(hull.volume)

    def nearest(self, xy: Floats) -> Floats:
        """Return the nearest place on the outline to each of (n, 2) places."""
        places, corners = (xy - self._origin) @ (1, 1j), self._corners
        found = np.full(len(places), corners[0])
        for start, side in zip(corners, np.roll(corners, -1) - corners, strict=True):
            foot = start + side * ((places - start) / side).real.clip(0, 1)
            found = np.where(abs(places - foot) < abs(places - found), foot, found)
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
