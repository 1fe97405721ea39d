"""Removing the depressions of a ground that has streams, lakes and limits."""

from typing import NamedTuple

import numpy as np

from terrainfit.drainage.breaching import graph as kinds
from terrainfit.drainage.breaching.costs import BreachTerms
from terrainfit.drainage.breaching.graph import CellGraph, bottoms_of
from terrainfit.drainage.breaching.opening import Pits, breach_depressions
from terrainfit.drainage.breaching.settling import settle
from terrainfit.drainage.cells.ground import Ground
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints, offsets_of
from terrainfit.runtime.jit import kernel

_PIT_DEPTH = 10  # usual height steps between cells: far more than noise makes


class Opened(NamedTuple):
    """Each node's receiver or -1, the pits that were filled, and the depressions left."""

    receiver: Ints
    pits: Pits
    left: Ints


def remove_pools(
    ground: Ground, forced: Ints, uncut: Bools | None = None, *, for_pits: bool = False
) -> Opened:
    """Give every node a strictly descending way to an outlet, as far as limits allow.

    :param forced: the (from, to) pairs of nodes that water must run between
    :param uncut: cells that may only be filled
    :param for_pits: leave the heights as they are, unless there is a pit
    """
    graph, allowance = _graph_of(ground, forced), ground.allowance
    if uncut is not None:
        graph.kind[uncut] |= kinds.NO_CUT
    terms = BreachTerms(
        _or_empty(ground.original),
        _or_empty(ground.lower),
        _or_empty(ground.upper),
        _or_empty(ground.weights),
        float(allowance.max_cut),
        float(allowance.fill),
        np.nan if allowance.max_length is None else float(allowance.max_length),
        ground.step,
        _PIT_DEPTH * max(ground.roughness, ground.step),
        float(allowance.leeway),
    )
    pits = breach_depressions(graph, terms)
    if len(pits.bottoms) or not for_pits:
        settle(graph, terms, ground.z)
    ground.spread_lake_levels()
    return Opened(graph.receiver, pits, bottoms_of(graph))


@kernel
def with_ways_out(is_channel: Bools, receiver: Ints) -> Bools:
    """Add the cells that lead from the channels' loose ends to an outlet."""
    extended = is_channel.copy()
    for start in np.flatnonzero(is_channel):
        cell = receiver[start]
        while cell >= 0 and not extended[cell]:
            extended[cell] = True
            cell = receiver[cell]
    return extended


def _or_empty(values: Floats) -> Floats:
    """Return nothing in place of a default that stands for all cells."""
    return values if values.flags.writeable else np.empty(0)


def _graph_of(ground: Ground, forced: Ints) -> CellGraph:
    lattice, node, wet = ground.lattice, ground.channels.node, ground.wet
    kind = np.isnan(ground.z).view(np.uint8) * np.uint8(kinds.VOID)
    receiver = np.full(len(kind), -1, np.int32)
    lakes, sizes = np.unique(as_ints(node[wet]), return_counts=True)
    kind[wet], receiver[wet] = kinds.IN_LAKE, node[wet]
    kind[lakes], receiver[lakes] = kinds.LAKE | kinds.NO_CUT, -1
    kind[lakes[ground.has_given_level(lakes)]] |= kinds.NO_FILL
    kind[node[ground.at_edge]] |= kinds.OUTLET
    for ends in (ground.sea, ground.sinks):
        kind[ends] |= kinds.OUTLET | kinds.NO_CUT
    source, to = forced.T
    kind[source] = kind[source] & ~np.uint8(kinds.OUTLET) | kinds.FORCED
    receiver[source] = to
    inner, outer = [], []
    for step in lattice.steps:
        shore = wet[node[wet + step] != node[wet]]
        inner.append(np.searchsorted(lakes, node[shore]))
        outer.append(shore + step)
    lake, shores = np.divmod(
        np.unique(np.concatenate(inner) * len(kind) + np.concatenate(outer)), len(kind)
    )
    return CellGraph(
        ground.z.copy(),
        receiver,
        kind,
        np.zeros(len(kind), np.int32),
        lattice.steps,
        lattice.distances,
        lakes,
        sizes,
        offsets_of(np.bincount(lake, minlength=len(lakes))),
        as_ints(shores),
    )
