"""Delaunay triangulation of the whole convex hull, with or without fixed edges."""

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats, Ints, as_ints, as_xy
from terrainfit.geometry.ordering import canonical_order, is_canonical
from terrainfit.geometry.survey import require_area, rounding_distance
from terrainfit.mesh.strips import delaunay_mesh
from terrainfit.mesh.tidy import peel_flat_triangles, settle_ties
from terrainfit.mesh.topology import Mesh


def triangulate(xy: ArrayLike, segments: ArrayLike | None = None) -> Mesh:
    """Return the (constrained) Delaunay triangulation of distinct places.

    Vertex ``i`` is place ``i``; where segments cross, further vertices follow. The
    triangles do not depend on the order of the input. Where four places lie on a
    circle, as on a grid, they do not depend on rounding either.

    :param segments: (s, 2) pairs of places that must be joined by edges
    """
    places = as_xy(xy)
    require_area(places)
    given = as_ints([] if segments is None else segments).reshape(-1, 2)
    if given.size and not 0 <= given.min() <= given.max() < len(places):
        raise InputError("A segment names a place that does not exist")
    if is_canonical(places):
        return _triangulate_ordered(places, given)
    order = canonical_order(places)
    ordered = places.take(order, axis=0)
    if not is_canonical(ordered):
        raise InputError("Places must be distinct to be triangulated. Merge them first")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    mesh = _triangulate_ordered(ordered, rank[given])
    original = np.concatenate((order, np.arange(len(order), len(mesh.xy))))
    return Mesh(
        np.vstack((places, mesh.xy[len(places) :])),
        original[mesh.triangles],
        mesh.neighbours,
        original[mesh.constraints],
        mesh.segment_of_constraint,
    )


def _triangulate_ordered(xy: Floats, segments: Ints) -> Mesh:
    tolerance = rounding_distance(xy)
    if len(segments):
        from terrainfit.mesh.constrained import constrained_mesh  # Loads two libraries.

        mesh = constrained_mesh(xy, segments, tolerance)
    else:
        mesh = delaunay_mesh(xy)
    mesh = peel_flat_triangles(mesh, tolerance)
    settle_ties(mesh, tolerance)
    return mesh
