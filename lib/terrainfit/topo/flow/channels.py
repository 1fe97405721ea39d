"""D8 flow directions, which a flow line follows where the gradient stalls.

A valley floor or a cut channel may be a single cell wide and all but level. A smooth
surface dams it, although the cells themselves descend.
"""

import math
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.runtime.jit import inlined, kernel
from terrainfit.runtime.parallel import for_chunks

PIT = -2
"""The receiver of a cell that water cannot leave."""


class ChannelTree(NamedTuple):
    """Each cell's D8 receiver. All arrays are empty where there are no channels.

    :param receiver: the next cell, negative at the end
    :param of_data: the heights are the input's own cells, not the smooth surface's
    """

    heights: Floats
    receiver: Ints
    of_data: bool


def find_channels(
    heights: Floats,
    barrier: Bools,
    sizes: Floats,
    flat: float,
    of_data: bool,
) -> ChannelTree:
    """Return the D8 receivers of heights given row after row; see :class:`FlowLattice`.

    :param flat: the gradient at or below which a path ends
    :param of_data: see :class:`ChannelTree`; level ground is then crossed too
    """
    tree = ChannelTree(heights, np.full(len(heights), -1, np.int32), of_data)
    if len(heights):
        for_chunks(_descend, len(sizes), tree, barrier, sizes, flat, grain=64)
        if of_data and not flat:
            _cross_level(tree, barrier, len(sizes))
    return tree


@inlined
def _is_open(barrier: Bools, cols: int, cell: int, down: int, right: int) -> bool:
    """Tell whether a step neither touches a barrier, nor slips between two."""
    if not len(barrier):
        return True
    between = barrier[cell + down * cols] and barrier[cell + right]
    return not (between or barrier[cell] or barrier[cell + down * cols + right])


@kernel
def _descend(
    start: int, stop: int, tree: ChannelTree, barrier: Bools, sizes: Floats, flat: float
) -> None:
    """Find the steepest descent from some rows of cells.

    Paths end at the outermost cells, before a barrier, and in a pit.
    """
    heights, receiver, rows = tree.heights, tree.receiver, len(sizes)
    cols = len(heights) // rows
    for row in range(max(start, 1), min(stop, rows - 1)):
        width, height = sizes[row, 0], sizes[row, 1]
        inverse = 0.0, 1 / width, 1 / height, 1 / math.hypot(width, height)
        for cell in range(row * cols + 1, (row + 1) * cols - 1):
            steepest, to_down, to_right, beside_null = flat, 0, 0, False
            for down in range(-1, 2):
                for right in range(-1, 2):
                    fall = heights[cell] - heights[cell + down * cols + right]
                    beside_null |= math.isnan(fall)
                    fall *= inverse[2 * abs(down) + abs(right)]
                    if fall > steepest:
                        steepest, to_down, to_right = fall, down, right
            if steepest == flat:
                receiver[cell] = -1 if beside_null else PIT
            elif _is_open(barrier, cols, cell, to_down, to_right):
                receiver[cell] = cell + to_down * cols + to_right


@kernel
def _cross_level(tree: ChannelTree, barrier: Bools, rows: int) -> None:
    """Route flats, by a breadth-first search from the cells that already drain."""
    heights, receiver = tree.heights, tree.receiver
    queue = np.empty(len(heights), np.int32)
    cols, size, done = len(heights) // rows, 0, 0
    for cell in range(len(heights)):
        if receiver[cell] >= 0:
            queue[size] = cell
            size += 1
    while done < size:
        cell = int(queue[done])
        row, col = divmod(cell, cols)
        done += 1
        for down in range(-min(row, 1), min(rows - row, 2)):
            for right in range(-min(col, 1), min(cols - col, 2)):
                other = cell + down * cols + right
                level = receiver[other] == PIT and heights[other] == heights[cell]
                if level and _is_open(barrier, cols, cell, down, right):
                    receiver[other], queue[size] = cell, other
                    size += 1
