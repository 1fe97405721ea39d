"""Moving vector geometry between GRASS's C library and arrays.

Compiled loops call the C functions, three times as fast as a ctypes loop does.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import grass.lib.vector as libvector
import numpy as np

from terrainfit.errors import InputError, TerrainfitError
from terrainfit.geometry.arrays import Floats, Ints, as_floats, as_ints, offsets_of
from terrainfit.geometry.features import Lines
from terrainfit.gis.library import find_map, run_tool
from terrainfit.runtime.jit import kernel

POINT, LINE = libvector.GV_POINT, libvector.GV_LINE
BOUNDARY, CENTROID = libvector.GV_BOUNDARY, libvector.GV_CENTROID

_END_OF_FILE = -2


class Geometry(NamedTuple):
    """Features of any type, in map coordinates; a point is a line of one vertex."""

    lines: Lines
    types: Ints


def _c_function(name: str, signature: str, result: Any = ctypes.c_int) -> Any:
    """Retype a C function so that numba can call it: "p" is a pointer, "i" an int."""
    kinds = {"p": ctypes.c_size_t, "i": ctypes.c_int}
    address = ctypes.cast(getattr(libvector, name), ctypes.c_void_p).value or 0
    return ctypes.CFUNCTYPE(result, *(kinds[kind] for kind in signature))(address)


def _address(pointer: Any) -> int:
    return ctypes.addressof(pointer.contents)


def is_file(name: str) -> bool:
    """Tell whether a name is that of a file that GRASS reads directly: FILE@OGR."""
    return name.upper().endswith("@OGR")


@cache
def _layer_of_file(name: str, layer: str) -> str:
    """A file's layers go by name. The only one needs none."""
    file = name.rpartition("@")[0]
    names = run_tool("v.in.ogr", flags="l", input=file).splitlines()
    if layer in names:
        return layer
    if len(names) == 1 and layer in ("1", "-1"):
        return names[0]
    raise InputError(
        f"<{file}> has the layers {', '.join(names)}. Name one with layer=, "
        "or link it with v.external"
    )


@contextmanager
def opened(name: str, layer: str, *, topology: bool = False) -> Iterator[Any]:
    """Open a vector map for reading, and yield its C handle."""
    handle = ctypes.pointer(libvector.Map_info())
    if is_file(name):
        base, mapset, layer = name, "", _layer_of_file(name, layer)
    else:
        base, mapset = find_map(name, "vector")
    if not topology:
        libvector.Vect_set_open_level(1)
    level = libvector.Vect_open_old2(handle, base, mapset, layer)
    if level < (2 if topology else 1):
        raise InputError(
            f"Vector map <{name}> cannot be read. First run: v.build map={name}"
        )
    try:
        yield handle
    finally:
        libvector.Vect_close(handle)


def layer_number(handle: Any, layer: str) -> int:
    """Return the number of a layer that is given by number or name; 0 if unknown."""
    if handle.contents.format == libvector.GV_FORMAT_OGR_DIRECT:
        return 1
    return int(libvector.Vect_get_field_number(handle, layer))


def is_3d(handle: Any) -> bool:
    """Tell whether a map's geometry has heights."""
    return bool(libvector.Vect_is_3d(handle))


def read_geometry(
    handle: Any, layer: int, choose: Callable[[list[list[int]]], Ints] | None = None
) -> Geometry:
    """Read every feature, with one of its categories in a layer.

    :param choose: picks one for each feature that has several; by default the first
    """
    libvector.Vect_rewind(handle)
    status, has_several, xyz, records = _read_all(
        _c_function("Vect_read_next_line", "ppp"),
        _c_function("Vect_get_num_line_points", "p"),
        _c_function("Vect_copy_pnts_to_xyz", "ppppp"),
        _c_function("Vect_cat_get", "pip"),
        _address(handle),
        _address(libvector.Vect_new_line_struct()),
        _address(libvector.Vect_new_cats_struct()),
        layer,
    )
    if status != _END_OF_FILE:
        raise TerrainfitError("A vector map's geometry is damaged. Import it again")
    types, sizes, cats = records.copy()
    if has_several and choose:
        several = dict(_several_categories(handle, layer))
        cats[list(several)] = choose(list(several.values()))
    lines = Lines(as_floats(xyz[:2].T), xyz[2].copy(), offsets_of(sizes), cats)
    return Geometry(lines, types)


def _several_categories(handle: Any, layer: int) -> Iterator[tuple[int, list[int]]]:
    """Yield the index and the categories of each feature that has more than one."""
    libvector.Vect_rewind(handle)
    points, cats = libvector.Vect_new_line_struct(), libvector.Vect_new_cats_struct()
    vertices, found, index = points.contents, cats.contents, 0
    while libvector.Vect_read_next_line(handle, points, cats) >= 0:
        if vertices.n_points:
            if found.n_cats > 1 and len(own := categories_in(found, layer)) > 1:
                yield index, own
            index += 1


def categories_in(cats: Any, layer: int) -> list[int]:
    """Return those of a C ``line_cats`` that belong to a layer."""
    return [cats.cat[i] for i in range(cats.n_cats) if cats.field[i] == layer]


def write_geometry(handle: Any, geometry: Geometry) -> None:
    """Write features; a negative category stands for none."""
    lines = geometry.lines
    written = _write_all(
        _c_function("Vect_copy_xyz_to_pnts", "ppppi"),
        _c_function("Vect_reset_cats", "p"),
        _c_function("Vect_cat_set", "pii"),
        _c_function("Vect_write_line", "pipp", ctypes.c_int64),
        _address(handle),
        _address(libvector.Vect_new_line_struct()),
        _address(libvector.Vect_new_cats_struct()),
        as_floats(np.vstack((lines.xy.T, np.nan_to_num(lines.z)))),
        as_ints(lines.offsets),
        as_ints(geometry.types),
        as_ints(lines.cats),
    )
    if not written:
        raise TerrainfitError("Writing a vector map failed. Is the disk full?")


@kernel
def _widened(table: np.ndarray, columns: int) -> np.ndarray:
    wider = np.empty((3, 2 * columns), table.dtype)
    for row in range(3):
        for column in range(table.shape[1]):
            wider[row, column] = table[row, column]
    return wider


@kernel
def _read_all(
    read_next: Any,
    count_vertices: Any,
    copy_vertices: Any,
    get_category: Any,
    handle: int,
    points: int,
    cats: int,
    layer: int,
) -> tuple[int, bool, Floats, Ints]:
    xyz = np.empty((3, 1024))
    records = np.empty((3, 1024), np.int64)
    answer = np.zeros(1, np.int32)
    vertices = features = 0
    has_several = False
    while True:
        kind = read_next(handle, points, cats)
        if kind < 0:
            return kind, has_several, xyz[:, :vertices], records[:, :features]
        size = count_vertices(points)
        if size == 0:
            continue
        if vertices + size > xyz.shape[1]:
            xyz = _widened(xyz, vertices + size)
        if features == records.shape[1]:
            records = _widened(records, features)
        x, y, z = xyz[0, vertices:], xyz[1, vertices:], xyz[2, vertices:]
        answer[0] = size  # The C function copies only as many as this says.
        copy_vertices(
            points, x.ctypes.data, y.ctypes.data, z.ctypes.data, answer.ctypes.data
        )
        has_several |= get_category(cats, layer, answer.ctypes.data) > 1
        records[0, features] = kind
        records[1, features] = size
        records[2, features] = answer[0]
        vertices += size
        features += 1


@kernel
def _write_all(
    copy_vertices: Any,
    reset_categories: Any,
    set_category: Any,
    write: Any,
    handle: int,
    points: int,
    cats: int,
    xyz: Floats,
    offsets: Ints,
    types: Ints,
    categories: Ints,
) -> bool:
    for feature in range(len(types)):
        start, stop = offsets[feature], offsets[feature + 1]
        x, y, z = xyz[0, start:], xyz[1, start:], xyz[2, start:]
        copy_vertices(points, x.ctypes.data, y.ctypes.data, z.ctypes.data, stop - start)
        reset_categories(cats)
        if categories[feature] >= 0:
            set_category(cats, 1, categories[feature])
        if write(handle, types[feature], points, cats) < 0:
            return False
    return True
