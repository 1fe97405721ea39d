"""Bridges over the gaps that labels and sheet joins leave in contours.

A bridge tells which side is which. It is never used as a height.
"""

from typing import NamedTuple

import numpy as np

from terrainfit.contours.orient.segment_index import SegmentIndex
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.polylines import is_closed, lengths_of, steps_of
from terrainfit.runtime.jit import kernel

_HEADING_VERTICES = 4  # a single segment's direction is too noisy
_EDGE_SLACK = 0.15  # of the gap
_BULGES = (0.0, 0.15, -0.15, 0.3, -0.3, 0.5, -0.5)  # of the gap
_BRIDGE_VERTICES = 9  # enough for a smooth curve; odd, so that one is the middle
_STRAIGHT_ON = 0.95  # cosine: within 18°, as where a label interrupts a smooth line
_LONGEST_GAP = 1.0  # band widths
_LEAST_ALIGNMENT = 0.2  # mean cosine between the two ends' headings and the bridge


class Gaps(NamedTuple):
    """The two vertices at each gap, the lines that they end, whether at the start,
    and the unit vectors in which they point."""

    vertices: Ints
    lines: Ints
    is_start: Bools
    headings: Floats

    def as_lines(self, contours: Lines) -> Lines:
        vertex = self.vertices.ravel()
        offsets = 2 * np.arange(len(self.lines) + 1)
        return Lines(contours.xy[vertex], contours.z[vertex], offsets, self.lines[:, 0])

    def select(self, which: Bools) -> "Gaps":
        return Gaps._make(field[which] for field in self)


def find_gaps(contours: Lines) -> Gaps:
    """Pair the loose ends of one level that are each other's best match."""
    if not len(contours):
        none = np.empty((0, 2), int)
        return Gaps(none, none, none > 0, np.empty((0, 2, 2)))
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
    gaps = Gaps(vertex[pairs], line[pairs], is_start[pairs], heading[pairs])
    places = contours.xy[gaps.vertices]
    # Two ends at one edge of the sheet belong to a contour that leaves and comes back.
    slack = _EDGE_SLACK * lengths_of(places[:, 0] - places[:, 1])[:, None]
    west, south, east, north = Bounds.around(contours.xy)
    at_edge = places.max(axis=1) - (west, south) < slack
    at_edge |= (east, north) - places.min(axis=1) < slack
    return gaps.select((slack[:, 0] > 0) & ~at_edge.any(axis=1))


def build_bridges(
    chords: Lines, headings: Floats, index: SegmentIndex, ends: Floats
) -> tuple[Lines, Bools]:
    """Return bridges, and which of them are of use.

    Ends that point at each other are joined by the curve that continues both. Others
    get a straight way, bent if need be to pass other lines. That must be short against
    the band on at least one side: across a longer gap, the neighbouring contours show
    the shape better than a bridge does.

    :param ends: the ends of all open contours
    """
    start, end = chords.xy[::2], chords.xy[1::2]
    length, left = lengths_of(end - start), (end - start)[:, ::-1] * (-1, 1)
    share = np.linspace(0, 1, _BRIDGE_VERTICES)[:, None, None]
    bow = (1 - share) * headings[:, 0] + share * headings[:, 1]
    bow = bow * length[:, None] - (1 - 2 * share) * (end - start)
    paths = start + share * (end - start) + share * (1 - share) * bow
    ahead = np.einsum("gej,gj->ge", headings, end - start) * (1, -1) / length[:, None]
    is_smooth = (ahead.min(axis=1, initial=1) > _STRAIGHT_ON) & _is_free(paths, index)
    is_free = is_smooth.copy()
    for bulge in _BULGES:
        todo = np.flatnonzero(~is_free)
        tent = (1 - np.abs(2 * share - 1)) * bulge * left[todo]
        paths[:, todo] = start[todo] + share * (end - start)[todo] + tent
        is_free[todo] = _is_free(paths[:, todo], index)
    paths[0], paths[-1] = start, end
    middle, unit = paths[_BRIDGE_VERTICES // 2], left / length[:, None]
    room = np.array([index.cast(middle, side * unit)[1] for side in (1, -1)])
    is_useful = is_smooth | (is_free & (length < _LONGEST_GAP * room.max(axis=0)))
    # With nothing beyond it and other ends along it, a gap is the sheet's edge.
    for gap in np.flatnonzero(is_useful & ~is_smooth & np.isinf(room).any(axis=0)):
        along, aside = (
            np.abs(
                (ends - (start[gap] + end[gap]) / 2)
                @ np.array([end[gap] - start[gap], left[gap]]).T
            ).T
            / length[gap] ** 2
        )
        is_useful[gap] = not ((along < 0.49) & (aside < _EDGE_SLACK)).any()
    bridges = Lines(
        paths.swapaxes(0, 1).reshape(-1, 2),
        np.repeat(chords.z[::2], _BRIDGE_VERTICES),
        chords.offsets // 2 * _BRIDGE_VERTICES,
        chords.cats,
    )
    return bridges, is_useful


def _is_free(paths: Floats, index: SegmentIndex) -> Bools:
    """Tell which of the (vertices, n, 2) paths meet no line. Both ends lie on one."""
    half = len(paths) // 2
    feet = np.concatenate((paths[:half], paths[:half:-1])).reshape(-1, 2)
    steps = np.concatenate((paths[1 : half + 1], paths[-2 : half - 1 : -1]))
    steps = steps.reshape(-1, 2) - feet
    legs = lengths_of(steps)
    clear = index.cast(feet, steps / legs[:, None])[1] > legs
    return np.logical_and.reduce(clear.reshape(2 * half, -1))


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
