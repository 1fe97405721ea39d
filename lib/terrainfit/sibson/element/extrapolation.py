"""Extrapolating a spline by one node, past its outer nodes and into its voids."""

from dataclasses import replace

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.sibson.element.spline import SibsonSpline, widened

_SLACK = (
    2.0  # second differences by which an end slope may differ; a parabola needs 1.5
)
_TURN = 4  # brings the cubic back to the limited slope's line at the map's edge


def with_rim(spline: SibsonSpline, bounded: bool = False) -> SibsonSpline:
    """Return the spline with values at all neighbours of its nodes. It stays C1.

    A new node takes the mean of its neighbours' tangent planes.

    :param bounded: keep each new height within the range of those neighbours
    """
    x, y = _lengthened(spline.x), _lengthened(spline.y)
    nodes = np.pad(spline.nodes, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    known = ~np.isnan(nodes[0])
    row, col = np.nonzero(widened(known, 1) & ~known)
    totals, weights = np.zeros((3, len(row))), np.zeros(len(row))
    lowest, highest = np.full((2, len(row)), np.nan)
    for down, right in np.ndindex(3, 3):
        # At the array's edge this lands on another new node, which has no weight.
        from_row = np.clip(row + down - 1, 0, len(y) - 1)
        from_col = np.clip(col + right - 1, 0, len(x) - 1)
        z, dx, dy = nodes[:, from_row, from_col]
        plane = z + dx * (x[col] - x[from_col]) + dy * (y[row] - y[from_row])
        weight = known[from_row, from_col] * (1.0 if 1 in (down, right) else 0.25)
        totals += weight * np.nan_to_num([plane, dx, dy])
        weights += weight
        lowest, highest = np.fmin(lowest, z), np.fmax(highest, z)
    totals /= weights
    if bounded:
        totals[0] = np.clip(totals[0], lowest, highest)
    nodes[:, row, col] = totals
    if not bounded:
        _limit_end_slopes(spline.x, spline.nodes[0], spline.nodes[1], nodes[1])
        _limit_end_slopes(spline.y, spline.nodes[0].T, spline.nodes[2].T, nodes[2].T)
    return replace(spline, x=x, y=y, nodes=nodes)


def _limit_end_slopes(
    axis: Floats, z: Floats, slopes: Floats, new_slopes: Floats
) -> None:
    """Turn each row's ends back to a slope that the chords behind them agree on.

    A parabola keeps its slope, and a cliff that has just ended does not go on.
    """
    if len(axis) < 4:
        return
    for end, behind in ((0, [0, 1, 2, 3]), (-1, [-1, -2, -3, -4])):
        chords = (np.diff(z[:, behind]) / np.diff(axis[behind])).T
        usual = _minmod(chords[0], chords[1])
        slack = _SLACK * np.abs(_minmod(*np.diff(chords, axis=0)))
        excess = slopes[:, end] - slopes[:, end].clip(usual - slack, usual + slack)
        new_slopes[:, end] += _TURN * np.pad(np.nan_to_num(excess), 1, "edge")


def _minmod(one: Floats, other: Floats) -> Floats:
    """Return the one nearer to 0, or 0 if their signs differ."""
    return np.median([one, other, 0 * one], axis=0)


def _lengthened(axis: Floats) -> Floats:
    return np.pad(axis, 1, mode="reflect", reflect_type="odd")
