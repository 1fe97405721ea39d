"""Finding the points near a place, for the trials of cross-validation."""

import numpy as np
from scipy.spatial import cKDTree

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.topo.clusters import BITS

_RESOLUTION = 2.0**-BITS  # of the data's extent
_PROBE_DISTANCES = np.array([1.5, 3, 6, 12])
_DIRECTIONS = 4  # enough to surround a place


class PointIndex:
    """A k-d tree on rounded coordinates, so that ties fall alike in any unit."""

    def __init__(self, xy: Floats) -> None:
        low, high = xy.min(axis=0), xy.max(axis=0)
        self.centre, self.extent = (low + high) / 2, float((high - low).max()) or 1.0
        self.tree = cKDTree(self._shares(xy), balanced_tree=False)

    def __len__(self) -> int:
        return self.tree.n

    def nearest(self, places: Floats, count: int) -> tuple[Floats, Ints]:
        """Return the distances to the nearest points and their indices, a row a place."""
        distances, found = self._nearest(self._shares(places), count)
        return distances * self.extent, found

    def within(self, place: Floats, radius: float) -> Ints:
        """Return the points within a distance of one place, in their order."""
        found = self.tree.query_ball_point(self._shares(place), radius / self.extent)
        return np.sort(np.array(found, np.int64))

    def neighbourhoods(self, places: Floats, count: int) -> Ints:
        """Return ``count`` points for each place: the nearest, and a few far ones.

        The nearest alone may all lie on one contour or track. Some are
        therefore taken from further out, in every direction.
        """
        shares, count = self._shares(places), min(count, len(self))
        distances, near = self._nearest(shares, count)
        if count == len(self) or not len(places):
            return near
        stagger = np.arange(len(_PROBE_DISTANCES))[:, None] / 2
        angles = 2 * np.pi * (np.arange(_DIRECTIONS) + stagger + 0.2) / _DIRECTIONS
        ring = np.stack((np.cos(angles), np.sin(angles)), axis=-1)
        pattern = (ring * _PROBE_DISTANCES[:, None, None]).reshape(-1, 2)
        probes = shares[:, None] + distances[:, -1, None, None] * pattern
        far = self._nearest(probes.reshape(-1, 2), 1)[1].reshape(len(shares), -1)
        # Each far point that is new takes the place of one of the furthest near ones.
        far.sort(axis=1)
        new = np.diff(far, axis=1, prepend=-1) > 0
        away = np.linalg.norm(self.tree.data[far] - shares[:, None], axis=2)
        new &= away > distances[:, -1:] * (1 + 1e-9)
        near[np.nonzero(new)[0], count - np.cumsum(new, axis=1)[new]] = far[new]
        return near

    def spread_sample(self, count: int) -> Ints:
        """Return points spread over the data in proportion to their density."""
        ranks = (np.arange(min(count, len(self))) + 0.5) / min(count, len(self))
        return self.tree.indices[(ranks * len(self)).astype(np.int64)]

    def _shares(self, xy: Floats) -> Floats:
        return np.round((xy - self.centre) / (self.extent * _RESOLUTION)) * _RESOLUTION

    def _nearest(self, shares: Floats, count: int) -> tuple[Floats, Ints]:
        distances, found = self.tree.query(shares, count)
        return distances.reshape(-1, count), found.reshape(-1, count)
