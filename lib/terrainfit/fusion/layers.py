"""Surfaces on the region's lattice that are read by window, however large they are."""

from collections.abc import Callable, Iterator

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.geometry.lattices import strips_of
from terrainfit.prior.unet import STRIDE
from terrainfit.tiling import Block

Layer = Callable[[Grid], Block]
"""Gives "heights", and mostly "sigma", on any window of a lattice. NaN is unknown."""


def aligned(lattice: Grid, bounds: Bounds) -> Grid:
    """Return cells over a rectangle, in blocks of ``STRIDE`` from a lattice's corner."""
    window = lattice.window_over(bounds)
    above, before = window.row % STRIDE, window.col % STRIDE
    rows, cols = window.rows + above, window.cols + before
    shape = rows + -rows % STRIDE, cols + -cols % STRIDE
    return lattice.part(Window(window.row - above, window.col - before, *shape))


def anchored(grid: Grid, data: Bounds) -> Grid:
    """Return a grid's lattice from the data's corner, so that no region moves the blocks."""
    return grid.part(grid.window_over(data))


def strips(grid: Grid) -> Iterator[Grid]:
    """Yield a grid's rows from the north, some at a time."""
    return map(grid.part, strips_of(grid, STRIDE))


def sampled(layer: Layer, grid: Grid, xy: Floats) -> Floats:
    """Return a layer's heights at some places, bilinearly; NaN where their cell has none."""
    found, done = np.full(len(xy), np.nan), 0
    row, col, inside = grid.cells_at(xy)
    for strip in strips(grid):
        own = np.flatnonzero(inside & (row >= done) & (row < done + strip.rows))
        if len(own):
            heights = layer(strip.padded(1))["heights"]
            own = own[~np.isnan(heights[row[own] - done + 1, col[own] + 1])]
            found[own] = strip.padded(1).sample(heights, xy[own])
        done += strip.rows
    return found


def patched(upper: Block, lower: Block) -> Block:
    """Return the upper block, and the lower one where that has no height."""
    is_void = np.isnan(upper["heights"])
    return {name: np.where(is_void, lower[name], upper[name]) for name in lower}


def joined(*rectangles: Bounds) -> Bounds:
    return Bounds.around(np.reshape(rectangles, (-1, 2)))


def shared(one: Bounds, other: Bounds) -> Bounds:
    """Return the part of a rectangle within another that it overlaps."""
    return Bounds(*np.reshape(one, (2, 2)).clip(other[:2], other[2:]).ravel())
