"""How well a terrain drains, and how well its water keeps to the streams."""

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.basins.levels import spill_levels
from terrainfit.drainage.basins.water import Water, flat_heights
from terrainfit.drainage.cells.tracing import cells_under
from terrainfit.drainage.streams.noding import clipped
from terrainfit.drainage.streams.segments import Segments
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid

POOLED_DEPTH = 0.01
FOLLOWED_STEPS = 10  # part of the measure's definition


def stream_cells(streams: Lines, grid: Grid) -> Bools:
    """Tell which cells a line passes through.

    :param streams: the lines
    :param grid: the cells
    """
    segments = clipped(Segments.of(streams), grid.bounds, 0.0)
    return cells_under(Lattice(grid), segments.ends())


def pool_depths(heights: ArrayLike, grid: Grid, water: Water | None = None) -> Floats:
    """Return how deep water would stand on each cell before it runs off.

    It runs off at the grid's edge, beside NULL cells, and into lakes and the sea.

    :param heights: the DEM
    :param grid: its cells
    :param water: where water may leave, besides the edge
    """
    water = water or Water.on(grid)
    lattice = Lattice(grid, water.neighbors)
    flat = flat_heights(lattice, heights)
    ends = water.ways_out(lattice, np.isnan(flat)) | lattice.flat(water.is_wet, False)
    filled = spill_levels(flat, ends | np.isnan(flat), lattice.steps)
    return lattice.unflat(filled - flat)


def pooled_share(
    depths: Floats, cells: Bools | None = None, deeper: float = POOLED_DEPTH
) -> float:
    """Return the share of the cells, by default all, that lie in depressions.

    :param depths: from :func:`pool_depths`
    :param cells: true for those to count
    :param deeper: the depth that a depression must exceed
    """
    depths = as_floats(depths)
    chosen = ~np.isnan(depths) if cells is None else cells & ~np.isnan(depths)
    return float(np.mean(depths[chosen] > deeper)) if chosen.any() else np.nan


def following_share(
    heights: ArrayLike, grid: Grid, cells: Bools, water: Water | None = None
) -> float:
    """Return the share of stream cells whose water follows the streams.

    Water takes ten steps of steepest descent (D8). It follows if it never stalls and
    stays within one cell of a stream, or until it reaches the grid's edge, a cell
    beside NULL, a lake or the sea.

    :param heights: the DEM
    :param grid: its cells
    :param cells: from :func:`stream_cells`
    :param water: where streams may end
    """
    water = water or Water.on(grid)
    lattice = Lattice(grid, water.neighbors)
    flat, is_stream = flat_heights(lattice, heights), lattice.flat(cells, False)
    arrived = water.ways_out(lattice, np.isnan(flat))
    arrived |= lattice.flat(water.is_wet, False)
    starts = np.flatnonzero(is_stream & ~np.isnan(flat))
    if not len(starts):
        return np.nan
    lost = strays(lattice, flat, starts, Lattice(grid).beside(is_stream), arrived)
    return 1 - float(lost.mean())


def strays(
    lattice: Lattice, heights: Floats, starts: Ints, is_near: Bools, arrived: Bools
) -> Bools:
    """Tell from which cells water stalls or leaves ``is_near`` before it arrives."""
    lost = np.zeros(len(starts), bool)
    running, cell = np.arange(len(starts)), starts
    receiver = lattice.receivers(heights) if len(starts) else starts
    for _ in range(FOLLOWED_STEPS):
        going = ~arrived[cell]
        running, cell = running[going], cell[going]
        lower = receiver[cell]
        fails = (lower < 0) | ~(is_near[lower] | arrived[lower])
        lost[running[fails]] = True
        running, cell = running[~fails], lower[~fails]
    return lost
