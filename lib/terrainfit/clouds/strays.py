"""The few points that lie far from all others, such as one left at 0,0."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds
from terrainfit.runtime.parallel import map_threads

_FEW, _FEW_SHARE, _MOST_SHARE = 5, 0.002, 0.1  # the strays on any one side
_FENCE = 0.5  # of the others' extent: evenly spread points never lie beyond it
_PART = 200_000  # places


def find_strays(xy: Floats) -> Bools:
    """Tell which places lie well beyond the rectangle that holds all but a few."""
    parts = (xy[first : first + _PART] for first in range(0, len(xy), _PART))
    fence = _fence_around(parts, len(xy))
    return np.zeros(len(xy), bool) if fence is None else ~fence.contains(xy)


def _fence_around(parts: Iterable[Floats], count: int) -> Bounds | None:
    """Return the rectangle beyond which places are strays, or None if none of them is."""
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

    def parts() -> Iterator[Points]:
        for first in range(0, len(points), _PART):
            rows = slice(first, first + _PART)
            yield Points(points.xy[rows], points.z[rows], points.cats[rows])

    is_kept = _far_stray_test(parts, len(points), bounds, feedback)
    return points if is_kept is None else points.select(is_kept(points.xy))


def parts_without_far_strays(
    parts: Callable[[], Iterable[Points]],
    count: int,
    bounds: Bounds,
    feedback: Feedback = SILENT,
) -> Iterator[Points] | None:
    """Like :func:`without_far_strays`, for points in parts; None if there are no strays."""
    is_kept = _far_stray_test(parts, count, bounds, feedback)
    return None if is_kept is None else (one.select(is_kept(one.xy)) for one in parts())


def _far_stray_test(
    parts: Callable[[], Iterable[Points]],
    count: int,
    bounds: Bounds,
    feedback: Feedback,
) -> Callable[[Floats], Bools] | None:
    """Warn of any far strays, and return what tells the other places from them."""
    fence = _fence_around((part.xy for part in parts()), count)
    if fence is None:
        return None
    inner = (part.xy[fence.contains(part.xy)] for part in parts())
    corners = np.reshape([Bounds.around(xy) for xy in inner if len(xy)], (-1, 2))
    near = bounds.grown(np.ptp(corners, axis=0).max())

    def is_kept(xy: Floats) -> Bools:
        return fence.contains(xy) | near.contains(xy)

    cats = np.concatenate([part.cats[~is_kept(part.xy)] for part in parts()])
    if not len(cats):
        return None
    feedback.warn(
        f"Stray points left out, far from the region and from all others: "
        f"{len(cats):,} (the first has category {cats[0]})"
    )
    return is_kept
