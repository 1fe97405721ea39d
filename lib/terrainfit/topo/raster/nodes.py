"""Choosing and reading the nodes that a filter needs for some bounds.

Nodes are the cells themselves, or every so many if the surface has no short waves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.runtime.memory import require_memory
from terrainfit.topo.raster.patches import NodePatch
from terrainfit.topo.raster.response import Response
from terrainfit.topo.raster.trend import QuadricTrend
from terrainfit.topo.raster.voids import Means

_BYTES_PER_NODE = 120
_CELLS_PER_READ = 1_000_000
_GROUP_SIDE = 512  # nodes: several margins wide
_ALIGNMENT = 32  # nodes: all tiles then halve their nodes alike, five times over


@dataclass(frozen=True)
class NodeSource:
    """Heights on a grid, and their filter.

    :param values: returns a window inside the grid; NULL is NaN
    :param exact_holes: whether NaN cells are to be left out exactly
    """

    values: Callable[[Window], Floats]
    grid: Grid
    response: Response
    trend: QuadricTrend
    exact_holes: bool

    @property
    def bytes_per_area(self) -> float:
        """The memory for a unit of ground, beside :attr:`margin_bytes`."""
        nodes = 1 / (math.prod(self.response.strides) * self.grid.cell_size**2)
        return 1.5 * _BYTES_PER_NODE * nodes

    @property
    def margin_bytes(self) -> float:
        return _BYTES_PER_NODE * math.prod(2 * one for one in self.response.reach)

    def groups(self, positions: Floats, wanted: Bools) -> list[Ints]:
        """Return the wanted positions in groups that one patch each can serve."""
        index = np.flatnonzero(wanted)
        side = _GROUP_SIDE * min(self.response.strides) * self.grid.cell_size
        block = ((positions[index] - (self.grid.west, self.grid.south)) // side) @ (
            1,
            1j,
        )
        order = np.argsort(block, kind="stable")
        groups = np.split(index[order], np.flatnonzero(np.diff(block[order])) + 1)
        return [group for group in groups if len(group)]

    def remembering(self, bounds: Bounds) -> "NodeSource":
        """Return a source for some bounds that has read its cells, if they are its nodes."""
        cells = self.grid.clip(self._nodes_for(bounds))
        if cells is None or self.response.strides != (1, 1):
            return self
        self._require_room(cells)
        held = self.values(cells)
        return replace(self, values=lambda window: held[window.within(cells).slices])

    def patch(self, bounds: Bounds) -> NodePatch:
        """Read what the surface within the bounds depends on."""
        grid, strides, nodes = self.grid, self.response.strides, self._nodes_for(bounds)
        rows, cols = nodes.shape
        self._require_room(nodes)
        width, height = grid.cell_width * strides[1], grid.cell_height * strides[0]
        west = grid.west + (grid.cell_width - width) / 2
        north = grid.north - (grid.cell_height - height) / 2
        lattice = Grid(west, north, width, height, 1, 1).part(nodes)
        if strides != (1, 1):
            means, inside = self._downsampled(nodes), None
        else:
            means = Means(*self._read(nodes), *np.zeros((2, rows, cols)))
            inside = grid.clip(nodes) if self.exact_holes else None
        own = inside.within(nodes) if inside else None
        return NodePatch(means, lattice, own, self.response, self.trend)

    def _require_room(self, nodes: Window) -> None:
        count = nodes.rows * nodes.cols
        job = f"A spline as smooth as this, on {count:,} nodes,"
        require_memory(_BYTES_PER_NODE * count, job, "Lower smooth or memory")

    def _nodes_for(self, bounds: Bounds) -> Window:
        wanted, response = self.grid.window_over(bounds), self.response
        axes = wanted[:2], wanted[2:], self.grid.shape, response.strides, response.reach
        (row, rows), (col, cols) = map(_span, *axes)
        return Window(row, col, rows, cols)

    def _read(self, window: Window) -> Floats:
        """Return 1 and the height less the trend for each cell with data, else 0 and 0."""
        both, inside = np.zeros((2, *window.shape)), self.grid.clip(window)
        if inside:
            share, z = both[(slice(None), *inside.within(window).slices)]
            z[:], cells = self.values(inside), self.grid.part(inside)
            self.trend.add_to(z[None], cells.eastings(), cells.northings(), -1)
            share[:] = ~np.isnan(z)
            z[share == 0] = 0
        return both

    def _downsampled(self, nodes: Window) -> Means:
        """Average the cells onto the nodes, with bilinear weights."""
        down, across = self.response.strides
        rows, cols = self.grid.shape
        sums = np.zeros((4, nodes.rows + 1, nodes.cols + 1))
        between = Window(0, 0, -(-rows // down), -(-cols // across)).clip(nodes)
        assert between is not None
        step = _CELLS_PER_READ // (between.cols * down * across) + 1
        for row in range(between.row, between.row_end, step):
            strip = between._replace(row=row, rows=min(step, between.row_end - row))
            cells = Window(*(np.array(strip) * (down, across, down, across)).tolist())
            share, z = self._read(cells).reshape(2, strip.rows, down, -1)
            top, left = strip.within(nodes)[:2]
            for below, by_row in enumerate(_tents(down)):
                weights, positions = (by_row @ share).swapaxes(0, 1)
                parts = np.array([weights, by_row[0] @ z, positions, weights])
                parts = parts.reshape(4, strip.rows, strip.cols, across)
                for beside, by_col in enumerate(_tents(across)):
                    target = Window(top + below, left + beside, *strip.shape).slices
                    sums[(slice(3), *target)] += parts[:3] @ by_col[0]
                    sums[(3, *target)] += parts[3] @ by_col[1]
        sums = np.ascontiguousarray(sums[:, :-1, :-1])
        np.divide(sums[1:], sums[0], out=sums[1:], where=sums[0] > 0)
        return Means(*sums)


def _tents(stride: int) -> Floats:
    """Return, for the nodes before and after, the cells' weights and their moments."""
    away = np.arange(stride) / stride - np.array([[0], [1]])
    weights = (1 - np.abs(away)) / stride
    return np.stack((weights, weights * away), axis=1)


def _span(
    first: int, count: int, cells: int, stride: int, reach: int
) -> tuple[int, int]:
    """Return the first node and the number of nodes for some cells along an axis."""
    start, stop, end = (
        first // stride,
        (first + count) // stride + 1,
        cells // stride + 1,
    )
    # Near an edge all tiles take the same nodes, and so continue the data alike.
    start, stop = 0 if start < reach else start, end if stop > end - reach else stop
    start = (start - reach) // _ALIGNMENT * _ALIGNMENT
    return start, fft.next_fast_len(stop + reach - start, real=True)
