"""The layers of a coarse pass, which wait in a scratch file if they are large."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.tiling.plan import Resources
from terrainfit.tiling.scratch import ScratchTable
from terrainfit.tiling.stitching import Block, collect

_SHARE = 0.05  # of the budget: a job holds a few such stores at once
_BLOCK_CELLS = 500_000


def bytes_held(cells: float, layers: int, resources: Resources) -> float:
    """Return the memory that a store keeps."""
    size = 8 * layers * cells
    return size if size <= _SHARE * resources.budget else 0


class LayerStore:
    """Takes a grid's blocks of rows, and gives each tile the part under it."""

    def __init__(
        self, blocks: Iterable[Block], grid: Grid, resources: Resources
    ) -> None:
        rest = iter(blocks)
        first = next(rest)
        self._grid, self._names = grid, list(first)
        self._whole: Block = {}
        if len(first[self._names[0]]) == grid.rows or bytes_held(
            grid.cells, len(first), resources
        ):
            self._whole = collect(chain([first], rest), grid)
            return
        self._cells = ScratchTable(resources.scratch, (float, (len(first),)))
        for block in chain([first], rest):
            self._cells.append(np.dstack([block[name] for name in self._names]))

    def blocks(self) -> Iterator[Block]:
        """Yield all rows again, north first."""
        rows, cols = self._grid.shape
        step = _BLOCK_CELLS // cols + 1
        for row in range(0, rows, step):
            yield self._read(Window(row, 0, min(step, rows - row), cols))

    def under(self, bounds: Bounds) -> tuple[Grid, Block]:
        """Return the cells over a rectangle, with two more on each side, and their layers."""
        window = self._grid.clip(self._grid.window_over(bounds).grown(2))
        assert window is not None
        return self._grid.part(window), self._read(window)

    def read(self, grid: Grid) -> Block:
        """Return the layers on some of the same cells, with NaN beyond those stored."""
        row, col = self._grid.to_cells(grid.to_xy(np.zeros(1), np.zeros(1)))
        wanted = Window(round(row[0]), round(col[0]), *grid.shape)
        window = self._grid.clip(wanted)
        if window == wanted:
            return self._read(wanted)
        found = {name: np.full(grid.shape, np.nan) for name in self._names}
        if window is not None:
            for name, values in self._read(window).items():
                found[name][window.within(wanted).slices] = values
        return found

    def _read(self, window: Window) -> Block:
        if self._whole:
            return {name: one[window.slices] for name, one in self._whole.items()}
        starts = np.arange(window.row, window.row_end) * self._grid.cols + window.col
        cells = self._cells.read(starts, starts + window.cols).reshape(
            *window.shape, -1
        )
        return dict(zip(self._names, np.moveaxis(cells, 2, 0), strict=True))
