"""What stands out of the terrain, by openings of growing size (Pingel et al. 2013)."""

import math
from collections.abc import Callable

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.runtime.parallel import map_threads

_NOISE = 0.15  # metres that any opening may take off
_SLOPE = 0.2  # and for each metre of its radius
_TALLEST_STEP = 8.6  # metres: terrain does not drop by more between two sizes
_DIAGONAL = 0.293  # of the radius: makes the octagon regular
_CLOSED_GAP = 3  # cells: narrower gaps are part of the covered area


def covered_area(filled: Bools) -> Bools:
    """Return the filled cells and the narrow gaps between them."""
    margin = _CLOSED_GAP + 1
    grown = _swept(np.pad(filled, margin), np.maximum, _CLOSED_GAP)
    return _swept(grown, np.minimum, _CLOSED_GAP)[margin:-margin, margin:-margin]


def standing_out(
    z: Floats, usable: Bools, cell: float, radius: float, steepness: float
) -> Bools:
    """Tell which cells drop at once by more than a share of an opening's radius.

    A hill is lowered a little by each opening, but a roof all at once by the first
    that is wider than it.

    :param steepness: scales that share, and is 1 for the usual ``max_slope``
    """
    radii, slope = [1], _SLOPE * steepness
    while radii[-1] < (largest := min(math.ceil(radius / cell), max(z.shape))):
        radii.append(min(radii[-1] + 1 + radii[-1] // 8, largest))
    opened = _opener(z, usable, radii[-1])
    before, found = z.astype(np.float32), np.zeros(z.shape, bool)
    for size, after in zip(radii, map_threads(opened, radii, at_once=4), strict=True):
        found |= before > after + min(_NOISE + slope * size * cell, _TALLEST_STEP)
        before = after
    return found


def relief(z: Floats, usable: Bools, radius: int) -> Floats:
    """Return how much one opening takes off each usable cell; its radius is in cells."""
    radius = min(radius, max(z.shape))
    taken = np.zeros(z.shape, np.float32)
    return np.subtract(z, _opener(z, usable, radius)(radius), out=taken, where=usable)


def lowest_within(z: Floats, radius: int) -> Floats:
    """Return the least value within so many cells."""
    padded = np.pad(z, radius, constant_values=np.inf)
    return _swept(padded, np.minimum, radius)[radius:-radius, radius:-radius]


def _opener(z: Floats, usable: Bools, largest: int) -> Callable[[int], Floats]:
    margin = largest + 1
    surface = np.where(usable, z, np.inf).astype(np.float32)
    surface = np.pad(surface, margin, constant_values=np.inf)
    # A window centred beyond the data could rest on the canopy at their edge.
    beyond = ~np.pad(covered_area(usable), margin)

    def opened(size: int) -> Floats:
        eroded = _swept(surface, np.minimum, size)
        eroded[beyond] = -np.inf
        return _swept(eroded, np.maximum, size)[margin:-margin, margin:-margin]

    return opened


def _swept(values: np.ndarray, extreme: Callable, radius: int) -> np.ndarray:
    """Return the extreme within an octagon. The rim must be as wide as its radius."""
    diagonal = round(radius * _DIAGONAL)
    diagonal *= radius > 2 * diagonal
    straight, width = radius - 2 * diagonal, values.shape[1]
    flat = values.ravel()
    lines = (
        (1, straight),
        (width, straight),
        (width + 1, diagonal),
        (width - 1, diagonal),
    )
    for stride, length in lines:
        done = 0
        while done < length:
            step = min(done + 1, length - done)
            shift, wider = step * stride, flat.copy()
            extreme(wider[shift:], flat[:-shift], out=wider[shift:])
            extreme(wider[:-shift], flat[shift:], out=wider[:-shift])
            flat, done = wider, done + step
    return flat.reshape(values.shape)
