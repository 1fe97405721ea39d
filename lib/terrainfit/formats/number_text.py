"""Numbers as people type them."""

import math
import re
from collections.abc import Iterable, Sequence

from terrainfit.errors import InputError

_MISSING = {"", "-", "*", "na", "n/a", "nan", "none", "null"}
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)")
_COMMA_MAY_GROUP = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_COMMA_GROUPS = re.compile(r"[+-]?\d{1,3}(,\d{3})+(\.\d*)?")
_DOT_GROUPS = re.compile(r"[+-]?\d{1,3}(\.\d{3})+,\d*")
_FORMATTING = re.compile(
    r"\\[A-Za-z][^;\\]*;|[{}]|%%[uUoO]"
)  # of CAD's multi-line text
_LABEL = re.compile(
    r"(?:(?:rl|el|elev|h|z)\b[ .=:]*)?([-+−]?[\d.,]+) ?(?:m|ft|')?", re.IGNORECASE
)
_GROUPING_SPACE = re.compile(r"(?<=\d)[\s'](?=\d{3}(\D|$))")
_DOT_MAY_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_DECIMAL_POINT = re.compile(r"[+-]?[\d,]*\.\d+(e[+-]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[+-]?([\d.]*,\d+|\d{1,3}(\.\d{3}){2,})")
_MOST_THOUSANDS = 11  # of metres, in any height or depth


def _tidied(text: str) -> str:
    return _GROUPING_SPACE.sub("", text.strip().lower().replace("−", "-"))


def parse_number(text: str, *, decimal_comma: bool = False) -> float:
    """Read a number with a decimal point or comma; a blank or "n/a" gives NaN.

    :param decimal_comma: the source is known to write decimal commas, so that
        "1,200" is not ambiguous
    """
    number = _tidied(text)
    if number in _MISSING:
        return math.nan
    if _COMMA_MAY_GROUP.fullmatch(number):
        if not decimal_comma:
            raise InputError(
                f'"{text}" is ambiguous: write {number.replace(",", "")} or '
                f"{number.replace(',', '.')}"
            )
    elif number.lstrip("+-")[:1] != "0" and _COMMA_GROUPS.fullmatch(number):
        number = number.replace(",", "")
    elif _DOT_GROUPS.fullmatch(number):
        number = number.replace(".", "")
    number = number.replace(",", ".")
    if not _PLAIN.fullmatch(number):
        raise InputError(f'"{text}" is not a number')
    return float(number)


def parse_column(texts: Sequence[str], mark: str | None = None) -> list[float]:
    """Read heights that one person wrote, so that "12,5" tells what "1.000" means.

    :param mark: the column's :func:`decimal_mark`, if the texts are only a part of it
    """
    mark = decimal_mark(texts) if mark is None else mark
    return [_parse_with(mark, text) for text in texts]


def decimal_mark(texts: Iterable[str]) -> str:
    """Return the "." or "," that the texts show, both if they mix them, or neither."""
    marks, largest_whole = set(), -1.0
    for number in map(_tidied, texts):
        if _DOT_MAY_GROUP.fullmatch(number):
            if abs(float(number)) >= _MOST_THOUSANDS:
                marks.add(".")
        elif _DECIMAL_POINT.fullmatch(number):
            marks.add(".")
        elif _DECIMAL_COMMA.fullmatch(number) and not _COMMA_GROUPS.fullmatch(number):
            marks.add(",")
        elif number.lstrip("+-").isdecimal():
            largest_whole = max(largest_whole, abs(float(number)))
    if not marks and 0 < largest_whole < _MOST_THOUSANDS:  # "2" beside "1.125"
        return "."
    return "".join(sorted(marks))


def _parse_with(mark: str, text: str) -> float:
    number = _tidied(text)
    if _DOT_MAY_GROUP.fullmatch(number) and mark != ".":
        if mark == ",":
            return float(number.replace(".", ""))
        if abs(float(number)) < _MOST_THOUSANDS:
            raise InputError(
                f'"{text}" is ambiguous: write {number.replace(".", "")} or {number}0, '
                "or use a numeric column"
            )
    return parse_number(text, decimal_comma=mark == ",")


def parse_labels(texts: Sequence[str]) -> list[float]:
    """Read the heights in a drawing's texts, such as "RL 12.30 m"; other text gives NaN.

    The decimal mark is found as in :func:`parse_column`.
    """
    numbers = list(map(_number_in, texts))
    mark = decimal_mark(numbers)
    return [_label_with(mark, number) for number in numbers]


def _number_in(label: str) -> str:
    found = _LABEL.fullmatch(_FORMATTING.sub("", label).strip())
    return found[1] if found else ""


def _label_with(mark: str, number: str) -> float:
    try:
        return _parse_with(mark, number)
    except InputError:
        if _DOT_MAY_GROUP.fullmatch(_tidied(number)):
            raise
        return math.nan
