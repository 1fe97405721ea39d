"""A network's edges, listed by vertex, so that each thread writes only its own vertices."""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, spread_runs
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks, for_each_thread

GRAIN = 20_000  # vertices that repay starting a thread


class Graph(NamedTuple):
    """Points with heights. Vertex ``v`` has the slots ``offsets[v]:offsets[v + 1]``.

    :param others: for each slot, the vertex at the other end of its edge
    """

    xy: Floats
    heights: Floats
    offsets: Ints
    others: Ints

    @classmethod
    def of(cls, xy: Floats, heights: Floats, edges: Ints) -> "Graph":
        """Return the graph of (e, 2) pairs of vertices."""
        offsets = np.zeros(len(xy) + 1, np.int64)
        for_each_thread(_count_slots, len(xy), edges, offsets, grain=GRAIN)
        np.cumsum(offsets, out=offsets)
        return cls(xy, heights, offsets, _dealt(edges, edges, offsets))

    def edge_of_slots(self, edges: Ints) -> Ints:
        """Return for each slot its row in the edges that the graph was made of."""
        rows = np.arange(len(edges)).repeat(2).reshape(-1, 2)
        return _dealt(edges, rows, self.offsets)

    def neighbours_of(self, vertices: Ints) -> Ints:
        """Return the other end of each edge of some vertices."""
        first = self.offsets[vertices]
        vertex, index = spread_runs(self.offsets[vertices + 1] - first)
        return self.others[first[vertex] + index]

    def height_ranges(self) -> tuple[Floats, Floats]:
        """Return the lowest and the highest height of each vertex and its neighbours."""
        lowest, highest = np.empty((2, len(self.xy)))
        for_chunks(_find_ranges, len(self.xy), self, lowest, highest, grain=GRAIN)
        return lowest, highest


def _dealt(edges: Ints, labels: Ints, offsets: Ints) -> Ints:
    """Return for each slot the label of its edge's other end."""
    dealt = np.empty(edges.size, np.uint32)
    for_each_thread(
        _deal, len(offsets) - 1, edges, labels, offsets.copy(), dealt, grain=GRAIN
    )
    return dealt


@lean
def _count_slots(first: int, stop: int, edges: Ints, offsets: Ints) -> None:
    for edge in range(len(edges)):
        for end in range(2):
            if first <= edges[edge, end] < stop:
                offsets[edges[edge, end] + 1] += 1


@lean
def _deal(
    first: int, stop: int, edges: Ints, labels: Ints, filled: Ints, dealt: Ints
) -> None:
    for edge in range(len(edges)):
        for end in range(2):
            vertex = edges[edge, end]
            if first <= vertex < stop:
                dealt[filled[vertex]] = labels[edge, 1 - end]
                filled[vertex] += 1


@lean
def _find_ranges(
    first: int, stop: int, graph: Graph, lowest: Floats, highest: Floats
) -> None:
    _, heights, offsets, others = graph
    for vertex in range(first, stop):
        low = high = heights[vertex]
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            low, high = (
                min(low, heights[others[slot]]),
                max(high, heights[others[slot]]),
            )
        lowest[vertex], highest[vertex] = low, high
