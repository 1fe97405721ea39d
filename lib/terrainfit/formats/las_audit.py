"""What a LAS or LAZ file holds, whatever its header says, from a small part of it."""

import math
from typing import Any, BinaryIO

import numpy as np

from terrainfit.geometry.arrays import Floats

_SAMPLES = 1000
_FIRST_LAYERED_FORMAT = 6
_LAST_BYTES = 4  # of a LAZ chunk, which only finish its arithmetic code


class MiscountError(Exception):
    """The file does not hold as many points as its header counts."""


def sample_places(file: BinaryIO, header: Any) -> Floats:
    """Return x and y of points from all over a file, or raise :class:`MiscountError`."""
    sample = _compressed_sample if header.are_points_compressed else _plain_sample
    places = np.frombuffer(sample(file, header), "<i4").reshape(-1, 2)
    return places * header.scales[:2] + header.offsets[:2]


def _read(file: BinaryIO, start: int, size: int) -> bytes:
    file.seek(start)
    return file.read(size)


def _plain_sample(file: BinaryIO, header: Any) -> bytes:
    first, size = header.offset_to_point_data, header.point_format.size
    count = header.point_count
    end = first + count * size
    others = header.start_of_first_evlr, header.start_of_waveform_data_packet_record
    room = min(start for start in (*others, file.seek(0, 2)) if start >= end) - end
    if room >= size and any(_read(file, end, size)):  # Zeros are padding.
        raise MiscountError
    rows = np.linspace(0, count - 1, min(count, _SAMPLES)).astype(np.int64)
    return b"".join(_read(file, first + row * size, 8) for row in rows.tolist())


def _compressed_sample(file: BinaryIO, header: Any) -> bytes:
    """Each chunk's first point is stored plainly. The last chunk is unpacked."""
    import lazrs  # An optional package.

    record = header.vlrs.get("LasZipVlr")[0].record_data
    layout, size = lazrs.LazVlr(record), header.point_format.size
    if record[0] == 1:  # The oldest compressor has no chunks.
        return _read(file, header.offset_to_point_data, 8 * bool(header.point_count))
    file.seek(header.offset_to_point_data)
    try:
        table = lazrs.read_chunk_table(file, layout)
    except lazrs.LazrsError:
        if header.point_count:
            return b""  # Points can be read without the table.
        if len(_read(file, header.offset_to_point_data + 8, 2 * size)) > size:
            raise MiscountError from None
        return b""
    start, chunks = header.offset_to_point_data + 8, []
    for count, length in table:
        if count and length > size:
            chunks.append((start, count, length))
        start += length
    # The table counts a last chunk as full, unless chunks vary in size.
    left = header.point_count - sum(count for _, count, _ in chunks[:-1])
    if not chunks:
        return b""
    start, most, length = chunks[-1]
    if not 0 < left <= most:
        raise MiscountError
    packed, points = _read(file, start, length), bytearray(left * size)

    def unpack(data: bytes) -> None:
        chunk = [(left, len(data))]
        lazrs.decompress_points_with_chunk_table(data, record, points, chunk)

    if header.point_format.id >= _FIRST_LAYERED_FORMAT:
        if int.from_bytes(packed[size : size + 4], "little") != left:
            raise MiscountError
    else:
        # No count is stored, but the right number of points needs all of the bytes.
        try:
            unpack(packed[:-_LAST_BYTES])
        except lazrs.LazrsError:
            pass
        else:
            raise MiscountError
    unpack(packed)
    firsts = chunks[:: math.ceil(len(chunks) / _SAMPLES)]
    last = np.frombuffer(points, np.uint8).reshape(left, size)[:, :8]
    return b"".join(_read(file, one[0], 8) for one in firsts) + last.tobytes()
