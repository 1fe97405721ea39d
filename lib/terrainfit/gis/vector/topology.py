"""What needs a vector map's topology: its areas, and which boundary bounds which."""

import ctypes
from collections.abc import Iterator
from typing import Any, NamedTuple

import grass.lib.vector as libvector
import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.gis.vector.geometry import BOUNDARY, categories_in


class Polygon(NamedTuple):
    """An area's (n, 3) rings, outline first, and its categories."""

    rings: list[Floats]
    cats: list[int]


class Boundary(NamedTuple):
    """A boundary's (n, 3) vertices, and the categories of the areas on each side."""

    path: Floats
    left: set[int]
    right: set[int]


def polygons(handle: Any, layer: int) -> Iterator[Polygon]:
    """Yield the areas that have a centroid; the others are holes."""
    points = libvector.Vect_new_line_struct()
    cats = libvector.Vect_new_cats_struct()
    for area in range(1, libvector.Vect_get_num_areas(handle) + 1):
        if not libvector.Vect_area_alive(handle, area):
            continue
        if libvector.Vect_get_area_centroid(handle, area) <= 0:
            continue
        libvector.Vect_get_area_points(handle, area, points)
        rings = [_vertices(points)]
        for index in range(libvector.Vect_get_area_num_isles(handle, area)):
            isle = libvector.Vect_get_area_isle(handle, area, index)
            libvector.Vect_get_isle_points(handle, isle, points)
            rings.append(_vertices(points))
        yield Polygon(rings, _area_categories(handle, area, layer, cats))


def boundaries(handle: Any, layer: int) -> Iterator[Boundary]:
    """Yield the boundaries that have no category of their own in a layer."""
    points = libvector.Vect_new_line_struct()
    cats = libvector.Vect_new_cats_struct()
    left, right = ctypes.c_int(), ctypes.c_int()
    for line in range(1, libvector.Vect_get_num_lines(handle) + 1):
        if not libvector.Vect_line_alive(handle, line):
            continue
        if libvector.Vect_read_line(handle, points, cats, line) != BOUNDARY:
            continue
        if libvector.Vect_cat_get(cats, layer, None):
            continue
        libvector.Vect_get_line_areas(
            handle, line, ctypes.byref(left), ctypes.byref(right)
        )
        sides = []
        for area in (left.value, right.value):
            if area < 0:
                area = libvector.Vect_get_isle_area(handle, -area)
            sides.append(set(_area_categories(handle, area, layer, cats)))
        yield Boundary(_vertices(points), *sides)


def _area_categories(handle: Any, area: int, layer: int, cats: Any) -> list[int]:
    if area <= 0 or libvector.Vect_get_area_cats(handle, area, cats) != 0:
        return []
    return categories_in(cats.contents, layer)


def _vertices(points: Any) -> Floats:
    line = points.contents
    shape = (line.n_points,)
    axes = [np.ctypeslib.as_array(axis, shape) for axis in (line.x, line.y, line.z)]
    return np.column_stack(axes)
