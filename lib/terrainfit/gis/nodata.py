"""Spotting heights that are really an undeclared no-data value."""

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.gis.messages import FEEDBACK

_USUAL_CODES = (-999, -9999, -32767, -32768, -99999, -999999, 9999, 32767, 65535, 99999)
_BEYOND_ANY_TERRAIN = 1e30  # catches the float32 limits, however rounded


def warn_of_no_data(heights: Floats, label: str, mend: str) -> bool:
    """Warn if an extreme height is a usual code far from the rest; tell if so."""
    if not heights.size:
        return False
    lowest = np.fmin.reduce(heights, axis=None)
    highest = np.fmax.reduce(heights, axis=None)
    for extreme in sorted({lowest, highest}):
        if extreme not in _USUAL_CODES and not abs(extreme) > _BEYOND_ANY_TERRAIN:
            continue
        others = heights[(heights != extreme) & ~np.isnan(heights)]
        if not others.size or np.abs(others - extreme).min() > abs(extreme) / 4:
            FEEDBACK.warn(
                f"{label} holds the height {extreme:g}, which looks like a no-data "
                f"value but is used as it is. {mend.format(value=f'{extreme:g}')}"
            )
            return True
    return False
