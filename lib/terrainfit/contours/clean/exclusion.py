"""Cutting out the data that lie in areas to be ignored."""

import numpy as np
import shapely

from terrainfit.geometry.features import Areas, Lines
from terrainfit.geometry.polygons import as_polygons


def outside_areas(lines: Lines, areas: Areas) -> tuple[Lines, int]:
    """Return the parts of level lines, and the lone vertices, outside the areas.

    Also return how many were cut or dropped.
    """
    return outside_zone(
        lines, shapely.union_all(shapely.make_valid(as_polygons(areas)))
    )


def outside_zone(lines: Lines, zone: shapely.Geometry) -> tuple[Lines, int]:
    """Like :func:`outside_areas`, for one shapely geometry. Lines keep their direction."""
    lone, long = lines.select(lines.sizes == 1), lines.select(lines.sizes > 1)
    is_out = ~shapely.intersects_xy(zone, *lone.xy.T)
    shapes = (
        shapely.linestrings(long.xy, indices=long.line_of_vertex())
        if len(long)
        else np.empty(0, object)
    )
    shapely.prepare(zone)
    is_cut = shapely.intersects(zone, shapes)
    pieces, source = shapely.get_parts(
        shapely.difference(shapes[is_cut], zone), return_index=True
    )
    is_left = ~shapely.is_empty(pieces)
    line = np.flatnonzero(is_cut)[source[is_left]]
    paths = [shapely.get_coordinates(piece) for piece in pieces[is_left]]
    rest = Lines.of(paths, long.z[long.offsets[line]], long.cats[line])
    kept = Lines.joined([lone.select(is_out), long.select(~is_cut), rest])
    return kept, int(np.count_nonzero(~is_out) + np.count_nonzero(is_cut))
