"""Tracing one flow line from edge to edge of the lattice of cell centres.

As in Mitášová and Hofierka (1993), the gradient is interpolated linearly along each
edge. The paper leaves an edge in the direction found there. Here each segment runs
along the mean of the gradients at its two ends (the trapezoidal rule), which is exact
to second order and does not zigzag across narrow valleys. Its end solves a quadratic.

Lengths are in cells, x runs along a row and y down a column. Lines always descend: the
caller negates the surface to trace upslope. A line that stalls goes on as :mod:`flow_lines` says.
"""

import math
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.runtime.jit import inlined, kernel, lean
from terrainfit.solvers.grouping import as_index
from terrainfit.topo.flow.channels import PIT, ChannelTree

_OFF_CORNER = 1e-7  # Vertices keep this far from a node, so each lies on just one edge.
_SHORT = 1e-4  # A step this short only clips a corner, and is no segment.
_MOST_SHORT_STEPS = 4  # once round a node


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


class _Vertex(NamedTuple):
    """A position ``share`` of the way from a node to its neighbour along x or along y."""

    row: int
    col: int
    along_x: bool
    share: float


@kernel
def _root(start: float, slope: float, bend: float) -> float:
    """Return where start + slope·s + bend·s² falls through zero."""
    spread = math.sqrt(max(slope * slope - 4 * start * bend, 0.0))
    share = (
        2 * start / (spread - slope) if slope < 0 else (slope + spread) / (-2 * bend)
    )
    return min(max(share, _OFF_CORNER), 1 - _OFF_CORNER)


@inlined
def _sample(nodes: Floats, cols: int, vertex: _Vertex) -> tuple[float, float, float]:
    """Return the height (cubic along the edge), and the falls along x and along y."""
    first = np.uint64(vertex.row * cols + vertex.col)
    second = first + np.uint64(1 if vertex.along_x else cols)
    share, rest = vertex.share, 1 - vertex.share
    along = np.uint64(1 if vertex.along_x else 2)
    rise = nodes[second, 0] - nodes[first, 0]
    sag = (nodes[second, along] + rise) * share - (nodes[first, along] + rise) * rest
    return (
        nodes[first, 0] + share * (rise + rest * sag),
        nodes[first, 1] * rest + nodes[second, 1] * share,
        nodes[first, 2] * rest + nodes[second, 2] * share,
    )


@inlined
def _cross_cell(
    lattice: FlowLattice, vertex: _Vertex, fall_x: float, fall_y: float, squeeze: float
) -> _Vertex:
    """Return where the line leaves the cell that it enters; row -1 if there is none.

    The cell is seen from its entry edge: ``forward`` leads across it, and ``side``
    along that edge. The sought point P makes P − entry parallel to the sum of the two
    velocities, so the sign of their cross product at the corners tells its edge.
    """
    nodes, cols = lattice.nodes, lattice.cols
    row, col, along_x, share = vertex
    sign = 1 if (fall_y if along_x else fall_x) >= 0 else -1
    beyond = (row if along_x else col) + sign
    if beyond < 0 or beyond >= (len(lattice.sizes) if along_x else cols):
        return _Vertex(-1, 0, False, 0.0)
    forward, side = np.uint64(2 if along_x else 1), np.uint64(1 if along_x else 2)
    forward_scale = sign * (1.0 if along_x else squeeze)
    side_scale = squeeze if along_x else 1.0
    entry_forward, entry_side = (fall_y, fall_x) if along_x else (fall_x, fall_y)
    near, side_step = row * cols + col, 1 if along_x else cols
    far = near + sign * (cols if along_x else 1)
    low, high = np.uint64(far), np.uint64(far + side_step)
    forward_low = (nodes[low, forward] + entry_forward) * forward_scale
    forward_high = (nodes[high, forward] + entry_forward) * forward_scale
    side_low = (nodes[low, side] + entry_side) * side_scale
    side_high = (nodes[high, side] + entry_side) * side_scale
    at_low = side_low + share * forward_low
    at_high = side_high - (1 - share) * forward_high
    if math.isnan(at_low + at_high):
        return _Vertex(-1, 0, False, 0.0)
    if at_low > 0 and at_high < 0:
        bend = forward_low - forward_high
        end = _root(at_low, at_high - at_low - bend, bend)
        return _Vertex(
            beyond if along_x else row, col if along_x else beyond, along_x, end
        )

    upper = at_low > 0 or (at_high >= 0 and entry_side > 0)
    corner = np.uint64(near + side_step if upper else near)
    turn, reach = (-1.0, 1 - share) if upper else (1.0, share)
    forward_near = (nodes[corner, forward] + entry_forward) * forward_scale
    if forward_near < 0:  # The line turns back through its entry edge.
        twice = 2 * entry_forward * forward_scale
        back = share - turn * reach * twice / (twice - forward_near)
        return _Vertex(row, col, along_x, back)
    side_near = (nodes[corner, side] + entry_side) * side_scale
    bend = turn * ((side_high if upper else side_low) - side_near)
    at_near, at_far = reach * forward_near, turn * (at_high if upper else at_low)
    end = _root(at_near, at_far - at_near - bend, bend)
    end = end if sign > 0 else 1 - end
    back_step, side_shift = min(sign, 0), int(upper)
    if along_x:
        return _Vertex(row + back_step, col + side_shift, False, end)
    return _Vertex(row + side_shift, col + back_step, True, end)


@lean
def _step_to_pit(
    nodes: Floats, cols: int, vertex: _Vertex, fall_x: float, fall_y: float
) -> tuple[float, float]:
    """Return Newton's step to a pit in the cell ahead, or NaN if it holds none."""
    row, col, along_x, share = vertex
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
def _first_vertex(lattice: FlowLattice, row: int, col: int) -> _Vertex:
    """Return a start on the edge that leads into the cell ahead."""
    node = row * lattice.cols + col
    fall_x, fall_y = lattice.nodes[node, 1], lattice.nodes[node, 2]
    along_x = abs(fall_x) < abs(fall_y)
    if along_x and col > 0 and (fall_x < 0 or col == lattice.cols - 1):
        return _Vertex(row, col - 1, True, 1 - _OFF_CORNER)
    if not along_x and row > 0 and (fall_y < 0 or row == len(lattice.sizes) - 1):
        return _Vertex(row - 1, col, False, 1 - _OFF_CORNER)
    return _Vertex(row, col, along_x, _OFF_CORNER)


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
    nodes, barrier, sizes, cols, flat, _, height_weight = lattice
    heights, receiver, of_data = channels
    row, col = divmod(cell, cols)
    if len(barrier) and barrier[cell]:
        return Leg(0.0, 0, -1)
    x, y = float(col), float(row)
    z, fall_x, fall_y = nodes[cell, 0], nodes[cell, 1], nodes[cell, 2]
    if len(path):
        path[0, 0], path[0, 1], path[0, 2] = x, y, z
    vertex = _first_vertex(lattice, row, col)
    length, vertices, short_steps, ended = 0.0, 1, 0, False
    while vertices <= bound and short_steps < _MOST_SHORT_STEPS and not ended:
        width, height = sizes[row, 0], sizes[row, 1]
        squeeze = (height / width) ** 2
        if not squeeze * fall_x**2 + fall_y**2 > (flat * height) ** 2:
            break
        ahead = _cross_cell(lattice, vertex, fall_x, fall_y, squeeze)
        if ahead.row < 0:
            return Leg(length, vertices, -1)
        new_x = ahead.col + (ahead.share if ahead.along_x else 0.0)
        new_y = ahead.row + (0.0 if ahead.along_x else ahead.share)
        new_z, new_fall_x, new_fall_y = _sample(nodes, cols, ahead)
        if abs(new_x - x) + abs(new_y - y) < _SHORT:
            vertex, fall_x, fall_y = ahead, new_fall_x, new_fall_y
            short_steps += 1
            continue
        if not (new_z < z and squeeze * fall_x * new_fall_x + fall_y * new_fall_y > 0):
            step_x, step_y = _step_to_pit(nodes, cols, vertex, fall_x, fall_y)
            ended = abs(step_x) + abs(step_y) >= 0
            if ended:
                new_x, new_y = x + step_x, y + step_y
                new_z = z - (step_x * fall_x + step_y * fall_y) / 2
            if not new_z < z:
                break
        new_row, new_col = int(new_y + 0.5), int(new_x + 0.5)
        if resumed and not _keeps_down(channels, cell, new_row * cols + new_col, new_z):
            ended = False
            break
        row, col = new_row, new_col
        if row * cols + col != cell:
            if len(barrier) and _blocked(barrier, cols, row, col, cell):
                return Leg(length, vertices, -1)
            cell = row * cols + col
            if len(counts):
                counts[cell] += weight
        run = ((new_x - x) * width) ** 2 + ((new_y - y) * height) ** 2
        length += math.sqrt(run + height_weight * (new_z - z) ** 2)
        x, y, z = new_x, new_y, new_z
        vertex, fall_x, fall_y, short_steps = ahead, new_fall_x, new_fall_y, 0
        if vertices < len(path):
            path[vertices, 0], path[vertices, 1], path[vertices, 2] = x, y, z
        vertices += 1
    if not len(receiver) or receiver[cell] < 0 or vertices > bound:
        return Leg(length, vertices, -1)
    other = as_index(receiver[cell])
    is_same_pit = ended and receiver[other] == PIT  # The line found it more exactly.
    if is_same_pit or not (of_data or heights[other] < z):
        return Leg(length, vertices, -1)
    run = ((other % cols - x) * sizes[row, 0]) ** 2
    run += ((other // cols - y) * sizes[row, 1]) ** 2
    length += math.sqrt(run + height_weight * (heights[other] - z) ** 2)
    if len(counts):
        counts[other] += weight
    if vertices < len(path):
        path[vertices, 0], path[vertices, 1] = other % cols, other // cols
        path[vertices, 2] = heights[other]
    return Leg(length, vertices + 1, other)
