"""Delaunay triangulation of the whole convex hull, with or without fixed edges."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pythoncdt as cdt
import shapely
from numpy.typing import ArrayLike

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats, Ints, as_ints, as_xy, distinct
from terrainfit.geometry.ordering import canonical_order, is_canonical
from terrainfit.geometry.survey import require_area, rounding_distance
from terrainfit.mesh.flips import peel_flat_triangles, settle_ties
from terrainfit.mesh.topology import Mesh
from terrainfit.runtime.jit import kernel

# The triangulator starts from an enclosing triangle, whose corners it numbers first.
_ENCLOSING = 3
_STRIP_WIDTH = 7  # point spacings


def triangulate(xy: ArrayLike, segments: ArrayLike | None = None) -> Mesh:
    """Return the (constrained) Delaunay triangulation of distinct points.

    Vertex ``i`` is point ``i``; where segments cross, further vertices follow. The
    triangles do not depend on the order of the input. Where four points lie on a
    circle, as on a grid, they do not depend on rounding either.

    :param segments: (s, 2) pairs of points that must be joined by edges
    """
    points = as_xy(xy)
    require_area(points)
    given = as_ints([] if segments is None else segments).reshape(-1, 2)
    if given.size and not 0 <= given.min() <= given.max() < len(points):
        raise InputError("A segment names a point that does not exist")
    if is_canonical(points):
        return _triangulate_ordered(points, given)
    order = canonical_order(points)
    ordered = points.take(order, axis=0)
    if not is_canonical(ordered):
        raise InputError("Points must be distinct to be triangulated. Merge them first")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    mesh = _triangulate_ordered(ordered, rank[given])
    original = np.concatenate((order, np.arange(len(order), len(mesh.xy))))
    return Mesh(
        np.vstack((points, mesh.xy[len(points) :])),
        original[mesh.triangles],
        mesh.neighbours,
        original[mesh.constraints],
        mesh.segment_of_constraint,
    )


def _triangulate_ordered(xy: Floats, segments: Ints) -> Mesh:
    tolerance = rounding_distance(xy)
    mesh = peel_flat_triangles(exact_mesh(xy, segments, tolerance), tolerance)
    settle_ties(mesh, tolerance)
    return mesh


def exact_mesh(xy: Floats, segments: Ints, tolerance: float) -> Mesh:
    """Return the CDT library's triangles, with the (s, 2) segments as edges."""
    builder: Any = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO,
        cdt.IntersectingConstraintEdges.TRY_RESOLVE,
        tolerance,
    )
    builder.insert_vertices(xy)
    # The enclosing triangle is finite, so it would take thin hull triangles with it.
    hull = _hull_segments(builder, xy)
    proper = np.unique(np.sort(segments[segments[:, 0] != segments[:, 1]]), axis=0)
    try:
        # On Windows uint32 is a C long, which the builder refuses.
        builder.insert_edges(np.vstack((proper, hull)).astype(np.uintc))
    except RuntimeError as error:
        raise InputError(
            "Some lines overlap too closely to be triangulated. Snap them together, "
            "for example with v.clean tool=snap,break,rmdupl"
        ) from error

    vertices = builder.vertices_array().view(np.float64).reshape(-1, 2)
    constraints, sources = _pieces(builder, vertices, segments + _ENCLOSING)
    triangles, neighbours = _inner_triangles(builder, _strip_ranks(vertices))
    return Mesh(
        vertices[_ENCLOSING:], triangles, neighbours, constraints - _ENCLOSING, sources
    )


def _hull_segments(builder: cdt.Triangulation, xy: Floats) -> Ints:
    corners = builder.triangles_array(copy=False)["vertices"]
    lowest = np.minimum(np.minimum(corners[:, 0], corners[:, 1]), corners[:, 2])
    rim = distinct(corners[lowest < _ENCLOSING])[_ENCLOSING:].astype(np.int64)
    rim -= _ENCLOSING
    # The height carries each vertex's number through the exact hull algorithm.
    outline = shapely.convex_hull(shapely.linestrings(np.column_stack((xy[rim], rim))))
    ring = shapely.get_coordinates(outline, include_z=True)[:, 2].astype(np.int64)
    return np.column_stack((ring[:-1], ring[1:]))


def _pieces(
    builder: cdt.Triangulation, xy: Floats, segments: Ints
) -> tuple[Ints, Ints]:
    """Return the edges that make up each segment, and the segment of each."""
    stops: dict[frozenset[int], set[int]] = {}
    if len(segments):
        for piece, wholes in builder.piece_to_originals_iter():
            for whole in wholes:
                ends = frozenset((whole.v1, whole.v2))
                stops.setdefault(ends, set()).update((piece.v1, piece.v2))
    pieces = []
    for index, (start, end) in enumerate(segments.tolist()):
        chain = [start, end] if start != end else []
        if on_segment := list(stops.get(frozenset(chain), ())):
            along = (xy[on_segment] - xy[start]) @ (xy[end] - xy[start])
            chain = [on_segment[stop] for stop in np.argsort(along)]
        pieces += [(*pair, index) for pair in pairwise(chain)]
    table = as_ints(pieces).reshape(-1, 3)
    return as_ints(table[:, :2]), as_ints(table[:, 2])


def _strip_ranks(xy: Floats) -> Ints:
    """Rank vertices that ascend eastward by narrow strips, and northward within each."""
    ranks, size = np.arange(len(xy)), _STRIP_WIDTH * math.isqrt(len(xy))
    for start in range(_ENCLOSING, len(xy), size):
        order = np.argsort(xy[start : start + size, 1], kind="stable")
        ranks[start + order] = start + np.arange(len(order))
    return ranks


def _inner_triangles(builder: Any, vertex_ranks: Ints) -> tuple[Ints, Ints]:
    """Return corners and neighbours with near triangles together, for the CPU caches."""
    table = builder.triangles_array(copy=False)
    starts, rank = (
        np.zeros(len(vertex_ranks) + 1, np.int32),
        np.empty(len(table), np.int32),
    )
    count = _rank(table["vertices"], vertex_ranks, starts, rank)
    triangles, neighbours = (np.empty((count, 3), np.int64) for _ in range(2))
    _renumber(table["vertices"], table["neighbors"], rank, triangles, neighbours)
    return triangles, neighbours


@kernel
def _rank(corners: Ints, vertex_ranks: Ints, starts: Ints, rank: Ints) -> int:
    """Sort the triangles by their lowest vertex; those on the enclosing one get -1."""
    for old in range(len(corners)):
        rank[old] = vertex_ranks[min(corners[old, 0], corners[old, 1], corners[old, 2])]
        starts[rank[old] + 1] += rank[old] >= _ENCLOSING
    for vertex in range(1, len(starts)):
        starts[vertex] += starts[vertex - 1]
    for old in range(len(corners)):
        lowest = rank[old]
        rank[old] = starts[lowest] if lowest >= _ENCLOSING else -1
        starts[lowest] += 1
    return starts[-1]


@kernel
def _renumber(
    corners: Ints, beside: Ints, rank: Ints, triangles: Ints, neighbours: Ints
) -> None:
    for old in range(len(rank)):
        if rank[old] >= 0:
            for corner in range(3):
                triangles[rank[old], corner] = corners[old, corner] - _ENCLOSING
                # The triangulator's side k joins its corners k and k + 1.
                neighbours[rank[old], corner] = rank[beside[old, (corner + 1) % 3]]
