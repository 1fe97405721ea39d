"""Which cells get a height: those of the data, and the voids that they enclose."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from terrainfit.clouds.cells import cells_as_points
from terrainfit.fusion.gaps.evidence import Evidence
from terrainfit.fusion.gaps.pyramid import Cover
from terrainfit.fusion.layers import joined, strips
from terrainfit.geometry.arrays import Bools, distinct
from terrainfit.geometry.distances import far_cells
from terrainfit.geometry.features import Points
from terrainfit.geometry.filters import nearest_cells
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.geometry.lattices import coarsened
from terrainfit.geometry.rasters import Raster
from terrainfit.tiling import Block, Resources
from terrainfit.tiling.layer_store import LayerStore

_OVERVIEW_CELLS = 1_000_000


class Overview:
    """Some of the cells of whole rasters, for the voids that lead far out of a region."""

    def __init__(self, rasters: Sequence[Raster], lattice: Grid) -> None:
        bounds = joined(*(one.grid.bounds for one in rasters))
        step = math.ceil(
            math.sqrt(lattice.part(lattice.window_over(bounds)).cells / _OVERVIEW_CELLS)
        )
        lattice = coarsened(lattice, step)
        self.grid = lattice.part(lattice.window_over(bounds).grown(1))
        self.heights = np.full(self.grid.shape, np.nan)
        for raster in rasters:
            np.copyto(
                self.heights, raster.read(self.grid), where=np.isnan(self.heights)
            )
        labels = ndimage.label(np.isnan(self.heights))[0]
        self._is_open = labels == labels[0, 0]
        self.has_voids = bool((labels != labels[0, 0])[labels > 0].any())

    def is_open(self, grid: Grid) -> Bools:
        """Tell which cells lie in or beside a void that reaches the rasters' edge."""
        return ndimage.maximum_filter(self._is_open, 3)[nearest_cells(self.grid, grid)]

    def beyond(self, bounds: Bounds) -> Points:
        points = cells_as_points(self.heights, self.grid)
        return points.select(~bounds.contains(points.xy))


def with_enclosed(
    known: Cover, grid: Grid, leads_out: Callable[[Grid], Bools], resources: Resources
) -> Cover:
    """Return the known cells and their voids, but for those that are open at the edge.

    :param leads_out: tells where a void at the grid's edge is open beyond it too
    """

    def labelled() -> Iterator[tuple[Grid, np.ndarray]]:
        total = 0  # 0 stands for the known cells, and at the end for the outside
        for strip in strips(grid):
            labels, count = ndimage.label(~known(strip), output=np.int64)
            yield strip, np.where(labels, labels + total, 0)
            total += count

    links, above, count, done = [np.zeros((2, 1), int)], np.zeros(grid.cols, int), 0, 0
    for strip, labels in labelled():
        is_edge = np.zeros(strip.shape, bool)
        is_edge[:, [0, -1]] = True
        is_edge[0] |= done == 0
        done, count = done + strip.rows, max(count, labels.max())
        is_edge[-1] |= done == grid.rows
        if (is_edge := is_edge & (labels > 0)).any():
            outer = distinct(labels[is_edge & leads_out(strip)])
            links.append(np.array([outer, 0 * outer]))
        links.append(np.array([above, labels[0]])[:, (above > 0) & (labels[0] > 0)])
        above = labels[-1]
    ends = np.hstack(links)
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), (count + 1,) * 2)
    group = connected_components(graph, directed=False)[1]
    is_covered = group != group[0]
    if not is_covered.any():
        return known
    is_covered[0] = True
    blocks = ({"covered": is_covered[labels] * 1.0} for _, labels in labelled())
    store = LayerStore(blocks, grid, resources)
    return lambda part: store.read(part)["covered"] == 1


def near_data(evidence: Evidence, grid: Grid, distance: float) -> Bools:
    """Tell which cells lie within a distance of a point, a line or a cell with a height."""
    wide = grid.part(grid.window_over(grid.bounds.grown(distance + grid.cell_size)))
    places = [
        part.xy for one in evidence.clouds for part in one.store.points(wide.bounds)
    ]
    places.append(evidence.along_lines(wide).xy)
    near = np.zeros(grid.shape, bool)
    if evidence.cells and (
        window := wide.clip(wide.window_over(evidence.cells.grid.bounds))
    ):
        found: Block = evidence.cells.layer(wide.part(window))
        known = ~np.isnan(found["heights"])
        rim = np.nonzero(known & ~ndimage.minimum_filter(known, 3))
        places.append(wide.part(window).to_xy(*rim))
        near = ~np.isnan(evidence.cells.layer(grid)["heights"])
    return near | ~far_cells(grid, np.vstack(places), distance * (1 + 1e-9))
