"""Streams and lakes as a graph of cells. One cell stands for each lake."""

from dataclasses import dataclass

import numpy as np

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.cells.tracing import trace
from terrainfit.drainage.streams.network import Network
from terrainfit.geometry.arrays import Bools, Ints, as_ints
from terrainfit.solvers.graphs import least_of_groups, without_circles
from terrainfit.solvers.isotonic import cut_to_descend


@dataclass(frozen=True)
class Channels:
    """The cells of streams and lakes on a lattice.

    :ivar node: the cell that stands for each cell
    :ivar receiver: where each node's water goes, or -1
    :ivar passages: every (from, to) pair of nodes that a stream steps between
    :ivar exits: for each lake that a stream leaves, the cell where it does so
    """

    node: Ints
    is_channel: Bools
    receiver: Ints
    passages: Ints
    exits: Ints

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


def _open_circles(receiver: Ints, cells: Ints, is_lake: Bools) -> None:
    """Let a lake keep the water of a stream that leaves it only to come back."""
    edges = np.column_stack((cells, receiver[cells]))[receiver[cells] >= 0]
    from_lake = edges[is_lake[edges[:, 0]]]
    receiver[from_lake[:, 0]] = -1
    kept = without_circles(edges, from_lake)
    receiver[kept[:, 0]] = kept[:, 1]
