"""Opening the depressions one by one, from the highest down.

Each is filled to some level and cut from there to lower ground, whichever mix moves
the least earth (Lindsay 2016). That ground may lie in a lower depression, whose turn is
still to come and which then answers for both.
"""

from typing import NamedTuple

import numpy as np

from terrainfit.drainage.breaching.costs import (
    BreachTerms,
    cheapest_level,
    ends_route,
    fill_cost,
    route_cost,
)
from terrainfit.drainage.breaching.graph import (
    FORCED,
    LAKE,
    MARKED,
    NO_FILL,
    CellGraph,
    bottoms_of,
    cross_flats,
    lake_of,
    spread_over_marked,
    without_flats_at,
)
from terrainfit.drainage.breaching.search import (
    AT_FRINGE,
    NO_ROOM,
    NO_ROUTE,
    Workspace,
    cheapest_route,
    flood,
    route_over_rim,
)
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.grid import Window
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import map_threads

# A dam is narrow beside the depression that it holds back, whereas a cut that drains a pit
# is many times as long as the pit. So a cut's default reach follows the depression's extent.
_REACH_OF_EXTENT, _LEAST_REACH, _MOST_REACH = 2.0, 30.0, 250.0  # the last two in cells
LOW_GROUND = 1 / 3  # of a depression's depth: allows for a scoured inlet
_EDGE_SHARE = 1 / 8  # of the reach: what lies beyond the edge is unknown, so be wary
_RUNG = 8  # Each lower level tried for a breach leaves an eighth as many cells to fill.
_BAND_ROWS, _BAND_ROOM = 128, 512  # rows a thread takes, and cells of its workspace
_GROWTH = 4


class Pits(NamedTuple):
    """The bottoms of depressions that have no dam to cut, their depths and their cells."""

    bottoms: Ints
    depths: Floats
    sizes: Ints


def breach_depressions(
    graph: CellGraph, terms: BreachTerms, idle: Ints, inner: Window
) -> tuple[Pits, Ints]:
    """Give a receiver to every cell that the limits allow, and move ``level`` to suit.

    Small depressions go first, in bands of rows that threads share out. The bands are the
    same for any number of threads. A depression that needs to see beyond the fringe is skipped,
    and its bottom gets the receiver AT_FRINGE.

    :param idle: cells that may drain in ways that the graph does not show
    :param inner: the rows and columns in which depressions are opened
    :return: the pits that were filled, and the bottoms of the depressions that are left
    """
    cells = len(graph.level)
    bottoms = without_flats_at(graph, bottoms_of(graph), idle)
    bottoms = bottoms[: cross_flats(graph, bottoms)]
    row, col = np.divmod(bottoms, graph.steps[1])
    is_inner = (row >= inner.row) & (row < inner.row_end)
    is_inner &= (col >= inner.col) & (col < inner.col_end)
    graph.receiver[bottoms[~is_inner]], bottoms = AT_FRINGE, bottoms[is_inner]
    band = _BAND_ROWS * int(graph.steps[1])

    def in_band(start: int) -> Pits:
        inside = slice(*np.searchsorted(bottoms, (start, start + band)))
        pits = _highest_first(graph, bottoms[inside])
        room = Workspace.of(start, start + band, _BAND_ROOM)
        _open_each(graph, terms, room, pits, 0, True)
        return _filled(pits)

    found = list(map_threads(in_band, range(0, cells, band)))
    pits = _highest_first(graph, bottoms[graph.receiver[bottoms] == -1])
    done, size = 0, max(_BAND_ROOM, cells // _GROWTH**3)
    while done < len(pits.bottoms):
        size *= _GROWTH
        done = _open_each(graph, terms, Workspace.of(0, cells, size), pits, done, False)
    left = pits.bottoms[graph.receiver[pits.bottoms] == -1]
    return Pits(*map(np.concatenate, zip(*found, _filled(pits), strict=True))), left


def _highest_first(graph: CellGraph, bottoms: Ints) -> Pits:
    order = np.argsort(-graph.level[bottoms], kind="stable")
    return Pits(bottoms[order], np.zeros(len(order)), np.zeros(len(order), np.int64))


def _filled(pits: Pits) -> Pits:
    return Pits._make(values[pits.sizes > 0] for values in pits)


@lean
def _open_each(
    graph: CellGraph,
    terms: BreachTerms,
    room: Workspace,
    pits: Pits,
    first: int,
    skips: bool,
) -> int:
    """Return the first depression that needs more room, unless those are to be skipped."""
    for index in range(first, len(pits.bottoms)):
        found = NO_ROUTE
        for attempt in range(2):  # A stream's end may be walled in by its own branches.
            may_turn = attempt == 1
            count, rim, ceiling = flood(
                graph, terms, room, pits.bottoms[index], may_turn
            )
            depression, level, found = room.depression[:count], rim, NO_ROOM
            depth = rim - graph.level[pits.bottoms[index]]
            is_pit = False
            if count > _BAND_ROOM and _is_early(graph, room.spill[0], depression[0]):
                room.spill[0] = AT_FRINGE
            elif not np.isnan(rim):
                found = 1
                if depth > terms.pit_depth and not len(terms.upper):
                    found = _way_to_low_ground(graph, terms, room, depression, rim)
                is_pit = found == NO_ROUTE
            if found != NO_ROOM:
                found, level = _way_out(
                    graph, terms, room, depression, rim, ceiling, may_turn, is_pit
                )
            has_stream = False
            for cell in depression:
                has_stream |= graph.kind[cell] & FORCED > 0
            if found > 0:
                if is_pit and level == rim:
                    pits.depths[index], pits.sizes[index] = depth, count
                _open(graph, room, depression, room.best_route[:found], level)
            for cell in depression:
                graph.kind[cell] &= MARKED - 1
            if found != NO_ROUTE or not has_stream:
                break
        if found == NO_ROOM and room.spill[0] == AT_FRINGE:
            graph.receiver[pits.bottoms[index]] = AT_FRINGE
        elif found == NO_ROOM and not skips:
            return index
    return len(pits.bottoms)


@lean
def _is_early(graph: CellGraph, spill: int, bottom: int) -> bool:
    """Tell whether a depression spills into a higher one that was left for another window."""
    while spill >= 0 and graph.level[spill] > graph.level[bottom]:
        spill = graph.receiver[spill]
        if spill == AT_FRINGE:
            return True
    return False


@lean
def _way_to_low_ground(
    graph: CellGraph, terms: BreachTerms, room: Workspace, depression: Ints, rim: float
) -> int:
    """Seek a route at any cost. Behind a dam there is one, and from a pit there is none."""
    reach, bottom = _usual_reach(graph, depression), graph.level[depression[0]]
    reach = terms.max_length if terms.max_length > reach else reach
    none, low = terms.original[:0], bottom + LOW_GROUND * (rim - bottom)
    free = BreachTerms(
        none, none, none, none, np.inf, np.inf, reach, terms.step, 0.0, np.inf
    )
    return cheapest_route(
        graph, free, room, low, np.inf, reach, False, _EDGE_SHARE * reach
    )


@lean
def _way_out(
    graph: CellGraph,
    terms: BreachTerms,
    room: Workspace,
    depression: Ints,
    rim: float,
    ceiling: float,
    may_turn: bool,
    is_pit: bool,
) -> tuple[int, float]:
    """Put the best route into ``room.best_route``; return its cells and its level."""
    top, reach = min(rim, ceiling), terms.max_length
    if np.isnan(reach):
        reach = _usual_reach(graph, depression)
    if is_pit and top < rim:
        # It is kept, unless the user said how far to cut or gave a lake's level.
        is_pit = terms.max_cut == np.inf and np.isnan(terms.max_length)
        for cell in depression:
            is_pit &= graph.kind[cell] & NO_FILL == 0
        if is_pit:
            return NO_ROUTE, top
    found = route_over_rim(graph, room, reach) if top == rim else NO_ROUTE
    if found == NO_ROUTE:
        found = cheapest_route(graph, terms, room, top, np.inf, reach, may_turn, reach)
    if found == NO_ROUTE and top < rim and np.isnan(terms.max_length):
        reach = np.inf  # What may not be filled has to be cut, however far.
        found = cheapest_route(graph, terms, room, top, np.inf, reach, may_turn, reach)
    if found <= 0:
        return found, top
    best, least, best_level = 0, np.inf, top
    rung, tried = len(depression), top
    # Nothing is cheaper than filling one cell, unless cells differ in their cost.
    is_even = not (
        len(terms.weights) or len(terms.upper) or graph.kind[depression[0]] & LAKE
    )
    is_single = is_even and (len(depression) == 1 or graph.level[depression[1]] >= top)
    while found != NO_ROOM:
        if found > 0:
            route = room.route[:found]
            level = top
            if not is_pit:
                level = cheapest_level(graph, terms, depression, route, top, reach)
            cost = fill_cost(graph, terms, depression, level)
            cost += route_cost(graph, terms, route, level)
            if cost < least:
                best, least, best_level = found, cost, level
                for place in range(found):
                    room.best_route[place] = route[place]
        if rung == 0 or is_single or is_pit:
            break
        rung, found = rung // _RUNG, NO_ROUTE
        if graph.level[depression[rung]] < tried:
            tried = graph.level[depression[rung]]
            budget = least - fill_cost(graph, terms, depression, tried)
            found = cheapest_route(
                graph, terms, room, tried, budget, reach, may_turn, reach
            )
    return NO_ROOM if found == NO_ROOM else best, best_level


@lean
def _usual_reach(graph: CellGraph, depression: Ints) -> float:
    stride = graph.steps[1]
    north, west = south, east = divmod(depression[0], stride)
    across = 0.0
    for cell in depression:
        row, col = divmod(cell, stride)
        north, south = min(north, row), max(south, row)
        west, east = min(west, col), max(east, col)
        if graph.kind[cell] & LAKE:
            across = max(across, np.sqrt(graph.lake_sizes[lake_of(graph, cell)]))
    cells = _REACH_OF_EXTENT * max(south - north, east - west, across)
    size = np.sqrt(graph.distances[0] * graph.distances[1])
    # Slightly more, so that rounding cannot rule out a whole number of cells.
    return min(max(cells, _LEAST_REACH), _MOST_REACH) * size * (1 + 1e-9)


@lean
def _open(
    graph: CellGraph, room: Workspace, depression: Ints, route: Ints, level: float
) -> None:
    """Cut the route and fill the depression. A level floor heads straight for its exit."""
    bottom, last = graph.level[depression[0]], 0
    while not ends_route(graph, route[last], level):
        graph.receiver[route[last]] = route[last + 1]
        last += 1
    if len(depression) > 2 and graph.level[depression[2]] == bottom:
        for cell in depression:
            if graph.kind[cell] & FORCED or graph.level[cell] > bottom:
                graph.kind[cell] ^= MARKED
        queued = 0
        for cell in route[:last][::-1]:
            graph.kind[cell] &= MARKED - 1
            if graph.level[cell] == bottom:
                room.seen[queued] = cell
                queued += 1
        spread_over_marked(graph, room.seen, queued)
    for cell in route[: last + 1]:
        graph.level[cell] = min(graph.level[cell], level)
    for cell in depression:
        graph.level[cell] = max(graph.level[cell], level)
