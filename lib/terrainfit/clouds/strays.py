"""The few points that lie far from all others, such as one left at 0,0."""

from collections.abc import Iterable, Iterator

import numpy as np

from terrainfit.clouds.store import PointStore
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.findings import findings_at
from terrainfit.geometry.grid import Bounds
from terrainfit.runtime.parallel import map_threads

_FEW, _FEW_SHARE, _MOST_SHARE = 5, 0.002, 0.1  # the strays on any one side
_FENCE = 0.5  # of the others' extent: evenly spread points never lie beyond it
_PART = 200_000  # points


def find_strays(xy: Floats) -> Bools:
    """Tell which points lie well beyond the rectangle that holds all but a few."""
    fence = _fence_around(_parts(xy), len(xy))
    return np.zeros(len(xy), bool) if fence is None else ~fence.contains(xy)


def _fence_around(parts: Iterable[Floats], count: int) -> Bounds | None:
    """Return the rectangle beyond which points are strays, or None if none of them is."""
    few = int(min(max(_FEW, _FEW_SHARE * count), _MOST_SHARE * count))
    if not few:
        return None
    held, size = [], 0
    for found in map_threads(lambda xy: _outermost(xy.T, few + 1), parts):
        held.append(found)
        size += found.shape[1]
        if size > _PART + 4 * few:  # Not after each part, as those may be tiny.
            held, size = [_outermost(np.hstack(held), few + 1)], 0
    outermost = _outermost(np.hstack(held), few + 1)
    outermost.sort()
    (west, east), (south, north) = outermost[:, [few, -1 - few]]
    extent = max(east - west, north - south) or np.inf
    fence = Bounds(west, south, east, north).grown(_FENCE * extent)
    return None if fence.contains(outermost.T).all() else fence


def _outermost(rows: Floats, count: int) -> Floats:
    """Return the lowest and the highest ``count`` values of each row."""
    if rows.shape[1] <= 2 * count:
        return rows
    rows = rows.copy()
    rows.partition(count - 1)
    rows[:, count:].partition(-count)
    return np.hstack((rows[:, :count], rows[:, -count:]))


def main_body(points: Points) -> Points:
    """Return the points that defaults may be derived from: all but the strays."""
    strays = find_strays(points.xy)
    return points.select(np.flatnonzero(~strays)) if strays.any() else points


def without_far_strays(
    points: Points, bounds: Bounds, feedback: Feedback = SILENT
) -> Points:
    """Leave out, and count, the strays that are also far from the bounds."""
    return drop_far_strays(PointStore([points]), bounds, feedback).read().points


def drop_far_strays(
    store: PointStore, bounds: Bounds, feedback: Feedback = SILENT
) -> PointStore:
    """Like :func:`without_far_strays`. If any go, a new store replaces the given one."""

    def parts() -> Iterator[Floats]:
        return (xy for points in store.points() for xy in _parts(points.xy))

    fence = _fence_around(parts(), store.count)
    if fence is None:
        return store
    inner = (xy[fence.contains(xy)] for xy in parts())
    corners = np.reshape([Bounds.around(xy) for xy in inner if len(xy)], (-1, 2))
    near = bounds.grown(np.ptp(corners, axis=0).max())

    def is_kept(points: Points) -> Bools:
        return fence.contains(points.xy) | near.contains(points.xy)

    gone = Points.joined([part.select(~is_kept(part)) for part in store.points()])
    if not len(gone):
        return store
    feedback.warn(
        f"Stray points left out, far from the region and from all others: "
        f"{len(gone):,} (the first has category {gone.cats[0]})"
    )
    reason = "A stray point, far from the region and from all others, was left out"
    feedback.found(findings_at(gone.xy, gone.cats, "stray", reason))
    with store:
        kept = (chunk.select(is_kept(chunk.points)) for chunk in store.chunks())
        return PointStore(kept, store.resources, store.reserved)


def _parts(xy: Floats) -> Iterator[Floats]:
    return (xy[first : first + _PART] for first in range(0, len(xy), _PART))
