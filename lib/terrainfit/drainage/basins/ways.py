"""Following water down a terrain, across its tiles."""

import numpy as np

from terrainfit.drainage.basins.cutout import NULL, SEA, WAY_OUT
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.geometry.arrays import Ints, distinct
from terrainfit.geometry.grid import Window
from terrainfit.runtime.jit import kernel

_SIDE = 256  # cells that are read around the water at one time


def ways_down(terrain: Terrain, starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Follow the steepest descent to a bottom, a lake, an outlet or one of some cells.

    :param stops: ascending
    :return: the (from, to) pairs of cells, and the cells at which the ways end
    """
    stride, none = terrain.lattice.stride, starts[:0]
    pairs, ends = [none.reshape(0, 2)], [none]
    cells = distinct(starts[terrain.take("marks", starts) & NULL == 0])
    while len(cells):
        row, col = (cells // stride - 1) // _SIDE, (cells % stride - 1) // _SIDE
        onward = [none]
        for top, left in np.unique(np.c_[row, col], axis=0).tolist():
            block = Window(top * _SIDE, left * _SIDE, _SIDE, _SIDE)
            block = terrain.grid.clip(block) or block
            cutout = terrain.cutout(["heights", "marks", "lake"], block)
            receiver = cutout.lattice.receivers(cutout.flat("heights"))
            receiver[cutout.has(WAY_OUT | SEA) | (cutout.flat("lake") >= 0)] = -1
            receiver[cutout.from_whole(stops[terrain.within(stops, block)])] = -1
            receiver[cutout.ring(-1)] = -1
            own = cutout.from_whole(cells[(row == top) & (col == left)])
            reached = _reached(receiver, own)
            sources = reached[receiver[reached] >= 0]
            last = reached[receiver[reached] < 0]
            steps = np.column_stack((sources, receiver[sources]))
            pairs.append(cutout.to_whole(steps))
            goes_on = np.isin(last, cutout.ring(-1))
            ends.append(cutout.to_whole(last[~goes_on]))
            onward.append(cutout.to_whole(last[goes_on]))
        cells = distinct(*onward)
    steps = np.vstack(pairs)
    first = np.unique(steps[:, 0], return_index=True)[1]
    return steps[first], distinct(*ends)


@kernel
def _reached(receiver: Ints, starts: Ints) -> Ints:
    is_reached = np.zeros(len(receiver), np.bool_)
    for cell in starts:
        while cell >= 0 and not is_reached[cell]:
            is_reached[cell], cell = True, receiver[cell]
    return np.flatnonzero(is_reached)
