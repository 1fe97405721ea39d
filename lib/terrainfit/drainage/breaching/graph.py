"""The cells as a forest along which water runs, and what each may have done to it."""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, distinct
from terrainfit.runtime.jit import inlined, lean

# The bits of a cell's kind. One LAKE cell stands for the others, which are IN_LAKE.
# A FORCED cell keeps its receiver, and MARKED is for any step's own use.
VOID, OUTLET, FORCED, LAKE, IN_LAKE, NO_CUT, NO_FILL, MARKED = (
    1 << bit for bit in range(8)
)
FRINGE = VOID | FORCED  # the whole kind of a cell at which a window was cut off


class CellGraph(NamedTuple):
    """A lattice's cells. ``level`` never rises from a cell to its ``receiver``.

    A cell that is no outlet and has a negative receiver is the bottom of a depression.

    :ivar slot: room for one index a cell
    :ivar lakes: the LAKE cells, ascending. Each has its number of cells in
        ``lake_sizes``, and its neighbours in ``shores`` from ``shore_starts``
    """

    level: Floats
    receiver: Ints
    kind: Ints
    slot: Ints
    steps: Ints
    distances: Floats
    lakes: Ints
    lake_sizes: Ints
    shore_starts: Ints
    shores: Ints


@inlined
def sides_of(graph: CellGraph, cell: int) -> tuple[int, int]:
    """Return the range of a cell's sides. Those from 8 up are a lake's."""
    if not graph.kind[cell] & LAKE:
        return 0, 8
    lake = lake_of(graph, cell)
    return 8 + graph.shore_starts[lake], 8 + graph.shore_starts[lake + 1]


@inlined
def lake_of(graph: CellGraph, cell: int) -> int:
    low, high = 0, len(graph.lakes) - 1
    while low < high:
        middle = (low + high) // 2
        if graph.lakes[middle] < cell:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def neighbour(graph: CellGraph, cell: int, side: int) -> int:
    other = cell + graph.steps[side] if side < 8 else graph.shores[side - 8]
    return graph.receiver[other] if graph.kind[other] & IN_LAKE else other


@lean
def cross_flats(graph: CellGraph, stalled: Ints) -> int:
    """Lead stalled cells over level ground to its nearest way off, or to one bottom.

    :return: the number of bottoms, which are moved to the front of ``stalled``
    """
    queue, queued = graph.slot, 0
    for cell in stalled:
        graph.kind[cell] |= MARKED
    for cell in stalled:
        first, last = sides_of(graph, cell)
        for side in range(first, last):
            other = neighbour(graph, cell, side)
            is_level = graph.level[other] == graph.level[cell]
            if is_level and not graph.kind[other] & MARKED:
                graph.receiver[cell], queue[queued] = other, cell
                queued += 1
                break
    for index in range(queued):
        graph.kind[queue[index]] ^= MARKED
    spread_over_marked(graph, queue, queued)
    bottoms = 0
    for cell in stalled:
        if graph.kind[cell] & MARKED:
            graph.kind[cell] ^= MARKED
            queue[0] = stalled[bottoms] = cell
            bottoms += 1
            spread_over_marked(graph, queue, 1)
    return bottoms


def without_flats_at(graph: CellGraph, stalled: Ints, cells: Ints) -> Ints:
    """Return the stalled cells that no level ground joins to some others."""
    graph.kind[stalled] |= MARKED
    cells = distinct(cells[graph.kind[cells] & MARKED > 0])
    graph.kind[cells] ^= MARKED
    graph.slot[: len(cells)] = cells
    spread_over_marked(graph, graph.slot, len(cells))
    graph.receiver[stalled] = -1
    stalled = stalled[graph.kind[stalled] & MARKED > 0]
    graph.kind[stalled] ^= MARKED
    return stalled


@lean
def spread_over_marked(graph: CellGraph, queue: Ints, queued: int) -> None:
    """Lead the marked cells that are level with the queued ones to them, unmarked."""
    done = 0
    while done < queued:
        cell = queue[done]
        done += 1
        first, last = sides_of(graph, cell)
        for side in range(first, last):
            other = neighbour(graph, cell, side)
            if graph.kind[other] & MARKED and graph.level[other] == graph.level[cell]:
                graph.kind[other] ^= MARKED
                graph.receiver[other], queue[queued] = cell, other
                queued += 1


@inlined
def list_way_down(
    receiver: Ints, kind: Ints, cell: int, order: Ints, count: int
) -> int:
    """Mark the way from a cell to a marked one, and list it upstream after ``count``."""
    first = count
    while cell >= 0 and not kind[cell] & (VOID | IN_LAKE | MARKED):
        kind[cell] |= MARKED
        order[count] = cell
        count += 1
        cell = receiver[cell]
    for index in range((count - first) // 2):
        one, other = first + index, count - 1 - index
        order[one], order[other] = order[other], order[one]
    return count


def bottoms_of(graph: CellGraph) -> Ints:
    """Return the cells that are no outlet and have no receiver."""
    return np.flatnonzero((graph.receiver < 0) & (graph.kind & (VOID | OUTLET) == 0))
