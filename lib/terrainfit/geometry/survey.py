"""Making scattered points fit for use: one order, no duplicates, enough to span an area."""

import math
from dataclasses import dataclass

import numpy as np

from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats, Ints, as_floats
from terrainfit.geometry.features import Points
from terrainfit.runtime.jit import kernel

DUPLICATE_RULES = ("mean", "min", "max")

_NEAR_SHARE = 1e-3  # of the usual spacing
_SPACING_SAMPLES = 200  # enough for a steady median
_SPACING_NEIGHBOUR = 4  # looks past a few near-duplicates


@dataclass(frozen=True)
class Survey:
    """Points in canonical order, no two of them within ``dmin`` of each other.

    :param point_of_input: the point that each input point became, or -1 if skipped
    :param skipped: input points without a finite height
    :param merged: how many fewer points there are for the merging
    :param conflicts: merged points whose members differed in height
    :param largest_conflict: the largest such difference
    """

    points: Points
    point_of_input: Ints
    dmin: float
    skipped: int
    merged: int
    conflicts: int
    largest_conflict: float


def merge_points(
    points: Points,
    dmin: float | None = None,
    duplicates: str = "mean",
    feedback: Feedback = SILENT,
) -> Survey:
    """Merge points that lie within ``dmin``, whatever order they come in.

    Groups do not chain, so a dense track is thinned and not collapsed.

    :param dmin: by default a thousandth of the usual spacing; 0 merges only places
        that are equal but for rounding
    :param duplicates: "mean" puts a group's mean height at its centroid; "min" and
        "max" keep its lowest or highest point
    """
    if duplicates not in DUPLICATE_RULES:
        raise InputError(f'Duplicates must be mean, min or max, not "{duplicates}"')
    if dmin is not None and not 0 <= dmin < math.inf:
        raise InputError(f"The merging distance must be 0 or more, not {dmin}")
    usable = np.flatnonzero(np.isfinite(points.z))
    if not len(usable):
        raise InputError("There are no points with a height")
    skipped = len(points) - len(usable)
    source = points.select(usable) if skipped else points
    order = canonical_order(source.xy, source.z, source.cats)
    members = Points(source.xy.take(order, axis=0), source.z[order], source.cats[order])
    if dmin is None:
        dmin = _NEAR_SHARE * usual_spacing(members.xy)
    dmin = max(dmin, rounding_distance(members.xy))

    merged, group, spread = _merge(members, dmin, duplicates)
    point_of_input = np.full(len(points), -1)
    point_of_input[usable[order]] = group
    counts = skipped, len(members) - len(merged), int(np.count_nonzero(spread))
    survey = Survey(merged, point_of_input, dmin, *counts, float(spread.max(initial=0)))
    _report(survey, duplicates, feedback)
    return survey


def canonical_order(xy: Floats, *tie_breakers: np.ndarray) -> Ints:
    """Return the order by easting, then northing, then each further array."""
    easting = as_floats(xy[:, 0])
    ascending = bool((easting[1:] >= easting[:-1]).all())
    order = np.arange(len(xy)) if ascending else np.argsort(easting)
    # Sorting by several keys is slow, so only tied points go through it.
    same = np.diff(easting[order]) == 0
    if same.any():
        tied = np.append(same, False) | np.append(False, same)
        rows = order[tied]
        keys = [key[rows] for key in (easting, xy[:, 1], *tie_breakers)]
        order[tied] = rows[np.lexsort(keys[::-1])]
    return order


def rounding_distance(xy: Floats) -> float:
    """Return the distance below which two of these places differ only by rounding."""
    extent = max(np.ptp(xy[:, 0]), np.ptp(xy[:, 1]))
    largest = max(xy.max(), -xy.min())
    return float(max(8 * np.spacing(largest), 1e-11 * extent))


def require_area(xy: Floats, what: str = "The points") -> None:
    """Raise :class:`InputError` unless at least three places span an area.

    :param what: how the message starts, such as "The points of <spots>"
    """
    if len(xy) < 3:
        raise InputError(
            f"{what} give only {len(xy)} distinct place{'s' * (len(xy) != 1)}, and a "
            "surface needs at least three. Add points, or select or merge fewer away"
        )
    along = xy[:, int(np.ptp(xy[:, 1]) > np.ptp(xy[:, 0]))]
    start = xy[along.argmin()]
    east, north = xy[along.argmax()] - start
    length = math.hypot(east, north)
    aside = (xy[:, 0] - start[0]) * north - (xy[:, 1] - start[1]) * east
    if np.ptp(aside) <= length * max(1e-7 * length, 4 * rounding_distance(xy)):
        raise InputError(
            f"{what} all lie on one line, and a surface needs an area. "
            "Add points off that line"
        )


def usual_spacing(ordered: Floats) -> float:
    """Return the median distance to a near neighbour, for places in canonical order."""
    places = ordered.view(np.complex128).ravel()
    reach = 4 * math.isqrt(len(places)) + 16
    distances = [0.0]
    for index in range(0, len(places), len(places) // _SPACING_SAMPLES + 1):
        away = np.abs(places[max(index - reach, 0) : index + reach] - places[index])
        away = away[away > 0]
        if rank := min(_SPACING_NEIGHBOUR, len(away)):
            distances.append(np.partition(away, rank - 1)[rank - 1])
    return float(np.median(distances))


def _merge(members: Points, dmin: float, rule: str) -> tuple[Points, Ints, Floats]:
    """Return the merged points, each member's point, and the groups' height ranges."""
    group: Ints = np.arange(len(members))
    merged, spread = members, as_floats([])
    # A merged point has moved, and may have come too close to another.
    while True:
        gathered = _gather(merged.xy, dmin)
        if gathered.max() == len(merged) - 1:
            return merged, group, spread
        group = gathered[group]
        merged, spread = _combine(members, group, rule)
        order = canonical_order(merged.xy)
        rank = np.empty_like(order)
        rank[order] = np.arange(len(order))
        merged, group = merged.select(order), rank[group]


def _gather(ordered: Floats, dmin: float) -> Ints:
    """Return each place's group, numbering groups as their first members come."""
    northing = ordered[:, 1] - ordered[:, 1].min()
    band_height = max(dmin, 8 * northing.max() / len(ordered), 1e-300)
    band = (northing / band_height).astype(np.int64) + 1
    group, previous = np.empty((2, len(ordered)), np.int64)
    _join_leaders(ordered, band, dmin, np.full(band.max() + 2, -1), previous, group)
    return group


@kernel
def _join_leaders(
    xy: Floats, band: Ints, dmin: float, latest: Ints, previous: Ints, group: Ints
) -> None:
    """Sweep east. A place joins the nearest leader in reach, or becomes a leader."""
    groups = 0
    for place in range(len(xy)):
        nearest, least = -1, dmin * dmin
        for searched in range(band[place] - 1, band[place] + 2):
            leader = latest[searched]
            while leader >= 0 and xy[place, 0] - xy[leader, 0] <= dmin:
                east, north = xy[place, 0] - xy[leader, 0], xy[place, 1] - xy[leader, 1]
                squared = east * east + north * north
                if squared < least or squared == 0:
                    nearest, least = leader, squared
                leader = previous[leader]
        if nearest >= 0:
            group[place] = group[nearest]
        else:
            previous[place], latest[band[place]] = latest[band[place]], place
            group[place] = groups
            groups += 1


def _combine(members: Points, group: Ints, rule: str) -> tuple[Points, Floats]:
    sizes = np.bincount(group)
    lowest = np.empty(len(sizes), np.int64)
    lowest[group] = np.arange(len(group))
    highest = lowest.copy()
    shared = np.flatnonzero(sizes[group] > 1)
    shared = shared[np.lexsort((members.z[shared], group[shared]))]
    groups, first = np.unique(group[shared], return_index=True)
    lowest[groups], highest[groups] = shared[first], shared[first + sizes[groups] - 1]
    kept = members.select(highest if rule == "max" else lowest)
    if rule == "mean":
        # Averaging the differences leaves equal values exactly as they are.
        for mean, values in zip(
            (*kept.xy.T, kept.z), (*members.xy.T, members.z), strict=True
        ):
            difference = values[shared] - mean[group[shared]]
            mean[groups] += np.add.reduceat(difference, first) / sizes[groups]
    return kept, members.z[highest[groups]] - members.z[lowest[groups]]


def _report(survey: Survey, rule: str, feedback: Feedback) -> None:
    if survey.skipped:
        feedback.note(f"Points skipped for want of a height: {survey.skipped:,}")
    if survey.merged:
        feedback.note(
            f"Duplicate points merged: {survey.merged:,} "
            f"(within {survey.dmin:.3g} of another)"
        )
    if survey.conflicts:
        kept = {"mean": "mean", "min": "lowest", "max": "highest"}[rule]
        feedback.note(
            f"Places with conflicting heights: {survey.conflicts:,} (up to "
            f"{survey.largest_conflict:.6g} apart); the {kept} was used"
        )
