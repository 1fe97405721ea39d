"""Sampling a spline through points on a lattice, to filter it there."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.geometry.hulls import HullCover
from terrainfit.topo.points.patches import PointPatches, hide_far_cells
from terrainfit.topo.raster.nodes import NodeSource
from terrainfit.topo.raster.patches import NodePatch, with_unasked
from terrainfit.topo.raster.response import Response
from terrainfit.topo.raster.trend import QuadricTrend
from terrainfit.topo.rst.derivatives import Derivatives
from terrainfit.topo.rst.spline import Deviations

_SAMPLES_PER_SCALE = 5  # at least: waves that short are all but gone
_HALF_LATTICE = 2**26  # nodes, which is as good as endless
_INSET = 2  # spacings
_REFLECTED, _FADED = 1.0, 2.5  # scales beyond the hull
_NODES_PER_SPACING = 5  # at most; a higher tension only sharpens tiny spikes
_LONGEST_JOIN = 6  # spacings: about a segment's width
_BLOCK_SIDE = 512  # nodes sampled at a time


def scale_filter(
    patches_of: Callable[[Bounds], PointPatches],
    points: Points,
    centre: Floats,
    spacing: float,
    scale: float,
) -> NodeSource:
    """Return the filter of a surface through points that lie a spacing apart.

    The surface levels off beyond their hull, which would spread inward. Near the hull,
    the ground inside is therefore reflected through it, which continues its slope.

    :param points: enough of them to give the hull and the usual height
    """
    step = min(scale / _SAMPLES_PER_SCALE, spacing)
    # The hull itself mostly lies beyond the last points, where levelling has begun.
    inset = min(_INSET * spacing, scale / 4) / np.ptp(points.xy, axis=0).max()
    hull = HullCover(centre + (points.xy - centre) * max(1 - 2 * inset, 0.7))

    def continued(cells: Grid) -> Floats:
        heights = patches_of(cells.bounds).on_grid(cells).z
        band = np.nonzero(hull.cells(cells, _FADED * scale) & ~hull.cells(cells))
        if len(band[0]):
            positions = cells.to_xy(*band)
            feet = hull.nearest(positions)
            both = np.vstack((feet, 2 * feet - positions))
            edge, inside = np.split(patches_of(Bounds.around(both)).at(both).z, 2)
            away = np.hypot(*(positions - feet).T) / scale
            share = ((_FADED - away) / (_FADED - _REFLECTED)).clip(0, 1)
            heights[band] += (
                share**2 * (3 - 2 * share) * (2 * edge - inside - heights[band])
            )
        return heights

    return _source(continued, points, Response(2 / step, 0.0, scale, step, step))


def joining_filter(
    patches_of: Callable[[Bounds], PointPatches],
    data_in: Callable[[Bounds], tuple[Floats, Floats, Floats]],
    points: Points,
    k: float,
    smooth: float,
    spacing: float,
) -> NodeSource:
    """Return a filter that keeps a much smoothed spline, and removes its segments' errors.

    Such a spline f feels data far beyond a segment. But it is also the grid's spline of
    f plus its residuals, put where the points are and each given the same area. In that
    sum the errors of the segments cancel, or else are smoothed away.

    :param data_in: returns the positions, heights and weights in a rectangle
    :param points: enough of them to give the bounds and the usual height
    """
    step = max(1 / k, spacing / _NODES_PER_SPACING)
    longest = _LONGEST_JOIN * max(spacing, step)
    area = min(spacing**2, 4 * math.pi * longest**2 / smooth) / step**2

    def with_residuals(cells: Grid) -> Floats:
        around = cells.padded(2)
        patches = patches_of(around.bounds)
        heights = np.pad(patches.on_grid(cells).z, 2)
        xy, z, weights = data_in(cells.bounds.grown(step / 2))
        if len(z):
            loads = area * weights * (z - patches.at(xy).z)
            (down, row), (right, col) = map(np.modf, around.to_cells(xy))
            for below, beside in np.ndindex(2, 2):
                shares = abs(1 - below - down) * abs(1 - beside - right)
                nodes = row.astype(int) + below, col.astype(int) + beside
                np.add.at(heights, nodes, shares * loads)
        return heights[2:-2, 2:-2]

    response = Response(1 / step, smooth * area, None, step, step)
    return _source(with_residuals, points, response)


def _source(
    heights_on: Callable[[Grid], Floats], points: Points, response: Response
) -> NodeSource:
    west, north, step = points.xy[:, 0].min(), points.xy[:, 1].max(), response.width
    lattice = Grid(west, north, step, step, 1, 1).padded(_HALF_LATTICE)

    def values(window: Window) -> Floats:
        found = np.empty(window.shape)
        for row in range(window.row, window.row_end, _BLOCK_SIDE):
            for col in range(window.col, window.col_end, _BLOCK_SIDE):
                block = window.clip(Window(row, col, _BLOCK_SIDE, _BLOCK_SIDE))
                assert block is not None
                found[block.within(window).slices] = heights_on(lattice.part(block))
        return found

    trend = QuadricTrend.through(points.xy[:1], np.median(points.z, keepdims=True))
    return NodeSource(values, lattice, response, trend, exact_holes=False)


@dataclass(frozen=True)
class FilteredPatch:
    """The filtered surface within some bounds.

    :param samples: the data whose deviations are wanted
    :param near: points and a distance; cells further than that from all are NaN
    """

    nodes: NodePatch
    samples: Points
    near: tuple[Floats, float] | None

    def on_grid(
        self, grid: Grid, order: int = 2, feedback: Feedback = SILENT
    ) -> Derivatives:
        """Return the surface at the cell centres; derivatives above ``order`` are NaN."""
        fields = self.nodes.on_axes(grid.eastings(), grid.northings(), order, feedback)
        hide_far_cells(fields, grid, self.near)
        return with_unasked(fields)

    def deviations(self) -> Deviations:
        """Return the surface less the data, at the samples."""
        samples = self.samples
        return Deviations(samples, self.nodes.at(samples.xy)[0] - samples.z)
