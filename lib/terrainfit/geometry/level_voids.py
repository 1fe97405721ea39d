"""Voids that water left in a raster: their rim is level, and the ground rises from it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from terrainfit.geometry.arrays import Bools, Floats, distinct
from terrainfit.geometry.grid import Window

_BLOCK = 4  # cells a side: a void that holds no such block is too small to judge
_BANK = 3, 6  # cells from the void, between which the ground must have risen
_LOW = 0.03  # of the rim lies below the water, by noise
_SLACK = 0.1  # of the banks' height
_LEVEL, _RISING = 0.9, 0.75  # of the rim and the banks; the rest may be outlets
_STRIP_CELLS, _MOST_CELLS = 1_000_000, 100_000_000


class LevelVoid(NamedTuple):
    """A void's cells within a window, the water's level and its standard error."""

    window: Window
    cells: Bools
    level: float
    error: float


def level_voids(
    read: Callable[[Window], tuple[Floats, Bools]], shape: tuple[int, int]
) -> Iterator[LevelVoid]:
    """Yield the voids that should be filled level.

    :param read: gives a window's heights, and which of its cells are to be filled
    """
    whole, (rows, cols) = Window(0, 0, *shape), (size // _BLOCK for size in shape)
    blocks, step = np.zeros((rows, cols), bool), _STRIP_CELLS // (_BLOCK * shape[1]) + 1
    for first in range(0, rows if cols else 0, step):
        tall = min(step, rows - first)
        chosen = read(Window(_BLOCK * first, 0, _BLOCK * tall, _BLOCK * cols))[1]
        blocks[first : first + tall] = chosen.reshape(tall, _BLOCK, cols, -1).all(
            (1, 3)
        )
    labels, seen = ndimage.label(blocks)[0], set()
    for label, (down, across) in enumerate(ndimage.find_objects(labels), 1):
        if label in seen:
            continue
        own = labels[down, across] == label
        box = Window(*(_BLOCK * n for n in (down.start, across.start, *own.shape)))
        seed, margin = box.col + _BLOCK * int(own[0].argmax()), 2 * (_BANK[1] + 1)
        while (window := whole.clip(box.grown(margin))) and (
            window.rows * window.cols <= _MOST_CELLS
        ):
            heights, chosen = read(window)
            parts = ndimage.label(chosen)[0]
            cells = parts == parts[box.row - window.row, seed - window.col]
            row, col = (np.flatnonzero(cells.any(axis=axis)) for axis in (1, 0))
            box_of = Window(
                window.row + row[0], window.col + col[0], len(row), len(col)
            )
            needed = whole.clip(box_of.grown(_BANK[1]))
            if needed and window.clip(needed) == needed:
                top, left = -window.row % _BLOCK, -window.col % _BLOCK
                row, col = np.nonzero(cells[top::_BLOCK, left::_BLOCK])
                row, col = row - -window.row // _BLOCK, col - -window.col // _BLOCK
                inside = (row < rows) & (col < cols)
                seen.update(distinct(labels[row[inside], col[inside]]).tolist())
                if found := _water_in(cells, heights):
                    yield LevelVoid(window, cells, *found)
                break
            margin *= 3


def _water_in(void: Bools, heights: Floats) -> tuple[float, float] | None:
    known = ~np.isnan(heights)
    is_rim = ndimage.binary_dilation(void) & known
    near, far = (ndimage.maximum_filter(void, 2 * n + 1) for n in _BANK)
    rim, banks = heights[is_rim], heights[far & ~near & known]
    if not (len(rim) and len(banks)):
        return None
    level, middle = np.quantile(rim, [_LOW, 0.5])
    slack = _SLACK * (np.median(banks) - middle)
    # A cell of the rim may lie up to its own width up the bank.
    above = ndimage.maximum_filter(np.where(known, heights, -np.inf), 3)[is_rim] - rim
    is_level = (rim >= level - slack) & (rim <= level + slack + above)
    rises = slack > 0 and np.mean(banks > middle + slack) >= _RISING
    if rises and is_level.mean() >= _LEVEL:
        return float(level), float(middle - level)
    return None
