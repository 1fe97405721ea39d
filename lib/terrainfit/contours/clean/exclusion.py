"""Cutting out the data that lie in areas to be ignored."""

import numpy as np
import shapely

from terrainfit.geometry.features import Areas, Lines
from terrainfit.geometry.polygons import as_polygons
from terrainfit.solvers.graphs import components


def outside_areas(lines: Lines, areas: Areas) -> tuple[Lines, int]:
    """Return the parts of level lines, and the lone vertices, outside the areas.

    Also return how many were cut or dropped.
    """
    return outside_shapes(lines, shapely.make_valid(as_polygons(areas)))


def outside_shapes(lines: Lines, zones: np.ndarray) -> tuple[Lines, int]:
    """Like :func:`outside_areas`, for shapely geometries. Lines keep their direction."""
    lone, long = lines.select(lines.sizes == 1), lines.select(lines.sizes > 1)
    tree = shapely.STRtree(parts := _disjoint(zones))
    is_out = np.ones(len(lone), bool)
    is_out[shapely.STRtree(shapely.points(lone.xy)).query(parts, "intersects")[1]] = (
        False
    )
    shapes = (
        shapely.linestrings(long.xy, indices=long.line_of_vertex())
        if len(long)
        else np.empty(0, object)
    )
    # Each line meets only its own parts: all of them would cost lines times zones.
    met, part = tree.query(shapes, "intersects")
    is_cut = np.bincount(met, minlength=len(long)) > 0
    which = np.unique(met, return_inverse=True)[1]
    zone = shapely.multipolygons(parts[part], indices=which) if len(met) else None
    pieces, source = shapely.get_parts(
        shapely.difference(shapes[is_cut], zone), return_index=True
    )
    is_left = ~shapely.is_empty(pieces)
    line = np.flatnonzero(is_cut)[source[is_left]]
    paths = [shapely.get_coordinates(piece) for piece in pieces[is_left]]
    rest = Lines.of(paths, long.z[long.offsets[line]], long.cats[line])
    kept = Lines.joined([lone.select(is_out), long.select(~is_cut), rest])
    return kept, int(np.count_nonzero(~is_out) + np.count_nonzero(is_cut))


def _disjoint(zones: np.ndarray) -> np.ndarray:
    """Return the polygons of a union, which is worked out only among those that meet."""
    pairs = shapely.STRtree(zones).query(zones, "intersects")
    group = components(len(zones), pairs.T)
    groups = np.split(zones[np.argsort(group)], np.cumsum(np.bincount(group))[:-1])
    merged = [shapely.union_all(one) if len(one) > 1 else one[0] for one in groups]
    parts = shapely.get_parts(shapely.get_parts(merged))
    return parts[shapely.area(parts) > 0]
