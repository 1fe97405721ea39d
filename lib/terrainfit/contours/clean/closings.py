"""Stretches with which an export closed open contours: chords, and runs along the frame.

Being straight is no evidence, for benches and pads are straight too. A closing stretch
meets contours of other levels, or joins two places where the frame cuts its contour.
"""

from functools import partial

import numpy as np
import shapely
from numpy.typing import NDArray

from terrainfit.contours.clean.clipped_edge import on_clipped_edge
from terrainfit.contours.clean.outline import outline_of
from terrainfit.contours.clean.ragged_edge import on_ragged_edge
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines
from terrainfit.geometry.findings import Finding, findings_at
from terrainfit.geometry.polylines import canonical, is_closed, lengths_of, steps_of

Complexes = NDArray[np.complexfloating]

_CHORD = 3.0  # times the ring's next longest segment
_USUAL = 0.999  # of the segments that are no seams: the rest may be as long as chords
_ON_FRAME = 1e-3, 0.2  # at most, of the sheet's size and of the usual segment
_SIDE = 0.1  # of the sheet's size: the shortest side of a frame
_TOUCHING = 0.05  # of that slack: rounded coordinates
_STEEP = 0.3  # sine at which a cut contour meets the frame; a whole one grazes it
_FEWEST_LEVELS = 3  # cut by the frame; fewer may be a shore and the cliff above it
_REASON = (
    "The contour was closed by a chord or along the edge. That stretch was dropped"
)


def without_closings(lines: Lines) -> tuple[Lines, list[Finding]]:
    """Return level lines without their closing stretches, and a place on each opened."""
    is_ring = is_closed(lines)
    if not is_ring.any():
        return lines, []
    lengths = lengths_of(steps_of(lines))
    size = float(np.ptp(lines.xy, axis=0).max())
    usual = float(np.median(lengths[lengths > 0]))
    slack = min(_ON_FRAME[0] * size, _ON_FRAME[1] * usual)
    seams, is_long = _seams(lines, is_ring, lengths)
    chords = seams[is_long]
    hull = outline_of(lines.xy, 0).rings.xy @ (1, 1j)
    along, across = _on_frame(lines, is_ring, lengths, hull, slack)
    along, across = _frame_or_chord(lines, along, across, seams, chords, lengths)
    ragged = on_ragged_edge(lines, is_ring, lengths)
    along, across = (  # The hull of a ragged sheet also runs along true contours.
        one[~np.isin(_line_of(lines, one), _line_of(lines, ragged))]
        for one in (along, across)
    )
    if not len(ragged):
        ragged = on_clipped_edge(lines, is_ring, lengths)
    suspects = np.unique(np.concatenate((along, across, chords)))
    if not len(suspects):
        return _dropped(lines, _sparing_specks(lines, ragged, lengths, usual))
    touched, crossed = _levels_met(lines, suspects, _TOUCHING * slack)
    framed = np.isin(suspects, np.append(along, across))
    is_closing = (framed & (touched > 0)) | (crossed >= 2)
    spanning = np.unique(lines.z[np.intersect1d(across, chords)])
    # An export treats all lines alike, so a few plain cases speak for the rest.
    if len(np.unique(lines.z[suspects[is_closing]])) >= 2 or (
        len(spanning) >= _FEWEST_LEVELS
    ):
        # The hull also follows the outermost contour, but not in long straight sides.
        middles = (lines.xy[suspects] + lines.xy[suspects + 1]) / 2
        is_closing |= framed & (_depth(middles, hull, _SIDE * size) < slack)
        is_closing |= np.isin(suspects, across) | (crossed > 0)
        is_closing |= framed & np.isin(suspects, chords)
    closings = np.union1d(suspects[is_closing], ragged)
    crossing = np.intersect1d(suspects[crossed > 0], chords)
    if len(np.unique(lines.z[crossing])) >= _FEWEST_LEVELS:
        # At a ragged edge the other chords have no frame to show them, only their length.
        others = np.delete(lengths, seams)
        longest = np.quantile(others[others > 0], _USUAL)
        is_chord = is_long | (lengths[seams] > longest + slack * _TOUCHING)
        is_other = ~np.isin(_line_of(lines, closings), _line_of(lines, seams[is_chord]))
        closings = np.union1d(closings[is_other], seams[is_chord])
    return _dropped(lines, _sparing_specks(lines, closings, lengths, usual))


def _sparing_specks(
    lines: Lines, closings: Ints, lengths: Floats, usual: float
) -> Ints:
    """Keep an arc so small that it all lies on the frame, for it still gives a height."""
    ring = _line_of(lines, closings)
    is_gone = np.bincount(ring, minlength=len(lines)) == lines.sizes - 1
    is_speck = is_gone & (np.add.reduceat(lengths, lines.offsets[:-1]) < usual)
    longest = np.maximum.reduceat(lengths, lines.offsets[:-1])
    return closings[~is_speck[ring] | (lengths[closings] == longest[ring])]


def _dropped(lines: Lines, closings: Ints) -> tuple[Lines, list[Finding]]:
    if not len(closings):
        return lines, []
    opened, first = np.unique(_line_of(lines, closings), return_index=True)
    places = (lines.xy[closings[first]] + lines.xy[closings[first] + 1]) / 2
    findings = findings_at(places, lines.cats[opened], "closing", _REASON)
    return _opened(lines, opened, closings), findings


def _line_of(lines: Lines, vertices: Ints) -> Ints:
    return np.searchsorted(lines.offsets, vertices, "right") - 1


def _seams(lines: Lines, is_ring: Bools, lengths: Floats) -> tuple[Ints, Bools]:
    """Return the longer segment at each ring's start, and if it dwarfs all others."""
    first, last = lines.offsets[:-1][is_ring], lines.offsets[1:][is_ring] - 2
    seams = np.where(lengths[first] > lengths[last], first, last)
    others = lengths.copy()
    others[seams] = 0
    longest = np.maximum.reduceat(others, lines.offsets[:-1])[is_ring]
    return seams, lengths[seams] > _CHORD * longest


def _depth(xy: Floats, hull: Complexes, shortest: float = 0.0) -> Floats:
    """Return how far places lie inside the hull's sides that exceed some length."""
    places, least = xy @ (1, 1j), np.full(len(xy), np.inf)
    for corner, side in zip(hull, np.roll(hull, -1) - hull, strict=True):
        if abs(side) > shortest:
            np.minimum(least, ((places - corner) * (abs(side) / side)).imag, out=least)
    return least


def _on_frame(
    lines: Lines, is_ring: Bools, lengths: Floats, hull: Complexes, slack: float
) -> tuple[Ints, Ints]:
    """Return rings' segments along the sheet's hull, and those from hull to hull."""
    depth = partial(_depth, hull=hull)
    low, high = (
        extreme.reduceat(lines.xy, lines.offsets[:-1])
        for extreme in (np.minimum, np.maximum)
    )
    boxes = [
        np.column_stack((a[:, 0], b[:, 1])) for a in (low, high) for b in (low, high)
    ]
    may_reach = is_ring & (np.min([depth(one) for one in boxes], axis=0) < slack)
    start = np.flatnonzero(np.repeat(may_reach, lines.sizes) & (lengths > 0))
    depths = np.array([depth(lines.xy[start]), depth(lines.xy[start + 1])])
    if (depths < slack).any():  # An exact frame spares the contours that graze it.
        scatter = 10 * float(np.median(depths[depths < slack]))
        slack = min(max(scatter, _TOUCHING * slack), slack)
    is_on = depths < slack
    lands = (is_on[0] != is_on[1]) & (depths.max(axis=0) > _STEEP * lengths[start])
    start, landed = start[is_on.all(axis=0)], start[lands]
    is_along = depth((lines.xy[start] + lines.xy[start + 1]) / 2) < slack
    cut = lines.z[np.append(landed, start[~is_along])]
    if len(np.unique(cut)) < _FEWEST_LEVELS:
        return start[:0], start[:0]
    return start[is_along], start[~is_along]


def _frame_or_chord(
    lines: Lines, along: Ints, across: Ints, seams: Ints, chords: Ints, lengths: Floats
) -> tuple[Ints, Ints]:
    """Leave each ring one way in which it was closed, for the other is the contour."""
    ring = _line_of(lines, along)
    on_hull = np.bincount(ring, lengths[along], len(lines))
    chord_ring = _line_of(lines, chords)
    # A straight contour at the sheet's end lies on the hull together with its chord.
    is_chord = np.isin(chords, across) | (on_hull[chord_ring] > 1.9 * lengths[chords])
    along = along[~np.isin(ring, chord_ring[is_chord]) | np.isin(along, chords)]
    across = np.intersect1d(across, seams)
    return along, across[~np.isin(_line_of(lines, across), _line_of(lines, along))]


def _levels_met(lines: Lines, suspects: Ints, within: float) -> tuple[Ints, Ints]:
    """Count the other levels that each suspect touches, and that it crosses.

    Suspects are no witnesses against each other.
    """
    segments = shapely.linestrings(lines.xy[suspects[:, None] + (0, 1)])
    opened = np.unique(_line_of(lines, suspects))
    rest = _opened(lines, opened, suspects)
    rest = rest.select(rest.sizes > 1)
    if not len(rest):
        return 0 * suspects, 0 * suspects
    shapes = shapely.linestrings(rest.xy, indices=rest.line_of_vertex())
    line, suspect = shapely.STRtree(segments).query(shapes, "dwithin", within)
    level = rest.z[rest.offsets[line]]
    is_other = level != lines.z[suspects[suspect]]
    crosses = shapely.crosses(shapes[line], segments[suspect])
    touched, crossed = (
        np.bincount(
            np.unique(np.column_stack((suspect, level))[which], axis=0)[:, 0].astype(
                int
            ),
            minlength=len(suspects),
        )
        for which in (is_other, is_other & crosses)
    )
    return touched, crossed


def _opened(lines: Lines, rings: Ints, dropped: Ints) -> Lines:
    """Return the lines with some rings in pieces, less the sorted ``dropped`` segments."""
    paths, source = [], []
    for ring in rings.tolist():
        start, stop = lines.offsets[ring : ring + 2]
        cuts = dropped[slice(*np.searchsorted(dropped, (start, stop)))] - start + 1
        head, *pieces, tail = np.split(lines.xy[start:stop], cuts)
        pieces = [one for one in (*pieces, np.vstack((tail, head[1:]))) if len(one) > 1]
        paths += pieces
        source += [ring] * len(pieces)
    parts = Lines.of(paths, lines.z[lines.offsets[source]], lines.cats[source])
    whole = lines.select(~np.isin(np.arange(len(lines)), rings))
    joined = Lines.joined([whole, parts])
    return canonical(joined) if len(joined) else joined
