"""The exact Delaunay triangulation, in narrow strips that threads build and then merge.

The strips follow Dwyer (1987). They depend only on the places, so threads change nothing.
"""

import math

import numpy as np

from terrainfit.errors import TooLargeError
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.mesh.merging import (
    AFTER,
    BEFORE,
    FACE,
    ORIGIN,
    ROWS_PER_VERTEX,
    Links,
    link_strip,
    merge_pairs,
)
from terrainfit.mesh.predicates import SCRATCH_SHAPE
from terrainfit.mesh.topology import Mesh
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks

_WIDTH = 7  # of a strip, in spacings: the fewest edges are made only to be removed
_SMALLEST_STRIP = 64  # places
_OUTSIDE = 2**32 - 1
_GRAIN = 20_000  # items that repay starting a thread


def delaunay_mesh(xy: Floats) -> Mesh:
    """Return the triangles of distinct places in canonical order, not all in line."""
    count = len(xy)
    if ROWS_PER_VERTEX * count >= _OUTSIDE:
        raise TooLargeError(f"{count:,} points are too many for one triangulation")
    table = np.empty((ROWS_PER_VERTEX * count, 4), np.uint32)
    links = Links(xy, table, np.empty(count, np.uint32))
    strips = _strip_count(xy)
    upward, pieces = np.empty(count, np.uint32), np.empty((strips, 3), np.int64)

    def link(first: int, stop: int) -> None:
        sums = np.empty(SCRATCH_SHAPE)
        parts = np.empty((count // strips // 2 + 1, 2), np.int64)
        for strip in range(first, stop):
            start, end = count * strip // strips, count * (strip + 1) // strips
            upward[start:end] = start + _stable_order(xy[start:end, 1].copy())
            table[ROWS_PER_VERTEX * start : ROWS_PER_VERTEX * end, FACE] = 0
            link_strip(links, sums, start, upward[start:end], parts, pieces[strip])

    def merge(first: int, stop: int, step: int) -> None:
        merge_pairs(first, stop, links, np.empty(SCRATCH_SHAPE), pieces, step)

    grain = _GRAIN * strips // count + 1
    for_chunks(link, strips, grain=grain)
    for level in range((strips - 1).bit_length()):
        step = 2**level
        for_chunks(merge, (strips + step - 1) // (2 * step), step, grain=grain // step)
    return _mesh_of(links, upward, int(pieces[0, 1]))


def _strip_count(xy: Floats) -> int:
    sample = xy[:: len(xy) // 1000 + 1]
    width, height = xy[-1, 0] - xy[0, 0], np.ptp(sample[:, 1])
    across = math.sqrt(len(xy) * width / height) if height else math.inf
    return max(int(min(across / _WIDTH, len(xy) / _SMALLEST_STRIP)), 1)


def _stable_order(values: Floats) -> Ints:
    """Two of NumPy's unstable sorts take less time than its stable one."""
    order = np.argsort(values)
    ordered = values[order]
    rises = ordered[1:] != ordered[:-1]
    if rises.all():
        return order
    order[1:] += np.cumsum(rises) << 32
    return np.sort(order) & (2**32 - 1)


def _mesh_of(links: Links, upward: Ints, outer: int) -> Mesh:
    """List the triangles up each strip in turn, so that near ones share CPU caches."""
    _mark_outside(links.table, outer)
    starts = np.zeros(len(upward) + 1, np.int64)
    triangles = neighbours = np.empty((0, 3), np.int64)
    arrays = links, upward, starts
    for_chunks(_list_faces, len(upward), *arrays, triangles, neighbours, grain=_GRAIN)
    np.cumsum(starts, out=starts)
    triangles, neighbours = (np.empty((starts[-1], 3), np.int64) for _ in range(2))
    for_chunks(_list_faces, len(upward), *arrays, triangles, neighbours, grain=_GRAIN)
    for_chunks(_look_across, len(triangles), links.table, neighbours, grain=_GRAIN)
    return Mesh(links.xy, triangles, neighbours)


@lean
def _mark_outside(table: Ints, edge: int) -> None:
    while table[edge, FACE] != _OUTSIDE:
        table[edge, FACE] = _OUTSIDE
        edge = table[edge ^ 1, BEFORE]


@lean
def _list_faces(
    first: int,
    stop: int,
    links: Links,
    upward: Ints,
    starts: Ints,
    triangles: Ints,
    sides: Ints,
) -> None:
    """Write the triangles whose lowest vertex each is; with no room, only count them."""
    _, table, spokes = links
    for rank in range(first, stop):
        vertex = upward[rank]
        edge = spokes[vertex]
        face = starts[rank] if len(triangles) else 0
        while True:
            following = table[edge, AFTER]
            start, end = table[edge ^ 1, ORIGIN], table[following ^ 1, ORIGIN]
            is_own = (min(start, end) > vertex) & (table[edge, FACE] != _OUTSIDE)
            if len(triangles) and is_own:
                far = table[edge ^ 1, BEFORE]
                triangles[face, 0], sides[face, 0] = vertex, far
                triangles[face, 1], sides[face, 1] = start, following ^ 1
                triangles[face, 2], sides[face, 2] = end, edge
                table[edge, FACE] = table[far, FACE] = table[following ^ 1, FACE] = face
            face += is_own
            edge = following
            if edge == spokes[vertex]:
                break
        if not len(triangles):
            starts[rank + 1] = face


@lean
def _look_across(first: int, stop: int, table: Ints, sides: Ints) -> None:
    """Replace each triangle's edges by the triangles beyond them."""
    for face in range(first, stop):
        for side in range(3):
            beyond = table[sides[face, side] ^ 1, FACE]
            sides[face, side] = -1 if beyond == _OUTSIDE else beyond
