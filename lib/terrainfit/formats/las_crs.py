"""What the records of a LAS file say about its coordinate system and units."""

import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from terrainfit.formats.units import FOOT, SURVEY_FOOT, metres_in

_WKT, _KEYS, _DOUBLES, _TEXTS = 2112, 34735, 34736, 34737
_MODEL, _GEOGRAPHIC, _PROJECTED, _LINEAR_UNIT = 1024, 2048, 3072, 3076
_VERTICAL, _VERTICAL_UNIT = 4096, 4099
_USER_DEFINED = 32767
_METRES_IN = {9001: 1.0, 9002: FOOT, 9003: SURVEY_FOOT}
_VERTICAL_IN_FEET = dict.fromkeys((5702, 6360, 8052), SURVEY_FOOT)
_VERTICAL_IN_FEET |= dict.fromkeys((5754, 6130, 6131, 6132, 8050, 8228), FOOT)
_TIFF_SHORT, _TIFF_DOUBLE, _TIFF_TEXT = (3, 2), (12, 8), (2, 1)  # type and size


@dataclass(frozen=True)
class LasCrs:
    """A file's horizontal system, in one of two forms, and its units if it names them.

    :param geotiff: an image of one cell with the file's GeoTIFF keys, for GDAL
    :param metres_per_height: the metres in a unit of z
    """

    wkt: str = ""
    geotiff: bytes = b""
    epsg: int | None = None
    metres_per_unit: float | None = None
    metres_per_height: float | None = None

    @property
    def is_known(self) -> bool:
        return bool(self.wkt or self.geotiff)


def crs_of(records: Iterable[Any], prefers_wkt: bool) -> LasCrs:
    """Return the system in laspy's variable-length records."""
    data = {
        record.record_id: bytes(record.record_data_bytes())
        for record in records
        if record.user_id == "LASF_Projection"
    }
    from_wkt = _from_wkt(data.get(_WKT, b"").decode(errors="replace"))
    from_keys = _from_keys(data)
    first, second = from_keys, from_wkt
    if from_wkt.is_known and (prefers_wkt or not from_keys.epsg):
        first, second = from_wkt, from_keys
    height = first.metres_per_height or second.metres_per_height
    return replace(first, metres_per_height=height)


def _from_wkt(text: str) -> LasCrs:
    vertical = _node(text, "VERT_CS|VERTCS|VERTCRS")
    if vertical:  # Some writers put it inside the horizontal system.
        text = re.sub(r",\s*" + re.escape(vertical), "", text)
    projected = _node(text, "PROJCS|PROJCRS")
    horizontal = projected or _node(text, "GEOGCS|GEOGCRS|GEODCRS")
    code = re.search(r'(?:AUTHORITY|ID)\["EPSG",\s*"?(\d+)"?\]\s*\]$', horizontal)
    return LasCrs(
        wkt=horizontal,
        epsg=int(code[1]) if code else None,
        metres_per_unit=_last_unit(projected),
        metres_per_height=_last_unit(vertical),
    )


def _node(text: str, names: str) -> str:
    """Return the first WKT node with one of these names, or nothing."""
    start = re.search(rf"\b(?:{names})\s*\[", text)
    depth = 0
    if start:
        for mark in re.finditer(r'"[^"]*"|[\[\]]', text[start.start() :]):
            depth += (mark[0] == "[") - (mark[0] == "]")
            if not depth:
                return mark.string[: mark.end()]
    return ""


def _last_unit(node: str) -> float | None:
    units = re.findall(r'UNIT\["([^"]*)",\s*(\d*\.?\d+)', node)
    if not units:
        return None
    name, factor = units[-1][0], float(units[-1][1])
    # Some writers name a foot and leave its factor at 1.
    return (metres_in(name) or 1.0) if factor == 1 else factor or None


def _from_keys(data: dict[int, bytes]) -> LasCrs:
    directory = data.get(_KEYS, b"")
    listed = struct.iter_unpack("<4H", directory[8 : len(directory) // 8 * 8])
    entries = [entry for entry in listed if entry[0]]  # GDAL refuses an empty one.
    keys = {key: value for key, place, _, value in entries if not place}
    rows = [(1, 1, 0, len(entries)), *entries]
    data = data | {_KEYS: b"".join(struct.pack("<4H", *row) for row in rows)}
    projected = _PROJECTED in keys or keys.get(_MODEL) == 1
    code = keys.get(_PROJECTED if projected else _GEOGRAPHIC, 0)
    height = _METRES_IN.get(keys.get(_VERTICAL_UNIT, 0))
    return LasCrs(
        geotiff=_geotiff(data) if code else b"",
        epsg=code if 0 < code < _USER_DEFINED else None,
        metres_per_unit=_METRES_IN.get(keys.get(_LINEAR_UNIT, 0)),
        metres_per_height=height or _VERTICAL_IN_FEET.get(keys.get(_VERTICAL, 0)),
    )


def _geotiff(data: dict[int, bytes]) -> bytes:
    # Width, height, bits, colours, and the place and length of the one cell.
    image = {256: 1, 257: 1, 258: 8, 262: 1, 273: 0, 279: 1}
    tags = [(tag, _TIFF_SHORT, struct.pack("<H", one)) for tag, one in image.items()]
    kinds = {_KEYS: _TIFF_SHORT, _DOUBLES: _TIFF_DOUBLE, _TEXTS: _TIFF_TEXT}
    tags += [(tag, kind, data[tag]) for tag, kind in kinds.items() if data.get(tag)]
    table, values = b"", b""
    for tag, (kind, size), value in tags:
        place = struct.pack("<I", 14 + 12 * len(tags) + len(values))
        table += struct.pack("<HHI", tag, kind, len(value) // size)
        table += place if len(value) > 4 else value.ljust(4, b"\0")
        values += value
    return b"II*\0" + struct.pack("<IH", 8, len(tags)) + table + bytes(4) + values
