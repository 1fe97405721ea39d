"""Where cliffs part neighbouring cells."""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.jit import kernel


class Cuts(NamedTuple):
    """For each cell, whether a line runs between it and the next one east or south."""

    east: Bools
    south: Bools

    @classmethod
    def along(cls, lines: Lines, grid: Grid) -> "Cuts":
        """Return the cuts that lines make."""
        cuts = cls(np.zeros(grid.shape, bool), np.zeros(grid.shape, bool))
        row, col = grid.to_cells(lines.xy)
        starts = lines.segment_starts()
        turned = np.zeros(grid.shape[::-1], bool)
        _mark_crossings(cuts.east, row, col, starts)
        _mark_crossings(turned, col, row, starts)
        cuts.south[:] = turned.T
        return cuts

    def within(self, tall: int, wide: int) -> Bools:
        """Tell for each cell whether a cut runs through the block centred on it.

        A block of even size has its extra cell to the south and east.
        """
        found = np.zeros_like(self.east)
        for down, right in np.ndindex(tall, wide):
            shift = ((tall - 1) // 2 - down, (wide - 1) // 2 - right)
            if right < wide - 1:
                found |= np.roll(self.east, shift, (0, 1))
            if down < tall - 1:
                found |= np.roll(self.south, shift, (0, 1))
        return found

    def spans(self, row: Floats, col: Floats) -> Bools:
        """Tell whether a cut runs between the four cells around each place."""
        rows, cols = self.east.shape
        top = np.clip(row, 0, rows - 1).astype(np.int64)
        return self.within(2, 2)[top, np.clip(col, 0, cols - 1).astype(np.int64)]


@kernel
def _mark_crossings(cut: Bools, row: Floats, col: Floats, starts: Ints) -> None:
    """Mark where segments cross the rows of cell centres."""
    for v in starts:
        low, high = min(row[v], row[v + 1]), max(row[v], row[v + 1])
        first = int(max(np.ceil(low), 0))
        for at in range(first, int(min(np.ceil(high), cut.shape[0]))):
            share = (at - row[v]) / (row[v + 1] - row[v])
            left = np.floor(col[v] + share * (col[v + 1] - col[v]))
            if 0 <= left < cut.shape[1] - 1:
                cut[at, int(left)] = True
