"""Small tools for graphs that are given as arrays of edges."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from terrainfit.geometry.arrays import Floats, Ints, as_ints
from terrainfit.runtime.jit import kernel


def adjacency(count: int, edges: Ints, values: Floats | None = None) -> csr_matrix:
    """Return the sparse matrix of (m, 2) edges; repeated edges add up."""
    values = np.ones(len(edges)) if values is None else values
    return csr_matrix((values, (edges[:, 0], edges[:, 1])), shape=(count, count))


def components(count: int, edges: Ints, *, strong: bool = False) -> Ints:
    """Label each node with its connected, or strongly connected, part."""
    connection = "strong" if strong else "weak"
    return as_ints(connected_components(adjacency(count, edges), True, connection)[1])


def tree_edges(downstream: Ints) -> Ints:
    """Return the (from, to) pairs of a forest in which roots point to -1."""
    source = np.flatnonzero(downstream >= 0)
    return np.column_stack((source, downstream[source]))


def without_circles(tree: Ints, extra: Ints) -> Ints:
    """Return those of the extra edges that close no circle with the rest."""
    nodes, edges = np.unique(np.vstack((extra, tree)), return_inverse=True)
    edges = edges.reshape(-1, 2)
    part = components(len(nodes), edges, strong=True)[edges[: len(extra)]]
    return extra[part[:, 0] != part[:, 1]]


def outlets_first(count: int, edges: Ints) -> Ints:
    """Order the nodes so that each of the (from, to) edges leads to an earlier one."""
    inflow = adjacency(count, edges[:, ::-1])
    waiting = as_ints(np.bincount(inflow.indices, minlength=count))
    order = _release(as_ints(inflow.indptr), as_ints(inflow.indices), waiting)
    if len(order) < count:
        raise ValueError("The edges form a cycle")
    return order


def positions(order: Ints, count: int) -> Ints:
    """Return each node's position in ``order``, or -1; index -1 also gives -1."""
    index = np.full(count + 1, -1, np.int64)
    index[order] = np.arange(len(order))
    return index


def nodes_among(indices: Ints) -> Ints:
    """Return the distinct nodes, ascending. It is faster than ``np.unique``."""
    return np.flatnonzero(np.bincount(indices.ravel()))


def least_of_groups(group: Ints, value: np.ndarray) -> Ints:
    """Return the index of the least value of each group, in the groups' order."""
    order = np.argsort(group, kind="stable")
    group, value = group[order], value[order]
    starts = np.flatnonzero(np.diff(group, prepend=group[:1] - 1))
    least = np.fmin.reduceat(value, starts).repeat(np.diff(starts, append=len(order)))
    found = np.flatnonzero((value == least) | np.isnan(least))
    return order[found[np.searchsorted(found, starts)]]


def range_of_groups(group: Ints, value: Floats) -> Floats:
    """Return, for each value, the greatest less the least of its group."""
    least, greatest = np.full(len(group), np.inf), np.full(len(group), -np.inf)
    np.minimum.at(least, group, value)
    np.maximum.at(greatest, group, value)
    return greatest[group] - least[group]


@kernel
def _release(starts: Ints, sources: Ints, waiting: Ints) -> Ints:
    order = np.empty(len(waiting), np.int64)
    filled = 0
    for node in range(len(waiting)):
        if waiting[node] == 0:
            order[filled] = node
            filled += 1
    done = 0
    while done < filled:
        node = order[done]
        done += 1
        for entry in range(starts[node], starts[node + 1]):
            source = sources[entry]
            waiting[source] -= 1
            if waiting[source] == 0:
                order[filled] = source
                filled += 1
    return order[:filled]
