"""Contours that come as a raster's cells: thinned and straightened."""

from dataclasses import replace

import numpy as np

from terrainfit.geometry.arrays import Bools, Ints
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.polylines import is_closed

_AROUND = ((-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1))
_THICK_NEIGHBOURS, _THICK_SHARE = 5, 0.2  # a thin line's cells have two to four
_STRAIGHTENINGS = 60  # enough to remove steps several cells long
_FEWEST_STEPS = 8  # a shorter line has too few steps to average


def centre_lines(cells: Points, grid: Grid) -> Points:
    """Return the cells along the middle of thick lines, as scans have them; else all.

    The thinning is that of Guo and Hall (1989), for each height on its own.
    """
    neighbours = _level_neighbours(cells, grid)
    if np.mean((neighbours >= 0).sum(axis=0) >= _THICK_NEIGHBOURS) < _THICK_SHARE:
        return cells
    alive = np.append(np.ones(len(cells), bool), False)
    before = len(alive)
    while alive.sum() < before:
        before = int(alive.sum())
        for turn in (0, 4):
            alive[:-1] &= ~_is_peelable(np.roll(alive[neighbours], turn, axis=0))
    return cells.select(alive[:-1])


def _level_neighbours(cells: Points, grid: Grid) -> Ints:
    """Return the eight neighbours of equal height, clockwise from north, or -1."""
    row, col, _ = grid.cells_at(cells.xy)
    stride = grid.cols + 2
    key = row * stride + col
    order = np.argsort(key)
    wanted = key + (np.array(_AROUND) @ (stride, 1))[:, None]
    found = order[np.minimum(np.searchsorted(key[order], wanted), len(key) - 1)]
    return np.where((key[found] == wanted) & (cells.z[found] == cells.z), found, -1)


def _is_peelable(around: Bools) -> Bools:
    sides, corners = around[0::2], around[1::2]
    onward = corners | np.roll(sides, -1, axis=0)
    pieces = (~sides & onward).sum(axis=0)
    weight = np.minimum(onward.sum(axis=0), (sides | corners).sum(axis=0))
    is_sheltered = (around[4] | around[5] | ~around[7]) & around[6]
    return (pieces == 1) & (weight >= 2) & (weight <= 3) & ~is_sheltered


def straightened(chains: Lines, grid: Grid) -> Lines:
    """Take the stairs out of chains of cell centres. No vertex leaves its cell."""
    vertex, line = np.arange(len(chains.z)), chains.line_of_vertex()
    first, last = chains.offsets[line], chains.offsets[line + 1] - 1
    is_ring = is_closed(chains)[line]
    before = np.where(vertex == first, last - 1, vertex - 1)
    after = np.where(vertex == last, first + 1, vertex + 1)
    moves = (is_ring | ((vertex > first) & (vertex < last))) & (
        last - first >= _FEWEST_STEPS
    )
    before, after = np.where(moves, before, vertex), np.where(moves, after, vertex)
    stairs = chains.xy[before] + chains.xy[after] - 2 * chains.xy
    shift = np.zeros_like(stairs)
    leeway = np.array([grid.cell_width, grid.cell_height]) / 2
    for _ in range(_STRAIGHTENINGS):
        bend = stairs + shift[before] + shift[after] - 2 * shift
        # Evening out the bend, rather than removing it, does not shrink the rings.
        shift -= (bend[before] + bend[after] - 2 * bend) / 10
        np.clip(shift, -leeway, leeway, out=shift)
    return replace(chains, xy=chains.xy + shift)
