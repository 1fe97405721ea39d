"""A tree of ever smaller clusters of points, from which each segment takes its data.

A segment that is fitted to its nearest points alone disagrees with its neighbours
wherever the data are uneven, as along contours. Here every segment is fitted to all of
the data: to the points near it one by one, and to those further off as the means of
clusters that grow with distance. All segments thus approximate one and the same spline.
"""

import math

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, as_floats
from terrainfit.runtime.jit import kernel, lean
from terrainfit.runtime.parallel import for_chunks

EASTING, NORTHING, HEIGHT, COUNT, SPREAD, WEIGHT = range(6)
"""The columns of a cluster: its mean place and height, its number of points, their
mean squared distance from its place, and the sum of their weights."""

_TOUCHING = 1e-10  # puts the clusters in a rectangle before all others

BITS = 28  # for each axis, so that both fit one 64-bit key
"""Decisions are made on a lattice of 2²⁸ steps across the data. Ties, which a regular
grid is full of, then fall the same way in any unit and at any origin."""


class ClusterTree:
    """Points in Z order, halved until each cluster is one point.

    :ivar clusters: a row for each node; the root comes first
    :ivar point_of: the point that each node is, or -1 if it holds several
    """

    def __init__(self, xy: Floats, z: Floats, weights: Floats | None = None) -> None:
        low, high = xy.min(axis=0), xy.max(axis=0)
        self.centre, self.step = (low + high) / 2, (high - low).max() / 2**BITS
        steps = np.round((xy - self.centre) / self.step)
        keys = z_order((steps + 2**BITS).astype(np.int64))
        order = np.argsort(keys, kind="stable")
        count = 2 * len(z) - 1
        self._first_child = np.zeros(count, np.int64)
        self._boxes = np.empty((count, 4), np.int32)
        self.clusters = np.empty((count, 6))
        starts = _link(keys[order], self._first_child)
        leaves = np.flatnonzero(self._first_child == 0)
        point = order[starts[leaves]]
        self._boxes[leaves] = np.tile(steps[point], 2)
        self.clusters[leaves, :HEIGHT], self.clusters[leaves, HEIGHT] = (
            xy[point],
            z[point],
        )
        self.clusters[leaves, COUNT:] = 1, 0, 1
        if weights is not None:
            self.clusters[leaves, WEIGHT] = weights[point]
        self.point_of = np.full(count, -1, np.int32)
        self.point_of[leaves] = point
        _combine(self._first_child, self._boxes, self.clusters)

    def __len__(self) -> int:
        return (len(self.clusters) + 1) // 2

    def count(self, centres: Floats, halves: Floats) -> Ints:
        """Return the number of points in each rectangle, given in lattice steps."""
        counts = np.empty(len(centres), np.int64)
        tree = self._first_child, self._boxes, self.clusters
        _count(
            *tree, as_floats(np.hstack((centres - halves, centres + halves))), counts
        )
        return counts

    def members(self, centres: Floats, halves: Floats, count: int, blur: float) -> Ints:
        """Return, for each rectangle, ``count`` clusters that hold every point once.

        :param blur: distances much less than this are all alike to the spline
        """
        members = np.empty((len(centres), min(count, len(self))), np.int64)
        corners = np.hstack((centres - halves, centres + halves))
        rectangles = np.round((corners - np.tile(self.centre, 2)) / self.step)
        tree = self._first_child, self._boxes
        for_chunks(
            _choose,
            len(members),
            *tree,
            rectangles,
            blur / self.step,
            members,
            grain=16,
        )
        return members


@kernel
def z_order(steps: Ints) -> Ints:
    """Return keys that interleave the bits of (n, 2) places on the lattice."""
    keys = np.zeros(len(steps), np.int64)
    for point in range(len(steps)):
        for bit in range(BITS + 1):
            pair = (steps[point, 0] >> bit & 1) << 1 | steps[point, 1] >> bit & 1
            keys[point] |= pair << 2 * bit
    return keys


@kernel
def _link(keys: Ints, first_child: Ints) -> Ints:
    """Split each run of keys at its highest differing bit. Return where each starts."""
    starts, stops = np.zeros(len(first_child), np.int64), np.empty_like(first_child)
    stops[0], made = len(keys), 1
    for node in range(len(first_child)):
        start, stop = starts[node], stops[node]
        if stop - start == 1:
            continue
        low, high = start, stop - 1
        while high - low > 1:
            middle = (low + high) // 2
            if keys[middle] ^ keys[start] < keys[middle] ^ keys[stop - 1]:
                low = middle
            else:
                high = middle
        first_child[node] = made
        starts[made], stops[made] = start, high
        starts[made + 1], stops[made + 1] = high, stop
        made += 2
    return starts


@kernel
def _combine(first_child: Ints, boxes: Ints, clusters: Floats) -> None:
    for node in range(len(first_child) - 1, -1, -1):
        one, other = first_child[node], first_child[node] + 1
        if one == 0:
            continue
        for axis in range(2):
            boxes[node, axis] = min(boxes[one, axis], boxes[other, axis])
            boxes[node, axis + 2] = max(boxes[one, axis + 2], boxes[other, axis + 2])
        count = clusters[one, COUNT] + clusters[other, COUNT]
        weight = clusters[one, WEIGHT] + clusters[other, WEIGHT]
        share = clusters[other, WEIGHT] / weight
        for column in range(5):
            change = clusters[other, column] - clusters[one, column]
            clusters[node, column] = clusters[one, column] + share * change
        east = clusters[other, EASTING] - clusters[one, EASTING]
        north = clusters[other, NORTHING] - clusters[one, NORTHING]
        clusters[node, SPREAD] += share * (1 - share) * (east**2 + north**2)
        clusters[node, COUNT], clusters[node, WEIGHT] = count, weight


@lean
def _gap(boxes: Ints, node: int, rectangles: Floats, row: int) -> float:
    """Return the squared distance between a cluster's box and a rectangle."""
    total = 0.0
    for axis in range(2):
        before = rectangles[row, axis] - boxes[node, axis + 2]
        after = boxes[node, axis] - rectangles[row, axis + 2]
        total += max(before, after, 0.0) ** 2
    return total


@kernel
def _count(
    first_child: Ints, boxes: Ints, clusters: Floats, rectangles: Floats, counts: Ints
) -> None:
    stack = np.empty(len(first_child), np.int64)
    for row in range(len(rectangles)):
        stack[0], size, counts[row] = 0, 1, 0
        while size:
            size -= 1
            node = stack[size]
            if _gap(boxes, node, rectangles, row) > 0:
                continue
            inside = True
            for axis in range(2):
                inside &= boxes[node, axis] >= rectangles[row, axis]
                inside &= boxes[node, axis + 2] <= rectangles[row, axis + 2]
            if inside:
                counts[row] += int(clusters[node, COUNT])
            else:
                stack[size], stack[size + 1] = first_child[node], first_child[node] + 1
                size += 2


@kernel
def _choose(
    start: int,
    stop: int,
    first_child: Ints,
    boxes: Ints,
    rectangles: Floats,
    blur: float,
    members: Ints,
) -> None:
    """From the root, keep splitting the cluster of the greatest size / distance²."""
    urgency = np.zeros(members.shape[1])
    for row in range(start, stop):
        members[row, 0], urgency[0] = 0, 1.0
        for size in range(1, members.shape[1]):
            most, split = -1.0, 0
            for slot in range(size):
                if urgency[slot] > most:
                    most, split = urgency[slot], slot
            first = first_child[members[row, split]]
            for slot, node in ((split, first), (size, first + 1)):
                members[row, slot], urgency[slot] = node, -1.0
                if first_child[node]:
                    width = boxes[node, 2] - boxes[node, 0] + 1.0
                    height = boxes[node, 3] - boxes[node, 1] + 1.0
                    gap = _gap(boxes, node, rectangles, row)
                    gap = math.sqrt(gap) + blur if gap else _TOUCHING
                    urgency[slot] = (width**2 + height**2) / gap**4
