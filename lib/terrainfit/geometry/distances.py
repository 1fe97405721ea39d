"""What ``max_distance=`` means in every module."""

import numpy as np
from scipy.spatial import KDTree

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.grid import Grid


def far_cells(grid: Grid, xy: Floats, distance: float) -> Bools:
    """Tell which cells' centres lie further than a distance from every place."""

    tree, far = KDTree(xy, balanced_tree=False), np.empty(grid.shape, bool)
    for row in range(grid.rows):
        centres = grid.to_xy(np.full(grid.cols, row), np.arange(grid.cols))
        far[row] = tree.query(centres, distance_upper_bound=2 * distance)[0] > distance
    return far
