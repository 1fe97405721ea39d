"""From levels that never rise along the forest to heights that strictly descend."""

import numpy as np

from terrainfit.drainage.basins.lattice import ENOUGH
from terrainfit.drainage.breaching.costs import BreachTerms, ceiling_of, floor_of
from terrainfit.drainage.breaching.graph import (
    FORCED,
    MARKED,
    CellGraph,
    list_way_down,
    neighbour,
    sides_of,
)
from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.jit import inlined, lean


@lean
def settle(graph: CellGraph, terms: BreachTerms, heights: Floats) -> None:
    """Change the heights by no more of the cuts and fills than are still needed.

    Level stretches get their slope by filling, and by cutting where that is barred. Only
    the cells that may move are listed, each after its receiver. They stay marked.
    """
    level, receiver, step, order = graph.level, graph.receiver, terms.step, graph.slot
    count = 0
    for cell in range(len(level)):
        below = receiver[cell]
        is_level = (below >= 0) & (level[cell] < level[below] + ENOUGH * step)
        if is_level | (level[cell] != heights[cell]) | (graph.kind[cell] & FORCED > 0):
            count = list_way_down(receiver, graph.kind, cell, order, count)
    is_capped, done = False, 0
    while done < count:
        cell, done = order[done], done + 1
        ceiling, below = ceiling_of(graph, terms, cell), receiver[cell]
        if len(terms.upper) and not np.isnan(terms.upper[cell]):
            ceiling = min(ceiling, max(terms.upper[cell], level[cell]))
        opened, level[cell] = level[cell], min(level[cell], heights[cell])
        if below >= 0 and level[cell] < level[below] + ENOUGH * step:
            level[cell] = level[below] + step
        if level[cell] > opened:
            count = _list_swamped(graph, cell, level[cell] + ENOUGH * step, count)
        is_capped |= level[cell] > ceiling
        heights[cell] = max(heights[cell], min(level[cell], ceiling))
    for cell in order[:count][::-1]:
        below = receiver[cell]
        if below >= 0 and heights[cell] < heights[below] + ENOUGH * step:
            lowered = max(heights[cell] - step, floor_of(graph, terms, below))
            heights[below] = min(heights[below], lowered)
    done = 0 if is_capped or len(terms.original) else count
    while done < count:
        cell, done = order[done], done + 1
        below = receiver[cell]
        if below >= 0 and heights[cell] < heights[below] + ENOUGH * step:
            heights[cell] = heights[below] + step
            count = _list_swamped(graph, cell, heights[cell] + ENOUGH * step, count)


@inlined
def _list_swamped(graph: CellGraph, cell: int, height: float, count: int) -> int:
    """Mark and list the unmarked cells that drain to a cell and lie under a height."""
    first, last = sides_of(graph, cell)
    for side in range(first, last):
        other = neighbour(graph, cell, side)
        if graph.kind[other] & MARKED or not graph.level[other] < height:
            continue
        if graph.receiver[other] == cell:
            graph.kind[other] |= MARKED
            graph.slot[count], count = other, count + 1
    return count
