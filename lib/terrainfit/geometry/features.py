"""Points, lines and areas as flat arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    as_floats,
    as_ints,
    as_xy,
    offsets_of,
)
from terrainfit.geometry.shapes import holds_geometries, parts_of


def _one_each(values: ArrayLike, count: int, what: str) -> np.ndarray:
    array = as_floats(values)
    if np.ndim(values) == 0:
        return np.full(count, array[0])
    if array.shape != (count,):
        raise InputError(f"Expected {count} {what}, not the shape {array.shape}")
    return array


def _categories(cats: ArrayLike | None, count: int) -> Ints:
    if cats is None:
        return np.arange(1, count + 1)
    return as_ints(np.nan_to_num(_one_each(cats, count, "categories"), nan=-1))


def _refuse_geometries(given: Any, kind: type) -> None:
    if holds_geometries(given):
        raise InputError(f"Convert geometries with {kind.__name__}.from_geometries()")
    if isinstance(given, str) or not hasattr(given, "__len__"):
        raise InputError(f"Expected coordinates, not {type(given).__name__}")


def places_of(xy: Any) -> Floats:
    """Return the (n, 2) coordinates of an array, of Points or of point geometries."""
    if isinstance(xy, Points):
        return xy.xy
    return Points.from_geometries(xy).xy if holds_geometries(xy) else as_xy(xy)


def require_type(value: object, kind: type, what: str) -> None:
    """Raise :class:`InputError` unless a public function's argument is of its kind."""
    if not isinstance(value, kind):
        name = kind.__name__
        makers = [one for one in vars(kind) if one.startswith("from_")]
        mend = f". Convert with {name}.{makers[0]}()" if makers else ""
        raise InputError(f"{what} must be {name}, not {type(value).__name__}{mend}")


@dataclass(frozen=True)
class Points:
    """Places with a height (NaN if unknown) and a category (-1 if none).

    :ivar xy: (n, 2) eastings and northings
    :ivar z, cats: each point's height and category
    """

    xy: Floats
    z: Floats
    cats: Ints

    @classmethod
    def of(
        cls, xy: ArrayLike, z: ArrayLike = np.nan, cats: ArrayLike | None = None
    ) -> "Points":
        """Check and cast the arrays. Categories count from 1 unless given.

        :param xy: (n, 2) eastings and northings
        :param z: one height for all, or one each
        :param cats: one category each
        """
        _refuse_geometries(xy, cls)
        places = as_xy(xy)
        heights = as_floats(_one_each(z, len(places), "heights"))
        return cls(places, heights, _categories(cats, len(places)))

    @classmethod
    def from_geometries(cls, geometries: Any, z: Any = None) -> "Points":
        """Convert shapely points or a GeoDataFrame. Categories count its rows from 1.

        :param geometries: shapely's, a list of them, a GeoSeries or a GeoDataFrame.
            Those of several parts are split, and a category is the row's number from 1.
            A table in degrees is refused
        :param z: the name of a GeoDataFrame's column, or one height for all or for
            each; by default the geometries' own third coordinate
        """
        parts = parts_of(geometries, z, "Point")
        return cls(as_xy(parts.xy), parts.z, parts.row + 1)

    @staticmethod
    def joined(parts: Sequence["Points"]) -> "Points":
        """Return the points of all parts, in order. One part is not copied."""
        if len(parts) < 2:
            return parts[0] if parts else Points.of(np.empty((0, 2)))
        columns = zip(*((part.xy, part.z, part.cats) for part in parts), strict=True)
        return Points(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.z)

    def select(self, which: Bools | Ints) -> "Points":
        """Return the points that a mask or an index array picks."""
        return Points(self.xy[which], self.z[which], self.cats[which])


@dataclass(frozen=True)
class Lines:
    """Polylines: line ``i`` has the vertices ``offsets[i]:offsets[i + 1]``.

    ``z`` is per vertex (NaN if unknown) and ``cats`` per line (-1 if none).

    :ivar xy: (n, 2) vertices of all lines
    """

    xy: Floats
    z: Floats
    offsets: Ints
    cats: Ints

    @classmethod
    def of(
        cls,
        paths: Sequence[ArrayLike],
        z: ArrayLike = np.nan,
        cats: ArrayLike | None = None,
    ) -> "Lines":
        """Join (n, 2) or (n, 3) paths. ``z`` gives one height to each 2D path.

        :param paths: each (n, 2) or (n, 3)
        :param cats: one for each path
        """
        _refuse_geometries(paths, cls)
        levels = _one_each(z, len(paths), "heights")
        places: list[Floats] = [np.empty((0, 2))]
        heights: list[Floats] = [np.empty(0)]
        for path, level in zip(map(as_floats, paths), levels, strict=True):
            has_z = path.ndim == 2 and path.shape[1] == 3
            places.append(as_xy(path[:, :2] if has_z else path))
            heights.append(path[:, 2] if has_z else np.full(len(path), float(level)))
        return cls(
            np.concatenate(places),
            np.concatenate(heights),
            offsets_of([len(part) for part in heights[1:]]),
            _categories(cats, len(paths)),
        )

    @classmethod
    def from_geometries(cls, geometries: Any, z: Any = None) -> "Lines":
        """Like :meth:`Points.from_geometries`, for lines.

        :param geometries, z: as for :meth:`Points.from_geometries`
        """
        parts = parts_of(geometries, z, "LineString")
        return cls(as_xy(parts.xy), parts.z, parts.offsets, parts.row + 1)

    @classmethod
    def joined(cls, parts: Sequence["Lines"]) -> "Lines":
        """Return the lines of all parts, in order."""
        return cls(
            np.concatenate([part.xy for part in parts]),
            np.concatenate([part.z for part in parts]),
            offsets_of(np.concatenate([part.sizes for part in parts])),
            np.concatenate([part.cats for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.cats)

    @property
    def sizes(self) -> Ints:
        """The number of vertices of each line."""
        return np.diff(self.offsets)

    def line_of_vertex(self) -> Ints:
        """Return the index of the line that each vertex belongs to."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def segment_starts(self) -> Ints:
        """Return each vertex ``v`` that is joined to ``v + 1``."""
        line = self.line_of_vertex()
        return np.flatnonzero(line[1:] == line[:-1])

    def paths(self) -> Iterator[Floats]:
        """Yield the (n, 2) vertices of each line."""
        for start, stop in zip(self.offsets[:-1], self.offsets[1:], strict=True):
            yield self.xy[start:stop]

    def vertices(self) -> Points:
        """Return every vertex as a point with its line's category."""
        return Points(self.xy, self.z, np.repeat(self.cats, self.sizes))

    def select(self, which: Bools | Ints) -> "Lines":
        """Return the lines that a mask or an index array picks."""
        sizes = self.sizes[which]
        offsets = offsets_of(sizes)
        shift = np.repeat(self.offsets[:-1][which] - offsets[:-1], sizes)
        vertex = np.arange(offsets[-1]) + shift
        return Lines(self.xy[vertex], self.z[vertex], offsets, self.cats[which])


@dataclass(frozen=True)
class Areas:
    """Polygons with a height (NaN if unknown) and a category each.

    ``area_of_ring`` ascends. An area's first ring is its outline, the rest holes.

    :ivar rings: outlines and holes, as :class:`Lines`
    :ivar z, cats: each area's height and category
    """

    rings: Lines
    area_of_ring: Ints
    z: Floats
    cats: Ints

    @classmethod
    def of(
        cls,
        polygons: Sequence[Sequence[ArrayLike]],
        z: ArrayLike = np.nan,
        cats: ArrayLike | None = None,
    ) -> "Areas":
        """Join polygons, each a list of rings. Open rings are closed.

        :param polygons: each a list of rings, its outline first
        :param z, cats: one for each polygon
        """
        _refuse_geometries(polygons, cls)
        count = len(polygons)
        rings = [as_xy(ring) for polygon in polygons for ring in polygon]
        closed = [
            ring if (ring[0] == ring[-1]).all() else np.vstack((ring, ring[:1]))
            for ring in rings
        ]
        area = np.repeat(np.arange(count), as_ints([len(part) for part in polygons]))
        heights = as_floats(_one_each(z, count, "heights"))
        categories = _categories(cats, count)
        outlines = Lines.of(closed, heights[area], categories[area])
        return cls(outlines, area, heights, categories)

    @classmethod
    def from_geometries(cls, geometries: Any, z: Any = None) -> "Areas":
        """Like :meth:`Points.from_geometries`, for polygons.

        :param geometries, z: as for :meth:`Points.from_geometries`
        """
        parts = parts_of(geometries, z, "Polygon")
        rings = Lines(as_xy(parts.xy), parts.z, parts.offsets, parts.row + 1)
        outline = np.flatnonzero(np.diff(parts.part, prepend=-1))
        return cls(
            rings, parts.part, rings.z[rings.offsets[outline]], rings.cats[outline]
        )

    def __len__(self) -> int:
        return len(self.cats)
