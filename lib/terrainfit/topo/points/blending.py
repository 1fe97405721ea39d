"""Joining the splines of overlapping segments into one surface.

    f = Σ w·s / Σ w

Each weight w has three continuous derivatives, so curvature has neither a step nor a
kink at a segment's border. The blend is differentiated with its weights.
"""

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.jit import lean

REACH = 2.0  # half-widths: a segment's weight ends at its neighbour's centre
"""How far the weight of a segment of points reaches from its centre, in half-widths."""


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
