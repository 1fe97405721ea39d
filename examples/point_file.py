"""Read a text file of points as people save it, or say what is ambiguous."""

import codecs
import csv
import gzip
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from terrainfit.errors import InputError
from terrainfit.formats.number_text import parse_number

# The comma comes last, because it may be the decimal mark.
_SEPARATORS = ("\t", ";", "|", " ", ",")
_SAMPLE_LINES = 200
_NAMES = (
    {"x", "e", "east", "easting", "lon", "long", "longitude"},
    {"y", "n", "north", "northing", "lat", "latitude"},
    {"z", "h", "height", "elev", "elevation", "alt", "altitude"},
)
_UNIT = re.compile(r"\s*(\(.*?\)|\[.*?\])|_(m|ft)\b")
_REMARK = re.compile(r"\s*(#|//)|\W*(total|sum|mean|average)s?\b", re.IGNORECASE)
_MARK_MAY_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_DOT_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3}){2,}")
_LAST_MARK = re.compile(r"([.,])\d+(e[+-]?\d+)?$", re.IGNORECASE)
_OTHER_MARK = {".": ",", ",": "."}
_CHOOSE_COLUMNS = "Give the columns of x, y and z, such as --columns 2 3 4"


class Layout(NamedTuple):
    """Where the coordinates are. ``start`` is the first line after any header."""

    separator: str
    width: int
    start: int
    columns: list[int]


class Row(NamedTuple):
    """A line's number in the file, and its x, y and z as text."""

    line: int
    fields: list[str]


def read_points(
    file: Path, columns: Sequence[int] | None = None, decimal: str | None = None
) -> np.ndarray:
    """Return (n, 3) coordinates, and print how many lines held none.

    :param columns: those of x, y and z, from 1; by default the header names them, or
        they are the only three that hold numbers
    :param decimal: the decimal mark; by default the numbers show it
    """
    # NFKC turns wide digits and no-break spaces into plain ones.
    numbered = enumerate(unicodedata.normalize("NFKC", _text(file)).splitlines(), 1)
    lines = [(number, line) for number, line in numbered if line.strip(' \t,;|"')]
    try:
        layout = _layout([line for _, line in lines[:_SAMPLE_LINES]], columns)
        points = _numbers(list(_rows(lines, layout)), decimal)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    used = ", ".join(str(column + 1) for column in layout.columns)
    print(
        f"Read {len(points)} points from columns {used}. "
        f"Lines without a point: {len(lines) - len(points)}"
    )
    return points


def _text(file: Path) -> str:
    data = file.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        data = gzip.decompress(data)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8").replace("\ufeff", "")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _layout(sample: list[str], columns: Sequence[int] | None) -> Layout:
    separator = max(_SEPARATORS, key=lambda mark: len(_data_rows(sample, mark)))
    start, header = _header(sample, separator)
    data = _data_rows(sample[start:], separator)
    if not data:
        raise InputError("no line holds three numbers")
    width = Counter(map(len, data)).most_common(1)[0][0]
    if columns is None and header:
        chosen = _named_columns(header, data[0], separator)
    elif columns is None:
        chosen = _numeric_columns(data)
    elif all(1 <= column <= width for column in columns):
        chosen = [column - 1 for column in columns]
    else:
        raise InputError(f"there are only {width} columns, counted from 1")
    if separator != " ":
        width = max(width, len(header))
    return Layout(separator, width, start, chosen)


def _rows(lines: list[tuple[int, str]], layout: Layout) -> Iterator[Row]:
    """Yield the fields of x, y and z, leaving out titles, comments and totals."""
    in_data = layout.start > 0
    for number, line in lines[layout.start :]:
        fields = _split(line, layout.separator)
        values = [fields[i] if i < len(fields) else "" for i in layout.columns]
        numbers = sum(map(_is_number, values))
        if not numbers or _REMARK.match(line):
            continue
        fits = _fits(fields, layout.width, layout.separator)
        in_data = in_data or numbers == 3 or (fits and numbers == 2)
        if in_data and not fits:
            raise InputError(
                f"line {number} has {len(fields)} fields, not {layout.width}"
            )
        if in_data:
            yield Row(number, values)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        fields = line.split(separator)
    return [field.strip().strip("'") for field in fields]


def _fits(fields: list[str], width: int, separator: str) -> bool:
    # Between spaces a blank field vanishes, and those after it would shift.
    return len(fields) == width if separator == " " else not any(fields[width:])


def _is_number(field: str) -> bool:
    if field.replace(".", "", 1).isdecimal():  # Most are, and this test is quick.
        return True
    try:
        return field[-1:] != "," and math.isfinite(_value(field, "."))
    except InputError:
        return False


def _data_rows(lines: list[str], separator: str) -> list[list[str]]:
    rows = [_split(line, separator) for line in lines]
    return [row for row in rows if sum(map(_is_number, row)) >= 3]


def _header(lines: list[str], separator: str) -> tuple[int, list[str]]:
    """Return where the data start and the names, if a line names a coordinate."""
    found: tuple[int, list[str]] = (0, [])
    for index, line in enumerate(lines):
        if found[1] and _data_rows([line], separator):
            break
        names = _split(_UNIT.sub("", line.lower().lstrip("#/")), separator)
        known = sum(not role.isdisjoint(names) for role in _NAMES)
        if known >= 2 and not any(map(_is_number, names)):
            found = index + 1, names
    return found


def _named_columns(header: list[str], first: list[str], separator: str) -> list[int]:
    if not _fits(first, len(header), separator):
        raise InputError(
            f"the header has {len(header)} names but the first point has "
            f"{len(first)} fields. {_CHOOSE_COLUMNS}, or separate the columns with "
            "semicolons if commas mark decimals"
        )
    found = [[i for i, name in enumerate(header) if name in role] for role in _NAMES]
    if any(len(matches) != 1 for matches in found):
        raise InputError(
            f"the header ({', '.join(header)}) is ambiguous. {_CHOOSE_COLUMNS}"
        )
    return [matches[0] for matches in found]


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    counts = Counter(
        i for row in rows for i, text in enumerate(row) if _is_number(text)
    )
    columns = sorted(i for i, count in counts.items() if 2 * count > len(rows))
    if len(columns) != 3:
        raise InputError(f"{len(columns)} columns hold numbers. {_CHOOSE_COLUMNS}")
    return columns


def _numbers(rows: list[Row], decimal: str | None) -> np.ndarray:
    """Convert the fields. Their column, else the file, shows what "1,200" means."""
    fields = [row.fields for row in rows]
    points = None if decimal == "," else _plain_numbers(fields)
    if points is None:
        shown = [_marks_shown(column) for column in zip(*fields, strict=True)]
        points = np.array([_point(row, shown, decimal) for row in rows]).reshape(-1, 3)
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        raise InputError("no line has a number in each of the three columns")
    return points


def _plain_numbers(fields: list[list[str]]) -> np.ndarray | None:
    try:
        return np.array(fields, float).reshape(-1, 3)
    except ValueError:
        return None


def _point(row: Row, shown: list[set[str]], decimal: str | None) -> list[float]:
    in_file = set().union(*shown)
    try:
        return [
            _value(text, decimal or _decimal_mark(text, in_column, in_file))
            for text, in_column in zip(row.fields, shown, strict=True)
        ]
    except InputError as error:
        raise InputError(f"line {row.line}: {error}") from None


def _marks_shown(texts: Sequence[str]) -> set[str]:
    """Return the marks that can only be decimal ones."""
    return {
        last[1]
        for text in texts
        if (last := _LAST_MARK.search(text))
        and text.count(last[1]) == 1
        and not _MARK_MAY_GROUP.fullmatch(text)
    }


def _decimal_mark(text: str, in_column: set[str], in_file: set[str]) -> str:
    doubtful = _MARK_MAY_GROUP.fullmatch(text)
    if len(in_column) == 1:
        return min(in_column)
    if not doubtful or (in_file or {"."}) == {doubtful[1]}:
        return doubtful[1] if doubtful else "."
    raise InputError(
        f'"{text}" is ambiguous. Give the decimal mark, with --decimal . or --decimal ,'
    )


def _value(text: str, decimal: str) -> float:
    if _MARK_MAY_GROUP.fullmatch(text):
        text = text.replace(_OTHER_MARK[decimal], "")
    elif _DOT_GROUPS.fullmatch(text):
        text = text.replace(".", "")
    return parse_number(text, decimal_comma=True)
