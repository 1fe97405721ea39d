"""Whether contours wind as those of natural ground do.

Ruled lines and arcs show a design, or a formula. What the model knows of valleys and
spurs does not hold there, and it must add no relief.
"""

import numpy as np

from terrainfit.contours.reading.uphill import OrientedContours
from terrainfit.geometry.arrays import as_ints, spread_runs
from terrainfit.geometry.polylines import lengths_of, steps_of

# Radians by which the turning changes from step to step. Real sheets have 0.3 or more,
# and the contours of Gaussian hills about 0.01.
_RULED, _WILD = 0.05, 0.2
_MOST_VERTICES = 200_000  # enough for a steady median


def wildness(contours: OrientedContours) -> float:
    """Return 0 for straight lines and circles, rising to 1 for natural contours."""
    lines = contours.drawn
    if (every := len(lines.z) // _MOST_VERTICES + 1) > 1:
        lines = lines.select(np.arange(0, len(lines), every))
    travelled = np.concatenate(([0], np.cumsum(lengths_of(steps_of(lines)))))
    begin, step = travelled[lines.offsets[:-1]], contours.spacing
    length = np.diff(travelled[lines.offsets])
    step = max(step, length.sum() / _MOST_VERTICES)
    line, count = spread_runs(as_ints(length / step))
    along = begin[line] + (count + 0.5) * step
    places = np.interp(along, travelled[:-1], lines.xy @ (1, 1j))
    chords = np.diff(places)
    turns = np.angle(chords[1:] * chords[:-1].conj())
    changes = np.abs(np.diff(turns))[line[3:] == line[:-3]]
    if not changes.size:
        return 0.0
    share = np.clip((np.median(changes) - _RULED) / (_WILD - _RULED), 0, 1)
    return float(share * share * (3 - 2 * share))
