"""A cloud of any size without its duplicates, in 24 bytes a point."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from terrainfit.clouds.store import PointStore
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.survey import Survey, merge_points, report_merging
from terrainfit.runtime.memory import require_memory
from terrainfit.runtime.parallel import map_threads
from terrainfit.tiling.plan import Resources

STRIP_POINTS = 1_000_000
"""Larger clouds are merged in strips of about this many points, whatever the budget."""
BYTES_PER_MERGED_POINT = 24
_BINS = 2**16  # of eastings, between which strips are cut


@dataclass(frozen=True)
class MergedCloud(Points):
    """Distinct points in canonical order, without categories.

    :param merged: how many fewer points there are for the merging
    :param conflicts: merged points whose members differed in height
    """

    merged: int = 0
    conflicts: int = 0

    @classmethod
    def holding(cls, xy: Floats, z: Floats, *counts: int) -> "MergedCloud":
        """Wrap points that are known to be distinct and in order."""
        return cls(xy, z, np.broadcast_to(np.int64(-1), len(z)), *counts)

    def select(self, which: Bools | Ints) -> Points:
        if np.asarray(which).dtype != bool:
            return super().select(which)
        if which.all():
            return self
        return self.holding(self.xy[which], self.z[which], self.merged, self.conflicts)


def merge_cloud(data: Points | PointStore, feedback: Feedback = SILENT) -> MergedCloud:
    """Like :func:`merge_points`, but a large cloud goes strip by strip, from the west.

    Equal places always merge. Nearly equal ones stay apart if a cut passes between them.
    """
    if isinstance(data, MergedCloud):
        return data
    if isinstance(data, PointStore) and data.count <= STRIP_POINTS:
        data = data.read(data.bounds)[0]
    if isinstance(data, Points) and (
        len(data) <= STRIP_POINTS or not np.isfinite(data.z).all()
    ):
        survey = merge_points(data, feedback=feedback)
        xy, z = survey.points.xy, survey.points.z
        return MergedCloud.holding(xy, z, survey.merged, survey.conflicts)
    if isinstance(data, Points):
        data = PointStore([(data, np.ones(len(data), bool))])
    require_memory(
        data.count * BYTES_PER_MERGED_POINT,
        f"{data.count:,} points",
        "Use a smaller region",
    )
    xy, z, count = np.empty((data.count, 2)), np.empty(data.count), 0
    strips = (data.read(bounds)[0] for bounds in _strips(data))
    total: Survey | None = None
    for survey in map_threads(merge_points, filter(len, strips), at_once=2):
        own = slice(count, count + len(survey.points))
        xy[own], z[own], count = survey.points.xy, survey.points.z, own.stop
        total = survey if total is None else _summed(total, survey)
    assert total is not None
    report_merging(total, "mean", feedback)
    return MergedCloud.holding(xy[:count], z[:count], total.merged, total.conflicts)


def with_merging_report(
    parts: Iterable[tuple[Points, Floats]],
    count: int,
    dmin: float,
    duplicates: str,
    feedback: Feedback,
) -> Iterator[Points]:
    """Yield the merged parts of ``count`` points, and then say how many were merged.

    :param parts: each one's points, and the spread of heights within its groups
    """
    total = Survey(Points.of(np.empty((0, 2))), as_ints([]), dmin, 0, count, 0, 0.0)
    for points, spread in parts:
        total = replace(
            total,
            merged=total.merged - len(points),
            conflicts=total.conflicts + int(np.count_nonzero(spread)),
            largest_conflict=float(spread.max(initial=total.largest_conflict)),
        )
        yield points
    report_merging(total, duplicates, feedback)


def gathered(store: PointStore, feedback: Feedback = SILENT) -> Points:
    """Return all of a store's points: as they are if they are few, or else merged."""
    if store.count <= STRIP_POINTS:
        return store.read(store.bounds)[0]
    return merge_cloud(store, feedback)


def beside_merged(resources: Resources) -> Resources:
    """Return the resources of a store whose points will also be held merged."""
    return replace(resources, memory=resources.memory / 4)


def _strips(store: PointStore) -> list[Bounds]:
    west, south, east, north = store.bounds
    counts, step = np.zeros(_BINS + 1, np.int64), (east - west) / _BINS or 1.0
    for xy in store.places():
        counts += np.bincount(
            ((xy[:, 0] - west) / step).astype(np.int64), None, _BINS + 1
        )
    strips = math.ceil(store.count / STRIP_POINTS)
    shares = np.arange(1, strips) * counts.sum() / strips
    cuts = west + step * np.unique(np.cumsum(counts).searchsorted(shares))
    return [
        Bounds(left, south, math.nextafter(right, -math.inf), north)
        for left, right in pairwise([-math.inf, *cuts, math.inf])
    ]


def _summed(one: Survey, other: Survey) -> Survey:
    return replace(
        other,
        dmin=max(one.dmin, other.dmin),
        merged=one.merged + other.merged,
        conflicts=one.conflicts + other.conflicts,
        largest_conflict=max(one.largest_conflict, other.largest_conflict),
    )
