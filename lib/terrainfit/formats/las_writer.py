"""Writing LAS files again with new classes, and all else as it was."""

import copy
import errno
import shutil
import struct
from pathlib import Path
from typing import Any

import numpy as np

from terrainfit.errors import InputError
from terrainfit.formats.las_cloud import LasCloud
from terrainfit.formats.las_file import LasFile, laspy_module
from terrainfit.formats.units import is_same_unit
from terrainfit.geometry.arrays import Ints

KEEP = -1
"""In place of a class: the point keeps the one that it has."""
_GROUND = 2  # Higher classes say more than a ground filter knows.
_WAVEFORMS = ("LASF_Spec", 65535)
_EXTENDED_HEADER = 60  # bytes
_MINOR_VERSION, _LEGACY_COUNTS, _WAVEFORM_POINTER = 25, 107, 227  # places in the header
_RANGE_BITS, _NO_DATA_BIT = 0b110, 0b1  # of an extra field's options
_NO_DATA, _LOWEST, _HIGHEST = 40, 64, 88  # places in an extra field's description


def check_writable(cloud: LasCloud, name: str) -> None:
    """Raise :class:`InputError` unless the cloud fits into one file of this name."""
    if Path(name).suffix.lower() not in (".las", ".laz"):
        raise InputError(
            f"The name of the lidar file <{name}> must end in .las or .laz"
        )
    if name.lower().endswith(".copc.laz"):
        raise InputError(
            f"<{name}> would be plain LAZ, without the index that its name promises. "
            "End the name in .laz alone, and index the file with PDAL or untwine"
        )
    first = cloud.files[0]
    for file in cloud.files[1:]:
        if not _are_alike(first, file):
            raise InputError(
                f"<{first.path.name}> and <{file.path.name}> differ in their point "
                "format, extra bytes, waveforms, kind of time or unit of height, so "
                "one file cannot hold both. Classify them one at a time"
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
    ranges = _ExtraRanges(header)
    compress = path.suffix.lower() == ".laz"
    with laspy.open(path, "w", header=header, do_compress=compress) as writer:
        for chunk, rows in cloud.records():
            old, new = np.asarray(chunk.classification), classes[rows]
            chunk.classification = np.where((new == KEEP) | (old > _GROUND), old, new)
            ranges.include(chunk)
            try:
                writer.write_points(chunk)
            except OverflowError:
                raise InputError(
                    "The lidar files lie too far apart for one file at their "
                    "precision. Classify them one at a time"
                ) from None
        if extended:
            writer.write_evlrs(laspy.vlrs.vlrlist.VLRList(extended))
        ranges.put_into(writer.header)
    _mend_header(path, writer.header, extended, cloud.files[0])


def _mend_header(path: Path, header: Any, extended: list[Any], source: LasFile) -> None:
    """Fill in what laspy leaves empty, or as it was in the source."""
    minor, pointer = source.header.version.minor, 0
    with path.open("r+b") as file:
        start = header.start_of_first_evlr
        for record in extended:
            if (record.user_id, record.record_id) == _WAVEFORMS:
                pointer = start
            start += _EXTENDED_HEADER + len(record.record_data_bytes())
        if minor == 3 and (old := source.header.start_of_waveform_data_packet_record):
            pointer = file.seek(0, 2)  # laspy reads no such record in this version.
            with source.path.open("rb") as original:
                original.seek(old)
                shutil.copyfileobj(original, file)
        fields = {_MINOR_VERSION: bytes([minor])}
        if minor >= 3:
            fields[_WAVEFORM_POINTER] = struct.pack("<Q", pointer)
        if header.point_format.id < 6 and header.point_count < 2**32:
            counts = header.point_count, *header.number_of_points_by_return[:5]
            fields[_LEGACY_COUNTS] = struct.pack("<6I", *counts)
        for place, data in fields.items():
            file.seek(place)
            file.write(data)


class _ExtraRanges:
    """The lowest and highest value of each extra field, which laspy gets wrong."""

    def __init__(self, header: Any) -> None:
        self._fields = _ranged_fields(header)
        self._ends: list[list[np.ndarray]] = [[] for _ in self._fields]

    def include(self, chunk: Any) -> None:
        start = chunk.point_format.num_standard_bytes
        rows = chunk.array.view(np.uint8).reshape(len(chunk), -1)
        for (field, offset), ends in zip(self._fields, self._ends, strict=True):
            kind = field.dtype()
            own = rows[:, start + offset :][:, : kind.itemsize].copy().view(kind.base)
            values = np.ma.masked_invalid(own)
            if field.options & _NO_DATA_BIT:
                values[own == _slot(field, _NO_DATA)] = np.ma.masked
            ends += [values.min(axis=0), values.max(axis=0)]

    def put_into(self, header: Any) -> None:
        for (field, _), ends in zip(_ranged_fields(header), self._ends, strict=True):
            values = np.ma.stack(ends)
            if values.count(axis=0).all():
                _slot(field, _LOWEST)[:] = values.min(axis=0)
                _slot(field, _HIGHEST)[:] = values.max(axis=0)
            else:
                field.options &= ~_RANGE_BITS


def _ranged_fields(header: Any) -> list[tuple[Any, int]]:
    """Return the extra fields that state a range, each with its offset in bytes."""
    found, offset = [], 0
    for record in header.vlrs.get("ExtraBytesVlr"):
        for field in record.extra_bytes_structs:
            start, offset = offset, offset + field.dtype().itemsize
            is_held = offset <= header.point_format.num_extra_bytes
            if field.data_type and field.options & _RANGE_BITS and is_held:
                found.append((field, start))
    return found


def _slot(field: Any, place: int) -> np.ndarray:
    """Return a view of one of the values in a description, which all have 8 bytes."""
    kind = f"<{field.dtype().base.kind}8"
    return np.frombuffer(field, kind, field.num_elements(), place)


def _are_alike(one: LasFile, other: LasFile) -> bool:
    units = [file.crs.metres_per_height or 1.0 for file in (one, other)]
    codes = [file.header.global_encoding for file in (one, other)]
    return (
        one.header.point_format == other.header.point_format
        and codes[0].gps_time_type == codes[1].gps_time_type
        and not any(code.waveform_data_packets_internal for code in codes)
        and is_same_unit(*units)
    )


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
