"""Writing LAS files again with new classes, and all else as it was."""

import copy
import errno
from pathlib import Path
from typing import Any

import numpy as np

from terrainfit.errors import InputError
from terrainfit.formats.las_cloud import LasCloud
from terrainfit.formats.las_file import LasFile, laspy_module
from terrainfit.geometry.arrays import Ints

KEEP = -1
"""In place of a class: the point keeps the one that it has."""
_GROUND = 2  # Higher classes say more than a ground filter knows.


def check_writable(cloud: LasCloud, name: str) -> None:
    """Raise :class:`InputError` unless the cloud fits into one file of this name."""
    if Path(name).suffix.lower() not in (".las", ".laz"):
        raise InputError(
            f"The name of the lidar file <{name}> must end in .las or .laz"
        )
    first = cloud.files[0]
    for file in cloud.files[1:]:
        if _layout(file) != _layout(first):
            raise InputError(
                f"<{first.path.name}> and <{file.path.name}> differ in their point "
                "format, kind of time or unit of height, so one file cannot hold "
                "both. Classify them one at a time"
            )


def write_classes(path: Path, cloud: LasCloud, classes: Ints) -> None:
    """Write all points in their order, under the first file's header and records.

    :param classes: an ASPRS class or :data:`KEEP` for each point. Only points of
        the classes 0, 1 and 2 take it
    """
    laspy_module()
    from lazrs import LazrsError  # An optional package.

    try:
        _write(path, cloud, classes)
    except LazrsError as error:  # It hides the system's own error.
        raise OSError(errno.ENOSPC, "the disk seems to be full", str(path)) from error


def _write(path: Path, cloud: LasCloud, classes: Ints) -> None:
    laspy = laspy_module()
    header = _header_for(cloud)
    extended = _without_index(header.evlrs or [])
    compress = path.suffix.lower() == ".laz"
    with laspy.open(path, "w", header=header, do_compress=compress) as writer:
        for chunk, rows in cloud.records():
            old, new = np.asarray(chunk.classification), classes[rows]
            chunk.classification = np.where((new == KEEP) | (old > _GROUND), old, new)
            try:
                writer.write_points(chunk)
            except OverflowError:
                raise InputError(
                    "The lidar files lie too far apart for one file at their "
                    "precision. Classify them one at a time"
                ) from None
        if extended:
            writer.write_evlrs(laspy.vlrs.vlrlist.VLRList(extended))
    if cloud.files[0].header.version.minor == 0:
        with path.open("r+b") as file:
            file.seek(25)
            file.write(b"\0")


def _layout(file: LasFile) -> tuple:
    header = file.header
    time = header.global_encoding.gps_time_type
    return header.point_format.dtype(), time, file.crs.metres_per_height


def _header_for(cloud: LasCloud) -> Any:
    header = copy.deepcopy(cloud.files[0].header)
    header.vlrs[:] = _without_index(header.vlrs)
    header.scales = np.min([file.header.scales for file in cloud.files], axis=0)
    if header.version.minor == 0:  # laspy writes no 1.0, whose layout is that of 1.1.
        header.version = type(header.version)(1, 1)
    return header


def _without_index(records: list[Any]) -> list[Any]:
    """Leave out COPC's records, which point at the bytes of the old file."""
    return [record for record in records if record.user_id != "copc"]
