"""Laying triangles on a grid. A cell belongs to the triangle under its centre."""

import math

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.geometry.arrays import Floats, Ints, as_floats, as_ints
from terrainfit.geometry.grid import Grid
from terrainfit.mesh.locate import corner_weights
from terrainfit.runtime.jit import kernel, lean
from terrainfit.runtime.parallel import for_chunks, for_each_thread

# In cells. A centre this near to the mesh is on it: points often lie on cell centres.
_SLACK = 1e-6


def triangle_of_cells(xy: Floats, triangles: Ints, grid: Grid) -> Ints:
    """Return the triangle under each cell centre, or -1.

    Any set of triangles will do, and the grid may cover any part of them.
    """
    frame = as_floats([grid.west, grid.north, grid.cell_width, grid.cell_height])
    owner = np.empty(grid.shape, np.int64)
    xy, triangles = as_floats(xy), as_ints(triangles)
    for_each_thread(_scan, grid.rows, xy, frame, triangles, owner, grain=200)
    return owner


def rasterise_linear(
    xy: Floats, triangles: Ints, heights: ArrayLike, grid: Grid
) -> Floats:
    """Return a TIN's heights at the cell centres, NaN where it has no triangle."""
    values = np.full(grid.shape, np.nan)
    tin = as_floats(xy), as_ints(triangles), as_floats(heights)
    cells = grid.eastings(), grid.northings(), triangle_of_cells(xy, triangles, grid)
    for_chunks(_fill_linear, grid.rows, *tin, *cells, values, grain=64)
    return values


@kernel
def _reach(
    start: tuple[float, float], end: tuple[float, float], row: int, slack: float
) -> tuple[float, float]:
    """Return the columns between which an edge lies within ``slack`` of a row."""
    if end[0] < start[0]:
        start, end = end, start
    if start[0] > row + slack or end[0] < row - slack:
        return math.inf, -math.inf
    first, last = start[1], end[1]
    run = (end[1] - start[1]) / (end[0] - start[0])
    if start[0] < row - slack:
        first = start[1] + (row - slack - start[0]) * run
    if end[0] > row + slack:
        last = start[1] + (row + slack - start[0]) * run
    return min(first, last), max(first, last)


@kernel
def _span(
    corners: tuple[tuple[float, float], ...], row: int, slack: float
) -> tuple[float, float]:
    left, right = math.inf, -math.inf
    for corner in range(3):
        low, high = _reach(corners[corner], corners[(corner + 1) % 3], row, slack)
        left, right = min(left, low), max(right, high)
    return left - slack, right + slack


@kernel
def _scan(
    first: int, stop: int, xy: Floats, frame: Floats, triangles: Ints, owner: Ints
) -> None:
    width = owner.shape[1]
    owner[first:stop] = -1
    west, north, cell_width, cell_height = frame[0], frame[1], frame[2], frame[3]

    def in_cells(vertex: int) -> tuple[float, float]:
        row = (north - xy[vertex, 1]) / cell_height - 0.5
        return row, (xy[vertex, 0] - west) / cell_width - 0.5

    for triangle in range(len(triangles)):
        a, b = in_cells(triangles[triangle, 0]), in_cells(triangles[triangle, 1])
        c = in_cells(triangles[triangle, 2])
        top = max(min(a[0], b[0], c[0]) - _SLACK, float(first))
        bottom = min(max(a[0], b[0], c[0]) + _SLACK, stop - 1.0)
        if top > bottom:
            continue
        corners = a, b, c
        for row in range(math.ceil(top), math.floor(bottom) + 1):
            left, right = _span(corners, row, _SLACK)
            left, right = max(left, 0.0), min(right, width - 1.0)
            if left > right:
                continue
            for col in range(math.ceil(left), math.floor(right) + 1):
                if owner[row, col] >= 0:
                    # Another triangle has it, perhaps only by the slack.
                    inner_left, inner_right = _span(corners, row, 0.0)
                    if not inner_left < col < inner_right:
                        continue
                owner[row, col] = triangle


@lean
def _fill_linear(
    first: int,
    stop: int,
    xy: Floats,
    triangles: Ints,
    heights: Floats,
    eastings: Floats,
    northings: Floats,
    owner: Ints,
    values: Floats,
) -> None:
    for row in range(first, stop):
        for col in range(len(eastings)):
            found = owner[row, col]
            if found >= 0:
                a, b, c = triangles[found, 0], triangles[found, 1], triangles[found, 2]
                weights = corner_weights(xy, (a, b, c), eastings[col], northings[row])
                rise = weights[1] * (heights[b] - heights[a])
                rise += weights[2] * (heights[c] - heights[a])
                values[row, col] = heights[a] + rise
