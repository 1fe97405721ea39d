"""Finding the points near a place, without the cost of importing SciPy."""

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, as_floats
from terrainfit.runtime.jit import kernel, lean
from terrainfit.topo.points.clusters import BITS, StepLattice

_PROBE_DISTANCES = np.array([1.5, 3, 6, 12])
_DIRECTIONS = 4  # enough to surround a place
_LEAF = 16  # points
_DEEPEST = 128  # nodes that wait in a search


class PointIndex:
    """Boxes around runs of points in Z order, in a complete binary tree.

    Coordinates are rounded to a lattice, so that ties fall alike in any unit.

    :ivar order: the points in Z order
    """

    def __init__(self, xy: Floats) -> None:
        lattice = StepLattice.over(xy)
        self.centre, self._step = lattice
        self.extent, self._steps = lattice.step * 2**BITS, lattice.steps
        self._places = lattice.steps(xy)
        self.order = np.argsort(lattice.keys(self._places), kind="stable")
        leaves = 1 << ((len(xy) - 1) // _LEAF).bit_length()
        self._tree = self._places, self.order, np.full((2 * leaves, 4), np.inf)
        _enclose(*self._tree)

    def __len__(self) -> int:
        return len(self.order)

    def nearest(self, places: Floats, count: int) -> tuple[Floats, Ints]:
        """Return the distances to the nearest points and their indices, a row a place."""
        distances, found = self._nearest(self._steps(places), count)
        return distances * self._step, found

    def within(self, place: Floats, radius: float) -> Ints:
        """Return the points within a distance of one place, in their order."""
        found = self.in_rectangles(place[None], np.full((1, 2), radius))[1]
        away = np.hypot(*(self._places[found] - self._steps(place)).T)
        return np.sort(found[away <= radius / self._step])

    def in_rectangles(self, centres: Floats, halves: Floats) -> tuple[Ints, Ints]:
        """Return where each rectangle's run starts, and the runs of points in them.

        Points that lie outside by no more than rounding may be among them.
        """
        low, high = self._steps(centres - halves) - 1, self._steps(centres + halves) + 1
        corners, starts = np.hstack((low, -high)), np.zeros(len(centres) + 1, np.int64)
        _list_inside(*self._tree, corners, starts, starts[:0])
        found = np.empty(starts[-1], np.int64)
        _list_inside(*self._tree, corners, starts, found)
        return starts, found

    def neighbourhoods(self, places: Floats, count: int) -> Ints:
        """Return ``count`` points for each place: the nearest, and a few far ones.

        The nearest alone may all lie on one contour or track. Some are
        therefore taken from further out, in every direction.
        """
        steps, count = self._steps(places), min(count, len(self))
        distances, near = self._nearest(steps, count)
        if count == len(self) or not len(places):
            return near
        stagger = np.arange(len(_PROBE_DISTANCES))[:, None] / 2
        angles = 2 * np.pi * (np.arange(_DIRECTIONS) + stagger + 0.2) / _DIRECTIONS
        ring = np.stack((np.cos(angles), np.sin(angles)), axis=-1)
        pattern = (ring * _PROBE_DISTANCES[:, None, None]).reshape(-1, 2)
        probes = steps[:, None] + distances[:, -1, None, None] * pattern
        far = self._nearest(probes.reshape(-1, 2), 1)[1].reshape(len(steps), -1)
        # Each far point that is new takes the place of one of the furthest near ones.
        far.sort(axis=1)
        new = np.diff(far, axis=1, prepend=-1) > 0
        away = np.linalg.norm(self._places[far] - steps[:, None], axis=2)
        new &= away > distances[:, -1:] * (1 + 1e-9)
        near[np.nonzero(new)[0], count - np.cumsum(new, axis=1)[new]] = far[new]
        return near

    def spread_sample(self, count: int) -> Ints:
        """Return points spread over the data in proportion to their density."""
        ranks = (np.arange(min(count, len(self))) + 0.5) / min(count, len(self))
        return self.order[(ranks * len(self)).astype(np.int64)]

    def _nearest(self, steps: Floats, count: int) -> tuple[Floats, Ints]:
        squares = np.full((len(steps), count), np.inf)
        found = np.zeros(squares.shape, np.int64)
        _find_nearest(*self._tree, as_floats(steps), squares, found)
        return np.sqrt(squares), found


@lean
def _enclose(xy: Floats, order: Ints, boxes: Floats) -> None:
    """Set each node's least x, y, −x and −y. The children of n are 2n and 2n + 1."""
    leaves = len(boxes) // 2
    for rank in range(len(order)):
        node = leaves + rank // _LEAF
        for axis in range(2):
            boxes[node, axis] = min(boxes[node, axis], xy[order[rank], axis])
            boxes[node, axis + 2] = min(boxes[node, axis + 2], -xy[order[rank], axis])
    for node in range(leaves - 1, 0, -1):
        for side in range(4):
            boxes[node, side] = min(boxes[2 * node, side], boxes[2 * node + 1, side])


@lean
def _squared_gap(boxes: Floats, node: int, x: float, y: float) -> float:
    east = max(boxes[node, 0] - x, x + boxes[node, 2], 0.0)
    north = max(boxes[node, 1] - y, y + boxes[node, 3], 0.0)
    return east * east + north * north


@kernel
def _find_nearest(
    xy: Floats, order: Ints, boxes: Floats, places: Floats, squares: Floats, found: Ints
) -> None:
    stack, leaves, last = (
        np.empty(_DEEPEST, np.int64),
        len(boxes) // 2,
        found.shape[1] - 1,
    )
    for row in range(len(places)):
        x, y, stack[0], size = places[row, 0], places[row, 1], 1, 1
        while size:
            size -= 1
            node = stack[size]
            if _squared_gap(boxes, node, x, y) >= squares[row, last]:
                continue
            if node < leaves:
                first = _squared_gap(boxes, 2 * node, x, y)
                nearer = 2 * node + (_squared_gap(boxes, 2 * node + 1, x, y) < first)
                stack[size], stack[size + 1] = nearer ^ 1, nearer
                size += 2
                continue
            start = (node - leaves) * _LEAF
            for rank in range(start, min(start + _LEAF, len(order))):
                point, slot = order[rank], last
                square = (xy[point, 0] - x) ** 2 + (xy[point, 1] - y) ** 2
                if square >= squares[row, last]:
                    continue
                while slot and squares[row, slot - 1] > square:
                    squares[row, slot] = squares[row, slot - 1]
                    found[row, slot] = found[row, slot - 1]
                    slot -= 1
                squares[row, slot], found[row, slot] = square, point


@kernel
def _list_inside(
    xy: Floats, order: Ints, boxes: Floats, corners: Floats, starts: Ints, found: Ints
) -> None:
    """Set the starts, and ``found`` unless it is empty. Corners are given like boxes."""
    stack, leaves, count = np.empty(_DEEPEST, np.int64), len(boxes) // 2, 0
    for row in range(len(corners)):
        stack[0], size = 1, 1
        while size:
            size -= 1
            node, apart = stack[size], False
            for side in range(4):
                apart |= boxes[node, side] > -corners[row, side ^ 2]
            if apart:
                continue
            if node < leaves:
                stack[size], stack[size + 1] = 2 * node + 1, 2 * node
                size += 2
                continue
            start = (node - leaves) * _LEAF
            for rank in range(start, min(start + _LEAF, len(order))):
                inside = True
                for axis in range(2):
                    value = xy[order[rank], axis]
                    inside &= corners[row, axis] <= value <= -corners[row, axis + 2]
                if inside and len(found):
                    found[count] = order[rank]
                count += inside
        starts[row + 1] = count
