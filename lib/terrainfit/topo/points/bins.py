"""Binning points that lie much closer together than the surface's shortest waves."""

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


def binned(points: Bins, side: float) -> Bins:
    """Return a mean for each square, or the points if that would not halve them."""
    centre = (points.xy.min(axis=0) + points.xy.max(axis=0)) / 2
    bins = square_means(points, centre, side)
    return bins if halves(len(bins.z), len(points.z)) else points


def halves(bins: int, points: int) -> bool:
    """Tell whether so many bins are worth having, and enough for a surface."""
    return 3 <= bins <= points / 2


def squares_of(xy: Floats, centre: Floats, side: float) -> np.ndarray:
    """Return each point's column and row, as a complex number."""
    # The odd shift keeps the points of a lattice off the squares' borders.
    return np.floor((xy - centre) / side + 0.4871) @ (1, 1j)


def square_means(points: Bins, centre: Floats, side: float) -> Bins:
    """Return a mean for each square of a lattice around a centre."""
    xy, z, weights, _ = points
    of_point = np.unique(squares_of(xy, centre, side), return_inverse=True)[1]
    totals = as_floats(np.bincount(of_point, weights))
    east, north, heights = (
        np.bincount(of_point, weights * values) / totals
        for values in (*(xy - centre).T, z - z[0])
    )
    positions = np.column_stack((east, north)) + centre
    return Bins(positions, heights + z[0], totals, of_point)
