"""Making the stream cells descend, and keeping water from spilling over their banks."""

from typing import NamedTuple

import numpy as np

from terrainfit.drainage.cells.ground import Ground
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.solvers.graphs import (
    nodes_among,
    outlets_first,
    positions,
    without_circles,
)
from terrainfit.solvers.isotonic import cut_to_descend, fill_to_descend

_BANK_ROUNDS = 3  # later ones move almost nothing
_BANK_SLOPE = 0.9  # of the stream's: how steeply the ground beside it may fall away
# Of the usual height step between cells: how far a bank stands above a level reach.
# Tools that round heights, as r.watershed does, would see no bank one least step high.
_FREEBOARD = 0.01


class Forest(NamedTuple):
    """Nodes from the outlets up, each one's parent, and all edges that must descend."""

    cells: Ints
    parent: Ints
    edges: Ints


class Banks(NamedTuple):
    """Cells beside streams and lakes, each at least ``rise`` above a channel node."""

    cells: Ints
    channel: Ints
    rise: Floats


def channel_forest(ground: Ground, is_channel: Bools, receiver: Ints) -> Forest:
    """Order the channel nodes, with the sea cells that they drain to."""
    sources = np.flatnonzero(is_channel & ground.is_node())
    tree = np.column_stack((sources, receiver[sources]))[receiver[sources] >= 0]
    passages = ground.channels.passages
    extra = passages[receiver[passages[:, 0]] != passages[:, 1]]
    extra = extra[~np.isin(extra[:, 0], ground.sinks)]
    edges = np.vstack((tree, without_circles(tree, extra)))
    cells = nodes_among(np.r_[sources, edges[:, 1]])
    cells = cells[outlets_first(len(cells), np.searchsorted(cells, edges))]
    place = positions(cells, len(receiver))
    return Forest(cells, place[receiver[cells]], place[edges])


def descend_with_banks(ground: Ground, forest: Forest) -> None:
    """Move channels and banks by the least that makes water follow the channels.

    A bank's bound depends on the stream's slope, which depends on the fit; so each
    round takes the slopes from the round before, and all start from the same heights.
    """
    cells, count = forest.cells, len(forest.cells)
    drop = np.full(count, ground.step)
    place = positions(cells, len(ground.z))
    start = ground.z[cells]
    fitted, every = ground.fitted(cells, forest.parent, drop), cells
    for _ in range(_BANK_ROUNDS):
        ground.put(cells, fitted[:count])
        banks = find_banks(ground, ground.channels.is_channel)
        ground.put(cells, start)
        lowest_channel = ground.limits(banks.channel).lower
        can_hold = ground.limits(banks.cells).upper >= lowest_channel + banks.rise
        every = np.r_[cells, banks.cells[can_hold]]
        parent = np.r_[forest.parent, place[banks.channel[can_hold]]]
        fitted = ground.fitted(every, parent, np.r_[drop, banks.rise[can_hold]])
    ground.put(every, fitted)


def descend_everywhere(ground: Ground, forest: Forest) -> None:
    """Lower the channels where streams part, or share a cell and go separate ways."""
    z, drop = ground.z[forest.cells], np.full(len(forest.cells), ground.step)
    floor = fill_to_descend(forest.parent, ground.limits(forest.cells).lower, drop)
    # A little under a step, so that rounding moves nothing that descends already.
    drops = np.full(len(forest.edges), 0.99 * ground.step)
    ground.put(forest.cells, cut_to_descend(z, forest.edges, drops, floor))


def raise_banks(ground: Ground, is_channel: Bools) -> None:
    """Raise the banks over which water would still leave, as far as they may rise."""
    banks = find_banks(ground, is_channel)
    needed = ground.z[banks.channel] + banks.rise
    limits = ground.limits(banks.cells)
    ground.z[banks.cells] = np.clip(needed, ground.z[banks.cells], limits.upper)


def find_banks(ground: Ground, is_channel: Bools) -> Banks:
    """Return how high the cells beside the mapped channels must be.

    Steepest descent stays in the channel if the ground falls less steeply than it.
    """
    lattice, z = ground.lattice, ground.z
    is_water = is_channel | ground.sea
    is_bank = ~is_water & ~np.isnan(z)
    is_bank[ground.sinks] = False
    cells = np.flatnonzero(ground.channels.is_channel & lattice.beside(is_bank))
    around = cells[:, None] + lattice.steps
    slopes = np.where(is_water[around], z[cells, None] - z[around], 0)
    slope = (slopes / lattice.distances).max(axis=1, initial=0)
    in_lake = ground.lake[cells] >= 0
    slope[in_lake] = 0
    holds = in_lake | ((slope > 0) & ~ground.at_edge[cells])
    source, side = np.nonzero(is_bank[around] & holds[:, None])
    fall = _BANK_SLOPE * slope[source] * lattice.distances[side]
    freeboard = np.where(in_lake[source], 0, _FREEBOARD * ground.roughness)
    rise = np.minimum(3 * ground.step - fall, ground.step) + freeboard
    bank, channel = around[source, side], ground.channels.node[cells[source]]
    needed = np.full(len(z), -np.inf)
    np.maximum.at(needed, bank, z[channel] + rise)
    highest = np.flatnonzero(z[channel] + rise == needed[bank])
    highest = highest[np.unique(bank[highest], return_index=True)[1]]
    return Banks(bank[highest], channel[highest], rise[highest])
