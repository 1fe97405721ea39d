"""The first legs of all cells' flow lines, traced side by side.

A single line waits for each segment before it can start the next. Here many lines take
their plain segments together, on the vector units. A line that meets anything else is
finished alone, and the next takes its lane.
"""

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.jit import inlined, lean
from terrainfit.solvers.grouping import as_index
from terrainfit.topo.flow.channels import ChannelTree
from terrainfit.topo.flow.segments import (
    Node,
    Vertex,
    cross_square,
    descends,
    distance,
    is_short,
    is_steep,
)
from terrainfit.topo.flow.tracing import (
    FRESH,
    FlowLattice,
    Leg,
    carry_on,
    first_vertex,
    node_at,
    square_ahead,
)

_LANES = 72  # With a power of two, the fields would compete for the same cache lines.
# The fields after a line's last vertex. Each has one number for each lane, and all are
# in one flat array, so that the compiler sees that they lie apart.
_LENGTH, _VERTICES, _MOVED, _WIDTH, _HEIGHT, _CORNERS, _FIELDS = *range(9, 15), 26


def trace_legs(
    start: int,
    stop: int,
    lattice: FlowLattice,
    channels: ChannelTree,
    counts: Ints,
    lengths: Floats,
    segments: Ints,
    onward: Ints,
) -> None:
    """Write the legs from some cells, and count the cells that they enter."""
    room = np.zeros(_FIELDS * _LANES), np.full((2, _LANES), -1), np.empty((0, 3))
    _trace(start, stop, lattice, channels, counts, (lengths, segments, onward), room)


@lean
def _trace(
    start: int,
    stop: int,
    lattice: FlowLattice,
    channels: ChannelTree,
    counts: Ints,
    legs: tuple[Floats, Ints, Ints],
    room: tuple[Floats, Ints, Floats],
) -> None:
    (lengths, segments, onward), (lanes, places, no_path) = legs, room
    origins, cells = places[0], places[1]
    waiting, is_done = start, False
    while not is_done:
        is_done = waiting == stop
        for lane in range(_LANES):
            origin = origins[lane]
            if lanes[_MOVED * _LANES + lane] and not is_done:
                continue
            if origin >= 0:
                leg = _finish(lattice, channels, counts, lanes, lane, no_path)
                lengths[origin], segments[origin] = leg.length, leg.vertices - 1
                onward[origin], origins[lane] = leg.onward, -1
            if waiting < stop:
                _store(lanes, lane, first_vertex(lattice, waiting), 0.0, 1.0)
                origins[lane] = cells[lane] = waiting
                waiting += 1
        _look_ahead(lattice, origins, lanes)
        _advance(lattice.flat, lattice.height_weight, lanes)
        _count(lattice.cols, lanes, cells, counts)


@lean
def _finish(
    lattice: FlowLattice,
    channels: ChannelTree,
    counts: Ints,
    lanes: Floats,
    lane: int,
    no_path: Floats,
) -> Leg:
    vertices = int(lanes[_VERTICES * _LANES + lane])
    line = _vertex(lanes, lane), Leg(lanes[_LENGTH * _LANES + lane], vertices, -1)
    bound, one = lattice.bound, as_index(1)
    return carry_on(lattice, channels, *line, FRESH, bound, counts, one, no_path)


@lean
def _look_ahead(lattice: FlowLattice, origins: Ints, lanes: Floats) -> None:
    """Fetch the square ahead of each line. A width of NaN holds a line back."""
    nodes, barrier, sizes = lattice.nodes, lattice.barrier, lattice.sizes
    for lane in range(_LANES):
        vertex = _vertex(lanes, lane)
        square = square_ahead(lattice, vertex)
        is_free = (origins[lane] >= 0) & (square[0] != square[3])
        is_free &= lanes[_VERTICES * _LANES + lane] <= lattice.bound
        for corner in range(4):
            node = node_at(nodes, square[corner])
            for part in range(3):
                lanes[(_CORNERS + 3 * corner + part) * _LANES + lane] = node[part]
        if len(barrier):
            for corner in range(4):
                is_free &= not barrier[square[corner]]
        row = np.uint64(int(vertex.y + 0.5))
        lanes[_WIDTH * _LANES + lane] = sizes[row, 0] if is_free else np.nan
        lanes[_HEIGHT * _LANES + lane] = sizes[row, 1]


@lean
def _advance(flat: float, height_weight: float, lanes: Floats) -> None:
    """Move the lines whose next segment is plain."""
    for lane in range(_LANES):
        vertex = _vertex(lanes, lane)
        length, vertices, _ = _three(lanes, _LENGTH, lane)
        _, width, height = _three(lanes, _MOVED, lane)
        corners = (
            _three(lanes, _CORNERS, lane),
            _three(lanes, _CORNERS + 3, lane),
            _three(lanes, _CORNERS + 6, lane),
            _three(lanes, _CORNERS + 9, lane),
        )
        squeeze = (height / width) ** 2
        ahead = cross_square(vertex, corners, squeeze)
        moves = is_steep(vertex, squeeze, flat * height) & (not is_short(vertex, ahead))
        moves &= descends(vertex, ahead, squeeze)
        moves &= not np.isnan(corners[2][1] + corners[3][1])
        lanes[_MOVED * _LANES + lane] = moves
        to = ahead.x, ahead.y, ahead.z
        length += distance(vertex, to, width, height, height_weight)
        if moves:
            _store(lanes, lane, ahead, length, vertices + 1)


@lean
def _count(cols: int, lanes: Floats, cells: Ints, counts: Ints) -> None:
    for lane in range(_LANES):
        if lanes[_MOVED * _LANES + lane]:
            vertex = _vertex(lanes, lane)
            cell = int(vertex.y + 0.5) * cols + int(vertex.x + 0.5)
            counts[np.uint64(cell)] += cell != cells[lane]
            cells[lane] = cell


@inlined
def _three(lanes: Floats, field: int, lane: int) -> Node:
    at = field * _LANES + lane
    return lanes[at], lanes[at + _LANES], lanes[at + 2 * _LANES]


@inlined
def _vertex(lanes: Floats, lane: int) -> Vertex:
    row, col, along_x = _three(lanes, 0, lane)
    share, x, y = _three(lanes, 3, lane)
    z, fall_x, fall_y = _three(lanes, 6, lane)
    return Vertex(row, col, along_x, share, x, y, z, fall_x, fall_y)


@inlined
def _store(
    lanes: Floats, lane: int, vertex: Vertex, length: float, vertices: float
) -> None:
    for field in range(len(vertex)):
        lanes[field * _LANES + lane] = vertex[field]
    lanes[_LENGTH * _LANES + lane], lanes[_VERTICES * _LANES + lane] = length, vertices
