"""How deep the depressions are, and the ways out of them, by a priority flood."""

import heapq

import numpy as np

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.basins.levels import spill_levels
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.runtime.jit import kernel

_VOID, _NEW, _QUEUED, _DONE = 0, 1, 2, 3


def fill_depressions(lattice: Lattice, heights: Floats, outlets: Bools) -> Floats:
    """Return flat heights with every depression filled to its rim.

    Water leaves at the flat mask ``outlets``. Ground without any stays as it is.
    """
    return spill_levels(heights, outlets | np.isnan(heights), lattice.steps)


def steps_to_spillways(
    lattice: Lattice,
    heights: Floats,
    outlets: Bools,
    filled: Floats,
    cells: Ints,
    most: int,
) -> Ints:
    """Count the steps from each cell until water has left its depression or level ground."""
    is_outlet, state = (
        outlets | np.isnan(heights),
        np.zeros(len(heights), np.uint8),
    )
    receiver = np.empty(len(heights), np.int32)
    seeds = _spillways(filled, is_outlet, cells, lattice.steps, state, receiver)
    _flood(heights, state, seeds, lattice.steps, receiver)
    steps, reached = np.zeros(len(cells), np.int64), cells.copy()
    going = np.flatnonzero(state[cells] == _DONE)
    steps[state[cells] == _NEW] = most
    for _ in range(most):
        onward = receiver[reached[going]]
        goes_on = (onward >= 0) & (filled[onward] == filled[cells[going]])
        going = going[goes_on]
        reached[going] = onward[goes_on]
        steps[going] += 1
    return steps


@kernel
def _spillways(
    filled: Floats,
    is_outlet: Bools,
    cells: Ints,
    steps: Ints,
    state: np.ndarray,
    queue: Ints,
) -> Ints:
    """Mark the level ground around some cells as new, and return its ways out."""
    queued = done = 0
    for cell in cells:
        if state[cell] == _VOID and not is_outlet[cell]:
            state[cell], queue[queued] = _NEW, cell
            queued += 1
    spills = 0
    while done < queued:
        cell = np.int64(queue[done])
        done += 1
        leaves = is_outlet[cell]
        for step in steps[: 0 if leaves else 8]:
            other = cell + step
            leaves |= filled[other] < filled[cell]
            if state[other] == _VOID and filled[other] == filled[cell]:
                state[other], queue[queued] = _NEW, other
                queued += 1
        if leaves:
            queue[spills] = cell
            spills += 1
    return queue[:spills].astype(np.int64)


@kernel
def _flood(
    heights: Floats, state: np.ndarray, seeds: Ints, steps: Ints, receiver: Ints
) -> None:
    """Give each new cell the earlier one that it drains to, and each seed -1."""
    # The ticket keeps equal heights in their order of arrival, so flats drain straight.
    queue = [(heights[cell], ticket, cell) for ticket, cell in enumerate(seeds)]
    heapq.heapify(queue)
    for cell in seeds:
        state[cell], receiver[cell] = _QUEUED, -1
    ticket = len(seeds)
    while queue:
        cell = heapq.heappop(queue)[2]
        lowest = np.int64(receiver[cell])
        for step in steps:
            other = cell + step
            if state[other] == _DONE:
                if lowest >= 0 and heights[other] < heights[lowest]:
                    lowest = other
            elif state[other] == _NEW:
                state[other], receiver[other] = _QUEUED, cell
                heapq.heappush(queue, (heights[other], ticket, other))
                ticket += 1
        receiver[cell], state[cell] = lowest, _DONE
