"""Following water down a terrain, across its tiles."""

import numpy as np

from terrainfit.drainage.basins.cutout import NULL, SEA, WAY_OUT
from terrainfit.drainage.basins.lattice import steepest_from
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.geometry.arrays import Bools, Floats, Ints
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
    cells = np.unique(starts[terrain.take("marks", starts) & NULL == 0])
    while len(cells):
        row, col = (cells // stride - 1) // _SIDE, (cells % stride - 1) // _SIDE
        onward = [none]
        for top, left in np.unique(np.c_[row, col], axis=0).tolist():
            block = Window(top * _SIDE, left * _SIDE, _SIDE, _SIDE)
            block = terrain.grid.clip(block) or block
            cutout = terrain.cutout(["heights", "marks", "lake"], block)
            lattice, is_end = cutout.lattice, cutout.has(WAY_OUT | SEA)
            is_end |= cutout.flat("lake") >= 0
            is_end[cutout.from_whole(stops[terrain.within(stops, block)])] = True
            is_end[cutout.ring(-1)] = True
            own = cutout.from_whole(cells[(row == top) & (col == left)])
            sides = lattice.steps, lattice.distances
            steps, last = _walked(cutout.flat("heights"), is_end, own, *sides)
            pairs.append(cutout.to_whole(steps))
            goes_on = np.isin(last, cutout.ring(-1))
            ends.append(cutout.to_whole(last[~goes_on]))
            onward.append(cutout.to_whole(last[goes_on]))
        cells = np.unique(np.concatenate(onward))
    steps = np.vstack(pairs)
    first = np.unique(steps[:, 0], return_index=True)[1]
    return steps[first], np.unique(np.concatenate(ends))


@kernel
def _walked(
    heights: Floats, is_end: Bools, starts: Ints, steps: Ints, distances: Floats
) -> tuple[Ints, Ints]:
    receiver, last = np.full(len(heights), -1), [0][:0]
    for cell in starts:
        while receiver[cell] < 0:
            lower = (
                cell if is_end[cell] else steepest_from(heights, cell, steps, distances)
            )
            if lower == cell:
                last.append(cell)
                break
            receiver[cell] = lower
            cell = lower
    sources = np.flatnonzero(receiver >= 0)
    return np.column_stack((sources, receiver[sources])), np.array(last)
