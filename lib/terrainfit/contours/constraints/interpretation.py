"""Reading a sheet's lines as a person would: what is wrong, what is uphill, what joins."""

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from terrainfit.contours.check import faults
from terrainfit.contours.check.doubts import LEAST_AGREEMENT, agreement, find_doubts
from terrainfit.contours.orient.gaps import build_bridges, find_gaps
from terrainfit.contours.orient.rays import look_around, look_from
from terrainfit.contours.orient.segment_index import SegmentIndex
from terrainfit.contours.orient.uphill import OrientedContours, orient
from terrainfit.geometry.arrays import Bools, Ints
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.polylines import (
    is_closed,
    levels_of,
    reversed_where,
    signed_areas,
)

_SHORTEST_CHECKED_CHAIN = 100  # vertices; shorter chains of points may be mislinked


class Kind(IntEnum):
    """What a line is. Those from ``CLIFF`` on have no height, and only stop rays."""

    DRAWN = 0
    CHAIN = 1
    SHORE = 2
    CLIFF = 3
    CHORD = 4


class Reading(NamedTuple):
    """The contours, the faults in them and the spots, and the share that agree."""

    contours: OrientedContours
    findings: list[Finding]
    agreement: float


class View:
    """All lines with chords across their gaps, and what each of them and the spots see."""

    def __init__(self, lines: Lines, kind: Ints, spots: Points) -> None:
        open_lines = lines.select(kind <= Kind.CHAIN)
        # Ends without a height pair with each other.
        self.gaps = find_gaps(
            replace(open_lines, z=np.nan_to_num(open_lines.z, nan=np.inf))
        )
        self.chords = self.gaps.as_lines(open_lines)
        self.kind = np.append(kind, np.full(len(self.chords), Kind.CHORD))
        self.lines = lines = Lines.joined([lines, self.chords])
        is_contour = self.kind < Kind.CLIFF
        lines.z[np.repeat(~is_contour, lines.sizes)] = np.nan
        self.index = SegmentIndex(lines)
        self.rays = look_around(lines, self.index, is_contour)
        self.from_spots = look_from(spots, lines, self.index, is_contour)


def interpret(
    parts: dict[Kind, Lines],
    land_side: Ints,
    spots: Points,
    doubtful: str,
    counts: bool,
) -> Reading:
    """Judge the heights, then orient and bridge the contours that are to be used.

    :param land_side: for each shore, 1 if the land is on its left, -1 or 0 if unknown
    :param counts: use the lines without a height for which one can be counted
    """
    kinds = list(Kind)[: Kind.CHORD]
    kind = np.repeat(kinds, [len(parts[one]) for one in kinds])
    view = View(Lines.joined([parts[one] for one in kinds]), kind, spots)
    lines, levels = view.lines, levels_of(view.lines)
    is_checked = (view.kind == Kind.DRAWN) | (
        (view.kind == Kind.CHAIN) & (lines.sizes >= _SHORTEST_CHECKED_CHAIN)
    )
    rays = view.rays
    rays = rays.select(is_checked[rays.line] & is_checked[rays.seen_line])
    share = agreement(levels, rays)
    if share < LEAST_AGREEMENT:  # No line can be held against the others then.
        rays = rays.select(np.arange(0))
    inside = np.sign(signed_areas(lines)).astype(np.int64) * is_closed(lines)
    doubts = find_doubts(levels, rays, view.from_spots, spots.z, inside)
    has_none = np.isnan(levels) & (view.kind == Kind.DRAWN)
    # A slope nearly always goes on, but a ring may as well be a hollow as a hill.
    is_counted = doubts.is_plain | ((inside == 0) & (doubtful != "drop"))
    used = np.where(counts & has_none & is_counted, doubts.suggested, levels)
    if doubtful == "mend":
        used = np.where(has_none | doubts.is_wrong, doubts.suggested, used)
    elif doubtful != "use":
        used[doubts.is_wrong & (doubts.is_plain | (doubtful == "drop"))] = np.nan
    is_reported = has_none & ~(counts & doubts.is_plain)
    findings = faults.doubted_heights(lines, doubts, is_reported, used)
    is_suspect = doubts.is_wrong & (used == levels)
    if (has_none | (doubts.is_wrong & ~is_suspect)).any():
        kept = np.flatnonzero(
            (view.kind != Kind.CHORD) & ((view.kind == Kind.CLIFF) | ~np.isnan(used))
        )
        if not (view.kind[kept] < Kind.CLIFF).any():
            return Reading(OrientedContours.none(), findings, share)
        relabelled = replace(lines, z=np.repeat(used, lines.sizes)).select(kept)
        view = View(relabelled, view.kind[kept], spots)
        is_suspect = np.append(is_suspect[kept], np.zeros(len(view.chords), bool))
    contours, more = _oriented(view, land_side, spots, is_suspect)
    return Reading(contours, findings + more, share)


def _oriented(
    view: View, land_side: Ints, spots: Points, is_suspect: Bools
) -> tuple[OrientedContours, list[Finding]]:
    lines = view.lines
    given_sides = np.zeros(len(lines), np.int64)
    given_sides[view.kind == Kind.SHORE] = land_side
    contours, uphill = orient(
        lines, view.rays, view.from_spots, given_sides, is_suspect
    )
    if len(view.chords):
        contours = contours.bridged(_bridges(view, uphill))
    segments, places = view.index.crossings(lines.z)
    pairs = np.searchsorted(lines.offsets, segments, side="right") - 1
    between_drawn = (view.kind[pairs] == Kind.DRAWN).all(axis=1)
    return contours, [
        *faults.crossings(lines, pairs[between_drawn], places[between_drawn]),
        *faults.stray_spots(spots, view.from_spots, contours, uphill),
    ]


def _bridges(view: View, uphill: Ints) -> Lines:
    """Return the useful bridges between lines that agree about which side is uphill."""
    lines, gaps = view.lines.select(view.kind != Kind.CHORD), view.gaps
    ends = lines.xy[np.r_[lines.offsets[:-1], lines.offsets[1:] - 1]]
    ends = ends[np.tile(~is_closed(lines), 2)]
    bridges, is_useful = build_bridges(
        view.chords, gaps.headings, SegmentIndex(lines), ends
    )
    leaves = uphill[gaps.lines] * np.where(gaps.is_start, -1, 1)
    turned = reversed_where(bridges, leaves[:, 0] < 0)
    return turned.select((leaves.prod(axis=1) == -1) & is_useful)
