"""Carrying a spline one node on, past its outer nodes and into its voids."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from terrainfit.geometry.arrays import Floats
from terrainfit.sibson.spline import SibsonSpline


def with_rim(spline: SibsonSpline, bounded: bool = False) -> SibsonSpline:
    """Return the spline with values at all neighbours of its nodes. It stays C1.

    A new node takes the mean of its neighbours' tangent planes.

    :param bounded: keep each new height within the range of those neighbours
    """
    x, y = _lengthened(spline.x), _lengthened(spline.y)
    nodes = np.pad(spline.nodes, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    known = ~np.isnan(nodes[0])
    row, col = np.nonzero(ndimage.maximum_filter(known, 3) & ~known)
    totals, weights = np.zeros((3, len(row))), np.zeros(len(row))
    lowest, highest = np.full((2, len(row)), np.nan)
    for down, right in np.ndindex(3, 3):
        # At the array's edge this lands on another new node, which has no weight.
        from_row = np.clip(row + down - 1, 0, len(y) - 1)
        from_col = np.clip(col + right - 1, 0, len(x) - 1)
        z, dx, dy = nodes[:, from_row, from_col]
        plane = z + dx * (x[col] - x[from_col]) + dy * (y[row] - y[from_row])
        weight = known[from_row, from_col] * (1.0 if 1 in (down, right) else 0.25)
        totals += weight * np.nan_to_num([plane, dx, dy])
        weights += weight
        lowest, highest = np.fmin(lowest, z), np.fmax(highest, z)
    totals /= weights
    if bounded:
        totals[0] = np.clip(totals[0], lowest, highest)
    nodes[:, row, col] = totals
    return replace(spline, x=x, y=y, nodes=nodes)


def _lengthened(axis: Floats) -> Floats:
    return np.pad(axis, 1, mode="reflect", reflect_type="odd")
