"""Gousie and Franklin's (2005) gradient paths."""

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.jit import kernel

_KNOTS_EACH_WAY = 2  # a Catmull-Rom piece needs four knots
_STEPS = np.array(
    [(0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1)]
)


def add_gradient_paths(cells: Floats, surface: Floats, grid: Grid) -> Floats:
    """Return rasterised contours with heights along a first surface's fall lines.

    Paths step to the one of eight neighbours that the gradient points at, and a
    Catmull-Rom spline runs through the contours that they cross.
    """
    # Central differences: the paper's eq. 8 vanishes on a tilted plane.
    south, east = np.gradient(surface, grid.cell_height, grid.cell_width)
    angle = np.arctan2(-south / grid.cell_height, east / grid.cell_width)
    direction = np.rint(angle / (np.pi / 4)).astype(np.int64) % 8
    lengths = np.hypot(_STEPS[:, 0] * grid.cell_height, _STEPS[:, 1] * grid.cell_width)
    total, count = np.zeros((2, *cells.shape))
    _follow_all(cells, surface, direction, lengths, total, count)
    return np.where(np.isnan(cells) & (count > 0), total / np.maximum(count, 1), cells)


@kernel
def catmull_rom(places: Floats, heights: Floats, knot: int, place: float) -> float:
    """Return the spline between a knot and the next: the paper's eq. 9, by arc length.

    Slopes are limited as in Fritsch and Carlson (1980), so the curve keeps to its band.
    """
    length, rise = places[knot + 1] - places[knot], heights[knot + 1] - heights[knot]
    u = (place - places[knot]) / length
    share = u * u * (3 - 2 * u)
    for at, basis in ((knot, u * (1 - u) ** 2), (knot + 1, u * u * (u - 1))):
        before, after = max(at - 1, 0), min(at + 1, len(places) - 1)
        slope = (heights[after] - heights[before]) / (places[after] - places[before])
        share += basis * min(max(slope * length / rise, 0.0), 3.0)
    return heights[knot] + share * rise


@kernel
def _follow_all(
    cells: Floats,
    surface: Floats,
    direction: Ints,
    lengths: Floats,
    total: Floats,
    count: Floats,
) -> None:
    most = 4 * (cells.shape[0] + cells.shape[1])
    # Row, column, place along the path and contour height; the start is in the middle.
    path = np.empty((2 * most + 1, 4))
    places, heights = np.empty(2 * _KNOTS_EACH_WAY), np.empty(2 * _KNOTS_EACH_WAY)
    visited: Bools = np.zeros(cells.shape, np.bool_)
    for row, col in np.ndindex(cells.shape):
        if visited[row, col] or not np.isnan(cells[row, col]):
            continue
        path[most] = float(row), float(col), 0.0, np.nan
        first = _follow(cells, surface, direction, lengths, path, -1)
        last = _follow(cells, surface, direction, lengths, path, 1)
        knots, below, begin, end = 0, -1, first, last
        for at in range(first, last + 1):
            if not np.isnan(path[at, 3]):
                places[knots], heights[knots] = path[at, 2], path[at, 3]
                if at < most:
                    below, begin = knots, at
                else:
                    end = min(end, at)
                knots += 1
        is_between = 0 <= below < knots - 1 and heights[below] < heights[below + 1]
        for at in range(begin, end + 1):
            cell = int(path[at, 0]), int(path[at, 1])
            visited[cell] = True
            if is_between and begin < at < end:
                total[cell] += catmull_rom(
                    places[:knots], heights[:knots], below, path[at, 2]
                )
                count[cell] += 1


@kernel
def _follow(
    cells: Floats,
    surface: Floats,
    direction: Ints,
    lengths: Floats,
    path: Floats,
    sense: int,
) -> int:
    """Extend a path from its middle, uphill or down; return the index of its end."""
    at, knots, level = len(path) // 2, 0, np.nan
    row, col, place = int(path[at, 0]), int(path[at, 1]), 0.0
    while knots < _KNOTS_EACH_WAY and 1 < at < len(path) - 2:
        way = direction[row, col]
        to_row, to_col = row + sense * _STEPS[way, 0], col + sense * _STEPS[way, 1]
        if not (0 <= to_row < cells.shape[0] and 0 <= to_col < cells.shape[1]):
            break
        if (surface[to_row, to_col] - surface[row, col]) * sense <= 0:
            break
        # A diagonal step can slip between two cells of a contour.
        slipped = (
            cells[row, to_col] if cells[row, to_col] == cells[to_row, col] else np.nan
        )
        for share, height in ((0.5, slipped), (1.0, cells[to_row, to_col])):
            is_knot = (
                not np.isnan(height) and height != level and knots < _KNOTS_EACH_WAY
            )
            if is_knot:
                knots, level = knots + 1, height
            if is_knot or share == 1:
                at += sense
                reached = place + sense * share * lengths[way]
                cell = (to_row, to_col) if share == 1 else (row, col)
                path[at] = (
                    float(cell[0]),
                    float(cell[1]),
                    reached,
                    height if is_knot else np.nan,
                )
        row, col, place = to_row, to_col, place + sense * lengths[way]
    return at
