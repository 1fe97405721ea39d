"""The nodes and the Strahler order of a network's reaches."""

import numpy as np

from terrainfit.drainage.streams.network import Network
from terrainfit.geometry.arrays import Ints
from terrainfit.runtime.jit import kernel
from terrainfit.solvers.graphs import (
    components,
    least_of_groups,
    outlets_first,
    tree_edges,
    without_circles,
)


def reach_table(network: Network, lake: Ints) -> dict[str, Ints]:
    """Return ``from_node``, ``to_node`` and ``strahler`` for each of ``lines()``.

    Where a stream parts, the main arm keeps its order, so a braid does not raise it.

    :param lake: the lake of each vertex, or -1. Streams that end in a lake share the
        node of the one that starts there
    """
    downstream, links = network.downstream.copy(), _across_lakes(network, lake)
    downstream[links[:, 0]] = links[:, 1]
    upstream_last = outlets_first(len(network), tree_edges(downstream))
    vertex, offsets, _ = network.paths()
    ends = np.column_stack((vertex[offsets[:-1]], vertex[offsets[1:] - 1]))
    joined = components(len(network), links)[ends]
    node = np.unique(joined, return_inverse=True)[1].reshape(-1, 2) + 1
    last_but_one = vertex[offsets[1:] - 2]
    is_main = downstream[last_but_one] == ends[:, 1]
    order = np.where(is_main, _strahler(downstream, upstream_last)[last_but_one], 1)
    return {"from_node": node[:, 0], "to_node": node[:, 1], "strahler": order}


def _across_lakes(network: Network, lake: Ints) -> Ints:
    """Pair each outlet in a lake with the head of the lowest stream from it."""
    wet = np.flatnonzero(lake >= 0)
    is_fed = np.zeros(len(network), bool)
    is_fed[network.edges[:, 1]] = True
    mouths = wet[network.downstream[wet] < 0]
    heads = wet[~is_fed[wet] & (network.downstream[wet] >= 0)]
    heads = heads[least_of_groups(lake[heads], network.z[heads])]
    head = np.full(lake.max(initial=0) + 1, -1)
    head[lake[heads]] = heads
    links = np.column_stack((mouths, head[lake[mouths]]))
    return without_circles(network.edges, links[links[:, 1] >= 0])


@kernel
def _strahler(downstream: Ints, upstream_last: Ints) -> Ints:
    order = np.ones(len(downstream), np.int64)
    highest = np.zeros(len(downstream), np.int64)
    for vertex in upstream_last[::-1]:
        below = downstream[vertex]
        if below >= 0 and order[vertex] >= highest[below]:
            order[below] = order[vertex] + (order[vertex] == highest[below])
            highest[below] = order[vertex]
    return order
