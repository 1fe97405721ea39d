"""Spotting heights that are really an undeclared no-data value."""

import re
from collections.abc import Sequence

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.gis.session.messages import FEEDBACK
from terrainfit.translation import _

# One digit over and over, the limits of 16 bits, or a large power of ten.
_CODE = re.compile(
    r"-999(\.9+)?|-?((\d)\3{3,}(\.\3+)?|9{3,}8|3276[78]|6553[56]|10{5,})"
)
_BEYOND_ANY_TERRAIN = 1e7  # even in millimetres
_MOST_CODES = 8  # at each end; a mosaic of several suppliers has two or three


def no_data_codes(heights: Floats) -> list[float]:
    """Return the extreme heights that look like codes and lie far from the rest."""
    suspects, rest = [], heights
    for extreme_of in (np.fmin, np.fmax):
        for _code in range(_MOST_CODES):
            extreme = float(extreme_of.reduce(rest, axis=None, initial=np.nan))
            if not _looks_like_a_code(extreme):
                break
            suspects.append(extreme)
            rest = rest[(rest != extreme) & ~np.isnan(rest)]
    return sorted(
        code
        for code in suspects
        if not rest.size or np.abs(rest - code).min() > abs(code) / 4
    )


def _looks_like_a_code(height: float) -> bool:
    # Seven digits undo the rounding of single precision.
    return abs(height) >= _BEYOND_ANY_TERRAIN or bool(_CODE.fullmatch(f"{height:.7g}"))


def exact_text(code: float) -> str:
    """Return every digit: a rounded code would match no cell."""
    return str(int(code)) if code.is_integer() and abs(code) < 2**31 else repr(code)


def warn_of_no_data(codes: Sequence[float], label: str, mend: str) -> None:
    """Name the codes, if there are any, and what to do about them."""
    listed = ", ".join(f"{code:.7g}" for code in codes)
    if len(codes) == 1:
        FEEDBACK.warn(
            _(
                "{label} holds the height {listed}, which looks like a no-data "
                "value but is used as it is. {mend}"
            ).format(label=label, listed=listed, mend=mend)
        )
    elif codes:
        FEEDBACK.warn(
            _(
                "{label} holds the heights {listed}, which look like no-data values "
                "but are used as they are. {mend}"
            ).format(label=label, listed=listed, mend=mend)
        )
