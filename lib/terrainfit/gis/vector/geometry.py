"""Moving vector geometry between GRASS's C library and arrays.

Compiled loops call the C functions, three times as fast as a ctypes loop does.
"""

import ctypes
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import c_int, c_int64, c_void_p
from functools import cache
from typing import Any, NamedTuple

import grass.lib.vector as libvector
import numpy as np

from terrainfit.errors import InputError, TerrainfitError
from terrainfit.geometry.arrays import Floats, Ints, as_floats, as_ints, offsets_of
from terrainfit.geometry.features import Lines
from terrainfit.gis.session.c_functions import address_of, for_kernel
from terrainfit.gis.session.library import cannot_write, find_map, run_tool
from terrainfit.runtime.jit import kernel
from terrainfit.translation import _

POINT, LINE, FACE = libvector.GV_POINT, libvector.GV_LINE, libvector.GV_FACE
BOUNDARY, CENTROID = libvector.GV_BOUNDARY, libvector.GV_CENTROID

_END_OF_FILE = -2
_DAMAGED = _("A vector map's geometry is damaged. Import it again")


class Geometry(NamedTuple):
    """Features of any type, in map coordinates; a point is a line of one vertex."""

    lines: Lines
    types: Ints


class _Reading(NamedTuple):
    """The C functions that read a map."""

    next_line: Any
    count_vertices: Any
    copy_vertices: Any
    first_category: Any
    delete_category: Any


class _Writing(NamedTuple):
    """The C functions that write a map."""

    copy_vertices: Any
    reset_categories: Any
    add_category: Any
    write_line: Any


_READING = _Reading(
    for_kernel(libvector.Vect_read_next_line, *[c_void_p] * 3),
    for_kernel(libvector.Vect_get_num_line_points, c_void_p),
    for_kernel(libvector.Vect_copy_pnts_to_xyz, *[c_void_p] * 5),
    for_kernel(libvector.Vect_cat_get, c_void_p, c_int, c_void_p),
    for_kernel(libvector.Vect_field_cat_del, c_void_p, c_int, c_int),
)
_WRITING = _Writing(
    for_kernel(libvector.Vect_copy_xyz_to_pnts, *[c_void_p] * 4, c_int),
    for_kernel(libvector.Vect_reset_cats, c_void_p),
    for_kernel(libvector.Vect_cat_set, c_void_p, c_int, c_int),
    for_kernel(
        libvector.Vect_write_line, c_void_p, c_int, c_void_p, c_void_p, result=c_int64
    ),
)


def _structures(handle: Any) -> tuple[int, int, int]:
    """Return the addresses of a map, and of new buffers for vertices and categories."""
    points, cats = libvector.Vect_new_line_struct(), libvector.Vect_new_cats_struct()
    return address_of(handle), address_of(points), address_of(cats)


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
        _(
            "<{file}> has the layers {names}. Name one with layer=, or link it "
            "with v.external"
        ).format(file=file, names=", ".join(names))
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
            _(
                "Vector map <{name}> cannot be read. First run: v.build map={name}"
            ).format(name=name)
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
    if _is_cut_off(handle):
        raise TerrainfitError(_DAMAGED)
    libvector.Vect_rewind(handle)
    structures, status = _structures(handle), 0
    while status != _END_OF_FILE:
        status, xyz, records, several = _read(_READING, structures, layer, vertices)
        if status < 0 and status != _END_OF_FILE:
            raise TerrainfitError(_DAMAGED)
        types, sizes, chosen = records.copy()
        if several.size and choose:
            features, starts = np.unique(several[0], return_index=True)
            owned = np.split(several[1], starts[1:])
            chosen[features] = choose([own.tolist() for own in owned])
        if len(types):
            lines = Lines(
                as_floats(xyz[:2].T), xyz[2].copy(), offsets_of(sizes), chosen
            )
            del xyz, records
            yield Geometry(lines, types)


def _is_cut_off(handle: Any) -> bool:
    """The C library only warns of a short file, and then reads what is left."""
    if handle.contents.format != libvector.GV_FORMAT_NATIVE:
        return False
    file = libvector.Coor_info()
    libvector.Vect_coor_info(handle, ctypes.byref(file))
    return bool(file.size < handle.contents.head.size)


def categories_in(cats: Any, layer: int) -> list[int]:
    """Return those of a C ``line_cats`` that belong to a layer."""
    return [cats.cat[i] for i in range(cats.n_cats) if cats.field[i] == layer]


def write_geometry(handle: Any, geometry: Geometry) -> None:
    """Write features; a negative category stands for none."""
    lines = geometry.lines
    written = _write_all(
        _WRITING,
        _structures(handle),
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
    c: _Reading, structures: tuple[int, int, int], layer: int, enough: int
) -> tuple[int, Floats, Ints, Ints]:
    """Return the last status, and tables with a column for each vertex, each feature,
    and each category of a feature that has several."""
    handle, points, cats = structures
    xyz = np.empty((3, 1024))
    records, several = np.empty((3, 1024), np.int64), np.empty((2, 8), np.int64)
    answer = np.zeros(1, np.int32)
    at_answer = answer.ctypes.data
    vertices = features = listed = kind = 0
    while vertices < enough:
        kind = c.next_line(handle, points, cats)
        if kind < 0:
            break
        size = c.count_vertices(points)
        if size == 0:
            continue
        if vertices + size > xyz.shape[1]:
            xyz = _widened(xyz, vertices + size)
        if features == records.shape[1]:
            records = _widened(records, features)
        x, step = np.int64(xyz.ctypes.data) + 8 * vertices, xyz.strides[0]
        answer[0] = size  # The C function copies only as many as this says.
        c.copy_vertices(points, x, x + step, x + 2 * step, at_answer)
        categories = c.first_category(cats, layer, at_answer)
        records[0, features] = kind
        records[1, features] = size
        records[2, features] = answer[0]
        # Deleting a category from the buffer brings the next one to the front.
        while categories > 1 and c.first_category(cats, layer, at_answer):
            if listed == several.shape[1]:
                several = _widened(several, listed)
            several[0, listed], several[1, listed] = features, answer[0]
            listed += 1
            c.delete_category(cats, layer, answer[0])
        vertices += size
        features += 1
    return kind, xyz[:, :vertices], records[:, :features], several[:, :listed]


@kernel
def _write_all(
    c: _Writing,
    structures: tuple[int, int, int],
    xyz: Floats,
    offsets: Ints,
    types: Ints,
    categories: Ints,
) -> bool:
    handle, points, cats = structures
    for feature in range(len(types)):
        start, size = offsets[feature], offsets[feature + 1] - offsets[feature]
        x, step = np.int64(xyz.ctypes.data) + 8 * start, xyz.strides[0]
        c.copy_vertices(points, x, x + step, x + 2 * step, size)
        c.reset_categories(cats)
        if categories[feature] >= 0:
            c.add_category(cats, 1, categories[feature])
        if c.write_line(handle, types[feature], points, cats) < 0:
            return False
    return True
