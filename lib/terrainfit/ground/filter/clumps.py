"""Scraps of a dense cloud beyond its outline, such as treetops in one photograph."""

import numpy as np
import shapely
from scipy import ndimage

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.ground.filter.seeds import cells_of

_SQUARE = 3  # cells: data in touching squares belong together
_LARGEST = 8  # squares
_MOST = 0.05  # of all squares: data that are mostly scraps are meant that way


def in_far_clumps(xy: Floats, cell: float) -> Bools:
    """Tell which points lie in small groups apart from the rest, and outside its hull.

    :param cell: the size of the filter's cells
    """
    if not len(xy):
        return np.zeros(0, bool)
    at = cells_of(xy, _SQUARE * cell, 4 * _LARGEST)
    point = np.full((at[0].max() + 1, at[1].max() + 1), -1)
    point[at] = np.arange(len(xy))
    filled = point >= 0
    group = ndimage.label(filled, np.ones((3, 3)))[0]
    small = filled & (np.bincount(group.ravel())[group] <= _LARGEST)
    if not 0 < small.sum() < _MOST * filled.sum():
        return np.zeros(len(xy), bool)
    rim = filled & ~small & ~ndimage.binary_erosion(filled)
    hull = shapely.multipoints(xy[point[rim]]).convex_hull
    small[small] = ~shapely.contains_xy(hull, *xy[point[small]].T)
    return small[at]
