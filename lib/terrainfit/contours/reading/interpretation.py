"""Reading a sheet's lines as a person would: what is uphill, what joins, what is wrong."""

from enum import IntEnum

import numpy as np

from terrainfit.contours.reading import checks
from terrainfit.contours.reading.gaps import Gaps, build_bridges, find_gaps
from terrainfit.contours.reading.misfits import find_misfits
from terrainfit.contours.reading.segment_index import SegmentIndex
from terrainfit.contours.reading.sightings import look_around, look_from
from terrainfit.contours.reading.uphill import OrientedContours, orient
from terrainfit.geometry.arrays import Ints
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.polylines import levels_of, reversed_where
from terrainfit.quality.findings import Finding

_SHORTEST_CHECKED_CHAIN = 100  # vertices; shorter chains of points may be mislinked


class Kind(IntEnum):
    """What a line is. Those from ``CLIFF`` on have no height, and only stop rays."""

    DRAWN = 0
    CHAIN = 1
    SHORE = 2
    CLIFF = 3
    CHORD = 4


def interpret(
    parts: dict[Kind, Lines], land_side: Ints, spots: Points
) -> tuple[OrientedContours, list[Finding]]:
    """Return the oriented and bridged contours, and the faults in them and the spots.

    :param parts: the lines by kind, which are used up to save memory
    :param land_side: for each shore, 1 if the land is on its left and else -1
    """
    open_lines = Lines.joined([parts[Kind.DRAWN], parts[Kind.CHAIN]])
    gaps = find_gaps(open_lines)
    parts[Kind.CHORD] = chords = gaps.as_lines(open_lines)
    kind = np.repeat(list(Kind), [len(parts[kind]) for kind in Kind])
    del open_lines
    lines = Lines.joined([parts.pop(kind) for kind in Kind])
    lines.z[np.repeat(kind >= Kind.CLIFF, lines.sizes)] = np.nan

    index = SegmentIndex(lines)
    sightings, from_spots = look_around(lines, index), look_from(spots, lines, index)
    is_checked = (kind == Kind.DRAWN) | (
        (kind == Kind.CHAIN) & (lines.sizes >= _SHORTEST_CHECKED_CHAIN)
    )
    checked = sightings.select(
        is_checked[sightings.line] & is_checked[sightings.seen_line]
    )
    misfits = find_misfits(levels_of(lines), checked)
    is_suspect = np.isin(np.arange(len(lines)), [misfit.line for misfit in misfits])
    given_sides = np.zeros(len(lines), np.int64)
    given_sides[kind == Kind.SHORE] = land_side
    contours, uphill = orient(lines, sightings, from_spots, given_sides, is_suspect)

    contours = contours.bridged(_oriented_bridges(chords, gaps, index, uphill))

    segments, places = index.crossings(lines.z)
    pairs = np.searchsorted(lines.offsets, segments, side="right") - 1
    between_drawn = (kind[pairs] == Kind.DRAWN).all(axis=1)
    return contours, [
        *checks.wrong_heights(lines, misfits),
        *checks.crossings(lines, pairs[between_drawn], places[between_drawn]),
        *checks.stray_spots(spots, from_spots, contours, uphill),
    ]


def _oriented_bridges(
    chords: Lines, gaps: Gaps, index: SegmentIndex, uphill: Ints
) -> Lines:
    """Return the useful bridges between lines that agree about which side is uphill."""
    bridges, is_useful = build_bridges(chords, index)
    leaves = uphill[gaps.lines] * np.where(gaps.is_start, -1, 1)
    turned = reversed_where(bridges, leaves[:, 0] < 0)
    return turned.select((leaves.prod(axis=1) == -1) & is_useful)
