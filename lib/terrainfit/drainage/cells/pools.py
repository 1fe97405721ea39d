"""Removing pools by the mix of breaching and filling that changes least."""

import numpy as np

from terrainfit.drainage.basins.flood import Routes, find_routes
from terrainfit.drainage.cells.descent import Forest
from terrainfit.drainage.cells.ground import Ground
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.runtime.jit import kernel
from terrainfit.solvers.graphs import positions
from terrainfit.solvers.isotonic import fill_to_descend

_TOLL = 2  # usual height steps between cells, for turning one stream cell


def routes_out(ground: Ground, forest: Forest) -> Routes:
    """Return every land cell's way to an outlet. Stream cells keep to their streams."""
    channels, is_node = ground.channels, ground.is_node()
    forced = np.where(is_node, channels.receiver, channels.node)
    is_outlet = ground.sea.copy()
    is_outlet[channels.node[ground.at_edge]] = True
    is_outlet &= forced < 0
    is_outlet[ground.sinks] = True
    open_sea = ground.sea & ~ground.lattice.beside(~ground.sea & ~np.isnan(ground.z))
    open_sea[forced[forced >= 0]] = False
    heights = np.where(open_sea, np.nan, ground.z)
    deepest = ground.allowance.max_cut + ground.allowance.fill
    # A loose end can be walled in by its own stream, whose last cells must then turn.
    toll, count = np.zeros(len(heights)), len(forest.cells)
    steps_to_end = fill_to_descend(forest.parent, np.zeros(count), np.ones(count))
    roughness = np.abs(np.diff(heights))
    roughness = roughness[roughness > 0].sum() / max(np.count_nonzero(roughness > 0), 1)
    toll[forest.cells] = np.sqrt(steps_to_end) * (_TOLL * roughness + 4 * ground.step)
    order, receiver = find_routes(
        ground.lattice, heights, is_outlet, channels.node, forced, toll, deepest
    )
    return Routes(order[is_node[order]], receiver)


def remove_pools(ground: Ground, routes: Routes) -> None:
    """Make every route descend."""
    parent = positions(routes.order, len(ground.z))[routes.receiver[routes.order]]
    drop = np.full(len(parent), ground.step)
    ground.put(routes.order, ground.fitted(routes.order, parent, drop))


def with_ways_out(is_channel: Bools, routes: Routes) -> Bools:
    """Add the cells that lead from the channels' loose ends to an outlet."""
    return _extend(is_channel.copy(), routes.order, routes.receiver)


def fill_behind_banks(ground: Ground, routes: Routes, is_channel: Bools) -> None:
    """Raise the cells whose every way out a raised bank has blocked."""
    rank = positions(routes.order, len(ground.z))[ground.channels.node]
    free = routes.order[
        ~is_channel[routes.order] & (routes.receiver[routes.order] >= 0)
    ]
    _fill(ground.z, free, rank, ground.lattice.steps, 0.99 * ground.step)


@kernel
def _extend(is_channel: Bools, order: Ints, receiver: Ints) -> Bools:
    for index in range(len(order) - 1, -1, -1):
        cell = order[index]
        if is_channel[cell] and receiver[cell] >= 0:
            is_channel[receiver[cell]] = True
    return is_channel


@kernel
def _fill(heights: Floats, cells: Ints, rank: Ints, steps: Ints, drop: float) -> None:
    for cell in cells:
        lowest = np.inf
        for step in steps:
            if 0 <= rank[cell + step] < rank[cell]:
                lowest = min(lowest, heights[cell + step])
        heights[cell] = max(heights[cell], lowest + drop)
