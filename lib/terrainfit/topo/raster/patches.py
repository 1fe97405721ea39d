"""Filtering a block of nodes, and evaluating the result."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from terrainfit.feedback import SILENT, UNHEARD, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.runtime.parallel import thread_count
from terrainfit.topo.raster.gaussians import sum_gaussians
from terrainfit.topo.raster.response import Response, angles_of
from terrainfit.topo.raster.trend import QuadricTrend
from terrainfit.topo.raster.voids import Means, filled, settle
from terrainfit.topo.rst.derivatives import ORDERS, Derivatives
from terrainfit.topo.rst.spline import Deviations

_POINTS_AT_ONCE = 128  # Their rows by their columns stay few.


@dataclass(frozen=True)
class NodePatch:
    """Nodes with a margin as wide as the filter's reach.

    :param means: the data less the trend
    :param cells: the nodes that are a raster's own cells, if any. Voids in and beside
        them are solved for, not only filled by local fits
    """

    means: Means
    grid: Grid
    cells: Window | None
    response: Response
    trend: QuadricTrend

    def on_axes(
        self, eastings: Floats, northings: Floats, order: int, feedback: Feedback
    ) -> Floats:
        """Return the fields up to an order, for eastings and northings in map order."""
        own, gaussians = self.grid, self.response.gaussians
        cols = (eastings - own.west) / own.cell_width - 0.5
        rows = (own.north - northings) / own.cell_height - 0.5
        sizes = [self._sizes[min(index, 1)] for index in range(len(gaussians))]
        steps = -own.cell_height, own.cell_width
        fields = sum_gaussians(gaussians, sizes, rows, cols, steps, order, feedback)
        self.trend.add_to(fields, eastings, northings)
        return fields

    def at(self, xy: Floats) -> Floats:
        """Return the six fields at scattered positions."""
        found = np.empty((6, len(xy)))
        row, col, _ = self.grid.cells_at(xy)
        order = np.lexsort((col, row // 32))
        for start in range(0, len(xy), _POINTS_AT_ONCE):
            few = order[start : start + _POINTS_AT_ONCE]
            eastings, col = np.unique(xy[few, 0], return_inverse=True)
            southings, row = np.unique(-xy[few, 1], return_inverse=True)
            found[:, few] = self.on_axes(eastings, -southings, 2, UNHEARD)[:, row, col]
        return found

    @cached_property
    def _sizes(self) -> list[Floats]:
        heights, shape = filled(self.means), self.grid.shape
        if self.cells:
            settle(heights, self.means.share == 0, self.cells, self.response)
        threads, (down, across) = thread_count(), angles_of(shape)
        spectrum = fft.rfft2(heights, workers=threads)
        del heights
        # The gains are the same northward and southward.
        gains = self.response.gains(down[: shape[0] // 2 + 1], across)
        mirror = np.minimum(np.arange(shape[0]), np.arange(shape[0], 0, -1))
        return [
            fft.irfft2(
                spectrum * gain[mirror], shape, overwrite_x=True, workers=threads
            )
            for gain in gains
        ]


def with_unasked(fields: Floats) -> Derivatives:
    """Return the first fields of a surface, and NaN for the others."""
    unasked = np.broadcast_to(np.nan, fields.shape[1:])
    return Derivatives(*fields, *[unasked] * (len(ORDERS) - len(fields)))


@dataclass(frozen=True)
class RasterPatches:
    """A raster's spline within some bounds. It is NaN over NULL cells.

    :param grid: the cells of ``values``, which cover the bounds
    :param owned: where deviations are wanted
    """

    nodes: NodePatch | None
    values: Floats
    grid: Grid
    owned: Bounds | None

    def on_grid(
        self, grid: Grid, order: int = 2, feedback: Feedback = SILENT
    ) -> Derivatives:
        """Return the surface at the cell centres; derivatives above ``order`` are NaN."""
        own, eastings, northings = self.grid, grid.eastings(), grid.northings()
        # The slack puts a centre on a cell's edge into the same cell in every tile.
        cols = np.floor((eastings - own.west) / own.cell_width + 1e-6).astype(int)
        rows = np.floor((own.north - northings) / own.cell_height + 1e-6).astype(int)
        (top, bottom), (left, right) = (
            np.searchsorted(index, (0, count))
            for index, count in zip((rows, cols), own.shape, strict=True)
        )
        if self.nodes is None or top == bottom or left == right:
            return Derivatives(*np.full((6, *grid.shape), np.nan))
        axes = eastings[left:right], northings[top:bottom]
        fields = self.nodes.on_axes(*axes, order, feedback)
        missing = np.isnan(self.values)
        if missing.any():
            np.copyto(
                fields, np.nan, where=missing[rows[top:bottom]][:, cols[left:right]]
            )
        if fields.shape[1:] != grid.shape:
            beyond = (0, 0), (top, grid.rows - bottom), (left, grid.cols - right)
            fields = np.pad(fields, beyond, constant_values=np.nan)
        return with_unasked(fields)

    def at(self, xy: Floats) -> Floats:
        """Return the six fields at positions on the raster."""
        if self.nodes is None:
            return np.full((6, len(xy)), np.nan)
        row, col, _ = self.grid.cells_at(xy)
        return np.where(np.isnan(self.values[row, col]), np.nan, self.nodes.at(xy))

    def deviations(self) -> Deviations:
        """Return the surface less the data, at the centres of the owned cells."""
        own, nothing = self.grid, Deviations(Points.of([]), np.empty(0))
        if self.owned is None:
            return nothing
        west, south, east, north = self.owned
        ends = own.to_cells(np.array([[west, north], [east, south]]))
        (row, row_end), (col, col_end) = np.ceil(np.array(ends) - 1e-6).astype(int)
        window = own.clip(Window(row, col, row_end - row, col_end - col))
        if window is None:
            return nothing
        grid, data = own.part(window), self.values[window.slices]
        cells = np.nonzero(~np.isnan(data))
        points = Points.of(grid.to_xy(*cells), data[cells], -1)
        return Deviations(points, self.on_grid(grid, 0).z[cells] - points.z)
