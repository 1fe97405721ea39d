"""What cutting and filling cost, and the level at which a depression's way out costs least."""

from typing import NamedTuple

import numpy as np

from terrainfit.drainage.breaching.graph import (
    LAKE,
    MARKED,
    NO_CUT,
    NO_FILL,
    OUTLET,
    CellGraph,
    lake_of,
)
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.jit import inlined, lean

_BEYOND_BOUNDS = 1e4  # times the cost within them, so they give way only if they must
# Ground under an upper bound is only known to lie there, so filling it loses little,
# whereas a trench is a feature that the data do not show.
_FILL_UNDER_BOUND = 0.05
_HALVINGS = 64  # a guard: each one ends on a breakpoint, so few are needed


class BreachTerms(NamedTuple):
    """The limits and weights of changes. An array that does not apply is empty.

    :ivar max_length: of a cut, or NaN to suit each depression's size
    :ivar step: the least drop from a cell to the next
    :ivar pit_depth: a deeper depression is filled to its rim, unless it lies behind a dam
    :ivar leeway: how far a cell may pass ``lower`` or ``upper``
    """

    original: Floats
    lower: Floats
    upper: Floats
    weights: Floats
    max_cut: float
    max_fill: float
    max_length: float
    step: float
    pit_depth: float
    leeway: float


@inlined
def floor_of(graph: CellGraph, terms: BreachTerms, cell: int) -> float:
    """Return the height under which a cell may not be cut."""
    if graph.kind[cell] & NO_CUT:
        return np.inf
    floor = terms.original[cell] - terms.max_cut if len(terms.original) else -np.inf
    if len(terms.lower) and terms.lower[cell] - terms.leeway > floor:
        floor = terms.lower[cell] - terms.leeway
    return floor


@inlined
def ceiling_of(graph: CellGraph, terms: BreachTerms, cell: int) -> float:
    """Return the height over which a cell may not be filled."""
    if graph.kind[cell] & NO_FILL:
        return graph.level[cell]
    ceiling = np.inf
    if len(terms.original) and not graph.kind[cell] & LAKE:
        ceiling = terms.original[cell] + terms.max_fill
    if len(terms.upper) and terms.upper[cell] + terms.leeway < ceiling:
        ceiling = terms.upper[cell] + terms.leeway
    return max(ceiling, graph.level[cell])


@inlined
def cut_cost(graph: CellGraph, terms: BreachTerms, cell: int, level: float) -> float:
    cost = graph.level[cell] - level
    if len(terms.lower) and level < terms.lower[cell]:
        cost += _BEYOND_BOUNDS * min(cost, terms.lower[cell] - level)
    return cost * _weight(graph, terms, cell)


@lean
def fill_cost(
    graph: CellGraph, terms: BreachTerms, depression: Ints, level: float
) -> float:
    """Return the cost of raising a depression, whose cells ascend, to a level."""
    total = 0.0
    for cell in depression:
        rise = level - graph.level[cell]
        if rise <= 0:
            break
        if len(terms.upper) and not np.isnan(terms.upper[cell]):
            beyond = min(rise, max(level - terms.upper[cell], 0.0))
            rise = _FILL_UNDER_BOUND * rise + _BEYOND_BOUNDS * beyond
        total += rise * _weight(graph, terms, cell)
    return total


@inlined
def ends_route(graph: CellGraph, cell: int, level: float) -> bool:
    """Tell whether water at a level is rid of its depression, which is marked, at a cell."""
    if graph.kind[cell] & OUTLET:
        return True
    return graph.level[cell] <= level and not graph.kind[cell] & MARKED


@lean
def route_cost(
    graph: CellGraph, terms: BreachTerms, route: Ints, level: float
) -> float:
    total = 0.0
    for cell in route:
        if graph.level[cell] > level:
            total += cut_cost(graph, terms, cell, level)
        if ends_route(graph, cell, level):
            break
    return total


@lean
def cheapest_level(
    graph: CellGraph,
    terms: BreachTerms,
    depression: Ints,
    route: Ints,
    top: float,
    reach: float,
) -> float:
    """Return the level up to ``top`` at which filling and cutting a route cost least.

    Their sum is linear between the heights of the cells and of their bounds.
    """
    low, high = graph.level[depression[0]], top
    for _ in range(_HALVINGS):
        if low >= high:
            break
        middle = (low + high) / 2
        spent, around = _fill_rate(graph, terms, depression, middle, (low, high))
        saved, around = _cut_rate(graph, terms, route, middle, around, reach)
        low, high = (around[1], high) if saved >= spent else (low, around[0])
    return high


@inlined
def _weight(graph: CellGraph, terms: BreachTerms, cell: int) -> float:
    weight = terms.weights[cell] if len(terms.weights) else 1.0
    if graph.kind[cell] & LAKE:
        weight *= graph.lake_sizes[lake_of(graph, cell)]
    return weight


@inlined
def _narrowed(
    around: tuple[float, float], level: float, height: float
) -> tuple[float, float]:
    """Narrow the range around a level to a breakpoint at a height, which may be NaN."""
    if around[0] < height <= level:
        return height, around[1]
    return (around[0], height) if level < height < around[1] else around


@lean
def _fill_rate(
    graph: CellGraph,
    terms: BreachTerms,
    depression: Ints,
    level: float,
    around: tuple[float, float],
) -> tuple[float, tuple[float, float]]:
    """Return what a rise of the level costs, and the range in which that holds."""
    total = 0.0
    for cell in depression:
        around = _narrowed(around, level, graph.level[cell])
        if graph.level[cell] > level:
            break
        rate = 1.0
        if len(terms.upper) and not np.isnan(terms.upper[cell]):
            around = _narrowed(around, level, terms.upper[cell])
            rate = _FILL_UNDER_BOUND + _BEYOND_BOUNDS * (level >= terms.upper[cell])
        total += rate * _weight(graph, terms, cell)
    return total, around


@lean
def _cut_rate(
    graph: CellGraph,
    terms: BreachTerms,
    route: Ints,
    level: float,
    around: tuple[float, float],
    reach: float,
) -> tuple[float, tuple[float, float]]:
    """Like :func:`_fill_rate`, for what it saves: all, if the cut is not allowed."""
    total, length, last = 0.0, 0.0, route[0]
    for cell in route:
        around = _narrowed(around, level, graph.level[cell])
        if graph.level[cell] > level:
            floor, rate = floor_of(graph, terms, cell), 1.0
            around = _narrowed(around, level, floor)
            length += _distance(graph, last, cell)
            if level < floor or length > reach:
                break
            if len(terms.lower):
                around = _narrowed(around, level, terms.lower[cell])
                rate += _BEYOND_BOUNDS * (level < terms.lower[cell])
            total += rate * _weight(graph, terms, cell)
        if ends_route(graph, cell, level):
            return total, around
        last = cell
    return np.inf, around


@inlined
def _distance(graph: CellGraph, one: int, other: int) -> float:
    apart = abs(one - other)
    return graph.distances[0 if apart == 1 else 1 if apart == graph.steps[1] else 4]
