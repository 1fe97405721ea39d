"""Small voids, such as a bridge that was taken out of a DEM, which water must cross."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.grid import Grid

HOLE_CELLS = 250  # the most: a larger void may be a lake or a bay, and is an outlet
HOLE_EXTENT = 50  # the most rows or columns
_AROUND = np.ones((3, 3), bool)


class Holes(NamedTuple):
    """The rows and columns of the holes' cells, a height for each, and each hole's first."""

    row: Ints
    col: Ints
    heights: Floats
    is_first: np.ndarray


def find_holes(heights: Floats, grid: Grid, sinks: Floats) -> Holes:
    """Find the enclosed holes without a sink. Each lies at the lowest height of its rim."""
    is_void = np.isnan(heights)
    if not is_void.any():
        none = np.empty(0, np.int64)
        return Holes(none, none, np.empty(0), np.empty(0, bool))
    void, count = ndimage.label(is_void, _AROUND)
    is_hole = np.bincount(void[is_void], minlength=count + 1) <= HOLE_CELLS
    is_hole[np.r_[0, void[0], void[-1], void[:, 0], void[:, -1]]] = False
    is_hole[void[grid.cells_under(sinks)]] = False
    row, col = np.nonzero(is_hole[void])
    _, first, hole = np.unique(void[row, col], return_index=True, return_inverse=True)
    level, least, most = np.full((3, len(first), 2), np.inf)
    for down, right in np.ndindex(3, 3):
        np.fmin.at(level[:, 0], hole, heights[row + down - 1, col + right - 1])
    np.minimum.at(least, hole, np.c_[row, col])
    np.minimum.at(most, hole, -np.c_[row, col])
    is_small = ((-most - least).max(axis=1, initial=0) < HOLE_EXTENT)[hole]
    cells = row, col, level[hole, 0], first[hole] == np.arange(len(hole))
    return Holes._make(values[is_small] for values in cells)
