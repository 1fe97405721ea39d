"""One segment of a flow line, from edge to edge of the lattice of cell centres.

As in Mitášová and Hofierka (1993), the gradient is interpolated linearly along each
edge. The paper leaves an edge in the direction found there. Here each segment runs
along the mean of the gradients at its two ends (the trapezoidal rule), which is exact
to second order and does not zigzag across narrow valleys. Its end solves a quadratic.

Lengths are in cells, x runs along a row and y down a column. Lines always descend: the
caller negates the surface to trace upslope. These formulas read no array, so a loop
over many lines runs on the vector units.
"""

import math
from typing import NamedTuple

from terrainfit.runtime.jit import inlined

OFF_CORNER = 1e-7  # Vertices keep this far from a node, so each lies on just one edge.
_SHORT = 1e-4  # A step this short only clips a corner, and is no segment.

Node = tuple[float, float, float]
"""A height, and its fall per cell along x and along y."""
Corners = tuple[Node, Node, Node, Node]
"""The first and second node of a square's entry edge, and of the edge opposite."""


class Vertex(NamedTuple):
    """A position ``share`` of the way from a node to its neighbour along x or along y.

    :param along_x: 1 or 0
    :param x, y: where the line is drawn, which may be a trace off that position
    """

    row: float
    col: float
    along_x: float
    share: float
    x: float
    y: float
    z: float
    fall_x: float
    fall_y: float


@inlined
def heading(vertex: Vertex) -> float:
    """Return 1 if the line leaves its edge towards higher rows or columns, else -1."""
    return 1.0 if (vertex.fall_y if vertex.along_x else vertex.fall_x) >= 0 else -1.0


@inlined
def is_steep(vertex: Vertex, squeeze: float, least: float) -> bool:
    """:param squeeze: the square of a cell's height over its width"""
    return squeeze * vertex.fall_x**2 + vertex.fall_y**2 > least**2


@inlined
def is_short(vertex: Vertex, ahead: Vertex) -> bool:
    return abs(ahead.x - vertex.x) + abs(ahead.y - vertex.y) < _SHORT


@inlined
def descends(vertex: Vertex, ahead: Vertex, squeeze: float) -> bool:
    """Tell whether a segment falls, and the gradient has not turned against it."""
    agreement = squeeze * vertex.fall_x * ahead.fall_x + vertex.fall_y * ahead.fall_y
    return (ahead.z < vertex.z) & (agreement > 0)


@inlined
def distance(vertex: Vertex, to: Node, width: float, height: float, up: float) -> float:
    """Return the true distance to an x, y and z, with ``up`` as the weight of z."""
    run = ((to[0] - vertex.x) * width) ** 2 + ((to[1] - vertex.y) * height) ** 2
    return math.sqrt(run + up * (to[2] - vertex.z) ** 2)


@inlined
def cross_square(vertex: Vertex, corners: Corners, squeeze: float) -> Vertex:
    """Return where the line leaves the square that it enters.

    The square is seen from its entry edge: ``forward`` leads across it, and ``side``
    along that edge. The sought point P makes P − entry parallel to the sum of the two
    velocities, so the sign of their cross product at the corners tells its edge.
    """
    row, col, along_x, share = vertex.row, vertex.col, vertex.along_x, vertex.share
    sign, (near_low, near_high, low, high) = heading(vertex), corners
    forward_low, side_low = _velocities(vertex, low, squeeze)
    forward_high, side_high = _velocities(vertex, high, squeeze)
    at_low = side_low + share * forward_low
    at_high = side_high - (1 - share) * forward_high
    entry_side = vertex.fall_x if along_x else vertex.fall_y
    upper = (at_low > 0) | ((at_high >= 0) & (entry_side > 0))
    near, far = (near_high, high) if upper else (near_low, low)
    turn, reach = (-1.0, 1 - share) if upper else (1.0, share)
    forward_near, side_near = _velocities(vertex, near, squeeze)
    is_across = (at_low > 0) & (at_high < 0)
    if is_across:
        start, stop, bend = at_low, at_high, forward_low - forward_high
    else:
        start, stop = reach * forward_near, turn * (at_high if upper else at_low)
        bend = turn * ((side_high if upper else side_low) - side_near)
    end = _root(start, stop - start - bend, bend)

    if is_across:
        first, second, forward, side = low, high, sign, 0.0
    elif forward_near < 0:  # The line turns back through its entry edge.
        twice = _velocities(vertex, (0.0, vertex.fall_x, vertex.fall_y), squeeze)[0]
        end = share - turn * reach * twice / (twice - forward_near)
        first, second, forward, side = near_low, near_high, 0.0, 0.0
    else:
        first, second, end = (near, far, end) if sign > 0 else (far, near, 1 - end)
        forward, side, along_x = min(sign, 0.0), 1.0 if upper else 0.0, 1 - along_x
    down, right = (forward, side) if vertex.along_x else (side, forward)
    return _on_edge(row + down, col + right, along_x, end, first, second)


@inlined
def _velocities(vertex: Vertex, node: Node, squeeze: float) -> tuple[float, float]:
    """Return the sum of those at the entry and at a node, forward and to the side."""
    east, south = (node[1] + vertex.fall_x) * squeeze, node[2] + vertex.fall_y
    forward, side = (south, east) if vertex.along_x else (east, south)
    return forward * heading(vertex), side


@inlined
def _root(start: float, slope: float, bend: float) -> float:
    """Return where start + slope·s + bend·s² falls through zero."""
    spread = math.sqrt(max(slope * slope - 4 * start * bend, 0.0))
    over, under = (
        (2 * start, spread - slope) if slope < 0 else (slope + spread, -2 * bend)
    )
    return min(max(over / under, OFF_CORNER), 1 - OFF_CORNER)


@inlined
def _on_edge(
    row: float, col: float, along_x: float, share: float, first: Node, second: Node
) -> Vertex:
    """The height is cubic along the edge, and the falls are linear."""
    rest, rise = 1 - share, second[0] - first[0]
    falls = (first[1], second[1]) if along_x else (first[2], second[2])
    sag = (falls[1] + rise) * share - (falls[0] + rise) * rest
    return Vertex(
        row,
        col,
        along_x,
        share,
        col + (share if along_x else 0.0),
        row + (0.0 if along_x else share),
        first[0] + share * (rise + rest * sag),
        first[1] * rest + second[1] * share,
        first[2] * rest + second[2] * share,
    )
