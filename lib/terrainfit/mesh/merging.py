"""Guibas and Stolfi's (1985) merge of two Delaunay triangulations that a line separates.

An edge is the rows ``h`` and ``h ^ 1`` of a table, one for each direction. A piece is a
triangulation of some of the vertices, known by three rows: the hull edge that leaves its
first vertex counter-clockwise, the one that leaves its last vertex clockwise, and a spare
edge that heads the ring of its other spare edges.
"""

from typing import Any, NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.mesh.predicates import is_in_circle, turn
from terrainfit.runtime.jit import lean

# An edge's origin, the edges after and before it counter-clockwise round that origin,
# and the triangle on its left.
ORIGIN, AFTER, BEFORE, FACE = range(4)
ROWS_PER_VERTEX = 6
_signed: Any = np.int64  # In a kernel that is the type of any int.


class Links(NamedTuple):
    """The edges between places.

    :param table: of uint32, which spares each look-up the test for a negative index
    :param spokes: an edge that leaves each vertex
    """

    xy: Floats
    table: Ints
    spokes: Ints


@lean
def link_strip(
    links: Links, sums: Floats, first: int, upward: Ints, parts: Ints, piece: Ints
) -> None:
    """Triangulate the vertices from ``first`` on, and write the piece that they make.

    :param upward: those vertices, at least two, by northing and then by easting
    :param parts: scratch, with a row for every two of them
    """
    table, size = links.table, len(upward)
    spare, stop = ROWS_PER_VERTEX * first, ROWS_PER_VERTEX * (first + size)
    for edge in range(spare, stop, 2):
        table[edge, AFTER] = edge + 2
    table[stop - 2, AFTER] = spare
    count = (size + 2) // 3
    for part in range(count):
        few = upward[size * part // count : size * (part + 1) // count]
        parts[part, 0], parts[part, 1] = _link_few(links, sums, spare, few)
    step = 1
    while step < count:
        for part in range(0, count - step, 2 * step):
            _merge(links, sums, spare, parts[part], parts[part + step])
        step *= 2
    # Strips are merged from west to east, so other vertices are now first and last.
    edge = parts[0, 0]
    while table[edge, ORIGIN] != first:
        edge = table[edge ^ 1, AFTER]
    piece[0] = edge
    while table[edge ^ 1, ORIGIN] != first + size - 1:
        edge = table[edge ^ 1, AFTER]
    piece[1], piece[2] = edge ^ 1, spare


@lean
def merge_pairs(
    first: int, stop: int, links: Links, sums: Floats, pieces: Ints, step: int
) -> None:
    """Of every ``step``-th piece, merge each odd one into the even one before it."""
    table = links.table
    for pair in range(first, stop):
        left, right = pieces[2 * step * pair], pieces[2 * step * pair + step]
        own, other = left[2], right[2]
        table[own, AFTER], table[other, AFTER] = table[other, AFTER], table[own, AFTER]
        _merge(links, sums, own, left, right)


@lean
def _link_few(links: Links, sums: Floats, spare: int, few: Ints) -> tuple[int, int]:
    """Join two or three vertices, and return the hull edges of the first and last."""
    xy, table, spokes = links
    lower = upper = _signed(0)
    for index in range(len(few) - 1):
        upper = _signed(table[spare, AFTER])
        table[spare, AFTER] = table[upper, AFTER]
        for end in range(2):
            edge, vertex = upper + end, few[index + end]
            table[edge, ORIGIN], spokes[vertex] = vertex, edge
            table[edge, AFTER] = table[edge, BEFORE] = edge
        if index == 0:
            lower = upper
    if len(few) == 3:
        table[upper, AFTER] = table[upper, BEFORE] = lower ^ 1
        table[lower ^ 1, AFTER] = table[lower ^ 1, BEFORE] = upper
        bend = turn(xy, sums, _signed(few[0]), _signed(few[1]), _signed(few[2]))
        if bend != 0:
            closing = _connect(table, spare, upper ^ 1, lower)
            if bend < 0:
                return closing ^ 1, closing
    return lower, upper ^ 1


@lean
def _merge(links: Links, sums: Floats, spare: int, left: Ints, right: Ints) -> None:
    """Join two pieces by a ladder of edges, and make ``left`` the whole."""
    xy, table, spokes = links

    def origin(edge: int) -> int:
        return _signed(table[edge, ORIGIN])

    def after(edge: int) -> int:
        return _signed(table[edge, AFTER])

    def before(edge: int) -> int:
        return _signed(table[edge, BEFORE])

    west, east = _signed(left[1]), _signed(right[0])
    while True:
        low, high = origin(west), origin(east)
        if turn(xy, sums, high, low, origin(west ^ 1)) > 0:
            west = before(west ^ 1)
        elif turn(xy, sums, low, origin(east ^ 1), high) > 0:
            east = after(east ^ 1)
        else:
            break
    rung = _connect(table, spare, before(east), west)
    if low == origin(left[0]):
        left[0] = rung ^ 1
    left[1] = rung if high == origin(right[1]) else right[1]
    while True:  # The rung runs from high, on the right, to low.
        west, east = after(rung ^ 1), before(rung)
        west_top, east_top = origin(west ^ 1), origin(east ^ 1)
        west_rises = turn(xy, sums, low, high, west_top) > 0
        east_rises = turn(xy, sums, low, high, east_top) > 0
        if not (west_rises or east_rises):
            return
        while west_rises:
            following = after(west)
            top = origin(following ^ 1)
            if top == high or not is_in_circle(xy, sums, low, high, west_top, top):
                break
            _remove(table, spokes, spare, west)
            west, west_top = following, top
        while east_rises:
            following = before(east)
            top = origin(following ^ 1)
            if top == low or not is_in_circle(xy, sums, low, high, east_top, top):
                break
            _remove(table, spokes, spare, east)
            east, east_top = following, top
        if not west_rises or (
            east_rises and is_in_circle(xy, sums, low, high, west_top, east_top)
        ):
            rung, high = _connect(table, spare, before(east ^ 1), rung ^ 1), east_top
        else:
            rung, low = _connect(table, spare, before(rung), west ^ 1), west_top


@lean
def _connect(table: Ints, spare: int, start: int, end: int) -> int:
    """Return a new edge between the origins of two edges, which comes after each."""
    new = _signed(table[spare, AFTER])
    table[spare, AFTER] = table[new, AFTER]
    for edge, earlier in ((new, start), (new ^ 1, end)):
        later = table[earlier, AFTER]
        table[edge, ORIGIN] = table[earlier, ORIGIN]
        table[edge, AFTER], table[edge, BEFORE] = later, earlier
        table[earlier, AFTER] = table[later, BEFORE] = edge
    return new


@lean
def _remove(table: Ints, spokes: Ints, spare: int, old: int) -> None:
    for edge in (old, old ^ 1):
        later, earlier = table[edge, AFTER], table[edge, BEFORE]
        table[earlier, AFTER], table[later, BEFORE] = later, earlier
        spokes[table[edge, ORIGIN]] = later
    table[old & ~1, AFTER], table[spare, AFTER] = table[spare, AFTER], old & ~1
