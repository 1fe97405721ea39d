"""Evaluating the spline of a raster, one row of segments after another."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.runtime.parallel import map_threads
from terrainfit.topo.derivatives import ORDERS, Derivatives
from terrainfit.topo.spline import Deviations
from terrainfit.topo.stencil import REACH, Axis, SegmentLayout, SparseStencil, Stencil

_GAPS_PER_JOB = 16  # each job repeats one row of segments


@dataclass(frozen=True)
class RasterPatches:
    """Whole segments of a raster, with their margins.

    :param grid: the cells of ``values``
    :param owned: where deviations are wanted
    """

    values: Floats
    grid: Grid
    layout: SegmentLayout
    k: float
    smooth: float
    owned: Bounds | None

    def on_grid(
        self, grid: Grid, order: int = 2, feedback: Feedback = SILENT
    ) -> Derivatives:
        """Return the surface at the cell centres; derivatives above ``order`` are NaN."""
        fields = list(self._fields(grid.eastings(), grid.northings(), order, feedback))
        unasked = [np.broadcast_to(np.nan, grid.shape)] * (len(ORDERS) - len(fields))
        return Derivatives(*fields, *unasked)

    def at(self, xy: Floats) -> Floats:
        """Return the six fields at a few places."""
        eastings, col = np.unique(xy[:, 0], return_inverse=True)
        southings, row = np.unique(-xy[:, 1], return_inverse=True)
        return self._fields(eastings, -southings, 2, SILENT)[:, row, col]

    def _fields(
        self, eastings: Floats, northings: Floats, order: int, feedback: Feedback
    ) -> Floats:
        own = self.grid
        cols = (eastings - own.west) / own.cell_width
        rows = (own.north - northings) / own.cell_height
        cell = own.cell_width * self.k / 2, own.cell_height * self.k / 2
        across = self._axis(cols, own.cols, own.cell_width, order)
        down = self._axis(rows, own.rows, own.cell_height, order)
        kind = Stencil if self.layout.stride == 1 else SparseStencil
        stencil = kind(self.layout, cell, self.smooth, across, down)
        orders = [pair for pair in ORDERS if sum(pair) <= order]
        fields = np.full((len(orders), len(rows), len(cols)), np.nan)
        known = ~np.isnan(self.values)
        if not known.any():
            return fields
        base = self.values.flat[known.argmax()]
        _Sweep(stencil, self.values - base, known, orders, fields).run(feedback)
        for field, (by_x, by_y) in zip(fields[1:], orders[1:], strict=True):
            field *= own.cell_width**-by_x * (-own.cell_height) ** -by_y
        fields[0] += base
        if not known.all():
            # The slack puts a centre on a cell's edge into the same cell in every tile.
            under = [(place + 1e-6).astype(np.int64) for place in (rows, cols)]
            np.copyto(fields, np.nan, where=~known[under[0]][:, under[1]])
        return fields

    def deviations(self) -> Deviations:
        """Return the surface less the data, at the centres of the owned cells."""
        own, nothing = self.grid, Deviations(Points.of([]), np.empty(0))
        if self.owned is None:
            return nothing
        west, south, east, north = self.owned
        ends = own.to_cells(np.array([[west, north], [east, south]]))
        (row, row_end), (col, col_end) = np.ceil(np.array(ends) - 1e-6).astype(int)
        if row == row_end or col == col_end:
            return nothing
        window = Window(row, col, row_end - row, col_end - col)
        grid, data = own.part(window), self.values[window.slices]
        cells = np.nonzero(~np.isnan(data))
        points = Points.of(grid.to_xy(*cells), data[cells], -1)
        return Deviations(points, self.on_grid(grid, 0).z[cells] - points.z)

    def _axis(self, positions: Floats, cells: int, size: float, order: int) -> Axis:
        side, margin, _ = self.layout
        gaps = (cells - 2 * margin) // side - 1
        nodes = self.layout.node_count(size, self.k)
        return Axis.of(
            positions - margin - side / 2, self.layout, nodes, order + 1, gaps
        )


class _Sweep:
    """Fills ``fields`` with derivatives by column and by row."""

    def __init__(
        self,
        stencil: Stencil,
        heights: Floats,
        known: Bools,
        orders: list[tuple[int, int]],
        fields: Floats,
    ) -> None:
        self._stencil, self._orders, self._fields = stencil, orders, fields
        layout = stencil.layout
        shape, step = (layout.width, layout.width), slice(None, None, layout.side)
        self._windows = sliding_window_view(heights, shape)[step, step]
        self._known = sliding_window_view(known, shape)[step, step]
        self._whole = _in_each_window(np.logical_and, known, layout, 0)
        reached = layout.margin - math.ceil(
            (REACH - 1) * layout.side / 2
        )  # the rest has no weight
        self._needed = _in_each_window(np.logical_or, known, layout, reached)
        for axis, needed in (
            (stencil.down, self._needed),
            (stencil.across, self._needed.T),
        ):
            unused = np.ones(len(needed), bool)
            unused[axis.gap] = unused[axis.gap + 1] = False
            needed[unused] = False
        self._of_heights = stencil.of_heights
        self._solutions, self._solution_of = self._solve_partial()

    def run(self, feedback: Feedback) -> None:
        gaps = np.unique(self._stencil.down.gap)
        jobs = np.split(gaps, range(_GAPS_PER_JOB, len(gaps), _GAPS_PER_JOB))
        for done, _ in enumerate(map_threads(self._fill, jobs), 1):
            feedback.progress(done, len(jobs))

    def _solve_partial(self) -> tuple[Floats, Ints]:
        """Solve the windows that have NULLs, those with the same NULLs together."""
        rows, cols = np.nonzero(self._needed & ~self._whole)
        size = self._stencil.layout.width**2
        known = self._known[rows, cols].reshape(len(rows), size)
        groups: dict[bytes, list[int]] = {}
        for index, pattern in enumerate(np.packbits(known, axis=1)):
            groups.setdefault(pattern.tobytes(), []).append(index)
        solutions = np.empty((len(rows), len(self._stencil.of_solution)))

        def solve(group: list[int]) -> None:
            heights = self._windows[rows[group], cols[group]].reshape(-1, size)
            solutions[group] = self._stencil.solve(known[group[0]], heights)

        for _ in map_threads(solve, groups.values()):
            pass
        solution_of = np.full(self._whole.shape, -1)
        solution_of[rows, cols] = np.arange(len(rows))
        return solutions, solution_of

    def _fill(self, gaps: Ints) -> None:
        down = self._stencil.down
        below: Floats = np.empty(0)
        below_row = -1
        for gap in gaps:
            above = below if below_row == gap else self._across(gap)
            below, below_row = self._across(gap + 1), gap + 1
            pair = np.concatenate((above, below), axis=2)
            start, stop = np.searchsorted(down.gap, (gap, gap + 1))
            for field, (by_x, by_y) in zip(self._fields, self._orders, strict=True):
                basis = down.basis[gap, by_y, : stop - start]
                np.dot(basis, pair[by_x].T, out=field[start:stop])

    def _across(self, row: int) -> Floats:
        """Return a row of segments as (derivatives, output columns, modes down)."""
        stencil, across = self._stencil, self._stencil.across
        count, size = len(self._whole[row]), len(across.modes)
        modes = np.zeros((count, self._of_heights.shape[1]))
        whole = self._whole[row] & self._needed[row]
        heights = self._windows[row, whole].reshape(-1, len(self._of_heights))
        modes[whole] = heights @ self._of_heights
        partial = self._solution_of[row] >= 0
        solutions = self._solutions[self._solution_of[row, partial]]
        modes[partial] = solutions @ stencil.of_solution
        modes = modes.reshape(count * size, -1)
        pairs = sliding_window_view(modes, 2 * size, axis=0)[::size].swapaxes(1, 2)
        gaps, orders, slots, _ = across.basis.shape
        values = across.basis.reshape(gaps, orders * slots, -1) @ pairs
        values = values.reshape(gaps, orders, slots, -1)
        return values[across.gap, :, across.slot].swapaxes(0, 1)


def _in_each_window(
    combine: np.ufunc, cells: Bools, layout: SegmentLayout, rim: int
) -> Bools:
    """Combine the cells of each window, less a rim."""
    for _ in range(2):
        windows = sliding_window_view(cells, layout.width, axis=0)[:: layout.side]
        cells = combine.reduce(windows[..., rim : layout.width - rim], axis=-1).T
    return cells.copy()
