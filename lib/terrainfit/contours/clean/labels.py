"""Heights from a drawing's text: in a contour's gap, beside a spot, or beside a line."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.polylines import (
    is_closed,
    lengths_of,
    levels_of,
    steps_of,
    with_vertices,
)

_ENDS_TRIED = 8  # around a label: its own two, and those of a bunch beside it
_LEAST_FACING = 0.3  # mean cosine with which two ends point at their label
_CLEARLY_NEARER = 0.6  # of the distance to the next line, or the label may be either's
_STRAY = 4.0  # usual distances from a text to what it labels
_ROUND_STEPS = np.outer(10.0 ** np.arange(-3, 4), (1, 2, 2.5, 5)).ravel()


Batches = Callable[[], Iterable[Lines]]
"""Yields all contours, each of them whole, in the same order at every call."""


def labelled(
    batches: Batches, spots: Points, labels: Points, feedback: Feedback
) -> tuple[Iterator[Lines], Points]:
    """Give heights to the features that have none. A drawing has 0 there, so 0 is none."""
    labels = labels.select(np.isfinite(labels.z))
    labels = labels.select(np.lexsort((labels.z, *labels.xy.T)))
    outlines = [_outline(one) for one in batches()]
    stubs = Lines.joined([one[0] for one in outlines])
    length, takes = (np.concatenate([one[at] for one in outlines]) for at in (1, 2))
    spots = replace(spots, z=np.where(spots.z == 0, np.nan, spots.z))
    is_round = _is_round(labels.z)
    line, label = _in_gaps(stubs, length, labels.xy, is_round)
    is_free = ~np.isin(np.arange(len(labels)), label)
    spot, text = _beside_spots(spots, labels.xy, is_free)
    spots.z[spot] = np.where(np.isnan(spots.z[spot]), labels.z[text], spots.z[spot])
    is_free[text] = False
    beside, by = _beside_lines(batches, labels.xy, is_free & is_round)
    # A gap ties a label to its line more surely than nearness does.
    found = _agreed(beside, labels.z[by], len(stubs))
    found[line] = _agreed(line, labels.z[label], len(stubs))[line]
    unused = np.count_nonzero(is_free) - len(by)
    feedback.note(
        f"Labels give heights to {np.count_nonzero(takes & ~np.isnan(found))} of "
        f"{np.count_nonzero(takes)} contours and to {len(spot)} spots; {unused} label nothing"
    )

    def named() -> Iterator[Lines]:
        first = 0
        for lines in batches():
            own = first + lines.line_of_vertex()
            yield replace(lines, z=np.where(takes[own], found[own], lines.z))
            first += len(lines)

    return named(), spots


def _outline(lines: Lines) -> tuple[Lines, Floats, Bools]:
    """Return each line's first and last segment, its length, and if it lacks a height."""
    first, last = lines.offsets[:-1], lines.offsets[1:] - 1
    keep = np.zeros(len(lines.z), bool)
    keep[
        np.r_[first, last, np.minimum(first + 1, last), np.maximum(last - 1, first)]
    ] = True
    is_blank = np.isnan(levels_of(lines))
    is_blank |= np.maximum.reduceat(np.abs(lines.z), first) == 0
    length = np.add.reduceat(lengths_of(steps_of(lines)), first)
    return with_vertices(lines, keep), length, is_blank


def _is_round(values: Floats) -> Bools:
    """Tell contours' labels from spots', if far more are round than chance would make."""
    ratio = values / _ROUND_STEPS[:, None]
    is_on = np.abs(ratio - ratio.round()) < 1e-6
    resolution = _ROUND_STEPS[is_on.all(axis=1)].max(initial=_ROUND_STEPS[0])
    chance = len(values) * resolution / _ROUND_STEPS
    excess = np.where(10 * resolution <= _ROUND_STEPS, is_on.sum(axis=1) - chance, 0)
    best = excess.argmax()
    return is_on[best] | (excess[best] < 3 * np.sqrt(chance[best]) + 2)


def _in_gaps(
    contours: Lines, length: Floats, xy: Floats, may_label: Bools
) -> tuple[Ints, Ints]:
    """Return the lines that end at a label, and that label."""
    line = np.tile(np.flatnonzero(~is_closed(contours) & (contours.sizes > 1)), 2)
    if not (len(line) and len(xy)):
        return line[:0], line[:0]
    is_start = np.arange(len(line)) < len(line) / 2
    vertex = np.where(is_start, contours.offsets[line], contours.offsets[line + 1] - 1)
    ends = contours.xy[vertex] @ (1, 1j)
    heading = ends - contours.xy[vertex + np.where(is_start, 1, -1)] @ (1, 1j)
    near = KDTree(contours.xy[vertex]).query(
        xy, range(1, min(_ENDS_TRIED, len(line)) + 1)
    )[1]
    towards = (xy @ (1, 1j))[:, None] - ends[near]
    away = np.maximum(np.abs(towards), 1e-300)
    facing = np.cos(np.angle(towards) - np.angle(heading[near]))
    one, other = np.triu_indices(near.shape[1], 1)
    span = away[:, one] + away[:, other]
    # Off the gap's middle, beside the ends' headings, or past nearer ends: all cost.
    cost = np.abs(towards[:, one] + towards[:, other]) / span
    pointing = (facing[:, one] + facing[:, other]) / 2
    is_gap = may_label[:, None] & (pointing > _LEAST_FACING) & (cost < 0.75)
    cost += np.abs(away[:, one] - away[:, other]) / span + (1 - pointing) / 2
    cost += (span / away[:, :2].sum(axis=1, keepdims=True) - 1) / 4
    label, pair = np.nonzero(is_gap)
    taken: dict[int, int] = {}
    spans: dict[int, float] = {}
    for index in np.argsort(cost[label, pair], kind="stable").tolist():
        text, which = int(label[index]), pair[index]
        first, second = near[text, [one[which], other[which]]].tolist()
        if text not in spans and first not in taken and second not in taken:
            taken[first] = taken[second] = text
            spans[text] = span[text, which]
    # A label interrupts a short part of its line.
    longest = min(
        _STRAY * np.median([*spans.values()] or 0), np.quantile(length, 0.9) / 2
    )
    kept = [end for end, text in taken.items() if spans[text] <= longest]
    return line[kept], np.array([taken[end] for end in kept], np.int64)


def _beside_spots(spots: Points, xy: Floats, is_free: Bools) -> tuple[Ints, Ints]:
    """Return the spots and labels that are each other's nearest."""
    free = np.flatnonzero(is_free)
    if not (len(spots) and len(free)):
        return free[:0], free[:0]
    tree = KDTree(xy[free])
    away, text = tree.query(spots.xy)
    reach = _STRAY * np.median(away)
    # A drawing sets each text off from its spot in the same way.
    expected = spots.xy + np.median(xy[free[text]] - spots.xy, axis=0)
    away, text = tree.query(expected)
    is_pair = KDTree(expected).query(xy[free[text]])[1] == np.arange(len(spots))
    is_pair &= away <= reach
    return np.flatnonzero(is_pair), free[text[is_pair]]


def _beside_lines(batches: Batches, xy: Floats, is_free: Bools) -> tuple[Ints, Ints]:
    """Return the lines that are clearly the nearest to a label, and that label."""
    free = np.flatnonzero(is_free)
    if not len(free):
        return free, free
    texts = shapely.points(xy[free])
    line, away = np.full(len(free), -1), np.full(len(free), np.inf)
    for tree, numbers in _trees(batches):
        (_, nearest), distance = tree.query_nearest(
            texts, return_distance=True, all_matches=False
        )
        line = np.where(distance < away, numbers[nearest], line)
        away = np.minimum(distance, away)
    rivals = np.zeros(len(free), np.int64)
    for tree, _ in _trees(batches):
        near = tree.query(texts, "dwithin", away / _CLEARLY_NEARER)[0]
        rivals += np.bincount(near, minlength=len(free))
    is_clear = (line >= 0) & (rivals <= 1) & (away <= _STRAY * np.median(away))
    return line[is_clear], free[is_clear]


def _trees(batches: Batches) -> Iterator[tuple[shapely.STRtree, Ints]]:
    """Yield an index of each batch's lines, and their numbers among all."""
    first = 0
    for batch in batches():
        if len(long := np.flatnonzero(batch.sizes > 1)):
            lines = batch.select(long)
            shapes = shapely.linestrings(lines.xy, indices=lines.line_of_vertex())
            yield shapely.STRtree(shapes), first + long
        first += len(batch)


def _agreed(line: Ints, values: Floats, count: int) -> Floats:
    """Return each line's label, and NaN where it has none or they differ."""
    low, high = np.full((2, count), np.nan)
    np.fmin.at(low, line, values)
    np.fmax.at(high, line, values)
    return np.where(low == high, low, np.nan)
