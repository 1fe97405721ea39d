"""Numbers as people type them."""

import math
import re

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


def parse_number(text: str, *, decimal_comma: bool = False) -> float:
    """Read a number with a decimal point or comma; a blank or "n/a" gives NaN.

    :param decimal_comma: the source is known to write decimal commas, so that
        "1,200" is not ambiguous
    """
    number = _GROUPING_SPACE.sub("", text.strip().lower().replace("−", "-"))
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


def parse_label(text: str) -> float:
    """Read the height in a drawing's text, such as "RL 12.30 m"; other text gives NaN."""
    found = _LABEL.fullmatch(_FORMATTING.sub("", text).strip())
    try:
        return parse_number(found[1]) if found else math.nan
    except InputError:
        return math.nan
