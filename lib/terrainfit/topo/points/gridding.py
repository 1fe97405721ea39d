"""The blend of solved segments on a grid, in bands of rows that threads share."""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.jit import kernel, lean
from terrainfit.runtime.parallel import for_chunks
from terrainfit.topo.parameters.derivatives import ORDERS
from terrainfit.topo.points.blending import add_weighted, divide
from terrainfit.topo.points.grid_axes import AxisTables, GridAxis, cells_in_reach
from terrainfit.topo.points.segments import SegmentBoxes
from terrainfit.topo.products import (
    TILE_COLS,
    TILE_ROWS,
    Indices,
    add_product,
    aligned_zeros,
    padded,
)
from terrainfit.topo.rst.basis import add_radial
from terrainfit.topo.rst.system import Splines, derivatives_of, scaled_members

_COST_OF_DERIVATIVES = 2  # against values alone
_FEWEST_CELLS = 4  # along each axis of a polynomial
_STRIP = 4  # rows of nodes
_BAND = 32  # rows, whose sums stay in the cache


def reaching_cells(segments: SegmentBoxes, grid: Grid) -> Bools:
    """Tell which segments have weight at some cell's centre."""
    centres, halves = segments
    cols = cells_in_reach(grid.eastings(), centres[:, 0], halves[:, 0])
    rows = cells_in_reach(grid.northings(), centres[:, 1], halves[:, 1])
    return (cols[1] > cols[0]) & (rows[1] > rows[0])


class GridLayout(NamedTuple):
    """Where segments meet a grid, and where each one's values at its nodes start."""

    x: AxisTables
    y: AxisTables
    starts: Ints


def lay_out(
    segments: SegmentBoxes, scaling: Floats, grid: Grid, smoothed: bool
) -> GridLayout:
    """Prepare a blend, before the segments are solved. Each must reach a cell.

    :param smoothed: see :func:`chebyshev.node_counts`
    """
    (centres, halves), scales = segments, np.hypot(*scaling)
    x, y = (
        GridAxis(places, centres[:, i], halves[:, i], scales[i], smoothed)
        for i, places in enumerate((grid.eastings(), grid.northings()))
    )
    nodes = x.nodes * y.nodes.astype(float)
    by_nodes = nodes <= _COST_OF_DERIVATIVES * x.cells * y.cells
    by_nodes &= np.minimum(x.cells, y.cells) >= _FEWEST_CELLS
    starts = np.append(0, np.cumsum(nodes * by_nodes)).astype(np.int64)
    return GridLayout(x.tables(by_nodes), y.tables(by_nodes), starts)


def blend_on_grid(splines: Splines, layout: GridLayout) -> Floats:
    """Return the (6, rows, cols) derivatives."""
    rows, cols = len(layout.y.places), len(layout.x.places)
    values, fields = np.zeros(layout.starts[-1] + TILE_COLS), np.empty((6, rows, cols))
    for_chunks(_sample, len(splines.centres), splines, *layout, values)
    for_chunks(_blend_bands, -(-rows // _BAND), splines, *layout, values, fields)
    return fields


@kernel
def _sample(
    start: int,
    stop: int,
    splines: Splines,
    x: AxisTables,
    y: AxisTables,
    starts: Ints,
    values: Floats,
) -> None:
    """Set each segment's values at its nodes, row after row."""
    scaling = splines.scaling
    for segment in range(start, stop):
        count, across = starts[segment + 1] - starts[segment], x.nodes[segment]
        if not count:
            continue
        size = padded(count)
        work = aligned_zeros(3 * size)
        easts, norths, sums = work[:size], work[size : 2 * size], work[2 * size :]
        order = _in_strips(y.nodes[segment], across)
        for slot in range(size):
            row, col = divmod(order[min(slot, count - 1)], across)
            north = y.offsets[y.offsets_at[segment] + row]
            east = x.offsets[x.offsets_at[segment] + col]
            easts[slot] = scaling[0, 0] * east + scaling[0, 1] * north
            norths[slot] = scaling[1, 0] * east + scaling[1, 1] * north
        centres, weights = scaled_members(splines, segment), splines.weights[segment]
        for one in range(len(weights)):
            add_radial(
                centres[0, one], centres[1, one], weights[one], easts, norths, sums
            )
        for slot in range(count):
            node = starts[segment] + order[slot]
            values[node] = sums[slot] + splines.constants[segment]


@kernel
def _in_strips(rows: int, cols: int) -> Ints:
    """Return the nodes in a winding order, in which each run of a few lies close together."""
    order, slot = np.empty(rows * cols, np.int64), 0
    for top in range(0, rows, _STRIP):
        for step in range(cols):
            col = cols - 1 - step if top // _STRIP % 2 else step
            for row in range(top, min(top + _STRIP, rows)):
                order[slot] = row * cols + col
                slot += 1
    return order


@kernel
def _blend_bands(
    start: int,
    stop: int,
    splines: Splines,
    x: AxisTables,
    y: AxisTables,
    starts: Ints,
    values: Floats,
    fields: Floats,
) -> None:
    """Add up the segments in their order, so that threads change nothing."""
    rows, cols = fields.shape[1:]
    width = padded(cols) + TILE_COLS
    plane = (_BAND + TILE_ROWS) * width
    sums, flat = np.empty(12 * plane), fields.reshape(6, rows * cols)
    for top in range(start * _BAND, min(stop * _BAND, rows), _BAND):
        bottom = min(top + _BAND, rows)
        for index in range(len(sums)):
            sums[index] = 0.0
        for segment in range(len(starts) - 1):
            first = max(top, y.first[segment])
            count = min(bottom, y.first[segment] + y.cells[segment]) - first
            if count <= 0:
                continue
            at = (first - top) * width + x.first[segment], width, plane
            part = segment, first - y.first[segment], count
            if starts[segment + 1] > starts[segment]:
                _add_polynomial(sums, at, x, y, part, values[starts[segment] :])
            else:
                _add_summed(sums, at, x, y, part, splines)
        for row in range(top, bottom):
            divide(sums[(row - top) * width :], plane, cols, flat, row * cols)


@lean
def _table_row(axis: AxisTables, segment: int, order: int, row: int) -> int:
    row += order * (axis.nodes[segment] + 1)
    return axis.table_at[segment] + row * (axis.cells[segment] + TILE_COLS)


@kernel
def _add_polynomial(
    sums: Floats,
    at: tuple[int, int, int],
    x: AxisTables,
    y: AxisTables,
    part: tuple[int, int, int],
    values: Floats,
) -> None:
    """Add some rows of a segment, through its values at the nodes.

    :param at: its first index in ``sums``, and their steps between rows and planes
    :param part: the segment, the first of its rows and their number
    """
    (corner, width, plane), (segment, skipped, rows) = at, part
    across, up, cols = x.nodes[segment], y.nodes[segment], x.cells[segment]
    x_step, y_step = cols + TILE_COLS, y.cells[segment] + TILE_COLS
    step = padded(across)
    layer = (rows + TILE_ROWS) * step
    partial = aligned_zeros(3 * layer)
    left: Indices
    right: Indices
    for order in range(3):
        left = _table_row(y, segment, order, 1) + skipped, np.int64(1), y_step
        to, right, shape = (
            (order * layer, step),
            (np.int64(0), across),
            (rows, across, up),
        )
        add_product(partial, to, y.tables, left, values, right, shape, 1.0)
    one = np.int64(1)
    for field in range(6):
        by_x, by_y = ORDERS[field]
        to, left = (corner + field * plane, width), (by_y * layer, step, one)
        right = _table_row(x, segment, by_x, 1), x_step
        add_product(sums, to, partial, left, x.tables, right, (rows, cols, across), 1.0)
        to = corner + (field + 6) * plane, width
        left = _table_row(y, segment, by_y, 0) + skipped, one, y_step
        right = _table_row(x, segment, by_x, 0), x_step
        add_product(sums, to, y.tables, left, x.tables, right, (rows, cols, one), 1.0)


@kernel
def _add_summed(
    sums: Floats,
    at: tuple[int, int, int],
    x: AxisTables,
    y: AxisTables,
    part: tuple[int, int, int],
    splines: Splines,
) -> None:
    """Like :func:`_add_polynomial`, by summing the spline at each cell."""
    (corner, width, plane), (segment, skipped, rows) = at, part
    cols, top, left = x.cells[segment], y.first[segment] + skipped, x.first[segment]
    places, targets = np.empty((2, rows * cols)), np.empty(rows * cols, np.int64)
    for row in range(rows):
        for col in range(cols):
            cell = row * cols + col
            places[0, cell] = x.places[left + col] - splines.centres[segment, 0]
            places[1, cell] = y.places[top + row] - splines.centres[segment, 1]
            targets[cell] = corner + row * width + col
    fields = derivatives_of(splines, segment, places)
    add_weighted(sums, plane, targets, places, fields, splines.halves[segment])
