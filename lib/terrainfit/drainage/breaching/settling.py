"""From levels that never rise along the forest to heights that strictly descend."""

import numpy as np

from terrainfit.drainage.basins.lattice import ENOUGH
from terrainfit.drainage.breaching.costs import BreachTerms, ceiling_of, floor_of
from terrainfit.drainage.breaching.graph import CellGraph, order_outlets_first
from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.jit import lean


@lean
def settle(graph: CellGraph, terms: BreachTerms, heights: Floats) -> None:
    """Change the heights by no more of the cuts and fills than are still needed.

    Level stretches get their slope by filling, and by cutting where that is barred.
    """
    level, receiver, step = graph.level, graph.receiver, terms.step
    order = graph.slot[: order_outlets_first(receiver, graph.kind, graph.slot)]
    is_capped = False
    for cell in order:
        ceiling, below = ceiling_of(graph, terms, cell), receiver[cell]
        if len(terms.upper) and not np.isnan(terms.upper[cell]):
            ceiling = min(ceiling, max(terms.upper[cell], level[cell]))
        level[cell] = min(level[cell], heights[cell])
        if below >= 0 and level[cell] < level[below] + ENOUGH * step:
            level[cell] = level[below] + step
        is_capped |= level[cell] > ceiling
        heights[cell] = max(heights[cell], min(level[cell], ceiling))
    for cell in order[::-1]:
        below = receiver[cell]
        if below >= 0 and heights[cell] < heights[below] + ENOUGH * step:
            lowered = max(heights[cell] - step, floor_of(graph, terms, below))
            heights[below] = min(heights[below], lowered)
    if is_capped or len(terms.original):
        for cell in order:
            below = receiver[cell]
            if below >= 0 and heights[cell] < heights[below] + ENOUGH * step:
                heights[cell] = heights[below] + step
