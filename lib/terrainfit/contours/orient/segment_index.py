"""Segments in square buckets, for finding what a ray meets and where lines cross."""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, as_floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Bounds
from terrainfit.runtime.jit import inlined, kernel
from terrainfit.runtime.parallel import for_chunks

_SEGMENTS_PER_BUCKET = 4  # balances walking buckets against testing segments
_AT_ORIGIN = 1e-5  # bucket widths


class _Buckets(NamedTuple):
    xy: Floats  # In bucket widths from the south-west corner.
    rows: int
    cols: int
    offsets: Ints
    segments: Ints


class SegmentIndex:
    """Segments are named by their first vertex in the lines' arrays."""

    def __init__(self, lines: Lines) -> None:
        west, south, east, north = Bounds.around(lines.xy)
        count = max(len(lines.z) / _SEGMENTS_PER_BUCKET, 1)
        width, height = east - west, north - south
        self._size = (
            max(np.sqrt(width * height / count), max(width, height) / count) or 1.0
        )
        self._origin = np.array([west, south]) - self._size / 2
        xy = self._local(lines.xy)
        rows, cols = int(height / self._size) + 2, int(width / self._size) + 2
        listed = _fill(xy, lines.segment_starts(), rows, cols)
        self._buckets = _Buckets(xy, rows, cols, *listed)

    def cast(self, origins: Floats, directions: Floats) -> tuple[Ints, Floats]:
        """Return the first segment that each ray meets, or -1, and the distance.

        Directions are unit vectors. A segment at a ray's very origin does not count.
        """
        met, distance = np.empty(len(origins), np.int64), np.empty(len(origins))
        rays = np.column_stack((self._local(origins), directions))
        for_chunks(_cast, len(rays), self._buckets, rays, met, distance, grain=5000)
        return met, distance * self._size

    def crossings(self, z: Floats) -> tuple[Ints, Floats]:
        """Return the pairs of segments of different height that cross, and where."""
        found = np.array(_crossings(self._buckets, z)).reshape(-1, 4)
        pairs, first = np.unique(
            found[:, :2].astype(np.int64), axis=0, return_index=True
        )
        return pairs, found[first, 2:] * self._size + self._origin

    def _local(self, xy: Floats) -> Floats:
        return as_floats((xy - self._origin) / self._size)


@kernel
def _fill(xy: Floats, starts: Ints, rows: int, cols: int) -> tuple[Ints, Ints]:
    """List each segment in the buckets that it passes: count them, then fill."""
    offsets = np.zeros(rows * cols + 2, np.int64)
    segments = np.empty(0, np.int32)
    for filling in range(2):
        for v in starts:
            x, y = xy[v, 0], xy[v, 1]
            east, north = xy[v + 1, 0] - x, xy[v + 1, 1] - y
            for row in range(int(min(y, y + north)), int(max(y, y + north)) + 1):
                enter, leave = 0.0, 1.0
                if north != 0:
                    enter = min(max((row - y) / north, 0.0), 1.0)
                    leave = min(max((row + 1 - y) / north, 0.0), 1.0)
                one, other = x + enter * east, x + leave * east
                for col in range(int(min(one, other)), int(max(one, other)) + 1):
                    slot = row * cols + col + 2 - filling
                    if filling:
                        segments[offsets[slot]] = v
                    offsets[slot] += 1
        if not filling:
            for slot in range(1, len(offsets)):
                offsets[slot] += offsets[slot - 1]
            segments = np.empty(offsets[-1], np.int32)
    return offsets, segments


@inlined
def _meeting(
    xy: Floats, v: int, x: float, y: float, east: float, north: float
) -> tuple[float, float]:
    """Return how far along a ray, and along segment ``v``, their lines meet."""
    run, rise = xy[v + 1, 0] - xy[v, 0], xy[v + 1, 1] - xy[v, 1]
    to_east, to_north = xy[v, 0] - x, xy[v, 1] - y
    scale = 1 / (east * rise - north * run)
    along_ray = (to_east * rise - to_north * run) * scale
    return along_ray, (to_east * north - to_north * east) * scale


@kernel
def _cast(
    start: int,
    stop: int,
    buckets: _Buckets,
    rays: Floats,
    segment: Ints,
    distance: Floats,
) -> None:
    xy, rows, cols, offsets, segments = buckets
    for ray in range(start, stop):
        x, y, east, north = rays[ray, 0], rays[ray, 1], rays[ray, 2], rays[ray, 3]
        row, col = int(np.floor(y)), int(np.floor(x))
        segment[ray], best = -1, np.inf
        while 0 <= row < rows and 0 <= col < cols:
            for slot in range(offsets[row * cols + col], offsets[row * cols + col + 1]):
                v = segments[slot]
                along_ray, along = _meeting(xy, v, x, y, east, north)
                if _AT_ORIGIN < along_ray < best and 0 <= along <= 1:
                    segment[ray], best = v, along_ray
            to_side = (col + (east > 0) - x) / east if east != 0 else np.inf
            to_top = (row + (north > 0) - y) / north if north != 0 else np.inf
            if best <= min(to_side, to_top):
                break
            if to_side < to_top:
                col += 1 if east > 0 else -1
            else:
                row += 1 if north > 0 else -1
        distance[ray] = best


@kernel
def _crossings(buckets: _Buckets, z: Floats) -> list[tuple[float, float, float, float]]:
    xy, rows, cols, offsets, segments = buckets
    found = []
    for bucket in range(rows * cols):
        for slot in range(offsets[bucket], offsets[bucket + 1]):
            v = segments[slot]
            x, y = xy[v, 0], xy[v, 1]
            east, north = xy[v + 1, 0] - x, xy[v + 1, 1] - y
            for later in range(slot + 1, offsets[bucket + 1]):
                other = segments[later]
                if z[other] == z[v]:
                    continue
                share, along = _meeting(xy, other, x, y, east, north)
                if 0 <= share <= 1 and 0 <= along <= 1:
                    place = x + share * east, y + share * north
                    found.append((float(v), float(other), *place))
    return found
