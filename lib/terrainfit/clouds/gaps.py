"""The gaps in a cloud at a region's edge, whose far shores shape the surface inside."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.grid import Bounds, Grid

_CELLS_PER_MARGIN = 4
_MOST_CELLS = 1500  # a side


class GapRims(NamedTuple):
    """The cells within a margin of the gaps."""

    grid: Grid
    cells: Bools

    def contains(self, xy: Floats) -> Bools:
        row, col, inside = self.grid.cells_at(xy)
        return inside & self.cells[row, col]


def thinned(xy: Floats, margin: float) -> Floats:
    """Return one of the places in each small square, which is enough to see gaps."""
    squares = (xy // (margin / _CELLS_PER_MARGIN / 2)).astype(np.int64)
    keys = squares[:, 0] * 2**31 + squares[:, 1]
    starts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))  # Scans come in runs.
    return xy[starts[np.unique(keys[starts], return_index=True)[1]]]


def far_shores(
    places_in: Callable[[Bounds], Iterable[Floats]],
    region: Bounds,
    margin: float,
    extent: Bounds,
) -> GapRims | None:
    """Return where points beyond a region's margin are needed, if anywhere.

    :param places_in: yields at least the thinned places within some bounds
    :param extent: the rectangle around the whole cloud
    """
    reach = margin
    while True:
        west, south, east, north = wanted = region.grown(reach)
        # Whether the cloud goes on to the west, south, east and north.
        goes_on = np.subtract(wanted, extent) * (1, 1, -1, -1) > 0
        if reach == margin and not goes_on.any():
            return None
        west, south = max(west, extent.west), max(south, extent.south)
        east, north = min(east, extent.east), min(north, extent.north)
        sides = np.array([north - south, east - west])
        size = max(margin / _CELLS_PER_MARGIN, sides.max() / _MOST_CELLS)
        rows, cols = np.maximum(sides // size, 1).astype(int).tolist()
        if not sides.all():
            return None
        grid = Grid(west, north, sides[1] / cols, sides[0] / rows, rows, cols)
        gaps, depths = _gaps_at(region.grown(margin / 2), grid, places_in(wanted))
        shores = ndimage.maximum_filter(gaps, 2 * int(np.ceil(margin / size)) + 1)
        # A triangle spans no more than the widest circle in a gap, but for a bay,
        # across which the hull passes however narrow it is.
        is_wide = (2 * depths[gaps].max(initial=0) - 1) * size + margin / 2 > reach
        is_bay = (_touches(gaps) & ~goes_on).any()
        if not ((is_wide or is_bay) and (_touches(shores) & goes_on).any()):
            return GapRims(grid, shores) if reach > margin else None
        reach *= 2


def _gaps_at(
    near: Bounds, grid: Grid, places: Iterable[Floats]
) -> tuple[Bools, Floats]:
    """Return the empty cells that connect to some bounds, and their cells from data."""
    empty = np.ones(grid.shape, bool)
    for xy in places:
        row, col, inside = grid.cells_at(xy)
        empty[row[inside], col[inside]] = False
    labels = ndimage.label(empty)[0]
    window = grid.clip(grid.window_over(near))
    gaps = empty & np.isin(labels, labels[window.slices] if window else [])
    return gaps, ndimage.distance_transform_edt(empty)


def _touches(cells: Bools) -> Bools:
    """Tell whether any lie on the western, southern, eastern and northern edge."""
    edges = cells[:, 0], cells[-1], cells[:, -1], cells[0]
    return np.array([edge.any() for edge in edges])
