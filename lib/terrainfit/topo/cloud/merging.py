"""Merging a stored cloud's near points in strips, as :func:`merge_points` would at once.

Its first sweep runs east, and in a dense cloud each choice affects all later ones. Each
strip therefore takes over that sweep's last groups. Later sweeps act only locally.
"""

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
from terrainfit.geometry.survey import merge_points, near_groups
from terrainfit.runtime.memory import require_memory
from terrainfit.runtime.parallel import map_threads
from terrainfit.tiling import Resources

_MARGIN = 8  # merging distances: later sweeps seldom reach further
_BYTES_PER_POINT = 260
_SHARE = 0.6  # of the budget, beside the store's own
_STRIPS_IN_SHARE = 5  # those being merged, read and written, with their margins
_SAMPLED = 64  # every so-manyth point helps to place the strips

_Strip = tuple[float, float, Points]


def merged_strips(
    store: PointStore, dmin: float, resources: Resources, feedback: Feedback
) -> Iterator[Points]:
    """Yield the merged points from west to east, and then say how many were merged."""
    room = _SHARE * resources.budget / _BYTES_PER_POINT
    eastings = np.concatenate([xy[::_SAMPLED, 0].copy() for xy in store.places()])
    count = math.ceil(_STRIPS_IN_SHARE * store.count / room)
    cuts = np.unique(np.quantile(eastings, np.arange(1, count) / count)).tolist()
    margins = 2 * _MARGIN * dmin / (np.ptp(eastings) or dmin)
    at_once = max(int(room / (store.count * (1 / count + margins))) - 1, 1)

    def merge(strip: _Strip) -> tuple[Points, Floats]:
        west, east, points = strip
        survey = merge_points(points, dmin, feedback=UNHEARD)
        x, group = survey.points.xy[:, 0], survey.point_of_input
        low, high = np.full(len(x), np.inf), np.full(len(x), -np.inf)
        np.minimum.at(low, group, points.z)
        np.maximum.at(high, group, points.z)
        is_own = (x >= west) & (x < east)
        return survey.points.select(is_own), (high - low)[is_own]

    parts = map_threads(merge, _strips(store, cuts, dmin), at_once=at_once)
    yield from filter(
        len, with_merging_report(parts, store.count, dmin, "mean", feedback)
    )


def _strips(store: PointStore, cuts: list[float], dmin: float) -> Iterator[_Strip]:
    """Yield each strip's sides, and its points with those of its margins."""
    margin, points = _MARGIN * dmin, Points.of(np.empty((0, 2)))
    for west, east in pairwise([-math.inf, *cuts, math.inf]):
        start = math.nextafter(west + margin, math.inf)
        new = store.read(Bounds(start, -math.inf, east + margin, math.inf))[0]
        size = len(points) + len(new)
        if not size:
            continue
        job = f"Merging {size:,} points at once"
        require_memory(_BYTES_PER_POINT * size, job, "Lower dmin or memory")
        new = new.select(canonical_order(new.xy, new.z, new.cats))
        columns = ((one.xy, one.z, one.cats) for one in (points, new))
        points = Points(*map(np.concatenate, zip(*columns, strict=True)))
        del new
        yield west, east, points
        # Groups are numbered as their leaders come. Without the earlier ones, the
        # later ones form just as they did.
        passed = int(np.searchsorted(points.xy[:, 0], east - margin))
        group = near_groups(points.xy, dmin)
        group = np.arange(size) if group is None else group
        points = points.select(group > group[:passed].max(initial=-1))
