"""Heights that descend along a forest, with the least sum of squared changes.

The derivative of a subtree's least cost, as a function of its root's height, is
piecewise linear. Its breakpoints are kept in a mergeable heap, which gives the exact
optimum in O(n log n). This is isotonic regression on a tree.
"""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints, as_floats, as_ints
from terrainfit.runtime.jit import kernel
from terrainfit.solvers.graphs import positions

# How firm a limit is. Any number of limits gives way to one of the next rank.
SOFT, FIRM, FIXED = 1, 1 << 20, 1 << 40


class Limits(NamedTuple):
    """Bounds on each height, which are left only where no descent fits them."""

    lower: Floats
    upper: Floats
    lower_rank: Ints
    upper_rank: Ints

    @classmethod
    def none(cls, count: int) -> "Limits":
        """Return limits that allow everything, to be filled in."""
        free = np.full(count, np.inf)
        return cls(-free, free, np.full(count, SOFT), np.full(count, SOFT))

    def select(self, which: Ints | Bools) -> "Limits":
        """Return the limits of some nodes."""
        return Limits._make(values[which] for values in self)


def least_step(heights: Floats) -> float:
    """Return a drop that survives rounding these heights to 32-bit floats."""
    highest = np.fmax.reduce(heights, axis=None, initial=0.0)
    top = max(highest, -np.fmin.reduce(heights, axis=None, initial=0.0))
    return 1.25 * 2.0**-23 * (float(top) or 1.0)


def fit_descent(
    parent: Ints,
    target: Floats,
    drop: Floats,
    weight: Floats | None = None,
    limits: Limits | None = None,
) -> Floats:
    """Minimise Σ weight (z − target)² subject to z ≥ z[parent] + drop.

    :param parent: an earlier node, or -1
    :param limits: must hold the targets
    """
    fitted = target.copy()
    moving = np.flatnonzero(may_move(parent, target, drop))
    fitted[moving] = _fit(
        positions(moving, len(parent))[parent[moving]],
        target[moving],
        drop[moving],
        np.ones(len(moving)) if weight is None else as_floats(weight[moving]),
        *(limits.select(moving) if limits else Limits.none(len(moving))),
    )
    return fitted


def may_move(parent: Ints, target: Floats, drop: Floats) -> Bools:
    """Tell which nodes filling or cutting alone would move. The best fit lies between."""
    return _may_move(as_ints(parent), as_floats(target), as_floats(drop))


def cut_to_descend(
    heights: Floats, edges: Ints, drop: Floats, floor: Floats | None = None
) -> Floats:
    """Lower nodes, but not below ``floor``, until all (from, to) edges descend.

    Each edge must lead to an earlier node.
    """
    order = np.argsort(-edges[:, 0], kind="stable")
    floor = np.full(len(heights), -np.inf) if floor is None else floor
    return _cut(heights.copy(), as_ints(edges[order]), drop[order], floor)


@kernel
def fill_to_descend(parent: Ints, target: Floats, drop: Floats) -> Floats:
    """Return the lowest descending heights that are nowhere below the target."""
    filled = target.copy()
    for node in range(len(parent)):
        if parent[node] >= 0:
            filled[node] = max(filled[node], filled[parent[node]] + drop[node])
    return filled


@kernel
def _cut(heights: Floats, edges: Ints, drop: Floats, floor: Floats) -> Floats:
    for edge in range(len(edges)):
        source, to = edges[edge, 0], edges[edge, 1]
        heights[to] = min(heights[to], max(heights[source] - drop[edge], floor[to]))
    return heights


@kernel
def _may_move(parent: Ints, target: Floats, drop: Floats) -> Bools:
    filled = fill_to_descend(parent, target, drop)
    cut = target.copy()
    moves = np.empty(len(parent), np.bool_)
    for node in range(len(parent) - 1, -1, -1):
        moves[node] = filled[node] > target[node] or cut[node] < target[node]
        below = parent[node]
        if below >= 0 and cut[node] < cut[below] + drop[node]:
            cut[below] = cut[node] - drop[node]
    return moves


@kernel
def _meld(first: int, second: int, key: Floats, children: Ints) -> int:
    """Merge two skew heaps, and return the new top."""
    if first < 0 or second < 0:
        return max(first, second)
    if key[second] < key[first]:
        first, second = second, first
    top = first
    while second >= 0:
        rest = children[first, 1]
        children[first, 1] = children[first, 0]
        if rest < 0 or key[second] < key[rest]:
            rest, second = second, rest
        children[first, 0] = rest
        first = rest
    return top


@kernel
def _fit(
    parent: Ints,
    target: Floats,
    drop: Floats,
    weight: Floats,
    lower: Floats,
    upper: Floats,
    lower_rank: Ints,
    upper_rank: Ints,
) -> Floats:
    count = len(parent)
    base = np.zeros(count)  # Heights above it need only be level or descend.
    for node in range(count):
        if parent[node] >= 0:
            base[node] = base[parent[node]] + drop[node]
    # Past its key, a breakpoint adds mass * z - moment + rank * infinity to the
    # derivative. Node n owns three: its optimum, lower limit and upper limit.
    key, mass, moment = np.empty(3 * count), np.zeros(3 * count), np.zeros(3 * count)
    rank = np.zeros(3 * count, np.int64)
    children = np.full((3 * count, 2), -1, np.int64)
    heap = np.full(count, -1, np.int64)
    fitted = np.empty(count)
    for node in range(count - 1, -1, -1):
        own, top = 3 * node, heap[node]
        if lower[node] > -np.inf:
            key[own + 1], rank[own + 1] = lower[node] - base[node], lower_rank[node]
            rank[own] = -lower_rank[node]
            top = _meld(top, own + 1, key, children)
        if upper[node] < np.inf:
            key[own + 2], rank[own + 2] = upper[node] - base[node], upper_rank[node]
            top = _meld(top, own + 2, key, children)
        mean, passed = target[node] - base[node], -np.inf
        mass[own], moment[own] = weight[node], weight[node] * mean
        while top >= 0 and (rank[own] < 0 or (rank[own] == 0 and mean > key[top])):
            passed = key[top]
            rank[own] += rank[top]
            if mass[top] > 0:
                mass[own] += mass[top]
                moment[own] += moment[top]
                mean = moment[own] / mass[own]
            top = _meld(children[top, 0], children[top, 1], key, children)
        key[own] = passed if rank[own] > 0 else max(mean, passed)
        fitted[node] = key[own] + base[node]
        for exact in (lower[node], upper[node], target[node]):
            if key[own] == exact - base[node]:
                fitted[node] = exact
        if parent[node] >= 0:
            top = _meld(top, own, key, children)
            heap[parent[node]] = _meld(heap[parent[node]], top, key, children)
    return fill_to_descend(parent, fitted, drop)
