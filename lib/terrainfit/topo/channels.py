"""Where flow goes on once the gradient no longer tells: from cell to lowest neighbour.

A valley floor or a cut channel may be a single cell wide and all but level. A smooth
surface dams it, although the cells themselves descend.
"""

import math
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.runtime.jit import inlined, kernel

PIT = -2
"""The receiver of a cell that water cannot leave."""


class ChannelTree(NamedTuple):
    """For each cell, its way down. All arrays are empty where there are no channels.

    :param receiver: the next cell, negative at the end
    :param steps: the cells from here to the end
    :param lengths: the distance to the end
    :param order: each cell after its receiver
    :param of_data: the heights are the input's own cells, not the smooth surface's
    """

    heights: Floats
    receiver: Ints
    steps: Ints
    lengths: Floats
    order: Ints
    of_data: bool


def find_channels(
    heights: Floats,
    barrier: Bools,
    sizes: Floats,
    flat: float,
    of_data: bool,
    height_weight: float,
) -> ChannelTree:
    """Return the ways down flat heights; the other arguments are a lattice's.

    :param flat: the gradient at or below which a way ends
    :param of_data: see :class:`ChannelTree`; level ground is then crossed too
    """
    receiver, steps, order = np.zeros((3, len(heights)), np.int32)
    tree = ChannelTree(heights, receiver, steps, np.zeros(len(heights)), order, of_data)
    if len(heights):
        _descend(tree, barrier, sizes, flat)
        if of_data and not flat:
            _cross_level(tree, barrier, len(sizes))
        _measure(tree, sizes, height_weight)
    return tree


@kernel
def _step_length(sizes: Floats, cols: int, cell: int, other: int, rise: float) -> float:
    """Return the distance between the centres of two neighbours."""
    row = cell // cols
    across = (other % cols - cell % cols) * sizes[row, 0]
    return math.sqrt(across**2 + ((other // cols - row) * sizes[row, 1]) ** 2 + rise**2)


@inlined
def _is_open(barrier: Bools, cols: int, cell: int, down: int, right: int) -> bool:
    """Tell whether a step neither touches a barrier, nor slips between two."""
    if not len(barrier):
        return True
    between = barrier[cell + down * cols] and barrier[cell + right]
    return not (between or barrier[cell] or barrier[cell + down * cols + right])


@kernel
def _descend(tree: ChannelTree, barrier: Bools, sizes: Floats, flat: float) -> None:
    """Ways end at the outermost cells, before a barrier, and in a pit."""
    heights, receiver, rows = tree.heights, tree.receiver, len(sizes)
    cols = len(heights) // rows
    receiver[:] = -1
    for row in range(1, rows - 1):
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
    """Spread from the cells that have a way over their level neighbours."""
    heights, receiver, queue = tree.heights, tree.receiver, tree.order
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


@kernel
def _measure(tree: ChannelTree, sizes: Floats, height_weight: float) -> None:
    heights, receiver, steps, lengths, order, _ = tree
    cols, done = len(heights) // len(sizes), 0
    steps[:] = -1
    for start in range(len(heights)):
        # The end of the order is free, and holds the cells on the way down.
        cell, top = start, len(order)
        while cell >= 0 and steps[cell] < 0:
            top -= 1
            order[top], cell = cell, int(receiver[cell])
        for slot in range(top, len(order)):
            cell = int(order[slot])
            other = int(receiver[cell])
            steps[cell], order[done] = 0, cell
            done += 1
            if other >= 0:
                rise = height_weight * (heights[cell] - heights[other])
                steps[cell] = steps[other] + 1
                lengths[cell] = lengths[other] + _step_length(
                    sizes, cols, cell, other, rise
                )


@kernel
def pass_down(tree: ChannelTree, joining: Ints, counts: Ints) -> None:
    """Add the lines that join a channel in each cell to all cells below it."""
    receiver = tree.receiver
    for cell in tree.order[::-1]:
        if receiver[cell] >= 0:
            joining[receiver[cell]] += joining[cell]
            counts[receiver[cell]] += joining[cell]
