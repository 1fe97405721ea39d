"""Points in a scratch file, sorted into the squares that are nodes of their tree."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.grid import Bounds
from terrainfit.tiling.scratch import ScratchTable
from terrainfit.topo.points.clusters import (
    BITS,
    ClosedClusters,
    ClusterTree,
    StepLattice,
)

_COLUMNS = 4  # easting, northing, height and weight
_POINTS_PER_BLOCK, _MOST_BLOCKS = 256, 60_000


class PointBlocks:
    """Rows of easting, northing, height and weight, of which only summaries are held.

    :param strips: rows, from west to east
    :ivar closed: each block as one cluster
    :ivar boxes: each block's west, south, east and north
    :ivar first_rows: one of each block's rows
    """

    def __init__(self, strips: Iterable[Floats], scratch: str | None) -> None:
        self._table = ScratchTable(scratch, (float, _COLUMNS))
        self._starts, corners = [0], []
        for rows in strips:
            self._table.append(rows)
            self._starts.append(self._starts[-1] + len(rows))
            corners.append(Bounds.around(rows[:, :2]))
        self.bounds = Bounds.around(np.reshape(corners, (-1, 2)))
        self._lattice = lattice = StepLattice.over(np.reshape(self.bounds, (2, 2)))
        area = np.subtract(self.bounds[2:], self.bounds[:2]).prod()
        side = math.sqrt(area * max(_POINTS_PER_BLOCK / len(self), 1 / _MOST_BLOCKS))
        self._bits = min(round(math.log2(max(side / lattice.step, 1))), BITS)
        self.side = lattice.step * 2**self._bits
        self._summarise()

    def __len__(self) -> int:
        return self._starts[-1]

    def strips(self) -> Iterator[Floats]:
        """Yield the rows of each strip, in no particular order."""
        for start, stop in zip(self._starts, self._starts[1:], strict=False):
            yield self._table.read(start, stop)

    def overlapping(self, bounds: Bounds) -> Bools:
        """Tell which blocks may have points in a rectangle."""
        west, south, east, north = bounds.grown(self._lattice.step)
        boxes = self.boxes.T
        return (
            (boxes[0] <= east)
            & (boxes[1] <= north)
            & (boxes[2] >= west)
            & (boxes[3] >= south)
        )

    def rows_of(self, blocks: Bools) -> Floats:
        """Return the rows of some blocks."""
        return self._table.read(*self._runs[:, blocks[self._block_of_run]])

    def within(self, bounds: Bounds) -> Floats:
        """Return the rows in a rectangle."""
        rows = self.rows_of(self.overlapping(bounds))
        return rows[bounds.contains(rows[:, :2])]

    def tree(self, opened: Bools, base: float) -> ClusterTree:
        """Return the tree of all points less a height, with only some blocks in detail."""
        rows, closed = self.rows_of(opened), self.closed.select(~opened)
        closed.clusters[:, 2] -= base
        points = rows[:, :2], rows[:, 2] - base, rows[:, 3]
        return ClusterTree(*points, self._lattice, closed)

    def _summarise(self) -> None:
        """Sort each strip into runs, one for each block in it, and add up the blocks."""
        lattice, parts = self._lattice, []
        for start, rows in zip(self._starts, self.strips(), strict=False):
            steps = lattice.steps(rows[:, :2])
            keys = lattice.keys(steps) >> 2 * self._bits
            order = np.argsort(keys, kind="stable")
            rows, steps, keys = rows[order], steps[order], keys[order]
            self._table.write(start, rows)
            firsts = np.flatnonzero(np.diff(keys, prepend=-1))
            runs = ClosedClusters.of_points(rows, steps).joined(firsts)
            parts.append((keys[firsts], start + firsts, rows[firsts], *runs))
        keys, starts, rows, *joined = map(np.concatenate, zip(*parts, strict=True))
        self._runs = np.array([starts, np.append(starts[1:], len(self))])
        self._block_of_run = np.unique(keys, return_inverse=True)[1]
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        self.closed = ClosedClusters(*joined).select(order).joined(firsts)
        self.first_rows = rows[order[firsts]]
        self.boxes = self.closed.boxes * lattice.step + np.tile(lattice.centre, 2)
