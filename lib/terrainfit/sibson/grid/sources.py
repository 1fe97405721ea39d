"""The data of a job, a raster or points, handed out piece by piece."""

import math
from bisect import bisect_left
from contextlib import suppress

import numpy as np

from terrainfit.clouds.merging import BYTES_PER_MERGED_POINT, merge_cloud
from terrainfit.clouds.strays import find_strays
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.distances import far_cells
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.geometry.hulls import HullCover
from terrainfit.geometry.rasters import Raster, nearest_cells
from terrainfit.geometry.survey import require_area, rounding_distance
from terrainfit.sibson.solve.problem import NO_SAMPLES, Samples

_NEIGHBOURS_IN_MARGIN = 8  # usual distances between points
_FEWEST_NEARBY = 50  # points, so that a region in a gap still has a surface


class GriddedData:
    """A raster's cells as nodes or as samples."""

    def __init__(self, raster: Raster) -> None:
        self.raster, self.label = raster, raster.label
        grid = raster.grid
        self.extent = grid.bounds
        self.origin = grid.eastings()[0], grid.northings()[0]
        self.density, self.held = 1 / grid.cell_size**2, 0

    def usual_spacing(self, region: Grid) -> tuple[float, float]:
        return self.raster.grid.cell_width, self.raster.grid.cell_height

    def margin(self, bounds: Bounds) -> float:
        return 0.0

    def cells(self, rows: Ints, cols: Ints) -> Floats:
        """Return the heights where ascending rows and columns cross."""
        first, span = int(cols[0]), int(cols[-1] - cols[0]) + 1
        runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
        windows = (Window(int(run[0]), first, len(run), span) for run in runs)
        blocks = (self.raster.read(self.raster.grid.part(one)) for one in windows)
        return np.vstack([block.take(cols - first, axis=1) for block in blocks])

    def samples(self, bounds: Bounds) -> Samples:
        """Return the cells that the bounds touch."""
        window = self.raster.grid.clip(self.raster.grid.window_over(bounds))
        if window is None:
            return NO_SAMPLES
        grid = self.raster.grid.part(window)
        return Samples.of_nodes(
            grid.eastings(), grid.northings(), self.raster.read(grid)
        )

    def cover(self, grid: Grid) -> Bools:
        """Return which cells of a grid have their centre in a cell with a height."""
        own = self.raster.grid
        if own.cell_size > grid.cell_size:
            own = own.part(own.window_over(grid.bounds).grown(1))
            return nearest_cells(~np.isnan(self.raster.read(own)), own, grid, False)
        return ~np.isnan(self.raster.read(grid))


class ScatteredData:
    """Merged points as samples. They cover their convex hull.

    :ivar held: the bytes that they take
    """

    def __init__(
        self,
        points: Points,
        label: str = "The points",
        max_distance: float | None = None,
        feedback: Feedback = SILENT,
    ) -> None:
        self.cloud = merge_cloud(points, feedback)
        self.label, self._max_distance = label, max_distance
        self._xy, self._z = self.cloud.xy, self.cloud.z
        require_area(self._xy, label)
        self.held = BYTES_PER_MERGED_POINT * len(self._z)
        self._rounding = 4 * rounding_distance(self._xy)
        self.extent = Bounds.around(self._xy)
        self._hull = hull = HullCover(self._xy)
        strays = find_strays(self._xy)
        typical = self._xy[~strays] if strays.any() else self._xy
        if len(typical) < len(self._xy):
            with suppress(InputError):  # The strays alone may give them an area.
                require_area(typical)
                hull = HullCover(typical)
        self.origin = typical[:, 0].min(), typical[:, 1].max()
        self.density = len(typical) / hull.area

    def usual_spacing(self, region: Grid) -> tuple[float, float]:
        spacing = max(0.5 / math.sqrt(self.density), region.cell_size)
        return spacing, spacing

    def margin(self, bounds: Bounds) -> float:
        """Return how far beyond the bounds points are needed to shape the surface."""
        margin = _NEIGHBOURS_IN_MARGIN / math.sqrt(self.density)
        wanted = min(_FEWEST_NEARBY, len(self._z))
        while np.count_nonzero(bounds.grown(margin / 2).contains(self._xy)) < wanted:
            margin *= 2
        return margin

    def samples(self, bounds: Bounds) -> Samples:
        """Return the points inside the bounds or on them."""
        bounds = bounds.grown(self._rounding)
        start, stop = (
            bisect_left(self._xy[:, 0], x) for x in (bounds.west, bounds.east)
        )
        northings = self._xy[start:stop, 1]
        inside = np.flatnonzero(
            (northings >= bounds.south) & (northings <= bounds.north)
        )
        inside += start
        x, y = self._xy.take(inside, axis=0).T
        return Samples(x, y, self._z[inside], np.ones(len(inside)))

    def cover(self, grid: Grid, extend: bool = False) -> Bools:
        """Return which cells lie near enough to a point, and in the hull unless extended."""
        covered = self._hull.cells(grid, self._rounding) | extend
        if self._max_distance is not None:
            near = self.samples(grid.bounds.grown(self._max_distance))
            reach = self._max_distance + self._rounding
            covered &= ~far_cells(grid, np.column_stack((near.x, near.y)), reach)
        return covered


Source = GriddedData | ScatteredData
