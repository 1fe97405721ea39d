"""Lines as the compiled distance loops take them.

Coordinates are in cells: cell (row, col) lies at (col · width, -row · height).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.polylines import lengths_of, steps_of
from terrainfit.prior.cuts import Cuts

# Places are rounded so that sums with them are exact. Ties between two segments, which
# contours of whole-number DEMs are full of, then fall alike in every tile and region.
_PLACE_BITS, _SHAPE_BITS = 16, 14
_HALF = 0.5 + 2**-20  # a place on a cell's edge always goes the same way


class CellSteps(NamedTuple):
    """The cells' size, and which of them a cliff parts from the next east and south."""

    width: float
    height: float
    cut_east: Bools
    cut_south: Bools

    @classmethod
    def of(cls, grid: Grid, cuts: Cuts | None) -> "CellSteps":
        uncut = np.zeros(grid.shape, bool)
        return cls(*_cell_shape(grid), *(cuts or (uncut, uncut)))

    def cells_at(self, xy: Floats) -> tuple[Ints, Ints]:
        """Return the row and column of the cell nearest to each place."""
        rows, cols = self.cut_east.shape
        row = np.clip(np.floor(_HALF - xy[:, 1] / self.height), 0, rows - 1)
        col = np.clip(np.floor(_HALF + xy[:, 0] / self.width), 0, cols - 1)
        return row.astype(np.int64), col.astype(np.int64)


class Trace(NamedTuple):
    """Short segments, vertex by vertex.

    ``segments`` holds x, y and the step to the next vertex, which is zero at a line's
    end. ``left`` is the unit normal halfway between a vertex's two segments.
    """

    segments: Floats
    left: Floats
    is_loose_end: Bools

    @classmethod
    def of(cls, lines: Lines, grid: Grid) -> "Trace":
        row, col = grid.to_cells(lines.xy)
        xy = _rounded(np.column_stack((col, -row)), _PLACE_BITS) * _cell_shape(grid)
        steps = steps_of(replace(lines, xy=xy))
        forward = _unit(steps)
        forward += np.roll(forward, 1, axis=0)
        first, last = lines.offsets[:-1], lines.offsets[1:] - 1
        # A line goes on where another starts, or where it started itself.
        place = xy.view(complex).ravel()
        _, starting, ending = np.intersect1d(
            place[first], place[last], return_indices=True
        )
        starts, ends = first[starting], last[ending]
        forward[starts] = forward[ends] = forward[starts] + forward[ends]
        is_loose_end = np.zeros(len(xy), bool)
        is_loose_end[first] = is_loose_end[last] = True
        is_loose_end[starts] = is_loose_end[ends] = False
        steps[first[first == last], 0] = 1e-9  # A lone point is a segment too.
        left = np.ascontiguousarray(_unit(forward)[:, ::-1] * (-1, 1))
        return cls(np.hstack((xy, steps)), left, is_loose_end)

    @property
    def xy(self) -> Floats:
        return self.segments[:, :2]


def _rounded(values: Floats, bits: int) -> Floats:
    return np.floor(values * 2**bits + 0.4142) / 2**bits


def _cell_shape(grid: Grid) -> tuple[float, float]:
    shape = np.array([grid.cell_width, grid.cell_height]) / grid.cell_size
    width, height = _rounded(shape, _SHAPE_BITS).tolist()
    return width, height


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(lengths_of(vectors), 1e-300)[:, None]
