"""Cutting the plane into segments, and blending their splines by a partition of unity.

    f = Σ w·s / Σ w

Each weight w has three continuous derivatives, so curvature has neither a step nor a
kink at a segment's border. The blend is differentiated with its weights.
"""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.grid import Bounds
from terrainfit.runtime.jit import lean
from terrainfit.topo.points.clusters import BITS, ClusterTree

_SMALLEST_HALF = 4  # lattice steps
_OUTER_RINGS = 40  # doublings: reaches any region around the data
_COVERED_SHARE = 0.6  # of npmin, at most, lies where a segment has weight

REACH = 2.0  # half-widths: a segment's weight ends at its neighbour's centre
"""How far the weight of a segment of points reaches from its centre, in half-widths."""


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


@lean
def weight(offset: float, reach: float) -> tuple[float, float, float]:
    """Return one axis's weight and two derivatives, at an offset in half-widths.

    The weights of two equal neighbours add up to one.
    """
    ramp = 2 * (reach - 1)
    rise = min(max((reach - abs(offset)) / ramp, 0.0), 1.0)
    both = rise * (1 - rise)
    value = rise**4 * (35 + rise * (-84 + rise * (70 - 20 * rise)))
    first = 140 / ramp * both**3
    second = 420 / ramp**2 * both**2 * (1 - 2 * rise)
    return value, -first if offset > 0 else first, second


@lean
def add_weighted(
    sums: Floats,
    plane: int,
    targets: Ints,
    points: Floats,
    fields: Floats,
    half: Floats,
) -> None:
    """Add a segment to the six derivatives of Σ w·s, and then of Σ w, at its targets.

    :param sums: those twelve, each ``plane`` long
    :param points: (2, m) offsets of the targets from the segment's centre
    :param fields: (6, m) derivatives of its spline there
    :param half: its half-width and half-height
    """
    across, up = 1 / half[0], 1 / half[1]
    for index in range(len(targets)):
        u, ux, uxx = weight(points[0, index] * across, REACH)
        v, vy, vyy = weight(points[1, index] * up, REACH)
        w, wx, wy = u * v, ux * v * across, u * vy * up
        wxx, wxy, wyy = uxx * v * across**2, ux * vy * across * up, u * vyy * up**2
        s, sx, sy = fields[0, index], fields[1, index], fields[2, index]
        terms = (
            w * s,
            wx * s + w * sx,
            wy * s + w * sy,
            wxx * s + 2 * wx * sx + w * fields[3, index],
            wxy * s + wx * sy + wy * sx + w * fields[4, index],
            wyy * s + 2 * wy * sy + w * fields[5, index],
            w,
            wx,
            wy,
            wxx,
            wxy,
            wyy,
        )
        for column in range(12):
            sums[column * plane + targets[index]] += terms[column]


@lean
def divide(
    sums: Floats, plane: int, count: int, fields: Floats, first: int | np.int64
) -> None:
    """Put the derivatives of Σ w·s / Σ w into the six rows of ``fields``, from a column."""
    for index in range(count):
        scale, at = 1 / sums[6 * plane + index], first + index
        wx, wy = sums[7 * plane + index], sums[8 * plane + index]
        f = sums[index] * scale
        fx = (sums[plane + index] - wx * f) * scale
        fy = (sums[2 * plane + index] - wy * f) * scale
        fxx = sums[3 * plane + index] - sums[9 * plane + index] * f - 2 * wx * fx
        fxy = sums[4 * plane + index] - sums[10 * plane + index] * f - wx * fy - wy * fx
        fyy = sums[5 * plane + index] - sums[11 * plane + index] * f - 2 * wy * fy
        fields[0, at], fields[1, at], fields[2, at] = f, fx, fy
        fields[3, at], fields[4, at] = fxx * scale, fxy * scale
        fields[5, at] = fyy * scale
