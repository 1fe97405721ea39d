"""Moving vector geometry between GRASS's C library and arrays.

Compiled loops call the C functions, three times as fast as a ctypes loop does.
"""

import ctypes
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import grass.lib.vector as libvector
import numpy as np

from terrainfit.errors import InputError, TerrainfitError
from terrainfit.geometry.arrays import Floats, Ints, as_floats, as_ints, offsets_of
from terrainfit.geometry.features import Lines
from terrainfit.gis.session.library import cannot_write, find_map, run_tool
from terrainfit.gis.vector.c_calls import address_of, call, value_at
from terrainfit.gis.vector.native_geometry import (
    DAMAGED,
    Tables,
    native_file,
    native_tables,
)
from terrainfit.runtime.jit import kernel

POINT, LINE = libvector.GV_POINT, libvector.GV_LINE
BOUNDARY, CENTROID = libvector.GV_BOUNDARY, libvector.GV_CENTROID

_END_OF_FILE = -2


class Geometry(NamedTuple):
    """Features of any type, in map coordinates; a point is a line of one vertex."""

    lines: Lines
    types: Ints


def _addresses(names: str, *pointers: Any) -> tuple[int, ...]:
    """Return the addresses of the C functions that are named, and then of structures."""
    functions = [getattr(libvector, name) for name in names.split()]
    return tuple(map(address_of, (*functions, *pointers)))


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
    return joined(list(read_in_parts(handle, layer, choose, sys.maxsize)))


def joined(parts: list[Geometry]) -> Geometry:
    """Return the features of any number of parts, in order."""
    if len(parts) == 1:
        return parts[0]
    lines = Lines.joined([Lines.of([]), *(part.lines for part in parts)])
    return Geometry(lines, np.concatenate([as_ints([]), *(one.types for one in parts)]))


def read_in_parts(
    handle: Any,
    layer: int,
    choose: Callable[[list[list[int]]], Ints] | None,
    vertices: int,
) -> Iterator[Geometry]:
    """Like :func:`read_geometry`, in parts of at most about that many vertices."""
    if file := native_file(handle):
        parts = native_tables(file, layer, vertices)
    else:
        parts = _library_tables(handle, layer, vertices)
    for xy, z, (types, sizes, chosen), several in parts:
        if several.size and choose:
            features, starts = np.unique(several[0], return_index=True)
            owned = np.split(several[1], starts[1:])
            chosen[features] = choose([own.tolist() for own in owned])
        if len(z):
            yield Geometry(Lines(xy, z, offsets_of(sizes), chosen.copy()), types)


def _library_tables(handle: Any, layer: int, vertices: int) -> Iterator[Tables]:
    libvector.Vect_rewind(handle)
    points, cats = libvector.Vect_new_line_struct(), libvector.Vect_new_cats_struct()
    addresses = _addresses(
        "Vect_read_next_line Vect_get_num_line_points Vect_copy_pnts_to_xyz Vect_cat_get",
        handle,
        points,
        cats,
    )
    status, in_cats = 0, _addresses_in(cats)
    while status != _END_OF_FILE:
        status, xyz, records, several = _read(addresses, in_cats, layer, vertices)
        if status < 0 and status != _END_OF_FILE:
            raise TerrainfitError(DAMAGED)
        yield Tables(as_floats(xyz[:2].T), xyz[2].copy(), records.copy(), several)


def _addresses_in(cats: Any) -> tuple[int, ...]:
    """Return where a C ``line_cats`` keeps its layers, its categories and their number."""
    members = (
        getattr(libvector.line_cats, name) for name in ("field", "cat", "n_cats")
    )
    return tuple(address_of(cats) + member.offset for member in members)


def categories_in(cats: Any, layer: int) -> list[int]:
    """Return those of a C ``line_cats`` that belong to a layer."""
    return [cats.cat[i] for i in range(cats.n_cats) if cats.field[i] == layer]


def write_geometry(handle: Any, geometry: Geometry) -> None:
    """Write features; a negative category stands for none."""
    lines = geometry.lines
    written = _write_all(
        _addresses(
            "Vect_copy_xyz_to_pnts Vect_reset_cats Vect_cat_set Vect_write_line",
            handle,
            libvector.Vect_new_line_struct(),
            libvector.Vect_new_cats_struct(),
        ),
        as_floats(np.vstack((lines.xy.T, np.nan_to_num(lines.z)))),
        as_ints(lines.offsets),
        as_ints(geometry.types),
        as_ints(lines.cats),
    )
    if not written:
        raise TerrainfitError(cannot_write())


@kernel
def _widened(table: np.ndarray, columns: int) -> np.ndarray:
    wider = np.empty((len(table), 2 * columns), table.dtype)
    for row in range(len(table)):
        for column in range(table.shape[1]):
            wider[row, column] = table[row, column]
    return wider


@kernel
def _read(
    addresses: tuple[int, ...], in_cats: tuple[int, ...], layer: int, enough: int
) -> tuple[int, Floats, Ints, Ints]:
    """Return the last status, and tables with a column for each vertex, each feature,
    and each category of a feature that has several."""
    read_next, count_vertices, copy_vertices, get_cat, handle, points, cats = addresses
    xyz = np.empty((3, 1024))
    records, several = np.empty((3, 1024), np.int64), np.empty((2, 8), np.int64)
    answer = np.zeros(1, np.int32)
    at_answer = answer.ctypes.data
    vertices = features = listed = kind = 0
    while vertices < enough:
        kind = call(np.int32, read_next, (handle, points, cats))
        if kind < 0:
            break
        size = call(np.int32, count_vertices, (points,))
        if size == 0:
            continue
        if vertices + size > xyz.shape[1]:
            xyz = _widened(xyz, vertices + size)
        if features == records.shape[1]:
            records = _widened(records, features)
        x, step = np.int64(xyz.ctypes.data) + 8 * vertices, xyz.strides[0]
        answer[0] = size  # The C function copies only as many as this says.
        call(np.int32, copy_vertices, (points, x, x + step, x + 2 * step, at_answer))
        if call(np.int32, get_cat, (cats, np.int32(layer), at_answer)) > 1:
            layers = value_at(np.int64, in_cats[0])
            numbers = value_at(np.int64, in_cats[1])
            for index in range(value_at(np.int32, in_cats[2])):
                if value_at(np.int32, layers + 4 * index) == layer:
                    if listed == several.shape[1]:
                        several = _widened(several, listed)
                    several[0, listed] = features
                    several[1, listed] = value_at(np.int32, numbers + 4 * index)
                    listed += 1
        records[0, features] = kind
        records[1, features] = size
        records[2, features] = answer[0]
        vertices += size
        features += 1
    return kind, xyz[:, :vertices], records[:, :features], several[:, :listed]


@kernel
def _write_all(
    addresses: tuple[int, ...],
    xyz: Floats,
    offsets: Ints,
    types: Ints,
    categories: Ints,
) -> bool:
    copy_vertices, reset_cats, set_cat, write, handle, points, cats = addresses
    for feature in range(len(types)):
        start, size = offsets[feature], offsets[feature + 1] - offsets[feature]
        x, step = np.int64(xyz.ctypes.data) + 8 * start, xyz.strides[0]
        axes = points, x, x + step, x + 2 * step, np.int32(size)
        call(np.int32, copy_vertices, axes)
        call(np.int32, reset_cats, (cats,))
        if categories[feature] >= 0:
            call(np.int32, set_cat, (cats, np.int32(1), np.int32(categories[feature])))
        if call(np.int64, write, (handle, np.int32(types[feature]), points, cats)) < 0:
            return False
    return True
