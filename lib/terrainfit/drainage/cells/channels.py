"""Streams and lakes as a graph of cells. One cell stands for each lake."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.cells.tracing import trace
from terrainfit.drainage.streams.network import Network
from terrainfit.geometry.arrays import Bools, Ints, as_ints
from terrainfit.solvers.graphs import (
    least_of_groups,
    outlets_first,
    positions,
    without_circles,
)
from terrainfit.solvers.isotonic import cut_to_descend


class Forest(NamedTuple):
    """Nodes from the outlets up, each one's parent, and all edges that must descend."""

    cells: Ints
    parent: Ints
    edges: Ints


@dataclass(frozen=True)
class Channels:
    """The cells of streams and lakes on a lattice.

    :ivar node: the cell that stands for each cell
    :ivar receiver: where each node's water goes, or -1
    :ivar passages: every (from, to) pair of nodes that a stream steps between
    :ivar exits: for each lake that a stream leaves, the cell where it does so
    :ivar sinks: the nodes that keep their water
    """

    node: Ints
    is_channel: Bools
    receiver: Ints
    passages: Ints
    exits: Ints
    sinks: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def of(
        cls,
        lattice: Lattice,
        network: Network | None,
        lake: Ints,
        is_null: Bools,
        is_sea: Bools,
    ) -> "Channels":
        """Trace a network. A cell that is visited twice drains with the longer stream.

        :param lake: the lake of each cell, or -1
        """
        wet, node = np.flatnonzero(lake >= 0), np.arange(len(lake), dtype=np.int32)
        _, first, which = np.unique(lake[wet], return_index=True, return_inverse=True)
        node[wet] = wet[first][which]
        is_channel, receiver = lake >= 0, np.full(len(lake), -1, np.int32)
        if network is None or not len(network):
            return cls(node, is_channel, receiver, np.empty((0, 2), np.int64), wet[:0])
        steps = trace(lattice, network.xy.take(network.edges, axis=0))
        outlets = np.flatnonzero(network.downstream < 0)
        lengths = network.lengths()
        # The farther water has come, the lower the rank: it falls along every edge.
        come = cut_to_descend(np.zeros(len(network)), network.edges, lengths)
        on_edge = steps.share * lengths[steps.segment] / 2
        rank = np.r_[come[network.edges[steps.segment, 0]] - on_edge, come[outlets]]
        source = np.r_[steps.source, lattice.cell_at(network.xy[outlets])]
        to = np.where(is_null[steps.to], -1, node[steps.to])
        to, is_land = np.r_[to, np.full(len(outlets), -1)], ~is_null & ~is_sea
        is_channel[source] = True
        is_channel &= is_land
        # A stream that ends in a lake is not the lake's way out.
        valid = (
            is_land[source] & (node[source] != to) & ((to >= 0) | (lake[source] < 0))
        )
        rank, source, to = rank[valid], source[valid], to[valid]
        lowest = least_of_groups(node[source], rank)
        receiver[node[source[lowest]]] = to[lowest]
        if len(wet):
            _open_circles(receiver, np.flatnonzero(is_channel), lake >= 0)
        exits = source[lowest]
        exits = exits[(lake[exits] >= 0) & (receiver[node[exits]] >= 0)]
        passages = as_ints(np.column_stack((node[source], to))[to >= 0])
        return cls(node, is_channel, receiver, passages, exits)

    def ending_at(self, sinks: Ints) -> "Channels":
        """Return the channels with no way on from some nodes."""
        if not len(sinks):
            return self
        receiver = self.receiver.copy()
        receiver[sinks] = -1
        return replace(self, receiver=receiver, sinks=sinks)

    @cached_property
    def forest(self) -> Forest:
        return self.forest_of(self.is_channel, self.receiver)

    def forest_of(self, is_channel: Bools, receiver: Ints) -> Forest:
        """Order the nodes of these or longer channels, with the sea cells below them."""
        sources = np.flatnonzero(is_channel)
        sources = sources[self.node[sources] == sources]
        tree = np.column_stack((sources, receiver[sources]))[receiver[sources] >= 0]
        extra = self.passages[receiver[self.passages[:, 0]] != self.passages[:, 1]]
        extra = extra[~np.isin(extra[:, 0], self.sinks)]
        is_used = np.zeros(len(receiver), bool)
        is_used[sources] = is_used[tree[:, 1]] = is_used[extra] = True
        cells = np.flatnonzero(is_used)
        # Numbered among themselves, the nodes need no sorting and no array of all cells.
        number = np.empty(len(receiver) + 1, np.int32)
        number[cells], number[-1] = np.arange(len(cells)), -1
        tree, extra = as_ints(number[tree]), as_ints(number[extra])
        edges = np.vstack((tree, without_circles(tree, extra)))
        is_kept = np.zeros(len(cells), bool)
        is_kept[number[sources]] = is_kept[edges[:, 1]] = True
        order = outlets_first(len(cells), edges)
        order = order[is_kept[order]]
        place = positions(order, len(cells))
        below = receiver[cells[order]]
        parent = place[np.where(is_used[below], number[below], -1)]
        return Forest(cells[order], parent, place[edges])


def _open_circles(receiver: Ints, cells: Ints, is_lake: Bools) -> None:
    """Let a lake keep the water of a stream that leaves it only to come back."""
    edges = np.column_stack((cells, receiver[cells]))[receiver[cells] >= 0]
    from_lake = edges[is_lake[edges[:, 0]]]
    receiver[from_lake[:, 0]] = -1
    kept = without_circles(edges, from_lake)
    receiver[kept[:, 0]] = kept[:, 1]
