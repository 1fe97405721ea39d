"""The way out of every cell, over the lowest pass, by a priority flood."""

import heapq
from typing import NamedTuple

import numpy as np

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints
from terrainfit.runtime.jit import kernel

_NEW, _QUEUED, _DONE, _VOID = 0, 1, 2, 3


class Routes(NamedTuple):
    """The cells from the outlets up, and the earlier cell that each drains to."""

    order: Ints
    receiver: Ints


def find_routes(
    lattice: Lattice,
    heights: Floats,
    is_outlet: Bools,
    node: Ints | None = None,
    forced: Ints | None = None,
    toll: Floats | None = None,
    deepest: float = np.inf,
) -> Routes:
    """Flood flat heights from the outlets.

    :param node: the cell that stands for each cell; one cell stands for a lake
    :param forced: the receiver that a cell must have, or -1
    :param toll: how much higher the flood must stand to enter a cell by another way
    :param deepest: a pool deeper than this gets no way out
    """
    count = len(heights)
    node = np.arange(count) if node is None else node
    forced = np.full(count, -1, np.int64) if forced is None else forced
    state = np.where(np.isnan(heights), _VOID, _NEW).astype(np.uint8)
    seeds = np.flatnonzero(is_outlet & (state == _NEW))
    levels = heights[seeds]
    if deepest < np.inf:
        free = np.flatnonzero((state == _NEW) & (forced < 0) & ~is_outlet)
        pits = free[lattice.steepest(heights, free) == free]
        seeds, levels = np.r_[seeds, pits], np.r_[levels, heights[pits] + deepest]
    toll = np.zeros(count) if toll is None else toll
    graph = (as_ints(node), as_ints(forced), lattice.steps, toll)
    return Routes(*_flood(heights, state, is_outlet, seeds, levels, *graph))


def fill_pools(
    lattice: Lattice, heights: Floats, outlets: Bools | None
) -> tuple[Floats, Routes]:
    """Return flat heights with every pool filled to its rim, and the ways out.

    Water leaves at the grid's edge, beside NULL, and at the flat mask ``outlets``.
    """
    is_outlet, flooded = lattice.beside(np.isnan(heights)), heights
    if outlets is not None:
        is_outlet |= outlets
        # The inside of a sea would only slow the flood down.
        flooded = np.where(lattice.beside(~is_outlet), heights, np.nan)
    routes = find_routes(lattice, flooded, is_outlet)
    filled = heights.copy()
    filled[routes.order] = np.maximum.accumulate(heights[routes.order])
    return filled, routes


@kernel
def _flood(
    heights: Floats,
    state: np.ndarray,
    is_outlet: Bools,
    seeds: Ints,
    levels: Floats,
    node: Ints,
    forced: Ints,
    steps: Ints,
    toll: Floats,
) -> tuple[Ints, Ints]:
    count = len(heights)
    first_child, next_sibling = np.full(count, -1), np.full(count, -1)
    for cell in range(count):
        if forced[cell] >= 0:
            next_sibling[cell] = first_child[forced[cell]]
            first_child[forced[cell]] = cell
    order, receiver = np.empty(count, np.int64), np.full(count, -1)
    # The ticket keeps equal heights in their order of arrival, so flats drain straight.
    queue = [(levels[ticket], ticket, seeds[ticket]) for ticket in range(len(seeds))]
    heapq.heapify(queue)
    ticket, done = len(seeds), 0
    while queue:
        cell = heapq.heappop(queue)[2]
        if state[cell] == _DONE:
            continue
        lowest = receiver[cell]
        for step in steps:
            other = node[cell + step]
            if state[other] == _DONE:
                if lowest < 0 or heights[other] < heights[lowest]:
                    lowest = other
            elif state[other] == _NEW and other != cell:
                state[other], receiver[other] = _QUEUED, node[cell]
                heapq.heappush(queue, (heights[other] + toll[other], ticket, other))
                ticket += 1
        if forced[cell] >= 0 and state[forced[cell]] == _DONE:
            lowest = forced[cell]
        receiver[cell] = -1 if is_outlet[cell] else lowest
        state[cell], order[done] = _DONE, cell
        done += 1
        child = first_child[cell]
        while child >= 0:
            heapq.heappush(queue, (heights[child], ticket, child))
            ticket += 1
            child = next_sibling[child]
    return order[:done], receiver
