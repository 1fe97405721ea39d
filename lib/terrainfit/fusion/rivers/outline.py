"""The water's outline, from areas or from bank lines."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from terrainfit.errors import InputError
from terrainfit.geometry.features import Areas, Lines
from terrainfit.geometry.polygons import NEARLY_CLOSED, as_polygons


def waters_of(rivers: Areas | Lines) -> np.ndarray:
    """Return one polygon for each connected water."""
    shapes = as_polygons(rivers) if isinstance(rivers, Areas) else _between(rivers)
    whole = shapely.union_all(shapely.make_valid(shapes))
    parts = shapely.get_parts(shapely.get_parts(whole))
    if not shapely.area(parts).any():
        raise InputError("The rivers enclose no water. Give areas, or both banks")
    return parts[shapely.area(parts) > 0]


def _between(banks: Lines) -> shapely.Geometry:
    """Join each loose end to the nearest of another bank. Closed lines are islands."""
    drawn = shapely.MultiLineString([one for one in banks.paths() if len(one) > 1])
    lines = shapely.get_parts(shapely.line_merge(drawn))
    loose = lines[~shapely.is_closed(lines)]
    ends = shapely.get_coordinates(shapely.boundary(loose))
    closings, free = [], set(range(len(ends)))
    if len(loose):
        away, near = KDTree(ends).query(ends, min(len(ends), 8))
        for one, rank in np.transpose(np.divmod(away.argsort(None), away.shape[1])):
            other = near[one, rank]
            is_ring = away[one, rank] < NEARLY_CLOSED * loose[one // 2].length
            if (one // 2 != other // 2 or is_ring) and len({one, other} & free) == 2:
                free -= {one, other}
                closings.append(shapely.LineString(ends[[one, other]]))
    if free:
        x, y = ends[min(free)]
        raise InputError(
            f"The river's bank that ends at {x:.10g},{y:.10g} has no bank opposite. "
            "Give both banks, or the water as an area"
        )
    return shapely.build_area(shapely.union_all([*lines, *closings]))
