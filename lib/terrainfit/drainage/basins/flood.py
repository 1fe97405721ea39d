"""The way out of every cell, over the lowest pass, by a priority flood."""

import heapq
from typing import NamedTuple

import numpy as np

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.runtime.jit import kernel

_NEW, _QUEUED, _DONE, _VOID = 0, 1, 2, 3


class Routes(NamedTuple):
    """The cells from the outlets up, and the earlier cell that each drains to."""

    order: Ints
    receiver: Ints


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
    state = np.where(np.isnan(flooded), _VOID, _NEW).astype(np.uint8)
    seeds = np.flatnonzero(is_outlet & (state == _NEW))
    routes = Routes(*_flood(flooded, state, seeds, lattice.steps))
    filled = heights.copy()
    filled[routes.order] = np.maximum.accumulate(heights[routes.order])
    return filled, routes


@kernel
def _flood(
    heights: Floats, state: np.ndarray, seeds: Ints, steps: Ints
) -> tuple[Ints, Ints]:
    order, receiver = np.empty(len(heights), np.int64), np.full(len(heights), -1)
    # The ticket keeps equal heights in their order of arrival, so flats drain straight.
    queue = [(heights[cell], ticket, cell) for ticket, cell in enumerate(seeds)]
    heapq.heapify(queue)
    state[seeds] = _QUEUED
    ticket, done = len(seeds), 0
    while queue:
        cell = heapq.heappop(queue)[2]
        lowest = receiver[cell]
        for step in steps:
            other = cell + step
            if state[other] == _DONE:
                if lowest >= 0 and heights[other] < heights[lowest]:
                    lowest = other
            elif state[other] == _NEW:
                state[other], receiver[other] = _QUEUED, cell
                heapq.heappush(queue, (heights[other], ticket, other))
                ticket += 1
        receiver[cell], state[cell], order[done] = lowest, _DONE, cell
        done += 1
    return order[:done], receiver
