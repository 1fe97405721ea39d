"""Making the stream cells descend, and keeping water from spilling over their banks."""

from typing import NamedTuple

import numpy as np

from terrainfit.drainage.cells.channels import Forest
from terrainfit.drainage.cells.ground import Ground
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.runtime.jit import kernel
from terrainfit.solvers.isotonic import cut_to_descend, fill_to_descend

_BANK_ROUNDS = 3  # later ones move almost nothing
_BANK_SLOPE = 0.9  # of the stream's: how steeply the ground beside it may fall away
# Of the usual height step between cells: how far a bank stands above a level reach.
# Tools that round heights, as r.watershed does, would see no bank one least step high.
_FREEBOARD = 0.01


class Banks(NamedTuple):
    """Cells beside streams and lakes, each at least ``rise`` above a channel node."""

    cells: Ints
    channel: Ints
    rise: Floats


def descend_with_banks(ground: Ground, forest: Forest) -> None:
    """Move channels and banks by the least that makes water follow the channels.

    A bank's bound depends on the stream's slope, which depends on the fit; so each
    round takes the slopes from the round before, and all start from the same heights.
    """
    cells, count = forest.cells, len(forest.cells)
    drop = np.full(count, ground.step)
    index = np.full(len(ground.z), -1, np.int32)
    index[cells] = np.arange(count)
    start = ground.z[cells]
    fitted, every = ground.fitted(cells, forest.parent, drop), cells
    for _ in range(_BANK_ROUNDS):
        ground.put(cells, fitted[:count])
        banks = find_banks(ground, ground.channels.is_channel)
        ground.put(cells, start)
        needed = ground.lowest(banks.channel) + banks.rise
        can_hold = ground.highest(banks.cells) >= needed
        more, rise = banks.cells[can_hold], banks.rise[can_hold]
        parent = index[banks.channel[can_hold]]
        every = np.r_[cells, more]
        fitted = ground.fitted(every, np.r_[forest.parent, parent], np.r_[drop, rise])
    ground.put(every, fitted)


def descend_everywhere(ground: Ground, forest: Forest) -> None:
    """Lower the channels where streams part, or share a cell and go separate ways."""
    z, drop = ground.z[forest.cells], np.full(len(forest.cells), ground.step)
    floor = fill_to_descend(forest.parent, ground.lowest(forest.cells), drop)
    # A little under a step, so that rounding moves nothing that descends already.
    drops = np.full(len(forest.edges), 0.99 * ground.step)
    ground.put(forest.cells, cut_to_descend(z, forest.edges, drops, floor))


def raise_banks(ground: Ground, is_channel: Bools) -> None:
    """Raise the banks over which water would still leave, as far as they may rise."""
    banks = find_banks(ground, is_channel)
    needed = ground.z[banks.channel] + banks.rise
    is_low = needed > ground.z[banks.cells]
    cells = banks.cells[is_low]
    ground.z[cells] = np.minimum(needed[is_low], ground.highest(cells))


def find_banks(ground: Ground, is_channel: Bools) -> Banks:
    """Return how high the cells beside the mapped channels must be.

    Steepest descent stays in the channel if the ground falls less steeply than it.
    """
    mapped, is_water = ground.channels, is_channel | ground.sea
    is_kept, in_lake = is_water.copy(), ground.lake >= 0
    is_kept[mapped.sinks] = True
    masks = mapped.is_channel, is_water, is_kept, in_lake, ground.at_edge
    sides = mapped.around, ground.terrain.lattice.distances
    freeboard = _FREEBOARD * ground.roughness
    channel, rises = _banks(ground.z, mapped.node, masks, sides, ground.step, freeboard)
    banks = np.flatnonzero(channel >= 0)
    return Banks(banks, channel[banks], rises[banks])


@kernel
def _banks(
    z: Floats,
    node: Ints,
    masks: tuple[Bools, Bools, Bools, Bools, Bools],
    sides: tuple[Ints, Floats],
    step: float,
    freeboard: float,
) -> tuple[Ints, Floats]:
    """Return for each cell the channel that needs it highest, or -1, and by how much."""
    is_mapped, is_water, is_kept, in_lake, at_edge = masks
    around, distances = sides
    channel, rises = np.full(len(z), -1), np.empty(len(z))
    for cell in np.flatnonzero(is_mapped):
        slope, above = 0.0, 0.0
        if not in_lake[cell]:
            for side in range(8):
                other = around[cell, side]
                if is_water[other]:
                    slope = max(slope, (z[cell] - z[other]) / distances[side])
            if slope == 0 or at_edge[cell]:
                continue
            above = freeboard
        for side in range(8):
            bank = around[cell, side]
            if is_kept[bank] or np.isnan(z[bank]):
                continue
            rise = min(3 * step - _BANK_SLOPE * slope * distances[side], step) + above
            if (
                channel[bank] < 0
                or z[node[cell]] + rise > z[channel[bank]] + rises[bank]
            ):
                channel[bank], rises[bank] = node[cell], rise
    return channel, rises
