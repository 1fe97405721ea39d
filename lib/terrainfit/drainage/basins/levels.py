"""The level at which each cell's water spills, from the graph of its basins.

Cells run down into basins, of which there are few. Only the passes between those are
sorted, where a flood would sort every cell.
"""

import numpy as np

from terrainfit.drainage.pieces import in_pieces
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.disjoint_sets import root_of
from terrainfit.runtime.jit import kernel, lean
from terrainfit.runtime.parallel import for_chunks

_BAND = 1 << 17  # cells
_RECENT = 1 << 12  # passes that are remembered, so that few are listed twice
_OUT = 0  # The first cell is on the border, and stands for all outlets.


def spill_levels(heights: Floats, is_outlet: Bools, steps: Ints) -> Floats:
    """Return flat heights with every depression filled to its rim.

    :param is_outlet: must include the NULL cells, which are walls
    """
    basin, pairs, crests = _basins(heights, is_outlet, steps, np.empty(0, np.int64))
    bottoms, levels = border_levels(pairs, crests)
    filled = np.full(len(heights), -np.inf)
    filled[bottoms] = levels
    for_chunks(_fill, len(heights), heights, basin, filled, grain=_BAND)
    return filled


def border_passes(
    heights: Floats, is_outlet: Bools, steps: Ints, border: Ints
) -> tuple[Ints, Floats]:
    """Return the fewest passes that tell at what level some cells join each other.

    :return: pairs of those cells, with 0 for all outlets, and the crest between each
    """
    _, pairs, crests = _basins(heights, is_outlet, steps, border[~is_outlet[border]])
    bottoms, pairs = np.unique(np.r_[_OUT, pairs.ravel()], return_inverse=True)
    is_border = np.isin(bottoms, np.r_[_OUT, border])
    pairs, crests = _joining(np.argsort(crests), pairs[1:], crests, is_border)
    return bottoms[pairs], crests


def border_levels(pairs: Ints, crests: Floats) -> tuple[Ints, Floats]:
    """Return the cells that passes join, ascending, and the level at which each spills."""
    cells, pairs = np.unique(np.r_[_OUT, pairs.ravel()], return_inverse=True)
    return cells, _spills(np.argsort(crests), pairs[1:], crests, len(cells))


def _basins(
    heights: Floats, is_outlet: Bools, steps: Ints, bottoms: Ints
) -> tuple[Ints, Ints, Floats]:
    """Return each cell's bottom, and the passes. Some cells are ``bottoms`` in any case."""
    count, basin = len(heights), np.empty(len(heights), np.int32)
    for_chunks(_point_down, count, heights, is_outlet, steps, basin, grain=_BAND)
    basin[bottoms] = bottoms
    for_chunks(_follow_down, count, basin, grain=_BAND)
    pairs, crests = in_pieces(
        lambda start, stop: _passes(start, stop, heights, basin, steps), count, _BAND
    )
    return basin, pairs, crests


@lean
def _point_down(
    start: int, stop: int, heights: Floats, is_outlet: Bools, steps: Ints, basin: Ints
) -> None:
    for cell in range(start, stop):
        lowest = _OUT
        if not is_outlet[cell]:
            lowest, least = cell, heights[cell]
            for step in steps:
                height = heights[cell + step]
                # Level ground leads to earlier cells, so it makes few basins.
                is_lower = (height < least) | ((height == least) & (step < 0))
                lowest = cell + step if is_lower else lowest
                least = height if is_lower else least
        basin[cell] = lowest


@lean
def _follow_down(start: int, stop: int, basin: Ints) -> None:
    """Point each cell to its bottom. Threads that meet write the same."""
    for cell in range(start, stop):
        bottom = basin[cell]
        while basin[bottom] != bottom:
            bottom = basin[bottom]
        onward = cell
        while basin[onward] != bottom:
            following = basin[onward]
            basin[onward] = bottom
            onward = following


@kernel
def _passes(
    start: int, stop: int, heights: Floats, basin: Ints, steps: Ints
) -> tuple[Ints, Floats]:
    """Return pairs of basins that touch, and the height at which they do."""
    pairs = np.empty((8 * (stop - start), 2), np.int32)
    crests = np.empty(8 * (stop - start))
    recent, count = np.full(_RECENT, -1), 0
    for cell in range(start, stop):
        own = basin[cell]
        if own == _OUT:
            continue
        for step in steps:
            other = basin[cell + step]
            if other >= own or np.isnan(heights[cell + step]):
                continue
            crest = max(heights[cell], heights[cell + step])
            slot = (own * 31 + other) & (_RECENT - 1)
            seen = recent[slot]
            if seen >= 0 and pairs[seen, 0] == own and pairs[seen, 1] == other:
                crests[seen] = min(crests[seen], crest)
            else:
                pairs[count, 0], pairs[count, 1], crests[count] = own, other, crest
                recent[slot] = count
                count += 1
    return pairs[:count].copy(), crests[:count].copy()


@kernel
def _joining(
    order: Ints, pairs: Ints, crests: Floats, is_border: Bools
) -> tuple[Ints, Floats]:
    """Join basins over rising passes, each under a border cell if it has one."""
    group, count = np.arange(len(is_border)), 0
    kept, levels = np.empty((is_border.sum(), 2), np.int64), np.empty(is_border.sum())
    for index in order:
        one = root_of(group, pairs[2 * index])
        other = root_of(group, pairs[2 * index + 1])
        if one != other and is_border[one] and is_border[other]:
            kept[count, 0], kept[count, 1], levels[count] = one, other, crests[index]
            count += 1
        if is_border[one]:
            group[other] = one
        else:
            group[one] = other
    return kept[:count], levels[:count]


@kernel
def _spills(order: Ints, pairs: Ints, crests: Floats, count: int) -> Floats:
    """Join basins over rising passes. Each spills at the one that joins it to the first."""
    group, ring, spills = np.arange(count), np.arange(count), np.full(count, -np.inf)
    for index in order:
        one = root_of(group, pairs[2 * index])
        other = root_of(group, pairs[2 * index + 1])
        one, other = min(one, other), max(one, other)
        if one == other:
            continue
        group[other] = one
        if one != _OUT:
            ring[one], ring[other] = ring[other], ring[one]
            continue
        while spills[other] == -np.inf:
            spills[other] = crests[index]
            other = ring[other]
    return spills


@lean
def _fill(start: int, stop: int, heights: Floats, basin: Ints, filled: Floats) -> None:
    """Spread the bottoms' levels, which no pass lies below and so stay as they are."""
    for cell in range(start, stop):
        level = -np.inf if basin[cell] == _OUT else filled[basin[cell]]
        filled[cell] = level if level > heights[cell] else heights[cell]
