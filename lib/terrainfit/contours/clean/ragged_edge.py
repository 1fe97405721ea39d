"""Stretches along which an export closed contours at the edge of a raster's data.

Such rings bound all ground above their level, or below it, so the outermost level runs
along the whole edge and the others join it. A cliff's contours coincide too, but have
other levels beyond them, or follow no grid.
"""

import numpy as np
import shapely

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines
from terrainfit.geometry.polylines import steps_of

_ROUNDING = 0.002  # of the usual segment
_DIRECTIONS = 4  # a grid's rows, columns and diagonals
_ON_GRID = 0.9  # of the shared segments
CLOSED = 0.9  # of the lines: an export closes them all
_FEWEST_LEVELS = 2  # that are cut by the edge, besides the outermost


def on_ragged_edge(lines: Lines, is_ring: Bools, lengths: Floats) -> Ints:
    """Return the rings' segments on the edge of the data, by their first vertices."""
    start = np.flatnonzero(np.repeat(is_ring, lines.sizes) & (lengths > 0))
    if is_ring.mean() >= CLOSED and len(start):
        steps = steps_of(lines)[start] @ (1, 1j)
        middles = (lines.xy[start] + lines.xy[start + 1]) @ (0.5, 0.5j)
        levels = lines.z[start]
        for outermost in (lines.z.min(), lines.z.max()):
            is_edge = _along(levels == outermost, start, steps, middles)
            is_cut = is_edge[1:] != is_edge[:-1]
            cut = levels[1:][is_cut & (np.diff(start) == 1)]
            is_cutting = len(np.unique(cut[cut != outermost])) >= _FEWEST_LEVELS
            if is_cutting and is_outside(lines.xy[start[is_edge]], lines.xy):
                return start[is_edge]
    return start[:0]


def is_outside(edge: Floats, xy: Floats) -> bool:
    """Tell if nothing lies beyond an edge on two sides of the sheet, or more."""
    gaps = edge.min(axis=0) - xy.min(axis=0), xy.max(axis=0) - edge.max(axis=0)
    return bool(np.count_nonzero(np.array(gaps) == 0) >= 2)


def _along(
    is_outer: Bools, start: Ints, steps: np.ndarray, middles: np.ndarray
) -> Bools:
    """Tell which segments follow the grid along the outermost level."""
    is_shared = np.zeros(len(start), bool)
    if is_outer.any():
        known = np.sort(middles[is_outer])
        nearest = known[np.searchsorted(known, middles).clip(max=len(known) - 1)]
        is_shared = ~is_outer & (nearest == middles)
    if not is_shared.any():
        return is_shared
    within = _ROUNDING * float(np.median(np.abs(steps)))
    on_grid, headings = np.zeros(len(start), bool), []
    for _ in range(_DIRECTIONS):
        left = steps[is_shared & ~on_grid]
        if len(left):
            degrees = np.angle(left, deg=True).round().astype(int) % 180
            alike = left[degrees == np.bincount(degrees).argmax()]
            headings.append(np.exp(-0.5j * np.angle((alike**2).sum())))
            on_grid |= np.abs((steps * headings[-1]).imag) < within
    if on_grid[is_shared].mean() < _ON_GRID:
        return np.zeros(len(start), bool)
    # A coast may have the outermost level alone, and then shows no diagonal by sharing.
    for turn in np.exp(0.25j * np.pi * np.arange(_DIRECTIONS)):
        on_grid |= np.abs((steps * headings[0] * turn).imag) < within
    outer, inner = (np.flatnonzero(on_grid & one) for one in (is_outer, ~is_outer))
    ends = middles[outer, None] + steps[outer, None] * (-0.5, 0.5)
    tree = shapely.STRtree(shapely.linestrings(ends.real, ends.imag))
    places = shapely.points(middles[inner].real, middles[inner].imag)
    place, segment = tree.query(places, "dwithin", within)
    # Alone, the outermost level is on the edge in runs through the grid's nodes.
    run = np.cumsum(np.diff(start[outer], prepend=-2) > 1)
    is_sure = np.zeros(len(run) + 1, bool)
    is_sure[run[_is_node(ends[:, 0], steps[is_shared], middles[is_shared])]] = True
    is_sure[run[segment]] = True
    is_edge = np.zeros(len(start), bool)
    is_edge[inner[place]] = is_edge[outer[is_sure[run]]] = True
    return is_edge


def _is_node(places: np.ndarray, steps: np.ndarray, middles: np.ndarray) -> Bools:
    """Tell which places are nodes of the grid whose steps these are, as no contour's are."""
    first = np.abs(steps).argmin()
    local = steps / steps[first]
    across = local[np.abs(local.imag) > 0.1]
    second = across[np.abs(across).argmin()] if len(across) else 1j
    places = (places - middles[first]) / steps[first] + 0.5
    rows = places.imag / second.imag
    counts = np.array([rows, places.real - rows * second.real])
    return np.logical_and.reduce(np.abs(counts - counts.round()) < _ROUNDING)
