"""Which side of a line or a circle a vertex lies on, without error.

Floating point decides where its error bound allows, and exact sums of floats decide the
rest (Shewchuk 1997). Such a sum is held as terms that ascend and share no bits, so its
last term has its sign.
"""

from typing import Any

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.jit import inlined, lean

SCRATCH_SHAPE = 9, 1540
"""Of the ``sums`` that each thread must bring. A row holds its length, then its terms."""

# The first six rows hold differences of coordinates. Plain numbers would each get their
# own copy of a kernel that they are passed to.
_FURTHER_ROWS: Any = np.arange(6, 9)
_TOTAL, _LIFT, _CROSS = _FURTHER_ROWS
_TURN_ERROR, _CIRCLE_ERROR = 4 * 2.0**-53, 11 * 2.0**-53
_SPLITTER = 2.0**27 + 1


@inlined
def turn(xy: Floats, sums: Floats, a: int, b: int, c: int) -> float:
    """Return a number above 0 if three vertices run counter-clockwise; 0 if in line."""
    left = (xy[a, 0] - xy[c, 0]) * (xy[b, 1] - xy[c, 1])
    right = (xy[a, 1] - xy[c, 1]) * (xy[b, 0] - xy[c, 0])
    area = left - right
    if abs(area) < _TURN_ERROR * (abs(left) + abs(right)):
        area = _exact_turn(xy, sums, a, b, c)
    return area


@inlined
def is_in_circle(xy: Floats, sums: Floats, a: int, b: int, c: int, d: int) -> bool:
    """Tell whether ``d`` lies strictly within the circle of a counter-clockwise three."""
    ax, ay = xy[a, 0] - xy[d, 0], xy[a, 1] - xy[d, 1]
    bx, by = xy[b, 0] - xy[d, 0], xy[b, 1] - xy[d, 1]
    cx, cy = xy[c, 0] - xy[d, 0], xy[c, 1] - xy[d, 1]
    aa, bb, cc = ax * ax + ay * ay, bx * bx + by * by, cx * cx + cy * cy
    volume = aa * (bx * cy - by * cx) + bb * (cx * ay - cy * ax)
    volume += cc * (ax * by - ay * bx)
    # No cross product exceeds the mean of its two squared lengths.
    if abs(volume) > _CIRCLE_ERROR * (aa * bb + bb * cc + cc * aa):
        return volume > 0
    return _exact_circle(xy, sums, a, b, c, d) > 0


@lean
def _exact_turn(xy: Floats, sums: Floats, a: int, b: int, c: int) -> float:
    for row in range(4):
        _set_difference(sums, row, xy[a if row < 2 else b, row % 2], xy[c, row % 2])
    sums[_TOTAL, 0] = 0
    for axis in range(2):
        _add_product(sums, _TOTAL, axis, 3 - axis, 1.0 - 2 * axis)
    return sums[_TOTAL, int(sums[_TOTAL, 0])]


@lean
def _exact_circle(xy: Floats, sums: Floats, a: int, b: int, c: int, d: int) -> float:
    in_column = in_row = 0
    for one, other in ((a, b), (a, c), (a, d), (b, c), (b, d), (c, d)):
        in_column += xy[one, 0] == xy[other, 0]
        in_row += xy[one, 1] == xy[other, 1]
    if in_column == 2 and in_row == 2:  # a cell of a grid
        return 0.0
    for row in range(6):
        vertex = (a, b, c)[row // 2]
        _set_difference(sums, row, xy[vertex, row % 2], xy[d, row % 2])
    sums[_TOTAL, 0] = 0
    for own in range(0, 6, 2):
        following, last = (own + 2) % 6, (own + 4) % 6
        sums[_LIFT, 0] = sums[_CROSS, 0] = 0
        for axis in range(2):
            _add_product(sums, _LIFT, own + axis, own + axis, 1.0)
            _add_product(
                sums, _CROSS, following + axis, last + 1 - axis, 1.0 - 2 * axis
            )
        _add_product(sums, _TOTAL, _LIFT, _CROSS, 1.0)
    return sums[_TOTAL, int(sums[_TOTAL, 0])]


@lean
def _set_difference(sums: Floats, row: int, value: float, less: float) -> None:
    sums[row, 0] = 0
    _add(sums, row, value)
    _add(sums, row, -less)


@lean
def _add_product(sums: Floats, row: int, first: int, second: int, sign: float) -> None:
    """Add the product of two rows to a third."""
    for one in range(int(sums[first, 0])):
        for other in range(int(sums[second, 0])):
            x, y = sign * sums[first, one + 1], sums[second, other + 1]
            x_high = _SPLITTER * x - (_SPLITTER * x - x)
            y_high = _SPLITTER * y - (_SPLITTER * y - y)
            x_low, y_low = x - x_high, y - y_high
            excess = x * y - x_high * y_high - x_low * y_high - x_high * y_low
            _add(sums, row, x_low * y_low - excess)
            _add(sums, row, x * y)


@lean
def _add(sums: Floats, row: int, value: float) -> None:
    if value == 0:
        return
    kept = 0
    for index in range(int(sums[row, 0])):
        term = sums[row, index + 1]
        total = value + term
        taken = total - value
        error = (value - (total - taken)) + (term - taken)
        value = total
        if error != 0:
            kept += 1
            sums[row, kept] = error
    if value != 0:
        kept += 1
        sums[row, kept] = value
    sums[row, 0] = kept
