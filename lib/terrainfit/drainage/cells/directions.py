"""Where each cell's water goes on a finished terrain, and how much gathers there."""

import numpy as np

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.basins.water import Water
from terrainfit.drainage.breaching.graph import (
    FORCED,
    OUTLET,
    VOID,
    CellGraph,
    bottoms_of,
    cross_flats,
    order_outlets_first,
    point_downhill,
)
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks

# r.watershed counts eighths of a turn from east, counter-clockwise. These are in the
# order of the lattice's steps.
_CODES = (8, 6, 4, 2, 7, 5, 3, 1)


class Runoff:
    """Steepest descent (D8), except that streams keep their course.

    Water crosses a lake by the shortest way to its outlet. It leaves the terrain where
    it may, if no neighbour is lower. ``receiver`` is -1 there, and at the bottom of a
    depression.
    """

    def __init__(
        self, grid: Grid, heights: Floats, water: Water, courses: Ints
    ) -> None:
        """:param courses: (from, to) pairs of the lattice's cells"""
        self._lattice = lattice = Lattice(grid, water.neighbors)
        z = lattice.flat(heights)
        self._kind = kind = np.where(np.isnan(z), np.uint8(VOID), np.uint8(0))
        leaving = np.flatnonzero(water.ways_out(lattice, kind > 0))
        if not len(water.outlets):
            leaving = leaving[lattice.steepest(z, leaving) == leaving]
        kind[leaving] = OUTLET
        self.receiver = np.full(len(z), -1, np.int32)
        source, to = courses.T
        # A lake's node may lie anywhere in it.
        courses = courses[np.isin(to - source, lattice.steps) & (z[source] > z[to])]
        kind[courses[:, 0]], self.receiver[courses[:, 0]] = FORCED, courses[:, 1]
        slot, none = np.empty(len(z), np.int32), np.empty(0, np.int64)
        sides = lattice.steps, lattice.distances
        graph = CellGraph(z, self.receiver, kind, slot, *sides, none, none, none, none)
        for_chunks(point_downhill, len(z), graph, grain=1 << 16)
        cross_flats(graph, bottoms_of(graph))

    def gathered(self) -> Ints:
        """Return how many cells drain through each flat cell, itself included."""
        order = np.empty_like(self.receiver)
        count = order_outlets_first(self.receiver, self._kind, order)
        cells = np.ones_like(self.receiver)
        _gather(self.receiver, order[:count], cells)
        return cells

    def codes(self) -> Floats:
        """Return r.watershed's directions: negative off the map, and 0 in a depression."""
        codes = np.zeros(len(self._kind), np.int8)
        step = self.receiver - np.arange(len(codes), dtype=np.int32)
        step[self.receiver < 0] = 0
        leaving = np.flatnonzero(self._kind == OUTLET)
        for move, code in list(zip(self._lattice.steps, _CODES, strict=True))[::-1]:
            codes[step == move] = code
            codes[leaving[self._kind[leaving + move] == VOID]] = -code
        is_void = self._lattice.unflat(self._kind) == VOID
        return np.where(is_void, np.float32(np.nan), self._lattice.unflat(codes))


@lean
def _gather(receiver: Ints, order: Ints, cells: Ints) -> None:
    for cell in order[::-1]:
        if receiver[cell] >= 0:
            cells[receiver[cell]] += cells[cell]
