"""The spacing of a cloud: the side of the square that a pulse usually has to itself.

Unlike the distance to a near neighbour, which sets the merging distance, it is not
shortened by scan lines.
"""

import math

import numpy as np

from terrainfit.clouds.store import PointStore
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Points
from terrainfit.runtime.jit import kernel

_PER_SQUARE = 36  # points: looks past scan lines and the returns of one pulse
_ROUNDS = 12  # a stray point far away takes several to forget
_SLOTS = 2**21 - 9  # a prime, and more than the squares of 50 million points


def spacing_of(cloud: Points | PointStore, metres_per_unit: float = 1.0) -> float:
    """Return the spacing of the last returns.

    It is rounded to steps of a fifth, so that similar clouds share their cells.
    """
    store = cloud if isinstance(cloud, PointStore) else PointStore([cloud])
    count, bounds, unit = (
        store.last_returns or store.count,
        store.bounds,
        metres_per_unit,
    )
    width, height = bounds.east - bounds.west, bounds.north - bounds.south
    guess = max(math.sqrt(width * height / count), max(width, height) / count)
    spacing = _rounded(guess * unit)
    for _ in range(_ROUNDS if count > _PER_SQUARE else 0):
        side = spacing * math.sqrt(_PER_SQUARE)
        counts = np.zeros(_SLOTS, np.int32)
        for points, is_last in store.chunks():
            xy = points.xy.compress(is_last, 0) if store.last_returns else points.xy
            _count(np.ascontiguousarray(xy), unit / side, counts)
        sizes = np.bincount(counts[counts > 0])
        totals = np.cumsum(sizes * np.arange(len(sizes)))
        usual = totals.searchsorted(totals[-1] / 2)
        spacing = _rounded(side / math.sqrt(usual))
        if _PER_SQUARE / 2 <= usual <= 2 * _PER_SQUARE:
            break
    return spacing / unit


def _rounded(metres: float) -> float:
    return 2 ** (round(4 * math.log2(max(metres, 1e-6))) / 4)


@kernel
def _count(xy: Floats, scale: float, counts: np.ndarray) -> None:
    for point in range(len(xy)):
        col = math.floor(xy[point, 0] * scale + 0.2371)
        row = math.floor(xy[point, 1] * scale + 0.2371)
        counts[(row * 1_000_003 * 1447 + col) % _SLOTS] += 1
