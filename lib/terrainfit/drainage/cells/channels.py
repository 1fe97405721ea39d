"""Streams and shores as a graph of cells. One cell stands for each lake."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from terrainfit.drainage.basins.cutout import NULL, SEA
from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.drainage.cells.tracing import trace
from terrainfit.drainage.streams.network import Network
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints, distinct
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
    """The cells of streams and of lakes' shores, with their neighbours.

    All but ``cells`` index those. The first stands for any other cell, and is NULL.

    :ivar cells: their numbers on the terrain, ascending
    :ivar around: the neighbours of each cell of a stream or a shore
    :ivar node: the cell that stands for each cell
    :ivar receiver: where each node's water goes, or -1
    :ivar steps: the (from, to) pairs of cells by which it does so
    :ivar passages: every (from, to) pair of nodes that a stream steps between
    :ivar sinks: the nodes that keep their water
    """

    cells: Ints
    around: Ints
    marks: Ints
    lake: Ints
    node: Ints
    is_channel: Bools
    receiver: Ints
    steps: Ints
    passages: Ints
    sinks: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def of(cls, terrain: Terrain, network: Network | None) -> "Channels":
        """Trace a network. A cell that is visited twice drains with the longer stream."""
        lattice = terrain.lattice
        source, to, rank = _ranked_steps(lattice, network or Network.empty({}))
        own = distinct(source, terrain.shores)
        own = own[terrain.take("marks", own) & NULL == 0]
        beside = own[:, None] + lattice.steps
        cells = distinct(0, own, beside)
        around = np.zeros((len(cells), 8), np.int32)
        around[_among(cells, own)] = np.searchsorted(cells, beside)
        marks, lake = terrain.take("marks", cells), terrain.take("lake", cells)
        wet, node = np.flatnonzero(lake >= 0), np.arange(len(lake), dtype=np.int32)
        _, first, which = np.unique(lake[wet], return_index=True, return_inverse=True)
        node[wet] = wet[first][which]
        is_channel, receiver = lake >= 0, np.full(len(lake), -1, np.int32)
        source, onward = _among(cells, source), _among(cells, to)
        to = np.where(marks[onward] & NULL, -1, node[onward])
        is_land = marks & (NULL | SEA) == 0
        is_channel[source] = True
        is_channel &= is_land
        # A stream that ends in a lake is not the lake's way out.
        valid = (
            is_land[source] & (node[source] != to) & ((to >= 0) | (lake[source] < 0))
        )
        rank, source, to, onward = (one[valid] for one in (rank, source, to, onward))
        lowest = least_of_groups(node[source], rank)
        receiver[node[source[lowest]]] = to[lowest]
        if len(wet):
            _open_circles(receiver, np.flatnonzero(is_channel), lake >= 0)
        steps = np.column_stack((source, onward))[lowest]
        passages = as_ints(np.column_stack((node[source], to))[to >= 0])
        layers = cells, around, marks, lake, node, is_channel
        return cls(*layers, receiver, steps, passages)

    def with_cells(self, terrain: Terrain, more: Ints) -> "Channels":
        """Return the same channels among more of the terrain's cells, none inside a lake."""
        cells = distinct(self.cells, more)
        place = np.r_[np.searchsorted(cells, self.cells), -1].astype(np.int32)
        around, node = np.zeros((len(cells), 8), np.int32), np.arange(len(cells))
        is_channel, receiver = np.zeros(len(cells), bool), np.full(len(cells), -1)
        own = place[:-1]
        around[own], node[own] = place[self.around], place[self.node]
        is_channel[own], receiver[own] = self.is_channel, place[self.receiver]
        marks, lake = terrain.take("marks", cells), terrain.take("lake", cells)
        layers = cells, around, marks, lake, node.astype(np.int32), is_channel, receiver
        pairs = (as_ints(place[one]) for one in (self.steps, self.passages, self.sinks))
        return Channels(*layers, *pairs)

    @property
    def courses(self) -> Ints:
        """The ascending (from, to) pairs of the terrain's cells that water runs between."""
        steps = self.steps[self.receiver[self.node[self.steps[:, 0]]] >= 0]
        return self.cells[steps[np.argsort(steps[:, 0])]]

    def nodes_of(self, cells: Ints) -> Ints:
        """Return the node for each of the terrain's cells."""
        return self.node[_among(self.cells, cells)]

    def ending_at(self, cells: Ints, lakes: Ints) -> "Channels":
        """Return the channels with no way on from some of the terrain's cells and lakes."""
        in_lakes = self.node[np.isin(self.lake, lakes[lakes >= 0])]
        sinks = distinct(self.nodes_of(cells), in_lakes, without=0)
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


def _among(cells: Ints, wanted: Ints) -> Ints:
    index = np.searchsorted(cells, wanted).clip(0, len(cells) - 1)
    return index * (cells[index] == wanted)


def _ranked_steps(lattice: Lattice, network: Network) -> tuple[Ints, Ints, Floats]:
    """Return the cells that each step of a stream leaves and enters, and its rank.

    The farther water has come, the lower the rank. An outlet steps into cell 0.
    """
    steps = trace(lattice, network.xy.take(network.edges, axis=0))
    outlets, lengths = np.flatnonzero(network.downstream < 0), network.lengths()
    come = cut_to_descend(np.zeros(len(network)), network.edges, lengths)
    on_edge = steps.share * lengths[steps.segment] / 2
    rank = np.r_[come[network.edges[steps.segment, 0]] - on_edge, come[outlets]]
    source = np.r_[steps.source, lattice.cell_at(network.xy[outlets])]
    return source, np.r_[steps.to, np.zeros_like(outlets)], rank


def _open_circles(receiver: Ints, cells: Ints, is_lake: Bools) -> None:
    """Let a lake keep the water of a stream that leaves it only to come back."""
    edges = np.column_stack((cells, receiver[cells]))[receiver[cells] >= 0]
    from_lake = edges[is_lake[edges[:, 0]]]
    receiver[from_lake[:, 0]] = -1
    kept = without_circles(edges, from_lake)
    receiver[kept[:, 0]] = kept[:, 1]
