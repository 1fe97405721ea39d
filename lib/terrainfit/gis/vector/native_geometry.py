"""Reading the geometry of GRASS's own vector format straight from its ``coor`` file.

That is ten times as fast as asking the C library for each point. The format is that of
the Programmer's Manual, version 5.1. After a header, each feature has:

- a byte: 1 if it is alive, plus 2 if it has categories, plus 4 times its type's code;
- if it has categories: their number, their layers and the categories;
- unless it is a point or a centroid: its number of vertices;
- all x, all y and, in a 3D map, all z.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import grass.lib.vector as libvector
import numpy as np

from terrainfit.errors import TerrainfitError
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.gis.session.library import mapset_path
from terrainfit.gis.vector.c_calls import value_at
from terrainfit.runtime.jit import lean

DAMAGED = "A vector map's geometry is damaged. Import it again"

_KNOWN = bytes([5, 1, 5, 1, 0])  # the version, the oldest that reads it, little-endian
_ALIVE, _HAS_CATEGORIES = 1, 2
_POINT, _CENTROID, _LAST_CODE = 1, 4, 6


class Tables(NamedTuple):
    """Features as arrays.

    :ivar records: a column of type, size and category for each feature
    :ivar several: a column of feature and category, for those that have more than one
    """

    xy: Floats
    z: Floats
    records: Ints
    several: Ints


def native_file(handle: Any) -> Path | None:
    """Return a map's ``coor`` file, if it has one that can be read here."""
    if (
        handle.contents.format != libvector.GV_FORMAT_NATIVE
        or sys.byteorder != "little"
    ):
        return None
    getters = libvector.Vect_get_mapset, libvector.Vect_get_name
    mapset, name = (os.fsdecode(bytes(getter(handle))) for getter in getters)
    file = mapset_path().parent / mapset / "vector" / name / "coor"
    if not file.is_file():
        return None
    with file.open("rb") as stream:
        return file if stream.read(len(_KNOWN)) == _KNOWN else None


def native_tables(file: Path, layer: int, vertices: int) -> Iterator[Tables]:
    """Yield a file's features in parts of at most about that many vertices."""
    with file.open("rb") as stream:
        header = stream.read(10)
        start, axes = int.from_bytes(header[5:9], "little"), 2 + bool(header[9])
        end, portion = file.stat().st_size, 8 * axes * vertices
        while start < end:
            stream.seek(start)
            content = np.fromfile(stream, np.uint8, min(portion, end - start))
            used, tables = _parsed(content, axes, layer)
            if used < 0 or (used == 0 and start + len(content) == end):
                raise TerrainfitError(DAMAGED)
            if used == 0:  # One feature is longer than the portion.
                portion *= 2
                continue
            start += used
            del content
            yield tables


def _parsed(content: np.ndarray, axes: int, layer: int) -> tuple[int, Tables]:
    def sized(vertices: int, features: int, listed: int) -> Tables:
        columns = np.empty((3, features), np.int64), np.empty((2, listed), np.int64)
        return Tables(np.empty((vertices, 2)), np.zeros(vertices), *columns)

    used, *sizes = _parse(content, axes, layer, sized(0, 0, 0))
    tables = sized(*sizes)
    if used > 0:
        _parse(content, axes, layer, tables)
    return used, tables


@lean
def _parse(
    content: np.ndarray, axes: int, layer: int, tables: Tables
) -> tuple[int, int, int, int]:
    """Count the whole features, and fill the tables unless they are empty.

    Return the bytes that they take, or -1 for damage, and the sizes of the tables.
    """
    xy, z, records, several = tables
    first = np.int64(content.ctypes.data)
    done, end = first, first + len(content)
    vertices = features = listed = 0
    while done + 5 <= end:
        flags, at, cats, size = content[done - first], done + 1, 0, 1
        code = flags >> 2
        if flags & _HAS_CATEGORIES:
            cats, at = value_at(np.int32, at), at + 4
        layers, at = at, at + 8 * cats
        if cats < 0 or not _POINT <= code <= _LAST_CODE:
            return -1, 0, 0, 0
        if code != _POINT and code != _CENTROID:
            if at + 4 > end:
                break
            size, at = value_at(np.int32, at), at + 4
        if size < 0:
            return -1, 0, 0, 0
        if at + 8 * axes * size > end:
            break
        done = at + 8 * axes * size
        if not (flags & _ALIVE and size):
            continue
        own, chosen = 0, -1
        for index in range(cats - 1, -1, -1):
            if value_at(np.int32, layers + 4 * index) == layer:
                own, chosen = own + 1, value_at(np.int32, layers + 4 * (cats + index))
        for index in range(cats if own > 1 else 0):
            if value_at(np.int32, layers + 4 * index) == layer:
                if len(z):
                    several[0, listed] = features
                    several[1, listed] = value_at(np.int32, layers + 4 * (cats + index))
                listed += 1
        if len(z):
            records[0, features] = 1 << (code - 1)
            records[1, features], records[2, features] = size, chosen
            for v in range(size):
                xy[vertices + v, 0] = value_at(np.float64, at + 8 * v)
                xy[vertices + v, 1] = value_at(np.float64, at + 8 * (size + v))
                if axes == 3:
                    z[vertices + v] = value_at(np.float64, at + 8 * (2 * size + v))
        vertices, features = vertices + size, features + 1
    return int(done - first), vertices, features, listed
