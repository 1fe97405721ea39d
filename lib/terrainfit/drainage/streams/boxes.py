"""Which rectangles overlap, found in a binary tree over boxes in Z-order.

Shapely's STRtree does the same, but needs a geometry for each segment and takes six
times as long. With 155,000 stream vertices that is a seventh of the whole job on
3.6 million cells, and a quarter on 225,000.
"""

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, as_floats
from terrainfit.runtime.jit import kernel

_BITS = 16  # for each axis: the order need only be roughly local


def boxes_of(ends: Floats, margin: Floats | float = 0.0) -> Floats:
    """Return the west, south, east and north of (m, 2, 2) segments, with a margin."""
    start, end, room = ends[:, 0], ends[:, 1], np.reshape(margin, (-1, 1))
    return np.hstack((np.minimum(start, end) - room, np.maximum(start, end) + room))


def overlapping_boxes(first: Floats, second: Floats) -> tuple[Ints, Ints]:
    """Return the index in each set of every pair of boxes that overlap or touch."""
    if len(first) > len(second):
        return overlapping_boxes(second, first)[::-1]
    if not len(first):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    order = _z_order(first[:, :2] + first[:, 2:])
    leaves = 1 << (len(first) - 1).bit_length()
    # Node n has the children 2n and 2n + 1. Spare leaves overlap nothing.
    tree = np.tile((np.inf, np.inf, -np.inf, -np.inf), (2 * leaves, 1))
    tree[leaves : leaves + len(first)] = first[order]
    size = leaves
    while size := size // 2:
        left, right = tree[2 * size : 4 * size : 2], tree[2 * size + 1 : 4 * size : 2]
        tree[size : 2 * size, :2] = np.minimum(left[:, :2], right[:, :2])
        tree[size : 2 * size, 2:] = np.maximum(left[:, 2:], right[:, 2:])
    pairs = np.empty((4 * len(second), 2), np.int64)
    while (count := _query(tree, as_floats(second), pairs)) > len(pairs):
        pairs = np.empty((count, 2), np.int64)
    return order[pairs[:count, 0]], pairs[:count, 1].copy()


def _z_order(xy: Floats) -> Ints:
    offsets = xy - xy.min(axis=0)
    whole = (offsets / (offsets.max() or 1) * ((1 << _BITS) - 1)).astype(np.int64)
    for shift, mask in (
        (8, 0xFF00FF),
        (4, 0xF0F0F0F),
        (2, 0x33333333),
        (1, 0x55555555),
    ):
        whole = (whole | whole << shift) & mask
    return np.argsort(whole[:, 0] << 1 | whole[:, 1], kind="stable")


@kernel
def _query(tree: Floats, boxes: Floats, pairs: Ints) -> int:
    """Write as many (leaf, box) pairs as fit, and return how many there are."""
    leaves, count = len(tree) // 2, 0
    for box in range(len(boxes)):
        node = 1
        while node:
            across = tree[node, 0] <= boxes[box, 2] and boxes[box, 0] <= tree[node, 2]
            if (
                across
                and tree[node, 1] <= boxes[box, 3]
                and boxes[box, 1] <= tree[node, 3]
            ):
                if node < leaves:
                    node *= 2
                    continue
                if count < len(pairs):
                    pairs[count, 0], pairs[count, 1] = node - leaves, box
                count += 1
            while node & 1:
                node >>= 1
            if node:
                node += 1
    return count
