"""Merging a stored cloud's duplicates, a parcel at a time."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from terrainfit.clouds.merging import with_merging_report
from terrainfit.clouds.store import PointStore
from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.ordering import canonical_order
from terrainfit.geometry.survey import (
    NEAR_SHARE,
    merge_points,
    rounding_distance,
    spacing_of_runs,
)
from terrainfit.mnn.tiled.layout import (
    Partition,
    cuts,
    owns,
    points_in_a_tile,
    tiles_at_once,
)
from terrainfit.runtime.parallel import map_threads
from terrainfit.tiling import Resources

_MARGIN = 4  # merging distances: a group on a border is whole from either side
_TILES_PER_RUN = 4  # sorting takes far less memory than fitting


def spacing_of(store: PointStore, layout: Partition, resources: Resources) -> float:
    """Return the very ``usual_spacing`` that the points have in one piece."""

    def run(west: float, east: float) -> Floats:
        box = Bounds(west, -math.inf, east, math.inf)
        found = (part.xy.compress(owns(box, part.xy), 0) for part in store.points(box))
        xy = np.vstack([np.empty((0, 2)), *found])
        return np.take(xy, canonical_order(xy), axis=0)

    runs = math.ceil(store.count / (_TILES_PER_RUN * points_in_a_tile(resources)))
    limits = pairwise(cuts(layout.sample[:, 0], runs))
    return spacing_of_runs((run(*sides) for sides in limits), store.count)


def merging_distance(
    store: PointStore, layout: Partition, dmin: float | None, resources: Resources
) -> float:
    """Return the distance that ``merge_points`` would use."""
    if dmin is None:
        dmin = NEAR_SHARE * spacing_of(store, layout, resources)
    return max(dmin, rounding_distance(np.reshape(store.bounds, (2, 2))))


def merged_parcels(
    store: PointStore,
    layout: Partition,
    dmin: float,
    duplicates: str,
    resources: Resources,
    feedback: Feedback,
) -> Iterator[Points]:
    """Yield each parcel's distinct points, and then say how many were merged."""

    def merge(job: tuple[Bounds, Points]) -> tuple[Points, Floats]:
        box, points = job
        if not len(points):
            return points, points.z
        survey = merge_points(points, dmin, duplicates, UNHEARD)
        is_own, group = owns(box, survey.points.xy), survey.point_of_input
        shared = np.flatnonzero(((np.bincount(group) > 1) & is_own)[group])
        shared = shared[np.argsort(group[shared])]
        first = np.unique(group[shared], return_index=True)[1]
        z = points.z[shared]
        spread = np.maximum.reduceat(z, first) - np.minimum.reduceat(z, first)
        return survey.points.select(is_own), spread

    jobs = ((box, store.read(box.grown(_MARGIN * dmin))[0]) for box in layout.boxes)
    parts = map_threads(merge, jobs, at_once=tiles_at_once(resources))
    yield from with_merging_report(parts, store.count, dmin, duplicates, feedback)
