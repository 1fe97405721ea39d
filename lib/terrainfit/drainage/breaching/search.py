"""A depression's cells, and the cheapest cut from its bottom (Lindsay and Dhun 2015)."""

from typing import NamedTuple

import numpy as np

from terrainfit.drainage.breaching.costs import (
    BreachTerms,
    ceiling_of,
    cut_cost,
    ends_route,
    floor_of,
)
from terrainfit.drainage.breaching.graph import (
    FORCED,
    FRINGE,
    MARKED,
    OUTLET,
    VOID,
    CellGraph,
    neighbour,
    sides_of,
)
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.jit import inlined, lean

NO_ROUTE, NO_ROOM = 0, -1  # in place of a route's number of cells
AT_FRINGE = -2
_JUST_AFTER = 1e-3  # of a step


class Workspace(NamedTuple):
    """What one thread searches in: the cells ``start`` to ``stop``, and its lists.

    ``keys`` and ``items`` are a binary heap. Each ``seen`` cell has the index of the
    one that it was reached from, and the length of the cut up to it. ``spill`` holds
    the cell that the last flood ran over into, or -1. It is AT_FRINGE if there was no
    room because the window ends.
    """

    start: int
    stop: int
    keys: Floats
    lengths: Floats
    spill: Ints
    items: Ints
    depression: Ints
    seen: Ints
    reached_from: Ints
    route: Ints
    best_route: Ints

    @classmethod
    def of(cls, start: int, stop: int, size: int) -> "Workspace":
        """Return room for ``size`` cells of a depression, and as many of a search."""
        keys, lengths = np.empty((2, size))
        lists = np.empty((6, size), np.int32)
        return cls(start, stop, keys, lengths, np.empty(1, np.int32), *lists)


@lean
def flood(
    graph: CellGraph, terms: BreachTerms, room: Workspace, bottom: int, may_turn: bool
) -> tuple[int, float, float]:
    """Mark and list, from the lowest up, the cells that drain to a depression's bottom.

    :param may_turn: water may spill sideways from a stream
    :return: their number, the level at which they spill (NaN if the room is too
        small), and the highest to which they may be filled
    """
    count, level, ceiling = 0, graph.level[bottom], np.inf
    waiting, room.spill[0] = _push(room, 0, level, bottom), -1
    while waiting:
        item = room.items[0]
        waiting = _pop(room, waiting)
        cell = abs(item)  # Negative for a neighbour that may drain elsewhere.
        if graph.kind[cell] & MARKED:
            continue
        level = max(level, graph.level[cell])
        if item < 0:
            room.spill[0] = cell
            break
        first, last = sides_of(graph, cell)
        if max(count, waiting + last - first) >= len(room.depression):
            return count, np.nan, ceiling
        graph.kind[cell] |= MARKED
        room.depression[count] = cell
        count += 1
        ceiling = min(ceiling, ceiling_of(graph, terms, cell))
        spills = may_turn or not graph.kind[cell] & FORCED
        for side in range(first, last):
            other = neighbour(graph, cell, side)
            if not room.start <= other < room.stop:
                return count, np.nan, ceiling
            if graph.kind[other] & (VOID | MARKED):
                if graph.kind[other] == FRINGE:
                    room.spill[0] = AT_FRINGE
                    return count, np.nan, ceiling
                continue
            below = graph.receiver[other]
            if below == cell:
                waiting = _push(room, waiting, graph.level[other], other)
            elif spills and not _comes_first(graph, room, cell, below):
                key = max(level, graph.level[other]) + _JUST_AFTER * terms.step
                waiting = _push(room, waiting, key, -other)
    return count, level, ceiling


@inlined
def _comes_first(graph: CellGraph, room: Workspace, cell: int, below: int) -> bool:
    """Tell whether a flood at a cell has met a neighbour's receiver, which decides for it."""
    apart = abs(below - cell)
    is_beside = (apart == 1) | (apart == graph.steps[1])
    if is_beside | (apart == graph.steps[4]) | (apart == graph.steps[5]):
        return below >= 0
    return room.start <= below < room.stop and graph.kind[below] & MARKED > 0


@lean
def cheapest_route(
    graph: CellGraph,
    terms: BreachTerms,
    room: Workspace,
    level: float,
    budget: float,
    reach: float,
    may_turn: bool,
    edge_reach: float,
) -> int:
    """Put into ``room.route`` the way out of the marked depression, filled to a level.

    :param reach: the greatest length of its cells that are cut
    :param edge_reach: the same, if it ends by cutting an outlet
    :return: its number of cells, NO_ROUTE within the budget, or NO_ROOM
    """
    room.seen[0], room.reached_from[0], room.lengths[0] = room.depression[0], -1, 0.0
    graph.slot[room.depression[0]] = 0
    count, waiting = 1, _push(room, 0, 0.0, 0)
    while waiting:
        spent, index = room.keys[0], room.items[0]
        waiting = _pop(room, waiting)
        cell = room.seen[index]
        if ends_route(graph, cell, level):
            return _trace(graph, room, index, reach)
        first, last = sides_of(graph, cell)
        if count + last - first > len(room.seen):
            return NO_ROOM
        is_forced = graph.kind[cell] & FORCED
        for side in range(first, last):
            other = neighbour(graph, cell, side)
            if not room.start <= other < room.stop:
                return NO_ROOM
            slot = graph.slot[other]
            is_seen = 0 <= slot < count and room.seen[slot] == other
            if is_seen or graph.kind[other] & VOID:
                if graph.kind[other] == FRINGE:
                    room.spill[0] = AT_FRINGE
                    return NO_ROOM
                continue
            # Of routes that cut nothing, the shortest wins.
            distance = graph.distances[min(side, 7)]
            cost = spent + terms.step * distance / graph.distances[7]
            length = room.lengths[index]
            if is_forced and other != graph.receiver[cell]:
                if not (may_turn and graph.kind[cell] & MARKED):
                    continue
                cost += terms.pit_depth
            if graph.level[other] > level:
                cost += cut_cost(graph, terms, other, level)
                length += distance
                most = edge_reach if graph.kind[other] & OUTLET else reach
                if length > most or level < floor_of(graph, terms, other):
                    continue
            if cost < budget:
                graph.slot[other], room.seen[count] = count, other
                room.reached_from[count], room.lengths[count] = index, length
                waiting = _push(room, waiting, cost, count)
                count += 1
    return NO_ROUTE


@lean
def route_over_rim(graph: CellGraph, room: Workspace, reach: float) -> int:
    """Like :func:`cheapest_route` for a full depression, without a search: up its own slope.

    There is NO_ROUTE that way if it leads against a stream.
    """
    spill, cell = room.spill[0], -1
    if spill < 0:
        return NO_ROUTE
    first, last = sides_of(graph, spill)
    for side in range(first, last):
        other = neighbour(graph, spill, side)
        is_inside = room.start <= other < room.stop and graph.kind[other] & MARKED
        if is_inside and (cell < 0 or graph.level[other] < graph.level[cell]):
            cell = other
    room.seen[0], count = spill, 1
    while cell >= 0:
        if graph.kind[cell] & FORCED or count == len(room.seen):
            return NO_ROUTE
        room.seen[count], room.reached_from[count - 1] = cell, count
        cell, count = graph.receiver[cell], count + 1
    room.reached_from[count - 1] = -1
    return _trace(graph, room, 0, reach)


@lean
def _trace(graph: CellGraph, room: Workspace, end: int, reach: float) -> int:
    """List a route, and go on downhill as far as a lower level might need."""
    count, index = 0, end
    while index >= 0:
        count, index = count + 1, room.reached_from[index]
    index = end
    for place in range(count - 1, -1, -1):
        room.route[place], index = room.seen[index], room.reached_from[index]
    cell, bottom = room.seen[end], graph.level[room.depression[0]]
    most = count + reach / min(graph.distances[0], graph.distances[1])
    while graph.level[cell] > bottom and graph.receiver[cell] >= 0 and count <= most:
        cell = graph.receiver[cell]
        if count == len(room.route) or not room.start <= cell < room.stop:
            return NO_ROOM
        room.route[count] = cell
        count += 1
    return count


@inlined
def _push(room: Workspace, size: int, key: float, item: int) -> int:
    place = size
    while place and room.keys[(place - 1) >> 1] > key:
        parent = (place - 1) >> 1
        room.keys[place], room.items[place] = room.keys[parent], room.items[parent]
        place = parent
    room.keys[place], room.items[place] = key, item
    return size + 1


@inlined
def _pop(room: Workspace, size: int) -> int:
    size -= 1
    key, place, child = room.keys[size], 0, 1
    while child < size:
        child += room.keys[child + 1] < room.keys[child]
        if room.keys[child] >= key:
            break
        room.keys[place], room.items[place] = room.keys[child], room.items[child]
        place, child = child, 2 * child + 1
    room.keys[place], room.items[place] = key, room.items[size]
    return size
