"""One LAS or LAZ file: its header, and its records in chunks."""

import os
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from terrainfit.errors import InputError, TerrainfitError
from terrainfit.formats.las_audit import MiscountError, sample_places
from terrainfit.formats.las_crs import LasCrs, crs_of
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.grid import Bounds
from terrainfit.runtime.parallel import thread_count
from terrainfit.runtime.startup import require_packages

CHUNK = 500_000  # points: ten of LAZ's own chunks, which threads share
_SHORTEST_HEADER, _RECORD_HEADER, _EXTENDED_HEADER = 227, 54, 60  # bytes
_HEIGHT_SLACK = 10_000  # headers often predate the last change of heights
_FAR_POINTS = "points lie far beyond the bounds in its header"
_REPAIR = ", or mend its header, as lasinfo -repair does"


def laspy_module() -> Any:
    """Import laspy, or raise with the command that installs it."""
    require_packages({"laspy": "laspy", "lazrs": "lazrs"})
    os.environ.setdefault("RAYON_NUM_THREADS", str(thread_count()))
    # laspy would load pyproj just for an annotation, which takes as long as a small job.
    hides = not {"laspy", "pyproj"} & sys.modules.keys()
    if hides:
        sys.modules["pyproj"] = None  # type: ignore[assignment]
    try:
        import laspy
    finally:
        if hides:
            del sys.modules["pyproj"]
    return laspy


@dataclass(frozen=True)
class LasFile:
    """A file whose header has been read. ``header`` is laspy's."""

    path: Path
    header: Any
    crs: LasCrs
    bounds: Bounds

    @classmethod
    def at(cls, path: str | Path) -> "LasFile":
        """Read the header, or raise :class:`InputError`."""
        path = Path(path).expanduser()
        if not path.is_file():
            raise InputError(f"Lidar file <{path}> not found")
        with _reading(path) as reader:
            header = reader.header
            records = [*header.vlrs, *(header.evlrs or ())]
            crs = crs_of(records, header.global_encoding.wkt)
            box = np.array([header.mins[:2], header.maxs[:2]])
            if not np.isfinite([*box.flat, *header.scales, *header.offsets]).all():
                raise _damaged(path, "its header holds numbers that are not finite")
            if _is_stale(path, header, box):
                parts = reader.chunk_iterator(CHUNK)
                boxes = [Bounds.around(np.column_stack((p.x, p.y))) for p in parts]
                box = np.reshape(boxes, (-1, 2))
        return cls(path, header, crs, Bounds.around(box))

    def __len__(self) -> int:
        return self.header.point_count

    def records(self) -> Iterator[Any]:
        """Yield laspy's point records in the file's order, a chunk at a time."""
        with _reading(self.path) as reader:
            for first in range(0, len(self), CHUNK):
                chunk = reader.read_points(CHUNK)
                if len(chunk) < min(CHUNK, len(self) - first):
                    raise _damaged(self.path, "it ends before its last point")
                yield chunk

    def coordinates(self, chunk: Any) -> tuple[Floats, Floats]:
        """Return the places and heights of some records.

        LAZ has no checksum, and damaged bytes unpack as points far from the rest.
        """
        xy, z = np.empty((len(chunk), 2)), np.asarray(chunk.z)
        xy[:, 0], xy[:, 1] = chunk.x, chunk.y
        low, high = self.header.mins[2], self.header.maxs[2]
        corners = np.reshape(Bounds.around(xy), (2, 2))
        if not _with_slack(self.bounds, self.header).contains(corners).all() or not (
            low - _HEIGHT_SLACK <= z.min() <= z.max() <= high + _HEIGHT_SLACK
        ):
            raise _damaged(self.path, _FAR_POINTS, _REPAIR)
        return xy, z


def _is_stale(path: Path, header: Any, box: Floats) -> bool:
    """Tell whether the bounds must be measured. Raise if the header is plainly wrong."""
    try:
        with path.open("rb") as file:
            places = sample_places(file, header)
    except MiscountError:
        reason = f"its header counts {header.point_count:,} points, unlike its data"
        raise _damaged(path, reason, _REPAIR) from None
    if not box.any():  # Some writers leave it out.
        return header.point_count > 0
    bounds = Bounds.around(box)
    if not _with_slack(bounds, header).contains(places).all():
        raise _damaged(path, _FAR_POINTS, _REPAIR)
    return not bounds.grown(max(header.scales[:2])).contains(places).all()


def _with_slack(bounds: Bounds, header: Any) -> Bounds:
    west, south, east, north = bounds
    return bounds.grown(max(east - west, north - south, *header.scales[:2]))


def _damaged(path: Path, reason: str, mend: str = "") -> InputError:
    return InputError(
        f"Lidar file <{path}> is truncated or corrupt: {reason}. "
        f"Copy or download it again{mend}"
    )


@contextmanager
def _reading(path: Path) -> Iterator[Any]:
    laspy = laspy_module()
    _check_layout(path)
    try:
        with laspy.open(path) as reader:
            header = reader.header
            size = header.point_count * header.point_format.size
            room = path.stat().st_size - header.offset_to_point_data
            if not header.are_points_compressed and size > room:
                raise _damaged(path, "it ends before its last point")
            yield reader
    except (TerrainfitError, KeyboardInterrupt, GeneratorExit, MemoryError):
        raise
    except BaseException as error:  # A panic of lazrs is no Exception.
        raise _damaged(path, str(error) or type(error).__name__) from error


def _check_layout(path: Path) -> None:
    """Refuse records that the file has no room for: laspy would make them up."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(247)
        if not head.startswith(b"LASF"):
            raise InputError(f"<{path}> is not a LAS or LAZ file")
        if len(head) < _SHORTEST_HEADER:
            raise _damaged(path, "it ends within its header")
        first_point, records = struct.unpack_from("<II", head, 96)
        end = first_point if records * _RECORD_HEADER <= first_point else size + 1
        if head[25] >= 4 and len(head) == 247 and end <= size:
            start, extended = struct.unpack_from("<QI", head, 235)
            while extended and (end := start + _EXTENDED_HEADER) <= size:
                file.seek(start + 20)
                start = end = end + int.from_bytes(file.read(8), "little")
                extended -= 1
    if end > size:
        raise _damaged(path, "it ends before the records that its header lists")
