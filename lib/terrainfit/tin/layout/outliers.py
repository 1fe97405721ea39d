"""Finding data that disagree with their neighbours, so that no vertex goes to them."""

import numpy as np
from scipy.spatial import KDTree

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Points
from terrainfit.runtime.parallel import map_threads

_NEIGHBOURS = 20  # a robust local fit needs a clear majority of good ones
_REWEIGHTINGS = 6  # later ones change few verdicts
_SCATTERS = 6.0  # rough terrain has long tails, so more than the usual three
_CHUNK = 4096  # points whose neighbours fit in a few megabytes


def find_outliers(data: Points) -> tuple[Bools, Floats]:
    """Tell which points are outliers, and return the height that each should have.

    A point is compared with the L1 plane of its neighbours. It is an outlier if it
    is further off than six times their median distance from that plane.
    """
    if len(data) <= _NEIGHBOURS:
        return np.zeros(len(data), bool), data.z
    floor = 1e-9 * float(np.ptp(data.z)) or 1.0
    expected, scatter = _planes_of_neighbours(data, floor)
    np.maximum(scatter, max(float(np.median(scatter)), floor), out=scatter)
    scatter *= _SCATTERS
    misfit = data.z - expected
    return np.abs(misfit, out=misfit) > scatter, expected


def _planes_of_neighbours(data: Points, floor: float) -> tuple[Floats, Floats]:
    """Return the height of each point's plane, and the scatter about it."""

    tree = KDTree(data.xy, balanced_tree=False)
    # A slight skew orders the equally near neighbours of a grid, whatever the rounding.
    skew = 1e-3 * tree.query(data.xy[:: len(data) // 100 + 1], 2)[0][:, 1].min()

    def judge(first: int) -> Floats:
        own = slice(first, first + _CHUNK)
        near = tree.query(data.xy[own] + (skew, skew / np.pi), _NEIGHBOURS + 1)[1]
        offsets = data.xy[near[:, 1:]] - data.xy[own, None]
        return _plane_and_scatter(offsets, data.z[near[:, 1:]], floor)

    expected, scatter = np.empty(len(data)), np.empty(len(data))
    firsts = range(0, len(data), _CHUNK)
    for first, found in zip(firsts, map_threads(judge, firsts), strict=True):
        expected[first : first + _CHUNK], scatter[first : first + _CHUNK] = found
    return expected, scatter


def _plane_and_scatter(offsets: Floats, heights: Floats, floor: float) -> Floats:
    """Return each neighbourhood's plane at the origin, and its median distance."""
    offsets = offsets / np.abs(offsets).max(axis=(1, 2), keepdims=True)
    terms = np.dstack((np.ones(heights.shape), offsets))
    level = np.median(heights, axis=1)
    residuals = heights - level[:, None]
    for _ in range(_REWEIGHTINGS):
        distances = np.abs(residuals)
        least = 0.1 * np.median(distances, axis=1, keepdims=True) + floor
        weighted = terms.transpose(0, 2, 1) * (least / (distances + least))[:, None]
        # The damping keeps the plane level across neighbours that lie on one line.
        normal = weighted @ terms + 1e-6 * np.identity(3)
        change = np.linalg.solve(normal, weighted @ residuals[..., None])
        residuals -= (terms @ change)[..., 0]
        level += change[:, 0, 0]
    return np.array([level, np.median(np.abs(residuals), axis=1)])
