"""Shapely geometries and GeoDataFrames as flat arrays. GeoPandas is never imported."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats, Ints, as_floats, offsets_of

_TYPE_IDS = {"Point": (0,), "LineString": (1, 2), "Polygon": (3,)}


class Parts(NamedTuple):
    """Paths (a point, a line or a ring), and the input's ``row`` and ``part`` of each."""

    xy: Floats
    z: Floats
    offsets: Ints
    row: Ints
    part: Ints


def holds_geometries(given: Any) -> bool:
    """Tell whether this is a geometry, a list of them, a GeoSeries or a GeoDataFrame."""
    if isinstance(given, np.ndarray):
        given = given.flat[0] if given.size else None
    elif isinstance(given, list | tuple) and given:
        given = given[0]
    return hasattr(type(given), "geom_type")


def parts_of(geometries: Any, z: Any, kind: str) -> Parts:
    """Take geometries of one kind apart. Those that are missing or empty are skipped."""

    if getattr(getattr(geometries, "crs", None), "is_geographic", False):
        raise InputError(
            "The geometries are in degrees, and the library needs a plane. Project "
            "them with .to_crs(.estimate_utm_crs())"
        )
    shapes = np.array(getattr(geometries, "geometry", geometries), object, ndmin=1)
    if shapes.ndim != 1 or not shapely.is_valid_input(shapes).all():
        raise InputError(
            "Expected shapely geometries or a GeoDataFrame, not "
            f"{type(geometries).__name__}"
        )
    levels = _levels(geometries, z, len(shapes))
    row = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) > 3).any():
        shapes, whole = shapely.get_parts(shapes, return_index=True)
        row = row[whole]
    present = shapely.is_geometry(shapes) & ~shapely.is_empty(shapes)
    shapes, row = shapes[present], row[present]
    others = shapes[~np.isin(shapely.get_type_id(shapes), _TYPE_IDS[kind])]
    if len(others):
        raise InputError(f"Expected {kind} geometries, but found {others[0].geom_type}")
    part = np.arange(len(shapes))
    if kind == "Polygon":
        shapes, part = shapely.get_rings(shapes, return_index=True)
    xyz = shapely.get_coordinates(shapes, include_z=True)
    sizes = shapely.get_num_coordinates(shapes)
    heights = xyz[:, 2] if levels is None else np.repeat(levels[row[part]], sizes)
    return Parts(xyz[:, :2], as_floats(heights), offsets_of(sizes), row[part], part)


def _levels(table: Any, z: Any, count: int) -> Floats | None:
    if z is None:
        return None
    if isinstance(z, str):
        columns = [str(name) for name in getattr(table, "columns", ())]
        if z not in columns:
            raise InputError(
                f'There is no column "{z}". The columns are: {", ".join(columns) or "none"}'
            )
        column = table[z]
        try:
            return column.to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            raise InputError(f'The column "{z}" does not hold numbers') from None
    levels = as_floats(z)
    if levels.shape not in ((1,), (count,)):
        raise InputError(f"Expected {count} heights, not the shape {levels.shape}")
    return np.broadcast_to(levels, count)
