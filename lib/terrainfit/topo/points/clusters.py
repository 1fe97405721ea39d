"""A tree of ever smaller clusters of points, from which each segment takes its data.

A segment that is fitted to its nearest points alone disagrees with its neighbours
wherever the data are uneven, as along contours. Here every segment is fitted to all of
the data: to the points near it one by one, and to those further off as the means of
clusters that grow with distance. All segments thus approximate one and the same spline.
"""

import math
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints, as_floats, as_ints
from terrainfit.runtime.jit import kernel, lean
from terrainfit.runtime.parallel import for_chunks
from terrainfit.topo.rst.system import COUNT, EASTING, HEIGHT, NORTHING, SPREAD, WEIGHT

_TOUCHING = 1e-10  # puts the clusters in a rectangle before all others
_BLOCK = 16  # members, whose greatest priority is kept

BITS = 28  # for each axis, so that both fit one 64-bit key
"""Decisions are made on a lattice of 2²⁸ steps across the data. Ties, which a regular
grid is full of, then fall the same way in any unit and at any origin."""


_OPEN, _CLOSED, _WANTED = range(3)


class StepLattice(NamedTuple):
    """The lattice of 2²⁸ steps across some data."""

    centre: Floats
    step: float

    @classmethod
    def over(cls, xy: Floats) -> "StepLattice":
        low, high = xy.min(axis=0), xy.max(axis=0)
        return cls((low + high) / 2, (float((high - low).max()) or 1.0) / 2**BITS)

    def steps(self, xy: Floats) -> Floats:
        """Return the nearest whole steps from the centre."""
        return as_floats(np.round((xy - self.centre) / self.step))

    @staticmethod
    def keys(steps: Floats) -> Ints:
        """Return the keys of Z order, which interleave the bits of both axes."""
        return _z_order(as_ints(steps + 2**BITS))


class ClosedClusters(NamedTuple):
    """Clusters whose points are not at hand: their rows, and their boxes in steps."""

    clusters: Floats
    boxes: Floats

    @classmethod
    def of_points(cls, rows: Floats, steps: Floats) -> "ClosedClusters":
        """Take rows of easting, northing, height and weight."""
        clusters = np.empty((len(rows), 6))
        clusters[:, :COUNT], clusters[:, WEIGHT] = rows[:, :3], rows[:, 3]
        clusters[:, COUNT], clusters[:, SPREAD] = 1, 0
        return cls(clusters, np.tile(steps, 2))

    def select(self, which: Bools | Ints) -> "ClosedClusters":
        return ClosedClusters(self.clusters[which], self.boxes[which])

    def joined(self, firsts: Ints) -> "ClosedClusters":
        """Return one cluster for each run, given where the runs start."""
        clusters, sizes = self.clusters, np.diff(firsts, append=len(self.clusters))
        joined = clusters[firsts]
        for column in (COUNT, WEIGHT):
            joined[:, column] = np.add.reduceat(clusters[:, column], firsts)
        shares = clusters[:, WEIGHT] / joined[:, WEIGHT].repeat(sizes)
        joined[:, SPREAD] = np.add.reduceat(shares * clusters[:, SPREAD], firsts)
        for column in (EASTING, NORTHING, HEIGHT):
            offsets = clusters[:, column] - joined[:, column].repeat(sizes)
            mean = np.add.reduceat(shares * offsets, firsts)
            joined[:, column] += mean
            if column != HEIGHT:
                squares = (offsets - mean.repeat(sizes)) ** 2
                joined[:, SPREAD] += np.add.reduceat(shares * squares, firsts)
        low = np.minimum.reduceat(self.boxes[:, :2], firsts)
        high = np.maximum.reduceat(self.boxes[:, 2:], firsts)
        return ClosedClusters(joined, np.hstack((low, high)))


class _Nodes(NamedTuple):
    """A tree as kernels take it. A node's children are ``first_child`` and the next."""

    first_child: Ints
    boxes: Ints
    clusters: Floats
    states: Ints


class ClusterTree:
    """Points in Z order, halved until each cluster is one point.

    :param closed: further leaves, each with all the points of one square of Z order
    :ivar clusters: a row for each node; the root comes first
    :ivar point_of: the point that each node is, or -1 if it holds several
    """

    def __init__(
        self,
        xy: Floats,
        z: Floats,
        weights: Floats | None = None,
        lattice: StepLattice | None = None,
        closed: ClosedClusters | None = None,
    ) -> None:
        self.lattice = lattice = lattice or StepLattice.over(xy)
        closed = closed or ClosedClusters(np.empty((0, 6)), np.empty((0, 4)))
        steps = lattice.steps(xy)
        keys = lattice.keys(np.vstack((steps, closed.boxes[:, :2])))
        order = np.argsort(keys, kind="stable")
        count = 2 * len(keys) - 1
        self._first_child = np.zeros(count, np.int64)
        self._boxes = np.empty((count, 4), np.int32)
        self.clusters = np.empty((count, 6))
        starts = _link(keys[order], self._first_child)
        leaves, nodes = np.flatnonzero(self._first_child == 0), np.empty_like(order)
        nodes[order[starts[leaves]]] = leaves
        leaves, self._closed = nodes[: len(z)], nodes[len(z) :].copy()
        self._boxes[leaves] = np.tile(steps, 2)
        self.clusters[leaves, :HEIGHT], self.clusters[leaves, HEIGHT] = xy, z
        self.clusters[leaves, COUNT:] = 1, 0, 1
        if weights is not None:
            self.clusters[leaves, WEIGHT] = weights
        self.clusters[self._closed], self._boxes[self._closed] = closed
        self.point_of = np.full(count, -1, np.int32)
        self.point_of[leaves] = np.arange(len(z))
        self._states = np.full(count, _OPEN, np.int8)
        self._states[self._closed] = _CLOSED * (closed.clusters[:, COUNT] > 1)
        _combine(self._first_child, self._boxes, self.clusters)
        self._nodes = _Nodes(
            self._first_child, self._boxes, self.clusters, self._states
        )

    def __len__(self) -> int:
        return int(self.clusters[0, COUNT])

    def count(self, centres: Floats, halves: Floats) -> Ints:
        """Return the number of points in each rectangle, given in lattice steps.

        A closed cluster that lies partly inside counts for nothing.
        """
        return self._count(np.hstack((centres - halves, centres + halves)), False)

    def straddling(self, centres: Floats, halves: Floats) -> Bools:
        """Tell which closed clusters lie partly inside some rectangle."""
        self._count(self._rectangles(centres, halves), True)
        return self.wanted

    @property
    def wanted(self) -> Bools:
        """The closed clusters whose points a query needed, and which must be loaded."""
        return self._states[self._closed] == _WANTED

    def members(self, centres: Floats, halves: Floats, count: int, blur: float) -> Ints:
        """Return, for each rectangle, ``count`` clusters that hold every point once.

        They are valid only if no closed cluster is :attr:`wanted` afterwards.

        :param blur: is added to each distance, as the spline resolves nothing much finer
        """
        members = np.empty((len(centres), min(count, len(self))), np.int64)
        rectangles, blur = self._rectangles(centres, halves), blur / self.lattice.step
        for_chunks(
            _choose, len(members), self._nodes, rectangles, blur, members, grain=16
        )
        return members

    def _rectangles(self, centres: Floats, halves: Floats) -> Floats:
        steps = self.lattice.steps
        return np.hstack((steps(centres - halves), steps(centres + halves)))

    def _count(self, rectangles: Floats, marking: bool) -> Ints:
        counts = np.empty(len(rectangles), np.int64)
        _count(self._nodes, as_floats(rectangles), marking, counts)
        return counts


@kernel
def _z_order(steps: Ints) -> Ints:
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
def _count(nodes: _Nodes, rectangles: Floats, marking: bool, counts: Ints) -> None:
    first_child, boxes, clusters, states = nodes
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
            elif first_child[node]:
                stack[size], stack[size + 1] = first_child[node], first_child[node] + 1
                size += 2
            elif marking:
                states[node] = _WANTED


@lean
def _argmax(values: Floats, start: int, stop: int) -> int:
    best, most = start, values[start]
    for index in range(start + 1, stop):
        if values[index] > most:
            best, most = index, values[index]
    return best


@kernel
def _choose(
    start: int,
    stop: int,
    nodes: _Nodes,
    rectangles: Floats,
    blur: float,
    members: Ints,
) -> None:
    """From the root, keep splitting the cluster of the greatest size / distance²."""
    first_child, boxes, _, states = nodes
    blocks = members.shape[1] // _BLOCK + 1
    priority, greatest = np.empty(blocks * _BLOCK), np.empty(blocks)
    for row in range(start, stop):
        priority[:] = -1.0
        members[row, 0], priority[0], split = 0, 1.0, 0
        for size in range(1, members.shape[1]):
            for block in (split // _BLOCK, (size - 1) // _BLOCK):
                first = block * _BLOCK
                greatest[block] = priority[_argmax(priority, first, first + _BLOCK)]
            first = _argmax(greatest, 0, (size - 1) // _BLOCK + 1) * _BLOCK
            split = _argmax(priority, first, first + _BLOCK)
            first = first_child[members[row, split]]
            if not first:
                node = members[row, size] = members[row, split]
                states[node], priority[split], priority[size] = _WANTED, -1.0, -1.0
                continue
            for slot, node in ((split, first), (size, first + 1)):
                members[row, slot], priority[slot] = node, -1.0
                if first_child[node] or states[node] != _OPEN:
                    width = boxes[node, 2] - boxes[node, 0] + 1.0
                    height = boxes[node, 3] - boxes[node, 1] + 1.0
                    gap = _gap(boxes, node, rectangles, row)
                    gap = math.sqrt(gap) + blur if gap else _TOUCHING
                    priority[slot] = (width**2 + height**2) / gap**4
