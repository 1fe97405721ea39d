"""Tying each side of a breakline to it, at its true place between the cell centres.

The plate is cut along the line. Wherever the line crosses a row or a column, the two
cells on either hand are continued straight to it, as in Shortley and Weller (1938).
Each hand takes its own nearest line, so two lines between the same cells make a wall.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, as_ints, spread_runs
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid
from terrainfit.prior.cuts import Cuts


class Ties(NamedTuple):
    """Each asks that ``(1 + lean) z[cell] - lean z[cell + step]`` be a height."""

    row: Ints
    col: Ints
    step: tuple[int, int]
    lean: Floats
    z: Floats


def ties_to(lines: Lines, grid: Grid, cuts: Cuts) -> Iterator[Ties]:
    """Yield the ties along the rows, then those along the columns."""
    row, col = grid.to_cells(lines.xy)
    for line, along, step, lean, z in _along_rows(lines, row, col, cuts.east):
        yield Ties(line, along, (0, step), lean, z)
    for line, along, step, lean, z in _along_rows(lines, col, row, cuts.south.T):
        yield Ties(along, line, (step, 0), lean, z)


def _along_rows(
    lines: Lines, row: Floats, col: Floats, cut: np.ndarray
) -> Iterator[tuple[Ints, Ints, int, Floats, Floats]]:
    rows, cols = cut.shape
    start = lines.segment_starts()
    next_row = as_ints(np.clip(np.ceil(row), 0, rows))
    segment, count = spread_runs(np.abs(next_row[start + 1] - next_row[start]))
    start = start[segment]
    at = np.minimum(next_row[start], next_row[start + 1]) + count
    share = (at - row[start]) / (row[start + 1] - row[start])
    x = col[start] + share * (col[start + 1] - col[start])
    z = lines.z[start] + share * (lines.z[start + 1] - lines.z[start])
    order = np.lexsort((z, x, at))
    order = order[(x[order] >= 0) & (x[order] < cols - 1)]
    at, x, z = at[order], x[order], z[order]
    link = as_ints(np.floor(x))
    key = at * (cols + 2) + link
    for step in (-1, 1):
        # The crossing beyond this one on that hand, which may hem the cell in.
        beyond = np.clip(np.arange(len(key)) + step, 0, max(len(key) - 1, 0))
        apart = (key[beyond] - key) * step
        is_own = (apart != 0) | (beyond == np.arange(len(key)))
        cell = link + (step > 0)
        lean, height = np.abs(x - cell), z.copy()
        behind = cell + step
        is_alone = (behind < 0) | (behind >= cols)
        is_alone |= cut[at, np.clip(np.minimum(cell, behind), 0, cols - 1)]
        hemmed = np.flatnonzero(apart == 1)
        width = np.maximum(np.abs(x[beyond] - x)[hemmed], 1e-12)
        height[hemmed] += lean[hemmed] / width * (z[beyond] - z)[hemmed]
        lean[is_alone] = 0
        yield at[is_own], cell[is_own], step, lean[is_own], height[is_own]
