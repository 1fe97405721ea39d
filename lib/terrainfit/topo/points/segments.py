"""Cutting the plane into segments."""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.grid import Bounds
from terrainfit.topo.points.blending import REACH
from terrainfit.topo.points.clusters import BITS, ClusterTree

_SMALLEST_HALF = 4  # lattice steps
_OUTER_RINGS = 40  # doublings: reaches any region around the data
_COVERED_SHARE = 0.6  # of npmin, at most, lies where a segment has weight


class SegmentBoxes(NamedTuple):
    """Rectangles that tile the plane: (n, 2) centres and half-sizes."""

    centres: Floats
    halves: Floats

    def select(self, which: Bools | Ints) -> "SegmentBoxes":
        return SegmentBoxes(self.centres[which], self.halves[which])

    def reaching(self, bounds: Bounds) -> "SegmentBoxes":
        """Return the segments that have weight somewhere in a rectangle."""
        reach = REACH * self.halves
        inside = (self.centres + reach > bounds[:2]) & (
            self.centres - reach < bounds[2:]
        )
        return self.select(inside[:, 0] & inside[:, 1])


def cut_segments(
    tree: ClusterTree, segmax: int, npmin: int, bounds: Bounds | None = None
) -> SegmentBoxes:
    """Halve rectangles until none holds more than ``segmax`` points.

    A segment is also halved while too many points lie in reach of its weight, for its
    spline must be fitted to each of those. The region plays no part.

    :param bounds: return only the segments that have weight there
    """
    centre, step = tree.lattice
    if len(tree) <= npmin:
        whole = np.full((1, 2), step * 2.0 ** (BITS + _OUTER_RINGS))
        return SegmentBoxes(centre[None], whole)
    pending, done = _nested_squares(), []
    while len(pending.centres):
        if bounds:
            corners = (np.reshape(bounds, (2, 2)) - centre) / step
            pending = pending.reaching(Bounds(*corners.ravel()))
        centres, halves = pending
        crowded = tree.count(centres, halves) > segmax
        covered = tree.count(centres[~crowded], REACH * halves[~crowded])
        crowded[~crowded] = covered > _COVERED_SHARE * npmin
        crowded &= halves[:, 1] > _SMALLEST_HALF
        done.append(pending.select(~crowded))
        pending = _halved(pending.select(crowded))
    centres, halves = map(np.concatenate, zip(*done, strict=True))
    return SegmentBoxes(centres * step + centre, halves * step)


def _nested_squares() -> SegmentBoxes:
    """Return the data's square, and rings of ever larger squares around it."""
    steps = (-3, -1, 1, 3)
    ring = np.array([(x, y) for x in steps for y in steps if 3 in (abs(x), abs(y))])
    halves = 2.0 ** np.arange(BITS - 2, BITS + _OUTER_RINGS)
    centres = np.vstack(([[0, 0]], (halves[:, None, None] * ring).reshape(-1, 2)))
    halves = np.append(2.0 ** (BITS - 1), np.repeat(halves, len(ring)))
    return SegmentBoxes(centres, np.column_stack((halves, halves)))


def _halved(segments: SegmentBoxes) -> SegmentBoxes:
    centres, halves = segments
    wide = halves[:, 0] >= halves[:, 1]
    shift = halves / 2 * np.column_stack((wide, ~wide))
    return SegmentBoxes(
        np.vstack((centres - shift, centres + shift)), np.tile(halves - shift, (2, 1))
    )
