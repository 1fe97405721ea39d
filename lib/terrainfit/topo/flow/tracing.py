"""Tracing one flow line, segment by segment, until it ends or stalls.

A line that stalls goes on as :mod:`flow_lines` says.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.runtime.jit import inlined, lean
from terrainfit.solvers.grouping import as_index
from terrainfit.topo.flow.channels import PIT, ChannelTree
from terrainfit.topo.flow.segments import (
    OFF_CORNER,
    Corners,
    Node,
    Vertex,
    cross_square,
    descends,
    distance,
    heading,
    is_short,
    is_steep,
)

_MOST_SHORT_STEPS = 4  # once round a node
# numba types True and False as two literals, and would compile the tracer for each.
RESUMED: Any = np.True_
FRESH: Any = np.False_


class FlowLattice(NamedTuple):
    """A surface for tracing, row after row.

    :param nodes: for each cell its height, and its fall per cell along x and along y
    :param barrier: for each cell, whether lines stop there; empty without barriers
    :param sizes: for each row, the true width and height of a cell
    :param flat: the gradient at or below which lines stop
    :param bound: the most segments of a line
    :param height_weight: 1 to measure lengths in 3D, else 0
    """

    nodes: Floats
    barrier: Bools
    sizes: Floats
    cols: int
    flat: float
    bound: int
    height_weight: float


class Leg(NamedTuple):
    """A line as far as the gradient leads, and one step along a channel if it stalls.

    :param onward: the cell that the step led to, or -1 if the line ends
    """

    length: float
    vertices: int
    onward: int


@inlined
def square_ahead(lattice: FlowLattice, vertex: Vertex) -> tuple[int, int, int, int]:
    """Return the nodes of the square that a line enters, in the order of ``Corners``.

    At the lattice's edge there is none, and all four are the same.
    """
    cols, sign = lattice.cols, int(heading(vertex))
    row, col, along_x = int(vertex.row), int(vertex.col), int(vertex.along_x)
    # Sums in place of choices, which the processor could not foresee.
    beyond = col + along_x * (row - col) + sign
    inside = (beyond >= 0) & (beyond < cols + along_x * (len(lattice.sizes) - cols))
    inside &= min(cols, len(lattice.sizes)) > 1
    side, forward = cols - along_x * (cols - 1), sign * (1 + along_x * (cols - 1))
    near = row * cols + col
    side, forward = side * inside, forward * inside
    return near, near + side, near + forward, near + forward + side


@inlined
def node_at(nodes: Floats, index: int) -> Node:
    own = np.uint64(index)
    return nodes[own, 0], nodes[own, 1], nodes[own, 2]


@lean
def _step_to_pit(nodes: Floats, cols: int, vertex: Vertex) -> tuple[float, float]:
    """Return Newton's step to a pit in the cell ahead, or NaN if it holds none."""
    row, col, along_x = int(vertex.row), int(vertex.col), vertex.along_x > 0
    share, fall_x, fall_y = vertex.share, vertex.fall_x, vertex.fall_y
    back_x, back_y = int(not along_x and fall_x < 0), int(along_x and fall_y < 0)
    first = (row - back_y) * cols + col - back_x
    a, b, c, d = first, first + 1, first + cols, first + cols + 1
    xx = (nodes[a, 1] + nodes[c, 1] - nodes[b, 1] - nodes[d, 1]) / 2
    xy = (nodes[a, 1] + nodes[b, 1] - nodes[c, 1] - nodes[d, 1]) / 2
    yx = (nodes[a, 2] + nodes[c, 2] - nodes[b, 2] - nodes[d, 2]) / 2
    yy = (nodes[a, 2] + nodes[b, 2] - nodes[c, 2] - nodes[d, 2]) / 2
    determinant = xx * yy - xy * yx
    step_x = (yy * fall_x - xy * fall_y) / determinant
    step_y = (xx * fall_y - yx * fall_x) / determinant
    x = (share if along_x else back_x) + step_x
    y = (back_y if along_x else share) + step_y
    inside = max(abs(x - 0.5), abs(y - 0.5)) < 0.51
    if determinant > 0 and xx + yy > 0 and inside:
        return step_x, step_y
    return np.nan, np.nan


@inlined
def first_vertex(lattice: FlowLattice, cell: int) -> Vertex:
    """Return a start at a cell's centre, on the edge that leads into the square ahead."""
    row, col = divmod(cell, lattice.cols)
    z, fall_x, fall_y = node_at(lattice.nodes, cell)
    along_x = abs(fall_x) < abs(fall_y)
    left = along_x and col > 0 and (fall_x < 0 or col == lattice.cols - 1)
    up = not along_x and row > 0 and (fall_y < 0 or row == len(lattice.sizes) - 1)
    x, y, share = float(col), float(row), 1 - OFF_CORNER if left or up else OFF_CORNER
    return Vertex(y - up, x - left, 1.0 * along_x, share, x, y, z, fall_x, fall_y)


@inlined
def _drawn_at(vertex: Vertex, x: float, y: float, z: float) -> Vertex:
    row, col, along_x, share, _, _, _, fall_x, fall_y = vertex
    return Vertex(row, col, along_x, share, x, y, z, fall_x, fall_y)


@inlined
def _blocked(barrier: Bools, cols: int, row: int, col: int, cell: int) -> bool:
    """Tell whether a step into a cell meets a barrier, or slips between two."""
    old_row, old_col = divmod(cell, cols)
    between = barrier[old_row * cols + col] and barrier[row * cols + old_col]
    return bool(between or barrier[row * cols + col])


@inlined
def _keeps_down(channels: ChannelTree, cell: int, new_cell: int, z: float) -> bool:
    """Tell whether a vertex enters no higher cell, and leaves a step down its channel."""
    heights, receiver, of_data = channels
    other = receiver[new_cell]
    can_step = of_data or other < 0 or heights[other] < z
    return bool(can_step and (new_cell == cell or heights[new_cell] < heights[cell]))


@lean
def trace(
    lattice: FlowLattice,
    channels: ChannelTree,
    cell: int,
    resumed: bool,
    bound: int,
    counts: Ints,
    weight: int,
    path: Floats,
) -> Leg:
    """Trace from a cell's centre, for at most ``bound`` segments.

    :param resumed: the line has stalled before, and now keeps to ever lower cells
    :param counts: each cell that the line enters gains ``weight``; may be empty
    :param path: takes x, y and height of as many vertices as it has rows
    """
    vertex = first_vertex(lattice, cell)
    if len(path):
        path[0, 0], path[0, 1], path[0, 2] = vertex.x, vertex.y, vertex.z
    so_far = Leg(0.0, 1, -1)
    return carry_on(
        lattice, channels, vertex, so_far, resumed, bound, counts, weight, path
    )


@lean
def carry_on(
    lattice: FlowLattice,
    channels: ChannelTree,
    vertex: Vertex,
    so_far: Leg,
    resumed: bool,
    bound: int,
    counts: Ints,
    weight: int,
    path: Floats,
) -> Leg:
    """Like :func:`trace`, from the last vertex of a leg that has begun."""
    nodes, barrier, sizes, cols, flat, _, height_weight = lattice
    heights, receiver, of_data = channels
    row, col = int(vertex.y + 0.5), int(vertex.x + 0.5)
    cell = row * cols + col
    if len(barrier) and barrier[cell]:
        return Leg(0.0, 0, -1)
    length, vertices, short_steps, ended = so_far.length, so_far.vertices, 0, False
    while vertices <= bound and short_steps < _MOST_SHORT_STEPS and not ended:
        width, height = sizes[row, 0], sizes[row, 1]
        squeeze = (height / width) ** 2
        if not is_steep(vertex, squeeze, flat * height):
            break
        a, b, c, d = square_ahead(lattice, vertex)
        corners: Corners = (
            node_at(nodes, a),
            node_at(nodes, b),
            node_at(nodes, c),
            node_at(nodes, d),
        )
        if a == d or math.isnan(corners[2][1] + corners[3][1]):
            return Leg(length, vertices, -1)
        ahead = cross_square(vertex, corners, squeeze)
        if is_short(vertex, ahead):
            vertex = _drawn_at(ahead, vertex.x, vertex.y, vertex.z)
            short_steps += 1
            continue
        if not descends(vertex, ahead, squeeze):
            step_x, step_y = _step_to_pit(nodes, cols, vertex)
            ended = abs(step_x) + abs(step_y) >= 0
            if ended:
                z = vertex.z - (step_x * vertex.fall_x + step_y * vertex.fall_y) / 2
                ahead = _drawn_at(ahead, vertex.x + step_x, vertex.y + step_y, z)
            if not ahead.z < vertex.z:
                break
        new_row, new_col = int(ahead.y + 0.5), int(ahead.x + 0.5)
        new_cell = new_row * cols + new_col
        if resumed and not _keeps_down(channels, cell, new_cell, ahead.z):
            ended = False
            break
        row, col = new_row, new_col
        if new_cell != cell:
            if len(barrier) and _blocked(barrier, cols, row, col, cell):
                return Leg(length, vertices, -1)
            cell = new_cell
            if len(counts):
                counts[cell] += weight
        to = ahead.x, ahead.y, ahead.z
        length += distance(vertex, to, width, height, height_weight)
        vertex, short_steps = ahead, 0
        if vertices < len(path):
            path[vertices, 0], path[vertices, 1], path[vertices, 2] = to
        vertices += 1
    if not len(receiver) or receiver[cell] < 0 or vertices > bound:
        return Leg(length, vertices, -1)
    other = as_index(receiver[cell])
    is_same_pit = ended and receiver[other] == PIT  # The line found it more exactly.
    if is_same_pit or not (of_data or heights[other] < vertex.z):
        return Leg(length, vertices, -1)
    to = float(other % cols), float(other // cols), heights[other]
    length += distance(vertex, to, sizes[row, 0], sizes[row, 1], height_weight)
    if len(counts):
        counts[other] += weight
    if vertices < len(path):
        path[vertices, 0], path[vertices, 1], path[vertices, 2] = to
    return Leg(length, vertices + 1, other)
