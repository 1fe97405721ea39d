"""Choosing neighbours and samples among points, with SciPy's k-d tree."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from terrainfit.geometry.arrays import Floats, Ints, as_ints
from terrainfit.topo.points.clusters import BITS, StepLattice

_PROBE_DISTANCES = np.array([1.5, 3, 6, 12])  # times that of the furthest neighbour
_DIRECTIONS = 4  # enough to surround a point


class PointIndex:
    """Points whose coordinates are rounded to a lattice, so that ties fall alike in any unit."""

    def __init__(self, xy: Floats) -> None:
        lattice = StepLattice.over(xy)
        self.centre, self._step = lattice
        self.extent, self._steps = lattice.step * 2**BITS, lattice.steps
        self._points = lattice.steps(xy)

    def __len__(self) -> int:
        return len(self._points)

    @cached_property
    def order(self) -> Ints:
        """The points in Z order."""
        return np.argsort(StepLattice.keys(self._points), kind="stable")

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._points, balanced_tree=False)

    def nearest(self, positions: Floats, count: int) -> tuple[Floats, Ints]:
        """Return the distances to the nearest points and their indices, a row a query."""
        distances, found = self._nearest(self._steps(positions), count)
        return distances * self._step, found

    def within(self, point: Floats, radius: float) -> Ints:
        """Return the points within a distance of one position, in their order."""
        found = self._tree.query_ball_point(self._steps(point), radius / self._step)
        return np.sort(as_ints(found))

    def neighbourhoods(self, positions: Floats, count: int) -> Ints:
        """Return ``count`` points for each position: the nearest, and a few far ones.

        The nearest alone may all lie on one contour or track. Some are
        therefore taken from further out, in every direction.
        """
        steps, count = self._steps(positions), min(count, len(self))
        distances, near = self._nearest(steps, count)
        if count == len(self) or not len(positions):
            return near
        stagger = np.arange(len(_PROBE_DISTANCES))[:, None] / 2
        angles = 2 * np.pi * (np.arange(_DIRECTIONS) + stagger + 0.2) / _DIRECTIONS
        ring = np.stack((np.cos(angles), np.sin(angles)), axis=-1)
        pattern = (ring * _PROBE_DISTANCES[:, None, None]).reshape(-1, 2)
        probes = steps[:, None] + distances[:, -1, None, None] * pattern
        far = self._nearest(probes.reshape(-1, 2), 1)[1].reshape(len(steps), -1)
        # Each far point that is new takes the place of one of the furthest near ones.
        far.sort(axis=1)
        new = np.diff(far, axis=1, prepend=-1) > 0
        away = np.linalg.norm(self._points[far] - steps[:, None], axis=2)
        new &= away > distances[:, -1:] * (1 + 1e-9)
        near[np.nonzero(new)[0], count - np.cumsum(new, axis=1)[new]] = far[new]
        return near

    def spread_sample(self, count: int) -> Ints:
        """Return points spread over the data in proportion to their density."""
        ranks = (np.arange(min(count, len(self))) + 0.5) / min(count, len(self))
        return self.order[(ranks * len(self)).astype(np.int64)]

    def _nearest(self, steps: Floats, count: int) -> tuple[Floats, Ints]:
        distances, found = self._tree.query(steps, count)
        return distances.reshape(-1, count), as_ints(found).reshape(-1, count)
