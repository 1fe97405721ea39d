"""Points for a mesh that is fine beside streams and coarser away from them."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.grid import Bounds
from terrainfit.runtime.parallel import thread_count

_CLEARANCE = 0.6  # of a lattice's spacing, from streams and benchmarks
_BELT = 3.1  # spacings beside the streams that each lattice covers


class Detail(NamedTuple):
    """How closely a mesh follows the streams, and its finest spacing within bounds.

    ``origin`` fixes the lattice, so that the bounds do not.
    """

    tolerance: float
    spacing: float
    bounds: Bounds
    origin: tuple[float, float]

    @property
    def contact(self) -> float:
        """The distance within which a place is on a stream."""
        return 0.02 * self.tolerance


def fine_points(streams: Floats, benchmarks: Floats, detail: Detail) -> Floats:
    """Return nested triangular lattices, each twice as coarse and wide as the last."""
    to_stream, to_benchmark = KDTree(streams, balanced_tree=False), KDTree(benchmarks)
    west, south, east, north = detail.bounds
    found, spacing, covered = [np.empty((0, 2))], detail.spacing, 0.0
    while covered < math.hypot(east - west, north - south):
        places = _lattice(detail.bounds.grown(spacing), detail.origin, spacing)
        distance = to_stream.query(
            places, distance_upper_bound=_BELT * spacing, workers=thread_count()
        )[0]
        inner = max(covered, _CLEARANCE * spacing)
        places = places[(distance >= inner) & (distance < np.inf)]
        found.append(places[to_benchmark.query(places)[0] > _CLEARANCE * spacing])
        covered, spacing = _BELT * spacing, 2 * spacing
    return np.vstack(found)


def _lattice(bounds: Bounds, origin: tuple[float, float], spacing: float) -> Floats:
    height = spacing * math.sqrt(0.75)
    low = np.floor(np.subtract(bounds[:2], origin) / (spacing, height))
    high = np.ceil(np.subtract(bounds[2:], origin) / (spacing, height))
    col, row = np.meshgrid(*map(np.arange, low, high + 1))
    places = np.c_[(col + row % 2 / 2).ravel() * spacing, row.ravel() * height] + origin
    return places[bounds.contains(places)]
