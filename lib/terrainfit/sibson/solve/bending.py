"""The forces that the bending terms put on the nodes.

Rectangles are taken in strips along a row, so that their terms stay in the processor's
cache and every inner loop runs on its vector units. A rectangle enters as nine *bends*:
sums of its corner values that are 0 for a plane, times its gain. These are near 1
whatever the terrain, so single precision is enough for the l1 terms.

Half a turn of the rectangle keeps five bends and negates four. It also turns each term
into another, so a *pair* of terms is the sum and the difference of the same two parts.
"""

from typing import Any, NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.runtime.jit import fused, kernel, lean
from terrainfit.sibson.element.functional import Terms

STRIP = 128  # rectangles whose terms stay in the processor's cache
_LANES = 16  # Loops over a multiple of this leave no slow remainder.
_CACHE_LINE = 64  # bytes
_EVEN = 5
_BENDS = np.array(
    [
        [1, -1, -1, 1, 0, 0, 0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 1, 0, 0, -1, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 1, -1, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, -1],
        [0, 0, 0, 0, 0, 0, 0, 0, 0, 1, -1, 0],
        [1, -1, 1, -1, 1, 0, 0, 1, 0, 0, 0, 0],
        [1, -1, 1, -1, 0, 1, 1, 0, 0, 0, 0, 0],
        [1, 1, -1, -1, 0, 0, 0, 0, 1, 0, 0, 1],
        [1, 1, -1, -1, 0, 0, 0, 0, 0, 1, 1, 0],
    ]
)
# A strip's work is one flat array, so that the compiler sees that its parts lie apart.
_PART = STRIP + _LANES
_PULLS, _SHAPES, _WIDTHS, WORK = 9 * _PART, 18 * _PART, 21 * _PART, 22 * _PART


class Pairs(NamedTuple):
    """One term of each pair in a rectangle.

    :param rows: (pairs, 9) weights of the bends
    """

    rows: Floats
    weights: Floats
    kinds: Ints

    @classmethod
    def of(cls, terms: Terms, precision: Any) -> "Pairs":
        rows = (terms.rows @ np.linalg.pinv(_BENDS)).round(14)
        odd = rows[:, _EVEN:]
        chosen = odd[np.arange(len(odd)), (abs(odd) > 1e-9).argmax(axis=1)] > 0
        weights = terms.weights[chosen].astype(precision)
        return cls(rows[chosen].astype(precision), weights, terms.kinds[chosen])


class Rectangles(NamedTuple):
    """What differs between rectangles.

    :param across: the shape factors of the columns, by kind of term
    :param down: those of the rows
    :param gains: 1 over the size of a typical term; 0 where a rectangle is not active
    :param costs: receives each rectangle's share of the l1 functional
    :param first: the first strip of each row, and then their number
    :param strips: the first column of each, and the one after its last
    """

    widths: Floats
    heights: Floats
    across: Floats
    down: Floats
    gains: Floats
    costs: Floats
    first: Ints
    strips: Ints


@kernel
def find_strips(active: Bools) -> tuple[Ints, Ints]:
    """Cover the active rectangles; see :class:`Rectangles`."""
    rows, cols = active.shape
    first = np.zeros(rows + 1, np.int64)
    strips, count = np.empty((rows * (cols // STRIP + 1), 2), np.int64), 0
    for row in range(rows):
        for col in range(cols):
            if active[row, col]:
                if count == first[row] or col >= strips[count - 1, 0] + STRIP:
                    strips[count, 0] = col
                    count += 1
                strips[count - 1, 1] = col + 1
        first[row + 1] = count
    return first, strips[:count]


def aligned_zeros(size: int, precision: Any) -> Floats:
    """Return zeros that start on a cache line, which is twice as fast."""
    memory = np.zeros(size + _CACHE_LINE, precision)
    return memory[-memory.ctypes.data % _CACHE_LINE // memory.itemsize :][:size]


@fused
def advance(state: Any, residual: Any, relaxation: Any) -> tuple[Any, Any]:
    """Return an l1 term's next ADMM state, and the force on it.

    The part of the state within ±1 is the term's multiplier. The rest is the value
    that the term is split off as, in the same units as ``residual``.
    """
    low, high = np.float32(-1), np.float32(1)
    state += relaxation * (residual - state + min(max(state, low), high))
    return state, state - residual - np.float32(2) * min(max(state, low), high)


@lean
def set_bending_forces(
    row: int,
    nodes: Floats,
    pairs: Pairs,
    rectangles: Rectangles,
    states: Floats | None,
    relaxation: float,
    forces: Floats,
    work: Floats,
) -> None:
    """Advance the terms of a row of rectangles, and write their forces.

    :param states: (strips, pairs, 2 · STRIP) for l1, and None for l2
    :param forces: (2, 3, rows, columns): on each row of nodes from the rectangles
        after it, and from those before it, so that threads share no sum
    """
    first, strips = rectangles.first, rectangles.strips
    for strip in range(first[row], first[row + 1]):
        left, right = strips[strip, 0], strips[strip, 1]
        if strip == first[row] or strips[strip - 1, 1] < left:
            for part in range(3):
                forces[0, part, row, left] = forces[1, part, row + 1, left] = 0.0
        _load(nodes, rectangles, row, left, right, work)
        _pull(pairs, states, strip, relaxation, right - left, work[_SHAPES:], work)
        _spread(work, row, left, right, rectangles.heights[row], forces)


@lean
def set_costs(
    row: int, nodes: Floats, pairs: Pairs, rectangles: Rectangles, work: Floats
) -> None:
    """Measure the l1 costs of a row of rectangles."""
    rows, weights, kinds = pairs
    for strip in range(rectangles.first[row], rectangles.first[row + 1]):
        left, right = rectangles.strips[strip, 0], rectangles.strips[strip, 1]
        _load(nodes, rectangles, row, left, right, work)
        costs, gains = rectangles.costs[row, left:right], rectangles.gains[row, left:]
        for index in range(len(costs)):
            costs[index] = 0.0
        for pair in range(len(rows)):
            own, shapes = _nine(rows[pair], 0, 1), work[_SHAPES + kinds[pair] * _PART :]
            for index in range(len(costs)):
                even, odd = _parts(own, _nine(work, index, _PART))
                size = abs(even + odd) + abs(even - odd)
                costs[index] += weights[pair] * shapes[index] * size
        for index in range(len(costs)):
            costs[index] = costs[index] / gains[index] if gains[index] > 0 else 0.0


@lean
def _load(
    nodes: Floats, rectangles: Rectangles, row: int, left: int, right: int, work: Floats
) -> None:
    """Write a strip's bends, as ``_BENDS`` defines them, and its shape factors."""
    gains, widths = rectangles.gains[row, left:right], rectangles.widths[left:]
    z, z_below = nodes[0, row, left:], nodes[0, row + 1, left:]
    dx, dx_below = nodes[1, row, left:], nodes[1, row + 1, left:]
    dy, dy_below = nodes[2, row, left:], nodes[2, row + 1, left:]
    height = rectangles.heights[row]
    for at in range(len(gains)):
        gain, width = gains[at], widths[at]
        falling, rising = z_below[at + 1] - z[at], z[at + 1] - z_below[at]
        by_u, by_v = falling + rising, falling - rising
        work[at] = ((z_below[at + 1] - z_below[at]) - (z[at + 1] - z[at])) * gain
        _put(work, 1, at, dx[at] * width, dx_below[at + 1] * width, by_u, gain)
        _put(work, 2, at, dx[at + 1] * width, dx_below[at] * width, by_u, gain)
        _put(work, 3, at, dy[at] * height, dy_below[at + 1] * height, by_v, gain)
        _put(work, 4, at, dy[at + 1] * height, dy_below[at] * height, by_v, gain)
        work[_WIDTHS + at] = width
    for kind in range(3):
        of_columns, of_row = rectangles.across[kind, left:], rectangles.down[kind, row]
        for at in range(len(gains)):
            work[_SHAPES + kind * _PART + at] = of_columns[at] * of_row


@fused
def _put(
    work: Floats,
    bend: int,
    at: int,
    one: float,
    other: float,
    chords: float,
    gain: float,
) -> None:
    """Write the two bends of the slopes at opposite corners."""
    work[bend * _PART + at] = (one - other) * gain
    work[(bend + 4) * _PART + at] = (one + other - chords) * gain


@lean
def _spread(
    work: Floats, row: int, left: int, right: int, height: float, forces: Floats
) -> None:
    """The transpose of :func:`_load`, without the gains.

    It adds to the forces on the first nodes, and replaces all others.
    """
    for bend in range(9):
        work[_PULLS + bend * _PART + right - left] = 0.0
    tall = work.dtype.type(height)
    for side in range(2):
        on = forces[side, 0, row + side, left:], forces[side, 1, row + side, left:]
        on_z, on_dx, on_dy = *on, forces[side, 2, row + side, left:]
        z, dx, dy = _on_corner(work, 0, side, 0)
        on_z[0], on_dx[0], on_dy[0] = on_z[0] + z, on_dx[0] + dx, on_dy[0] + dy * tall
        for at in range(right - left):
            z, dx, dy = _on_corner(work, at, side, 1)
            next_z, next_dx, next_dy = _on_corner(work, at + 1, side, 0)
            on_z[at + 1], on_dx[at + 1] = z + next_z, dx + next_dx
            on_dy[at + 1] = (dy + next_dy) * tall


@fused
def _on_corner(work: Floats, at: int, down: int, right: int) -> tuple[Any, Any, Any]:
    """Return the forces of a rectangle's pulls on a corner's z, ∂z/∂x and ∂z/∂v."""
    pulls, width = _nine(work, _PULLS + at, _PART), work[_WIDTHS + at]
    up, west = np.float32(1 - 2 * down), np.float32(1 - 2 * right)
    z = up * (west * pulls[0] + pulls[7] + pulls[8]) + west * (pulls[5] + pulls[6])
    if down == right:
        return z, (pulls[5] + up * pulls[1]) * width, pulls[7] + up * pulls[3]
    return z, (pulls[6] + up * pulls[2]) * width, pulls[8] + up * pulls[4]


@lean
def _pull(
    pairs: Pairs,
    states: Floats | None,
    strip: int,
    relaxation: float,
    count: int,
    shapes: Floats,
    work: Floats,
) -> None:
    """Advance a strip's terms, and sum their pulls on the bends."""
    for at in range(_PULLS, _SHAPES):
        work[at] = 0.0
    lanes, factor = -(-count // _LANES) * _LANES, np.float32(relaxation)
    for pair in range(len(pairs.rows)):
        row, weight = _nine(pairs.rows[pair], 0, 1), pairs.weights[pair]
        shape = shapes[pairs.kinds[pair] * _PART :]
        if states is not None:
            own = states[strip, pair]
        for at in range(lanes):
            even, odd = _parts(row, _nine(work, at, _PART))
            one, other = -(even + odd), odd - even
            if states is not None:
                beside = np.uint64(STRIP + at)
                own[at], one = advance(own[at], even + odd, factor)
                own[beside], other = advance(own[beside], even - odd, factor)
            scale = weight * shape[at]
            _add_pull(row, scale * (one + other), scale * (one - other), at, work)


@fused
def _nine(values: Floats, first: int, step: int) -> Any:
    """Return items as a tuple, which stays in registers.

    Unsigned indices need no test for a negative one, which would keep a loop scalar.
    """
    return (
        values[np.uint64(first)],
        values[np.uint64(first + step)],
        values[np.uint64(first + 2 * step)],
        values[np.uint64(first + 3 * step)],
        values[np.uint64(first + 4 * step)],
        values[np.uint64(first + 5 * step)],
        values[np.uint64(first + 6 * step)],
        values[np.uint64(first + 7 * step)],
        values[np.uint64(first + 8 * step)],
    )


@fused
def _parts(row: Any, bends: Any) -> tuple[Any, Any]:
    """Return the parts of a term that half a turn keeps and negates."""
    even, odd = row[0] * bends[0], row[5] * bends[5]
    for bend in range(1, _EVEN):
        even += row[bend] * bends[bend]
    for bend in range(_EVEN + 1, 9):
        odd += row[bend] * bends[bend]
    return even, odd


@fused
def _add_pull(row: Any, even: Any, odd: Any, at: int, work: Floats) -> None:
    """The transpose of :func:`_parts`."""
    for bend in range(_EVEN):
        work[np.uint64(_PULLS + bend * _PART + at)] += row[bend] * even
    for bend in range(_EVEN, 9):
        work[np.uint64(_PULLS + bend * _PART + at)] += row[bend] * odd
