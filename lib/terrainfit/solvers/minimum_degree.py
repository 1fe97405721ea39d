"""An order of elimination that causes little fill (Amestoy, Davis and Duff 1996).

An eliminated unknown becomes an *element*: the list of its neighbours, which are now
all joined. Unknowns with the same neighbours merge into one, whose weight is their
number. The next pivot is the one with the least bound on the weight of its neighbours.
"""

import numpy as np

from terrainfit.geometry.arrays import Ints
from terrainfit.runtime.jit import lean
from terrainfit.solvers.grouping import as_index

# The columns of a node. An unknown's list holds its elements, and then other unknowns.
(
    _START,
    _ELEMENTS,
    _LENGTH,
    _WEIGHT,  # 0 unless it is an unknown that still stands for itself
    _DEGREE,  # of an element, the weight of its list; 0 once another has absorbed it
    _SEEN,  # the last pivot that reached it
    _OUTSIDE,  # the weight of an element's list beyond that pivot's
    _BEFORE,  # among the unknowns of one degree
    _AFTER,  # the same, or while it is updated, among those of one digest
    _FOLLOWER,  # the next unknown that is eliminated with it
    _LAST,  # the last of those
    _DIGEST,  # of its list
) = range(12)


def minimum_degree_order(offsets: Ints, columns: Ints) -> Ints:
    """Return an order for a symmetric pattern, given by rows."""
    size, used = len(offsets) - 1, len(columns)
    nodes = np.zeros((size, 12), np.int32)
    lists = np.empty(2 * used + size, np.int32)
    lists[:used] = columns
    # The first unknown of each degree and of each digest, and marks for comparing lists.
    heads = np.full((3, size + 1), -1, np.int32)
    _begin(offsets, nodes, lists, heads[0])
    order, done = np.empty(size, np.int64), 0
    while True:
        done, used = _eliminate(nodes, lists, heads, order, done, used)
        if done == size:
            return order
        lists = np.concatenate((lists, lists))


@lean
def _begin(offsets: Ints, nodes: Ints, lists: Ints, by_degree: Ints) -> None:
    for node in range(len(nodes)):
        end = offsets[node]
        for other in lists[offsets[node] : offsets[node + 1]]:
            lists[end] = other
            end += other != node
        own = nodes[node]
        own[_START], own[_WEIGHT], own[_LAST] = offsets[node], 1, node
        own[_LENGTH] = own[_DEGREE] = end - offsets[node]
        own[_SEEN] = own[_FOLLOWER] = -1
        _enqueue(nodes, by_degree, node)


@lean
def _eliminate(
    nodes: Ints, lists: Ints, heads: Ints, order: Ints, done: int, used: int
) -> tuple[int, int]:
    """Go on until all are done, or the lists may have no room for another element."""
    by_degree, least = heads[0], 0
    while done < len(nodes) and used + len(nodes) - done <= len(lists):
        while by_degree[least] < 0:
            least += 1
        pivot = as_index(by_degree[least])
        _dequeue(nodes, by_degree, pivot)
        members = lists[used : _gather(nodes, lists, pivot, used)]
        for member in members:
            _dequeue(nodes, by_degree, as_index(member))
            _weigh_outside(nodes, lists, pivot, as_index(member))
        for member in members:
            _update(nodes, lists, heads[1], pivot, as_index(member))
        for member in members:
            _merge_alike(nodes, lists, heads, as_index(member))
        follower = pivot
        while follower >= 0:
            order[done], follower, done = follower, nodes[follower, _FOLLOWER], done + 1
        weight, nodes[pivot, _START] = 0, used
        for member in members:
            weight += nodes[member, _WEIGHT]
        for member in members:
            own = nodes[member]
            if own[_WEIGHT]:
                own[_DEGREE] = (
                    min(own[_DEGREE] + weight, len(nodes) - done) - own[_WEIGHT]
                )
                _enqueue(nodes, by_degree, as_index(member))
                lists[used], used, least = member, used + 1, min(least, own[_DEGREE])
        nodes[pivot, _LENGTH], nodes[pivot, _DEGREE] = (
            used - nodes[pivot, _START],
            weight,
        )
    return done, used


@lean
def _gather(nodes: Ints, lists: Ints, pivot: int, end: int) -> int:
    """List the pivot's neighbours from ``end`` on, and absorb its elements."""
    own = nodes[pivot]
    own[_WEIGHT] = 0
    for index in range(own[_ELEMENTS] + 1):
        first, stop = own[_START] + own[_ELEMENTS], own[_START] + own[_LENGTH]
        if index < own[_ELEMENTS]:
            element = nodes[lists[own[_START] + index]]
            first, stop = element[_START] + 0, element[_START] + element[_LENGTH]
            element[_DEGREE] = 0
        for other in lists[first:stop]:
            if nodes[other, _WEIGHT] and nodes[other, _SEEN] != pivot:
                nodes[other, _SEEN], lists[end], end = pivot, other, end + 1
    return end


@lean
def _weigh_outside(nodes: Ints, lists: Ints, pivot: int, member: int) -> None:
    own = nodes[member]
    for element in lists[own[_START] : own[_START] + own[_ELEMENTS]]:
        if nodes[element, _SEEN] != pivot:
            nodes[element, _SEEN] = pivot
            nodes[element, _OUTSIDE] = nodes[element, _DEGREE]
        nodes[element, _OUTSIDE] -= own[_WEIGHT]


@lean
def _update(nodes: Ints, lists: Ints, by_digest: Ints, pivot: int, member: int) -> None:
    """Replace what the new element covers in a member's list, and weigh the rest."""
    own = nodes[member]
    start = end = as_index(own[_START])
    degree = digest = 0
    for element in lists[start : start + own[_ELEMENTS]]:
        if nodes[element, _OUTSIDE] > 0:
            degree, digest = degree + nodes[element, _OUTSIDE], digest + element
            lists[end], end = element, end + 1
    middle = end
    for other in lists[start + own[_ELEMENTS] : start + own[_LENGTH]]:
        if nodes[other, _WEIGHT] and nodes[other, _SEEN] != pivot:
            degree, digest = degree + nodes[other, _WEIGHT], digest + other
            lists[end], end = other, end + 1
    # The pivot, or one of its elements, has left a free slot.
    lists[end], lists[middle] = lists[middle], pivot
    own[_ELEMENTS], own[_LENGTH] = middle + 1 - start, end + 1 - start
    own[_DEGREE], own[_DIGEST] = min(own[_DEGREE], degree), digest % len(nodes)
    if degree:
        own[_AFTER], by_digest[own[_DIGEST]] = by_digest[own[_DIGEST]], member
    else:
        _join(nodes, pivot, member)


@lean
def _merge_alike(nodes: Ints, lists: Ints, heads: Ints, member: int) -> None:
    """Merge the equal ones among the unknowns with this member's digest."""
    by_digest, marks = heads[1], heads[2]
    one = as_index(by_digest[nodes[member, _DIGEST]])
    by_digest[nodes[member, _DIGEST]] = -1
    while one >= 0 and nodes[one, _AFTER] >= 0:
        own, other = nodes[one], as_index(nodes[one, _AFTER])
        listed = lists[own[_START] : own[_START] + own[_LENGTH]]
        for entry in listed:
            marks[entry] = 1
        while other >= 0 and own[_WEIGHT]:
            same = nodes[other, _WEIGHT] > 0 and nodes[other, _LENGTH] == own[_LENGTH]
            for index in range(own[_LENGTH] if same else 0):
                same = same and marks[lists[nodes[other, _START] + index]] == 1
            if same:
                own[_WEIGHT] += nodes[other, _WEIGHT]
                _join(nodes, one, other)
            other = as_index(nodes[other, _AFTER])
        for entry in listed:
            marks[entry] = -1
        one = as_index(own[_AFTER])


@lean
def _join(nodes: Ints, leader: int, follower: int) -> None:
    nodes[nodes[leader, _LAST], _FOLLOWER] = follower
    nodes[leader, _LAST], nodes[follower, _WEIGHT] = nodes[follower, _LAST], 0


@lean
def _enqueue(nodes: Ints, by_degree: Ints, node: int) -> None:
    after = by_degree[nodes[node, _DEGREE]]
    nodes[node, _BEFORE], nodes[node, _AFTER] = -1, after
    by_degree[nodes[node, _DEGREE]] = node
    if after >= 0:
        nodes[after, _BEFORE] = node


@lean
def _dequeue(nodes: Ints, by_degree: Ints, node: int) -> None:
    before, after = nodes[node, _BEFORE], nodes[node, _AFTER]
    if before >= 0:
        nodes[before, _AFTER] = after
    else:
        by_degree[nodes[node, _DEGREE]] = after
    if after >= 0:
        nodes[after, _BEFORE] = before
