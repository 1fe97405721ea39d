"""Making scattered points fit for use: one order, no duplicates, enough to span an area."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, UNHEARD, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.findings import Finding, largest_findings
from terrainfit.geometry.ordering import canonical_order, is_canonical
from terrainfit.runtime.jit import kernel, lean
from terrainfit.runtime.parallel import for_chunks

DUPLICATE_RULES = ("mean", "min", "max")

NEAR_SHARE = 1e-3  # of the usual spacing
_SPACING_SAMPLES = 200  # enough for a steady median
_SPACING_NEIGHBOUR = 4  # looks past a few near-duplicates
_GRAIN = 50_000  # items that repay starting a thread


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

    :param dmin: by default a thousandth of the usual spacing; 0 merges only points
        that are equal but for rounding
    :param duplicates: "mean" puts a group's mean height at its centroid; "min" and
        "max" keep its lowest or highest point
    """
    check_merging(dmin, duplicates)
    has_height = np.isfinite(points.z)
    skipped = len(points) - int(np.count_nonzero(has_height))
    if skipped == len(points):
        raise InputError("There are no points with a height")
    source = points.select(has_height) if skipped else points
    order = canonical_order(source.xy, source.z, source.cats)
    members = _taken(source, order)
    if dmin is None:
        dmin = NEAR_SHARE * usual_spacing(members.xy)
    dmin = max(dmin, rounding_distance(members.xy))

    merged, group, spread = _merge(members, dmin, duplicates)
    point_of_input = np.full(len(points), -1) if skipped else np.empty_like(order)
    rows = np.flatnonzero(has_height)[order] if skipped else order

    def assign(first: int, stop: int) -> None:
        point_of_input[rows[first:stop]] = group[first:stop]

    for_chunks(assign, len(rows), grain=_GRAIN)
    counts = skipped, len(members) - len(merged), int(np.count_nonzero(spread))
    survey = Survey(merged, point_of_input, dmin, *counts, float(spread.max(initial=0)))
    report_merging(survey, duplicates, feedback)
    if survey.conflicts and feedback is not UNHEARD:
        feedback.found(conflicts_at(replace(merged, z=spread_of(survey, points))))
    return survey


def spread_of(survey: Survey, points: Points) -> Floats:
    """Return the range of the heights that went into each merged point."""
    is_used = survey.point_of_input >= 0
    group, z = survey.point_of_input[is_used], points.z[is_used]
    low, high = np.full((2, len(survey.points)), [[np.inf], [-np.inf]])
    np.minimum.at(low, group, z)
    np.maximum.at(high, group, z)
    return high - low


def conflicts_at(spreads: Points) -> list[Finding]:
    """Return the worst of the merged points, whose z is :func:`spread_of`."""
    reason = "Points repeat this place with heights {size} apart"
    return largest_findings(spreads.select(spreads.z > 0), "conflict", reason)


def check_merging(dmin: float | None, duplicates: str) -> None:
    """Raise :class:`InputError` unless :func:`merge_points` takes these."""
    if duplicates not in DUPLICATE_RULES:
        raise InputError(f'Duplicates must be mean, min or max, not "{duplicates}"')
    if dmin is not None and not 0 <= dmin < math.inf:
        raise InputError(f"The merging distance must be 0 or more, not {dmin}")


def rounding_distance(xy: Floats) -> float:
    """Return the distance below which two of these points differ only by rounding."""
    west, south, east, north = _bounds(as_floats(xy))
    extent, largest = max(east - west, north - south), max(east, north, -west, -south)
    return float(max(8 * np.spacing(largest), 1e-11 * extent))


def require_area(xy: Floats, what: str = "The points") -> None:
    """Raise :class:`InputError` unless at least three points span an area.

    :param what: how the message starts, such as "The points of <spots>"
    """
    if len(xy) < 3:
        raise InputError(
            f"{what} give only {len(xy)} distinct place{'s' * (len(xy) != 1)}, and a "
            "surface needs at least three. Add points, or select or merge fewer away"
        )
    few = xy[:: len(xy) // 1000 + 1]
    box = np.reshape(_bounds(as_floats(xy)), (2, 2))
    least = max(1e-7 * math.dist(*box), 4 * rounding_distance(box))
    # A few of the points mostly show that there is an area.
    if _length_and_width(few)[1] > 4 * least:
        return
    length, width = _length_and_width(xy)
    if width <= max(1e-7 * length, 4 * rounding_distance(box)):
        raise InputError(
            f"{what} all lie on one line, and a surface needs an area. "
            "Add points off that line"
        )


def spans_area(xy: Floats) -> bool:
    """Tell whether the points can be triangulated."""
    try:
        require_area(xy)
    except InputError:
        return False
    return True


def usual_spacing(ordered: Floats) -> float:
    """Return the median distance to a near neighbour, for points in canonical order."""
    return spacing_of_runs([ordered], len(ordered))


def spacing_of_runs(runs: Iterable[Floats], count: int) -> float:
    """Return the :func:`usual_spacing` of ``count`` points that come a run at a time."""
    reach = 4 * math.isqrt(count) + 16
    distances, index, start = [0.0], 0, 0
    held = np.empty(0, np.complex128)
    for run in runs:
        points = run.view(np.complex128).ravel()
        held = np.append(held, points) if len(held) else points
        while index < count and min(index + reach, count) <= start + len(held):
            own = index - start
            steps = held[max(own - reach, 0) : own + reach] - held[own]
            away = steps.real**2 + steps.imag**2
            away = away[away > 0]
            if rank := min(_SPACING_NEIGHBOUR, len(away)):
                distances.append(math.sqrt(np.partition(away, rank - 1)[rank - 1]))
            index += count // _SPACING_SAMPLES + 1
        passed = max(len(held) - 2 * reach, 0)
        held, start = held[passed:], start + passed
    return float(np.median(distances))


def _length_and_width(xy: Floats) -> tuple[float, float]:
    along = xy[:, int(np.ptp(xy[:, 1]) > np.ptp(xy[:, 0]))]
    start = xy[along.argmin()]
    east, north = xy[along.argmax()] - start
    length = math.hypot(east, north)
    aside = (xy[:, 0] - start[0]) * north - (xy[:, 1] - start[1]) * east
    return length, float(np.ptp(aside)) / (length or 1)


@lean
def _bounds(xy: Floats) -> tuple[float, float, float, float]:
    west = south = math.inf
    east = north = -math.inf
    for point in range(len(xy)):
        west, east = min(west, xy[point, 0]), max(east, xy[point, 0])
        south, north = min(south, xy[point, 1]), max(north, xy[point, 1])
    return west, south, east, north


def _taken(points: Points, rows: Ints) -> Points:
    xy = np.take(points.xy, rows, axis=0)
    return Points(xy, np.take(points.z, rows), np.take(points.cats, rows))


def _merge(members: Points, dmin: float, rule: str) -> tuple[Points, Ints, Floats]:
    """Return the merged points, each member's point, and the groups' height ranges."""
    group: Ints = np.arange(len(members))
    merged, spread = members, as_floats([])
    # A merged point has moved, and may have come too close to another.
    while (groups := near_groups(merged.xy, dmin)) is not None:
        group = groups if merged is members else np.take(groups, group, axis=0)
        merged, spread = _combine(members, group, rule)
        if not is_canonical(merged.xy):
            order = canonical_order(merged.xy)
            rank = np.empty_like(order)
            rank[order] = np.arange(len(order))
            merged, group = _taken(merged, order), np.take(rank, group, axis=0)
    return merged, group, spread


def near_groups(ordered: Floats, dmin: float) -> Ints | None:
    """Return each point's group, numbered as their first members come; None if all differ."""
    count, (_, south, _, north) = len(ordered), _bounds(ordered)
    height = max(dmin, 64 * (north - south) / count, 1e-300)
    leaders, previous = np.empty((2, count), np.int64)

    def join(first: int, stop: int) -> None:
        latest = np.full(int((north - south) / height) + 3, -1)
        _join_leaders(
            first, stop, ordered, dmin, south, height, latest, previous, leaders
        )

    for_chunks(join, count, grain=_GRAIN)
    return leaders if _number_groups(leaders) < count else None


@kernel
def _join_leaders(
    first: int,
    stop: int,
    xy: Floats,
    dmin: float,
    south: float,
    band_height: float,
    latest: Ints,
    previous: Ints,
    leaders: Ints,
) -> None:
    """Sweep east. A point joins the nearest leader in reach, or becomes a leader.

    A range starts and ends at the next gap in the eastings, which no group crosses.
    """
    has_begun = False
    for point in range(first, len(xy)):
        is_gap = point == 0 or xy[point, 0] - xy[point - 1, 0] > dmin
        if point >= stop and (is_gap or not has_begun):
            return
        has_begun |= is_gap
        if not has_begun:
            continue
        band = int((xy[point, 1] - south) / band_height) + 1
        nearest, least = point, dmin * dmin
        for searched in range(band - 1, band + 2):
            leader = -1 if is_gap else latest[searched]
            while leader >= 0 and xy[point, 0] - xy[leader, 0] <= dmin:
                east, north = xy[point, 0] - xy[leader, 0], xy[point, 1] - xy[leader, 1]
                squared = east * east + north * north
                # The later of two equally near leaders wins, whichever band it is in.
                wins_tie = squared == least and nearest < leader
                if squared < least or squared == 0 or wins_tie:
                    nearest, least = leader, squared
                leader = previous[leader]
        leaders[point] = nearest
        if nearest == point:
            previous[point], latest[band] = latest[band], point


@lean
def _number_groups(leaders: Ints) -> int:
    """Replace each point's leader by the number of its group, and count the groups."""
    groups = 0
    for point in range(len(leaders)):
        is_leader = leaders[point] == point
        leaders[point] = groups if is_leader else leaders[leaders[point]]
        groups += is_leader
    return groups


@lean
def _find_shared(group: Ints, member: Ints, is_shared: Bools) -> None:
    """Write a member of each group over -1, and mark the points that are not alone."""
    for point in range(len(group)):
        if member[group[point]] >= 0:
            is_shared[point] = is_shared[member[group[point]]] = True
        member[group[point]] = point


def _combine(members: Points, group: Ints, rule: str) -> tuple[Points, Floats]:
    chosen, is_shared = np.full(group.max() + 1, -1), np.zeros(len(group), bool)
    _find_shared(group, chosen, is_shared)
    shared = np.flatnonzero(is_shared)
    shared = shared[np.lexsort((members.z[shared], group[shared]))]
    groups, first, sizes = np.unique(
        group[shared], return_index=True, return_counts=True
    )
    lowest, highest = shared[first], shared[first + sizes - 1]
    chosen[groups] = highest if rule == "max" else lowest
    kept = _taken(members, chosen)
    if rule == "mean":
        # Averaging the differences leaves equal values exactly as they are.
        for mean, values in zip(
            (*kept.xy.T, kept.z), (*members.xy.T, members.z), strict=True
        ):
            difference = values[shared] - mean[group[shared]]
            mean[groups] += np.add.reduceat(difference, first) / sizes
    return kept, members.z[highest] - members.z[lowest]


def report_merging(survey: Survey, rule: str, feedback: Feedback) -> None:
    """Say how many points were skipped and merged."""
    if survey.skipped:
        feedback.left_out(f"Points skipped for want of a height: {survey.skipped:,}")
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
