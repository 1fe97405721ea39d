"""Gousie and Franklin's (2005) intermediate contours."""

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import for_chunks

_BLOCK = 8  # cells a side: lets the search skip empty ground


def add_intermediate_contours(cells: Floats, grid: Grid, passes: int) -> Floats:
    """Return rasterised contours with new ones halfway between them.

    Each contour cell is paired with the closest higher cell and the closest lower one,
    and their midpoint gets their mean height. A pair with a contour between them is
    passed over: it would put a peak in a saddle.
    """
    cells = cells.copy()
    aspect = grid.cell_height / grid.cell_width
    for _ in range(passes):
        known = np.argwhere(~np.isnan(cells))
        total, count = np.zeros(cells.size), np.zeros(cells.size)
        for sense in (1, -1):
            signed = np.where(np.isnan(cells), -np.inf, sense * cells)
            partner = np.empty_like(known)
            highest = _block_maxima(signed)
            for_chunks(
                _pair, len(known), known, signed, highest, aspect, partner, grain=500
            )
            one, other = known[partner[:, 0] >= 0], partner[partner[:, 0] >= 0]
            middle = np.ravel_multi_index(
                np.rint((one + other) / 2).astype(int).T, cells.shape
            )
            total += np.bincount(
                middle, cells[tuple(one.T)] + cells[tuple(other.T)], cells.size
            )
            count += 2 * np.bincount(middle, minlength=cells.size)
        new = np.flatnonzero(np.isnan(cells).ravel() & (count > 0))
        cells.flat[new] = total[new] / count[new]
    return cells


def _block_maxima(values: Floats) -> Floats:
    for axis in (0, 1):
        values = np.maximum.reduceat(
            values, np.arange(0, values.shape[axis], _BLOCK), axis
        )
    return np.ascontiguousarray(values)


@kernel
def _pair(
    start: int,
    stop: int,
    known: Ints,
    cells: Floats,
    highest: Floats,
    aspect: float,
    partner: Ints,
) -> None:
    top = highest.max()
    for i in range(start, stop):
        row, col = known[i, 0], known[i, 1]
        found = -1, -1
        if cells[row, col] < top:
            found = _closest_higher(cells, highest, aspect, row, col)
            if _is_hidden(cells, row, col, found[0], found[1]):
                found = -1, -1
        partner[i, 0], partner[i, 1] = found


@kernel
def _closest_higher(
    cells: Floats, highest: Floats, aspect: float, row: int, col: int
) -> tuple[int, int]:
    """Search growing rings of blocks, in place of the paper's circles of cells."""
    level, best, found = cells[row, col], np.inf, (-1, -1)
    for ring in range(max(highest.shape)):
        if ring and ((ring - 1) * _BLOCK * min(aspect, 1.0)) ** 2 > best:
            break
        for down in range(-ring, ring + 1):
            for right in range(-ring, ring + 1, 1 if abs(down) == ring else 2 * ring):
                top, left = row // _BLOCK + down, col // _BLOCK + right
                inside = 0 <= top < highest.shape[0] and 0 <= left < highest.shape[1]
                if not inside or highest[top, left] <= level:
                    continue
                for r in range(top * _BLOCK, min((top + 1) * _BLOCK, cells.shape[0])):
                    for c in range(
                        left * _BLOCK, min((left + 1) * _BLOCK, cells.shape[1])
                    ):
                        squared = ((r - row) * aspect) ** 2 + (c - col) ** 2
                        if cells[r, c] > level and squared < best:
                            best, found = squared, (r, c)
    return found


@kernel
def _is_hidden(cells: Floats, row: int, col: int, end_row: int, end_col: int) -> bool:
    """Tell whether a contour lies between two cells, away from their own lines."""
    steps = max(abs(end_row - row), abs(end_col - col))
    for step in range(2, steps - 1):
        r = row + (end_row - row) * step / steps
        c = col + (end_col - col) * step / steps
        for at_row in (int(np.floor(r)), int(np.ceil(r))):
            for at_col in (int(np.floor(c)), int(np.ceil(c))):
                if cells[at_row, at_col] > -np.inf:
                    return True
    return False
