"""What each segment contributes along one axis of a grid.

A segment's weight is a product of one factor for each axis, and so is its polynomial.
Segments in one row or column share their factor.
"""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.runtime.jit import kernel
from terrainfit.topo.points import chebyshev
from terrainfit.topo.points.segments import REACH, weight

_PADDING = 0.08  # of the cells' span: a polynomial is least exact at its ends


class AxisTables(NamedTuple):
    """One axis of a grid, with an entry for each segment.

    A table has three layers, for the value and two derivatives. Each has a row with the
    segment's weight at its cells, then that weight times each node's share in them.

    :param positions: the coordinates of the cells
    :param first: the first cell in the segment's reach
    :param cells: how many are in reach
    :param nodes: how many nodes its table has
    :param table_at: where that starts in ``tables``
    :param offsets_at: where its nodes' offsets from its centre start in ``offsets``
    """

    positions: Floats
    first: Ints
    cells: Ints
    nodes: Ints
    table_at: Ints
    offsets_at: Ints
    tables: Floats
    offsets: Floats


def cells_in_reach(positions: Floats, centres: Floats, halves: Floats) -> Ints:
    """Return (2, n) starts and stops of cells, whose coordinates may rise or fall."""
    sign = 1 if positions[0] <= positions[-1] else -1
    ends = sign * centres + REACH * halves * np.array([[-1], [1]])
    return np.searchsorted(sign * positions, ends)


class GridAxis:
    """The stretches of an axis that segments reach. Each must reach a cell.

    :param scale: k / 2 along this axis
    :param smoothed: see :func:`chebyshev.node_counts`
    :ivar cells: how many cells each segment reaches
    :ivar nodes: how many nodes its polynomial would need
    """

    def __init__(
        self,
        positions: Floats,
        centres: Floats,
        halves: Floats,
        scale: float,
        smoothed: bool,
    ) -> None:
        distinct, self._kind = np.unique(centres + 1j * halves, return_inverse=True)
        self._places, self._centres, self._halves = (
            positions,
            distinct.real,
            distinct.imag,
        )
        self._spans = first, stop = cells_in_reach(
            positions, self._centres, self._halves
        )
        low, high = (
            np.sort((positions[first], positions[stop - 1]), axis=0) - self._centres
        )
        spare, reach = _PADDING * (high - low), REACH * self._halves
        low, high = np.maximum(low - spare, -reach), np.minimum(high + spare, reach)
        self._middles, self._widths = (low + high) / 2, (high - low) / 2
        self._counts = chebyshev.node_counts(self._widths * scale, smoothed)
        self.cells, self.nodes = (stop - first)[self._kind], self._counts[0][self._kind]

    def tables(self, by_nodes: Bools) -> AxisTables:
        """Return the tables, with nodes for the segments that use a polynomial."""
        kind, (first, stop) = self._kind, self._spans
        counts = np.zeros_like(first)
        counts[kind[by_nodes]] = self.nodes[by_nodes]
        sizes = 3 * (counts + 1) * (stop - first)
        table_at, offsets_at = np.cumsum(sizes) - sizes, np.cumsum(counts) - counts
        tables, offsets = np.zeros(sizes.sum()), np.empty(counts.sum())
        for one, count in enumerate(counts.tolist()):
            positions = self._places[first[one] : stop[one]] - self._centres[one]
            shares: Floats = np.empty((3, 0, 0))
            if count:
                middle, width = self._middles[one], self._widths[one]
                terms = int(self._counts[1][one])
                nodes = middle + width * chebyshev.nodes(count, terms)
                offsets[offsets_at[one] :][:count] = nodes
                shares = chebyshev.interpolation(
                    count, terms, positions - middle, width
                )
            table = tables[table_at[one] :][: sizes[one]].reshape(3, count + 1, -1)
            _fill_table(positions, self._halves[one], shares, table)
        each = first[kind], self.cells, counts[kind], table_at[kind], offsets_at[kind]
        return AxisTables(self._places, *each, tables, offsets)


@kernel
def _fill_table(positions: Floats, half: float, shares: Floats, table: Floats) -> None:
    for cell in range(len(positions)):
        w, first, second = weight(positions[cell] / half, REACH)
        first, second = first / half, second / (half * half)
        table[0, 0, cell], table[1, 0, cell], table[2, 0, cell] = w, first, second
        for node in range(shares.shape[1]):
            share, slope = shares[0, node, cell], shares[1, node, cell]
            table[0, node + 1, cell] = w * share
            table[1, node + 1, cell] = first * share + w * slope
            bend = w * shares[2, node, cell]
            table[2, node + 1, cell] = second * share + 2 * first * slope + bend
