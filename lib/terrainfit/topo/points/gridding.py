"""The blend of solved segments on a grid, in bands of rows that threads share."""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import for_chunks
from terrainfit.topo.points.grid_axes import AxisTables, GridAxis, cells_in_reach
from terrainfit.topo.points.segments import SegmentBoxes, add_weighted, divide
from terrainfit.topo.rst.basis import sum_radial
from terrainfit.topo.rst.derivatives import ORDERS
from terrainfit.topo.rst.system import Splines, derivatives_of, scaled_members

_COST_OF_DERIVATIVES = 2  # against values alone
_FEWEST_CELLS = 4  # along each axis of a polynomial
_BLOCK = 8  # nodes a side, which lie close enough together for sum_radial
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
        GridAxis(positions, centres[:, i], halves[:, i], scales[i], smoothed)
        for i, positions in enumerate((grid.eastings(), grid.northings()))
    )
    nodes = x.nodes * y.nodes.astype(float)
    by_nodes = nodes <= _COST_OF_DERIVATIVES * x.cells * y.cells
    by_nodes &= np.minimum(x.cells, y.cells) >= _FEWEST_CELLS
    starts = np.append(0, np.cumsum(nodes * by_nodes)).astype(np.int64)
    return GridLayout(x.tables(by_nodes), y.tables(by_nodes), starts)


def blend_on_grid(splines: Splines, layout: GridLayout) -> Floats:
    """Return the (6, rows, cols) derivatives."""
    rows, cols = len(layout.y.positions), len(layout.x.positions)
    values, fields = np.zeros(layout.starts[-1]), np.empty((6, rows, cols))
    for_chunks(_sample, len(splines.centres), splines, layout, values)
    for_chunks(_blend_bands, -(-rows // _BAND), splines, layout, values, fields)
    return fields


@kernel
def _sample(
    start: int, stop: int, splines: Splines, layout: GridLayout, values: Floats
) -> None:
    """Set each segment's values at its nodes, row after row."""
    (x, y, starts), scaling = layout, splines.scaling
    for segment in range(start, stop):
        centres, weights = scaled_members(splines, segment), splines.weights[segment]
        if starts[segment + 1] == starts[segment]:
            continue
        easts = x.offsets[x.offsets_at[segment] :][: x.nodes[segment]]
        norths = y.offsets[y.offsets_at[segment] :][: y.nodes[segment]]
        heights = values[starts[segment] : starts[segment + 1]].reshape(len(norths), -1)
        for top in range(0, len(norths), _BLOCK):
            for left in range(0, len(easts), _BLOCK):
                block = heights[top : top + _BLOCK, left : left + _BLOCK]
                nodes, cols = np.empty((2, block.size)), block.shape[1]
                for node in range(block.size):
                    east, north = easts[left + node % cols], norths[top + node // cols]
                    nodes[0, node] = scaling[0, 0] * east + scaling[0, 1] * north
                    nodes[1, node] = scaling[1, 0] * east + scaling[1, 1] * north
                sums = sum_radial(nodes, centres, weights) + splines.constants[segment]
                block[:] = sums.reshape(block.shape)


class _Piece(NamedTuple):
    """The rows of a segment that lie in one band.

    :param skipped: the segment's rows above the band
    :param corner: the flat index of the piece's first cell in the band
    """

    segment: int
    skipped: int
    rows: int
    corner: int


@kernel
def _blend_bands(
    start: int,
    stop: int,
    splines: Splines,
    layout: GridLayout,
    values: Floats,
    fields: Floats,
) -> None:
    """Add up the segments in their order, so that threads change nothing."""
    (x, y, starts), (rows, cols) = layout, fields.shape[1:]
    plane = _BAND * cols + 8  # Planes a power of two apart would collide in the cache.
    sums, flat = np.empty(12 * plane), fields.reshape(6, rows * cols)
    for top in range(start * _BAND, min(stop * _BAND, rows), _BAND):
        bottom = min(top + _BAND, rows)
        sums[:] = 0.0
        for segment in range(len(starts) - 1):
            first = max(top, y.first[segment])
            count = min(bottom, y.first[segment] + y.cells[segment]) - first
            if count <= 0:
                continue
            corner = (first - top) * cols + x.first[segment]
            piece = _Piece(segment, first - y.first[segment], count, corner)
            if starts[segment + 1] > starts[segment]:
                _add_polynomial(sums, layout, piece, values)
            else:
                _add_summed(sums, layout, piece, splines)
        divide(sums, plane, (bottom - top) * cols, flat, top * cols)


@kernel
def _table(axis: AxisTables, segment: int) -> Floats:
    start, rows, cells = (
        axis.table_at[segment],
        axis.nodes[segment] + 1,
        axis.cells[segment],
    )
    return axis.tables[start : start + 3 * rows * cells].reshape(3, rows, cells)


@kernel
def _add_polynomial(
    sums: Floats, layout: GridLayout, piece: _Piece, values: Floats
) -> None:
    """Add a piece to the twelve planes of sums, through its values at the nodes."""
    (x, y, starts), (segment, skipped, rows, corner) = layout, piece
    x_table, y_table = _table(x, segment), _table(y, segment)
    nodal = values[starts[segment] : starts[segment + 1]].reshape(y.nodes[segment], -1)
    down = np.empty((len(nodal), 3 * rows))
    for order in range(3):
        for node in range(len(nodal)):
            for row in range(rows):
                down[node, order * rows + row] = y_table[order, node + 1, skipped + row]
    halfway, plane, cols = down.T @ nodal, len(sums) // 12, x.cells[segment]
    for field in range(6):
        by_x, by_y = ORDERS[field]
        weighted = halfway[by_y * rows : (by_y + 1) * rows] @ x_table[by_x][1:]
        for row in range(rows):
            first = field * plane + corner + row * len(x.positions)
            heights, weights = sums[first:], sums[first + 6 * plane :]
            weight = y_table[by_y, 0, skipped + row]
            for col in range(cols):
                heights[col] += weighted[row, col]
            for col in range(cols):
                weights[col] += weight * x_table[by_x, 0, col]


@kernel
def _add_summed(
    sums: Floats, layout: GridLayout, piece: _Piece, splines: Splines
) -> None:
    """Like :func:`_add_polynomial`, by summing the spline at each cell."""
    (x, y, _), (segment, skipped, rows, corner) = layout, piece
    cols, top, left = x.cells[segment], y.first[segment] + skipped, x.first[segment]
    offsets, targets = np.empty((2, rows * cols)), np.empty(rows * cols, np.int64)
    for row in range(rows):
        for col in range(cols):
            cell = row * cols + col
            offsets[0, cell] = x.positions[left + col] - splines.centres[segment, 0]
            offsets[1, cell] = y.positions[top + row] - splines.centres[segment, 1]
            targets[cell] = corner + row * len(x.positions) + col
    fields = derivatives_of(splines, segment, offsets)
    add_weighted(
        sums, len(sums) // 12, targets, offsets, fields, splines.halves[segment]
    )
