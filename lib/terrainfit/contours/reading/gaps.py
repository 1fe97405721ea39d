"""Bridges over the gaps that labels and sheet joins leave in contours.

A bridge tells which side is which. It is never used as a height.
"""

from typing import NamedTuple

import numpy as np

from terrainfit.contours.reading.segment_index import SegmentIndex
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.polylines import is_closed, lengths_of, steps_of
from terrainfit.runtime.jit import kernel

_HEADING_VERTICES = 4  # a single segment's direction is too noisy
_EDGE_SLACK = 0.15  # of the gap
_BULGES = (0.01, 0.15, -0.15, 0.3, -0.3, 0.5, -0.5)  # of the gap
_LONGEST_GAP = 1.0  # band widths
_LEAST_ALIGNMENT = 0.2  # mean cosine between the two ends' headings and the bridge


class Gaps(NamedTuple):
    """The two vertices at each gap, the lines that they end, and whether at the start."""

    vertices: Ints
    lines: Ints
    is_start: Bools

    def as_lines(self, contours: Lines) -> Lines:
        vertex = self.vertices.ravel()
        offsets = 2 * np.arange(len(self.lines) + 1)
        return Lines(contours.xy[vertex], contours.z[vertex], offsets, self.lines[:, 0])

    def select(self, which: Bools) -> "Gaps":
        return Gaps._make(field[which] for field in self)


def find_gaps(contours: Lines) -> Gaps:
    """Pair the loose ends of one level that are each other's best match."""
    if not len(contours):
        return Gaps(
            np.empty((0, 2), int), np.empty((0, 2), int), np.empty((0, 2), bool)
        )
    line = np.tile(np.flatnonzero(~is_closed(contours)), 2)
    is_start = np.arange(len(line)) < len(line) / 2
    vertex = np.where(is_start, contours.offsets[line], contours.offsets[line + 1] - 1)
    order = np.lexsort((contours.xy[vertex, 0], contours.z[vertex]))
    line, is_start, vertex = line[order], is_start[order], vertex[order]
    inward = np.minimum(contours.sizes[line] - 1, _HEADING_VERTICES)
    heading = (
        contours.xy[vertex] - contours.xy[vertex + np.where(is_start, inward, -inward)]
    )
    heading /= np.maximum(lengths_of(heading), 1e-300)[:, None]
    # No gap is longer than the lines that it parts.
    length = np.add.reduceat(lengths_of(steps_of(contours)), contours.offsets[:-1])[
        line
    ]
    best = _best_partners(contours.xy[vertex], contours.z[vertex], heading, length)
    end = np.flatnonzero(
        (best > np.arange(len(best))) & (best[best] == np.arange(len(best)))
    )
    pairs = np.column_stack((end, best[end]))
    gaps = Gaps(vertex[pairs], line[pairs], is_start[pairs])
    places = contours.xy[gaps.vertices]
    # Two ends at one edge of the sheet belong to a contour that leaves and comes back.
    slack = _EDGE_SLACK * lengths_of(places[:, 0] - places[:, 1])[:, None]
    west, south, east, north = Bounds.around(contours.xy)
    at_edge = places.max(axis=1) - (west, south) < slack
    at_edge |= (east, north) - places.min(axis=1) < slack
    return gaps.select((slack[:, 0] > 0) & ~at_edge.any(axis=1))


def build_bridges(chords: Lines, index: SegmentIndex) -> tuple[Lines, Bools]:
    """Return bridges, bent if need be to pass other lines, and which are of use.

    A gap must be short against the band on at least one side. Across a longer one,
    the neighbouring contours show the shape better than a bridge does.
    """
    start, end = chords.xy[::2], chords.xy[1::2]
    length, left = lengths_of(end - start), (end - start)[:, ::-1] * (-1, 1)
    middle = (start + end) / 2
    corner, is_free = middle.copy(), np.zeros(len(length), bool)
    for bulge in _BULGES:
        tried, passes = middle + bulge * left, ~is_free
        for foot in (start, end):
            leg = lengths_of(tried - foot)
            passes &= index.cast(foot, (tried - foot) / leg[:, None])[1] > leg
        corner[passes], is_free = tried[passes], is_free | passes
    room = [index.cast(corner, side * left / length[:, None])[1] for side in (1, -1)]
    xy = np.stack((start, corner, end), axis=1).reshape(-1, 2)
    bridges = Lines(
        xy, np.repeat(chords.z[::2], 3), chords.offsets * 3 // 2, chords.cats
    )
    return bridges, is_free & (length < _LONGEST_GAP * np.maximum(*room))


@kernel
def _best_partners(xy: Floats, z: Floats, heading: Floats, length: Floats) -> Ints:
    """Return each end's nearest facing one, or -1. Ends are sorted by height, then x."""
    best = np.full(len(z), -1, np.int64)
    for end in range(len(z)):
        least = np.inf
        for move in (-1, 1):
            other = end + move
            while 0 <= other < len(z) and z[other] == z[end]:
                east, north = xy[other, 0] - xy[end, 0], xy[other, 1] - xy[end, 1]
                if abs(east) > least:
                    break
                gap, alignment = np.hypot(east, north), 1.0
                if gap > 0:
                    alignment = (heading[end, 0] - heading[other, 0]) * east
                    alignment += (heading[end, 1] - heading[other, 1]) * north
                    alignment /= 2 * gap
                cost = gap * (2 - alignment)
                fits = (
                    alignment > _LEAST_ALIGNMENT and gap < length[end] + length[other]
                )
                if fits and cost < least:
                    least, best[end] = cost, other
                other += move
    return best
