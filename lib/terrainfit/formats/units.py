"""The units of length that maps and files name."""

import math
import re

FOOT, SURVEY_FOOT = 0.3048, 1200 / 3937

# The first spelling is the one that is written.
_NAMES = {
    1.0: ("meters", "meter", "metres", "metre", "m"),
    FOOT: ("feet", "foot", "ft", "internationalfoot", "internationalfeet"),
    SURVEY_FOOT: (
        "US survey feet",
        *("ussurveyfeet", "ussurveyfoot", "surveyfeet", "surveyfoot"),
        *("usfeet", "usfoot", "footus", "footuss", "ftus", "usft"),
    ),
    0.1: ("decimeters", "decimeter", "decimetres", "decimetre", "dm"),
    0.01: ("centimeters", "centimeter", "centimetres", "centimetre", "cm"),
    0.001: ("millimeters", "millimeter", "millimetres", "millimetre", "mm"),
    1000.0: ("kilometers", "kilometer", "kilometres", "kilometre", "km"),
    0.0254: ("inches", "inch"),
}


def metres_in(name: str) -> float | None:
    """Return the metres in a unit, however it is spelt, or None if it is unknown."""
    word = re.sub(r"[\W_]", "", name.lower())
    return next((metres for metres, names in _NAMES.items() if word in names), None)


def unit_name(metres: float | None) -> str:
    """Return the name of the unit of so many metres, or nothing."""
    known = (one for one in _NAMES if math.isclose(one, metres or 0, rel_tol=1e-7))
    return next((_NAMES[one][0] for one in known), "")


def is_same_unit(one: float, other: float) -> bool:
    """Tell whether two units agree. The two kinds of feet do."""
    return math.isclose(one, other, rel_tol=1e-5)
