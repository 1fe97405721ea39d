"""Gathering points that lie much closer together than the surface's shortest waves."""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, as_floats


class Bins(NamedTuple):
    """Weighted means of points.

    :param weights: the sum of their points' weights
    :param of_point: the bin of each point
    """

    xy: Floats
    z: Floats
    weights: Floats
    of_point: Ints


def gathered(points: Bins, side: float) -> Bins:
    """Return a mean for each square, or the points if that would not halve them."""
    xy, z, weights, _ = points
    centre = (xy.min(axis=0) + xy.max(axis=0)) / 2
    # The odd shift keeps the points of a lattice off the squares' borders.
    squares = np.floor((xy - centre) / side + 0.4871) @ (1, 1j)
    distinct, of_point = np.unique(squares, return_inverse=True)
    if not 3 <= len(distinct) <= len(z) / 2:
        return points
    totals = as_floats(np.bincount(of_point, weights))
    east, north, heights = (
        np.bincount(of_point, weights * values) / totals
        for values in (*(xy - centre).T, z - z[0])
    )
    places = np.column_stack((east, north)) + centre
    return Bins(places, heights + z[0], totals, of_point)
