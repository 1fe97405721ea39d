"""The slope of the ground at each contour vertex, from the bands on its two sides.

Where the next contour lies straight ahead, a band's width gives its slope. Along a
valley floor or a ridge top the way across is much longer than the ground is gentle, so
there the steeper side and the contours nearby tell more.
"""

import numpy as np

from terrainfit.contours.bands.nearest import Nearest
from terrainfit.contours.bands.opposite import Opposite
from terrainfit.contours.bands.trace import CellSteps, Trace
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.filters import blurred
from terrainfit.geometry.polylines import lengths_of

_PROBE = 0.8  # cells from the contour
_NEARBY, _CLOSE_BY = 4.0, 1.5  # cells


def contour_slopes(
    trace: Trace,
    z: Floats,
    lattice: CellSteps,
    nearest: Nearest,
    opposite: Opposite,
    gentlest: Floats,
) -> Floats:
    """Return each vertex's slope in height per cell, at least about ``gentlest``."""
    unit = max(gentlest.max(), 1e-300)  # Keeps single precision free of units.
    slopes, straightness = [], []
    for sense in (1, -1):
        cell = lattice.cells_at(trace.xy + _PROBE * sense * trace.left)
        far = opposite.segment[cell]
        width = np.maximum(nearest.distance[cell] + opposite.distance[cell], 1)
        slope = np.abs(z[far] - z[nearest.segment[cell]]) / width
        slopes.append(np.maximum(slope, gentlest) / unit)
        ahead = sense * np.einsum("ij,ij->i", trace.xy[far] - trace.xy, trace.left)
        share = np.clip(ahead / width, 0, 1)
        straightness.append(share * share * share)
    steeper, mean = np.maximum(*slopes), np.sqrt(slopes[0] * slopes[1])
    own = steeper + np.where(slopes[0] < slopes[1], *straightness) * (mean - steeper)

    shape = nearest.side.shape
    at = np.ravel_multi_index(lattice.cells_at(trace.xy), shape)
    lengths = lengths_of(trace.segments[:, 2:])
    lengths += np.roll(lengths, 1) + 1e-9

    def local_mean(values: Floats, sigma: float) -> Floats:
        sums = (
            np.bincount(at, v, nearest.side.size) for v in (lengths * values, lengths)
        )
        total, weight = (blurred(one.reshape(shape), sigma).ravel()[at] for one in sums)
        return total.astype(float) / weight

    nearby = np.sqrt(local_mean(own**2, _NEARBY))
    # On an even hillside, a slope above the bands' own would build terraces.
    evenness = local_mean(straightness[0] * straightness[1], _CLOSE_BY)
    return unit * (nearby + evenness * (np.minimum(nearby, own) - nearby))
