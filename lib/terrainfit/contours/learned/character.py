"""Whether a sheet shows the kind of ground that the model knows.

Ruled lines and arcs show a design, or a formula, to which it must add no relief. Depths
show terrain upside down, in which it would take valleys for ridges.
"""

import numpy as np

from terrainfit.contours.orient.uphill import OrientedContours
from terrainfit.geometry.arrays import as_ints, spread_runs
from terrainfit.geometry.polylines import is_closed, lengths_of, signed_areas, steps_of

# Radians by which the turning changes from step to step. Real sheets have 0.3 or more,
# and the contours of Gaussian hills about 0.01.
_RULED, _WILD = 0.05, 0.2
# Rings round hollows over those round hills. The training places have 0 to about 1.
_UPSIDE_DOWN = 3.0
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


def is_upside_down(contours: OrientedContours) -> bool:
    """Tell whether closed contours are mostly hollows. On land they are mostly hills."""
    lines = contours.drawn
    if not len(lines):
        return False
    areas = (
        signed_areas(lines)[is_closed(lines) & contours.is_oriented[lines.cats]]
        / contours.spacing**2
    )
    # By the root of their width, without those so small that they may be noise.
    votes = np.abs(areas) ** 0.25 * (np.abs(areas) > 0.1)
    return bool(votes[areas < 0].sum() > _UPSIDE_DOWN * (votes[areas > 0].sum() + 1))
