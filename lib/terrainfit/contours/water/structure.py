"""The ridge and valley lines that contours imply.

As in Hutchinson (1988), they start at the contours' sharpest bends. A valley line then
runs down the fitted surface, and a ridge line up it, while the ground curves that way.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from terrainfit.contours.orient.uphill import OrientedContours
from terrainfit.geometry.arrays import Bools, Floats, Ints, offsets_of
from terrainfit.geometry.features import Lines
from terrainfit.geometry.filters import blurred
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.polylines import subdivided, thinned
from terrainfit.runtime.jit import kernel
from terrainfit.tiling import lines_within

_LEAST_BEND = np.radians(55)
_ARM_VERTICES = 4  # enough to place a bend within a quarter arm
_SHORTEST_ARM = 3.0  # cells
_FEWEST_CELLS = 4  # a shorter line is noise


class Structure(NamedTuple):
    """3D lines, and which of them are ridges rather than valleys."""

    lines: Lines
    is_ridge: Bools


def find_structure(
    contours: OrientedContours, heights: Floats, grid: Grid
) -> Structure:
    """Return the lines on a surface that was fitted to the contours."""
    lines = lines_within(contours.drawn, grid.bounds)
    lines = lines.select(contours.is_oriented[lines.cats])
    if not len(lines) or min(grid.shape) < 3:
        return Structure(Lines.of([]), np.empty(0, bool))
    south, east = np.gradient(heights, grid.cell_height, grid.cell_width)
    slopes = np.hypot(south, east)
    slopes = slopes[slopes > 0]
    # A bend is measured over half the width of a usual band.
    half_band = contours.interval / np.median(slopes) / 2 if slopes.size else 0.0
    arm = float(np.clip(half_band / grid.cell_size, _SHORTEST_ARM, max(grid.shape)))
    places, bends = _bends(lines, arm * grid.cell_size)
    inside = grid.bounds.contains(places)
    starts = np.ravel_multi_index(grid.cells_at(places[inside])[:2], grid.shape)
    relative = heights - np.nanmean(heights)
    hollowness = blurred(np.nan_to_num(relative), arm / 2) - relative
    found = []
    for sense in (1, -1):
        own = starts[bends[inside] * sense < 0]
        own = own[np.argsort(-sense * heights.flat[own], kind="stable")]
        aspect = grid.cell_height / grid.cell_width
        cells, sizes = _descend(
            sense * heights, sense * hollowness > 0, own, aspect, int(arm)
        )
        xy = grid.to_xy(*np.unravel_index(cells, grid.shape))
        found.append(Lines(xy, heights.flat[cells], offsets_of(sizes), sizes))
    joined = Lines.joined(found)
    numbered = replace(joined, xy=_eased(joined), cats=np.arange(1, len(joined) + 1))
    return Structure(numbered, np.arange(len(joined)) >= len(found[0]))


def _bends(lines: Lines, arm: float) -> tuple[Floats, Floats]:
    """Return the sharpest bends and their angles, positive round higher ground."""
    spacing = arm / _ARM_VERTICES
    even = thinned(subdivided(lines, spacing / 2), 0.8 * spacing)
    line, vertex = even.line_of_vertex(), np.arange(len(even.z))
    before = np.maximum(vertex - _ARM_VERTICES, even.offsets[line])
    after = np.minimum(vertex + _ARM_VERTICES, even.offsets[line + 1] - 1)
    place = even.xy[:, 0] + 1j * even.xy[:, 1]
    bend = np.angle((place[after] - place) * np.conj(place - place[before]))
    size = np.abs(bend) * (after - before == 2 * _ARM_VERTICES)
    sharpest = (
        (size > _LEAST_BEND) & (size >= np.roll(size, 1)) & (size > np.roll(size, -1))
    )
    return even.xy[sharpest], bend[sharpest]


def _eased(lines: Lines) -> Floats:
    """Take the steps from cell to cell out of the lines, keeping their ends."""
    xy = (np.roll(lines.xy, 1, axis=0) + lines.xy + np.roll(lines.xy, -1, axis=0)) / 3
    for ends in (lines.offsets[:-1], lines.offsets[1:] - 1):
        xy[ends] = lines.xy[ends]
    return xy


@kernel
def _descend(
    heights: Floats, is_hollow: Bools, starts: Ints, aspect: float, patience: int
) -> tuple[Ints, Ints]:
    """Return the cells and sizes of steepest ways down, each ending on an earlier one."""
    rows, cols = heights.shape
    taken = np.zeros(rows * cols, np.bool_)
    cells, sizes = (
        np.empty(rows * cols + len(starts), np.int64),
        np.empty(len(starts), np.int64),
    )
    count = lines = 0
    for cell in starts:
        end = kept = count
        while end - kept <= patience:
            cells[end] = cell
            end += 1
            row, col = divmod(cell, cols)
            if is_hollow[row, col] or taken[cell]:
                kept = end
            steepest, onward = 0.0, -1
            for to_row in range(max(row - 1, 0), min(row + 2, rows)):
                for to_col in range(max(col - 1, 0), min(col + 2, cols)):
                    run = np.hypot((to_row - row) * aspect, to_col - col)
                    slope = (heights[row, col] - heights[to_row, to_col]) / run
                    if slope > steepest:
                        steepest, onward = slope, to_row * cols + to_col
            if taken[cell] or onward < 0:
                break
            cell = onward
        if kept - count >= _FEWEST_CELLS:
            for slot in range(count, kept):
                taken[cells[slot]] = True
            sizes[lines] = kept - count
            count, lines = kept, lines + 1
    return cells[:count], sizes[:lines]
