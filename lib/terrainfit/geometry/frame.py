"""The change between map coordinates and the planar ones that the methods work in."""

from dataclasses import dataclass

import numpy as np

from terrainfit.geometry.arrays import Floats, distinct
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid


class Frame:
    """The frame of a projected map, whose coordinates are planar already."""

    def to_ground(self, xy: Floats) -> Floats:
        """Return the ground coordinates of (n, 2) map coordinates."""
        return xy

    def to_map(self, xy: Floats) -> Floats:
        """Return the map coordinates of (n, 2) ground coordinates."""
        return xy

    def ground_lines(self, lines: Lines) -> Lines:
        """Return the same lines in ground coordinates."""
        return lines

    def ground_grid(self, grid: Grid) -> Grid:
        """Return the same cells in ground coordinates."""
        return grid

    def map_grid(self, grid: Grid) -> Grid:
        """Return the same cells in map coordinates."""
        return grid

    def stretch(self, northing: Floats) -> tuple[Floats, Floats]:
        """Return the true length of one unit east and one unit north, by northing.

        Divide a derivative by these to get its value on the ground.
        """
        return np.ones_like(northing), np.ones_like(northing)


PLANAR = Frame()


@dataclass(frozen=True)
class LatLonFrame(Frame):
    """Metres east and north of an origin, true to scale at the origin's latitude.

    The change is affine, so a lat/lon grid stays a regular grid.

    :ivar longitude, latitude: the origin, in degrees
    :ivar semi_major_axis, eccentricity_squared: the ellipsoid, by default WGS 84
    """

    longitude: float
    latitude: float
    semi_major_axis: float = 6378137.0
    eccentricity_squared: float = 0.00669437999014

    def to_ground(self, xy: Floats) -> Floats:
        east = xy[:, 0] - self.longitude
        east -= 360 * np.round(east / 360)
        return np.column_stack((east, xy[:, 1] - self.latitude)) * self._scale()

    def to_map(self, xy: Floats) -> Floats:
        return xy / self._scale() + (self.longitude, self.latitude)

    def ground_lines(self, lines: Lines) -> Lines:
        xy = self.to_ground(lines.xy)
        # A segment across the far meridian would lead right through the region.
        jumps = np.flatnonzero(np.abs(np.diff(xy[:, 0])) > 180 * self._scale()[0]) + 1
        if not jumps.size:
            return Lines(xy, lines.z, lines.offsets, lines.cats)
        offsets = distinct(lines.offsets, jumps)
        line = np.searchsorted(lines.offsets, offsets[:-1], side="right") - 1
        return Lines(xy, lines.z, offsets, lines.cats[line])

    def ground_grid(self, grid: Grid) -> Grid:
        east, north = self._scale().tolist()
        turns = round(((grid.west + grid.east) / 2 - self.longitude) / 360)
        return Grid(
            (grid.west - 360 * turns - self.longitude) * east,
            (grid.north - self.latitude) * north,
            grid.cell_width * east,
            grid.cell_height * north,
            *grid.shape,
        )

    def map_grid(self, grid: Grid) -> Grid:
        east, north = self._scale().tolist()
        return Grid(
            grid.west / east + self.longitude,
            grid.north / north + self.latitude,
            grid.cell_width / east,
            grid.cell_height / north,
            *grid.shape,
        )

    def stretch(self, northing: Floats) -> tuple[Floats, Floats]:
        scale = self._scale()
        east, north = self._metres_per_degree(northing / scale[1] + self.latitude)
        return east / scale[0], north / scale[1]

    def _scale(self) -> Floats:
        return np.array(self._metres_per_degree(np.array(self.latitude)))

    def _metres_per_degree(self, latitude: Floats) -> tuple[Floats, Floats]:
        angle = np.radians(np.clip(latitude, -89.999, 89.999))
        shrink = 1 - self.eccentricity_squared * np.sin(angle) ** 2
        across = np.radians(self.semi_major_axis) / np.sqrt(shrink)
        along_meridian = across * (1 - self.eccentricity_squared) / shrink
        return across * np.cos(angle), along_meridian
