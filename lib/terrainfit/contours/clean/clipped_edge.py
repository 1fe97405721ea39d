"""Stretches along which contours were closed when they were clipped to a boundary.

Such rings bound all ground above their level, or below it, so they run along the
outermost level and turn off it at a corner. A cliff's contours merge gradually.
"""

import numpy as np
import shapely

from terrainfit.contours.clean.ragged_edge import CLOSED, is_outside
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines
from terrainfit.geometry.polylines import steps_of

_ROUNDING = 0.01  # of the usual segment
_CORNER = 0.3  # radians
_MOSTLY = 0.7  # of the places where a contour leaves the boundary
_FEWEST_LEVELS = 3  # that leave it, besides the outermost


def on_clipped_edge(lines: Lines, is_ring: Bools, lengths: Floats) -> Ints:
    """Return the rings' segments on the boundary, by their first vertices."""
    start = np.flatnonzero(np.repeat(is_ring, lines.sizes) & (lengths > 0))
    if is_ring.mean() < CLOSED or not len(start):
        return start[:0]
    levels, steps = lines.z[start], steps_of(lines)[start] @ (1, 1j)
    ring = lines.line_of_vertex()[start]
    before = np.arange(len(start)) - 1
    first = np.flatnonzero(np.diff(ring, prepend=-1))
    before[first] = np.append(first[1:], len(start)) - 1
    is_corner = np.abs(np.angle(steps / steps[before])) > _CORNER
    usual = float(np.median(lengths[start]))
    for outermost in (levels.min(), levels.max()):
        is_outer = levels == outermost
        is_edge = _shared(lines.xy, start, is_outer, usual)
        leaves = (is_edge != is_edge[before]) & ~is_outer
        if (
            len(np.unique(levels[leaves])) >= _FEWEST_LEVELS
            and is_corner[leaves].mean() >= _MOSTLY
            and is_outside(lines.xy[start[is_edge]], lines.xy)
        ):
            # The outermost level goes on along the boundary up to a corner of its own.
            run = np.cumsum(is_corner | (np.diff(ring, prepend=-1) > 0))
            joins = first[~is_corner[first]]  # A run may pass its ring's start.
            names = np.arange(run[-1] + 1)
            names[run[before[joins]]] = run[joins]
            run = names[run]
            return start[is_edge | (is_outer & np.isin(run, run[is_edge & is_outer]))]
    return start[:0]


def _shared(xy: Floats, start: Ints, is_outer: Bools, usual: float) -> Bools:
    """Tell which segments of the outermost level and of the others lie on each other."""
    is_shared = np.zeros(len(start), bool)
    outer, inner = np.flatnonzero(is_outer), np.flatnonzero(~is_outer)
    # The boundary's own vertices are in both, which spares most sheets the search.
    if np.isin(xy[start[inner]] @ (1, 1j), xy[start[outer]] @ (1, 1j)).any():
        tree = shapely.STRtree(shapely.linestrings(xy[start[outer, None] + (0, 1)]))
        middles = shapely.points((xy[start[inner]] + xy[start[inner] + 1]) / 2)
        place, segment = tree.query(middles, "dwithin", _ROUNDING * usual)
        is_shared[inner[place]] = is_shared[outer[segment]] = True
    return is_shared
