"""Merging the near points of a cloud of any size, as :func:`merge_points` would at once.

A stored cloud goes in strips from the west. The first sweep of ``merge_points`` also
runs east, and in a dense cloud each of its choices affects all later ones. Each strip
therefore takes over that sweep's last groups. Later sweeps act only locally.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from terrainfit.clouds.store import PointStore
from terrainfit.feedback import SILENT, UNHEARD, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.ordering import canonical_order
from terrainfit.geometry.survey import (
    NEAR_SHARE,
    Survey,
    check_merging,
    conflicts_at,
    merge_points,
    near_groups,
    report_merging,
    rounding_distance,
    spacing_of_runs,
    spread_of,
)
from terrainfit.runtime.memory import require_memory
from terrainfit.runtime.parallel import map_threads

STRIP_POINTS = 1_000_000
"""The most points in a strip, and in a cloud that :func:`merge_cloud` takes at once."""
BYTES_PER_MERGED_POINT = 24

_MARGIN = 8  # merging distances: later sweeps seldom reach further
_BYTES_PER_POINT = 260  # while it is merged
_SHARE = 0.6  # of the budget, beside the store's own
_STRIPS_IN_SHARE = 5  # those being merged, read and written, with their margins
_SAMPLE_STEP = 64  # points, of which one helps to position the strips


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


class _Strip(NamedTuple):
    """A strip's sides, and its points with those of its margins."""

    west: float
    east: float
    points: Points


def merge_cloud(data: Points | PointStore, feedback: Feedback = SILENT) -> MergedCloud:
    """Return a cloud without its duplicates, in memory at 24 bytes a point."""
    if isinstance(data, MergedCloud):
        return data
    store = data if isinstance(data, PointStore) else PointStore([data])
    has_gaps = isinstance(data, Points) and not np.isfinite(data.z).all()
    if store.count <= STRIP_POINTS or has_gaps:
        survey = merge_points(store.whole(), feedback=feedback)
        xy, z = survey.points.xy, survey.points.z
        return MergedCloud.holding(xy, z, survey.merged, survey.conflicts)
    size = store.count * BYTES_PER_MERGED_POINT
    require_memory(size, f"{store.count:,} points", "Use a smaller region")
    xy, z, count = np.empty((store.count, 2)), np.empty(store.count), 0
    for survey in merged_strips(store, feedback=feedback):
        own = slice(count, count + len(survey.points))
        xy[own], z[own], count = survey.points.xy, survey.points.z, own.stop
    return MergedCloud.holding(xy[:count], z[:count], survey.merged, survey.conflicts)


def gathered(store: PointStore, feedback: Feedback = SILENT) -> Points:
    """Return all of a store's points: as they are if they are few, or else merged."""
    if store.count <= STRIP_POINTS:
        return store.whole()
    return merge_cloud(store, feedback)


def merged_strips(
    store: PointStore,
    dmin: float | None = None,
    duplicates: str = "mean",
    feedback: Feedback = SILENT,
) -> Iterator[Survey]:
    """Yield the merged points from west to east, within the store's memory budget.

    Each strip has the counts of all so far, and no ``point_of_input``.
    """
    check_merging(dmin, duplicates)
    if dmin is None:
        dmin = NEAR_SHARE * neighbour_distance(store)
    reach = max(dmin, rounding_distance(np.reshape(store.bounds, (2, 2))))
    sides = _sides(store)
    margins = 2 * _MARGIN * reach / (store.bounds.east - store.bounds.west or reach)
    in_a_strip = store.count * (1 / len(sides) + margins)
    at_once = 2 if _room(store) >= 3 * in_a_strip else 1

    def merge(strip: _Strip) -> tuple[Points, int, Floats]:
        survey = merge_points(strip.points, reach, duplicates, UNHEARD)
        x, group = survey.points.xy[:, 0], survey.point_of_input
        is_own = (x >= strip.west) & (x < strip.east)
        members = int(np.count_nonzero(is_own[group]))
        return (
            survey.points.select(is_own),
            members,
            spread_of(survey, strip.points)[is_own],
        )

    total = Survey(Points.joined([]), as_ints([]), reach, 0, 0, 0, 0.0)
    strips = _strips(store, sides, reach)
    for points, members, spread in map_threads(merge, strips, at_once=at_once):
        total = replace(
            total,
            points=points,
            merged=total.merged + members - len(points),
            conflicts=total.conflicts + int(np.count_nonzero(spread)),
            largest_conflict=float(spread.max(initial=total.largest_conflict)),
        )
        feedback.found(conflicts_at(replace(points, z=spread)))
        if len(points):
            yield total
    report_merging(total, duplicates, feedback)


def neighbour_distance(store: PointStore) -> float:
    """Return the very ``usual_spacing`` that the points have in one piece."""

    def ordered(west: float, east: float) -> Floats:
        box = Bounds(west, -math.inf, math.nextafter(east, -math.inf), math.inf)
        xy = store.read(box).points.xy
        return xy.take(canonical_order(xy), axis=0)

    return spacing_of_runs((ordered(*side) for side in _sides(store)), store.count)


def _room(store: PointStore) -> float:
    """Return how many points may be in the course of merging."""
    return _SHARE * store.resources.budget / _BYTES_PER_POINT


def _sides(store: PointStore) -> list[tuple[float, float]]:
    """Return the west and east sides of strips with about equal numbers of points."""
    eastings = [part.xy[::_SAMPLE_STEP, 0].copy() for part in store.points()]
    count = math.ceil(store.count / min(_room(store) / _STRIPS_IN_SHARE, STRIP_POINTS))
    cuts = np.quantile(np.concatenate(eastings), np.arange(1, count) / count)
    return list(pairwise([-math.inf, *np.unique(cuts).tolist(), math.inf]))


def _strips(
    store: PointStore, sides: list[tuple[float, float]], dmin: float
) -> Iterator[_Strip]:
    margin, points = _MARGIN * dmin, Points.joined([])
    for west, east in sides:
        start = math.nextafter(west + margin, math.inf)
        new = store.read(Bounds(start, -math.inf, east + margin, math.inf)).points
        size = len(points) + len(new)
        if not size:
            continue
        job = f"Merging {size:,} points at once"
        require_memory(_BYTES_PER_POINT * size, job, "Lower dmin or memory")
        new = new.select(canonical_order(new.xy, new.z, new.cats))
        points = Points.joined([points, new])
        del new
        yield _Strip(west, east, points)
        # Groups are numbered as their first members come. Without the earlier groups,
        # the later ones form just as they did.
        passed = int(np.searchsorted(points.xy[:, 0], east - margin))
        group = near_groups(points.xy, dmin)
        group = np.arange(size) if group is None else group
        points = points.select(group > group[:passed].max(initial=-1))
