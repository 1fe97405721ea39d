"""Flow lines, their lengths and their density."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats, as_floats, offsets_of
from terrainfit.geometry.features import Lines
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.memory import require_memory
from terrainfit.runtime.parallel import thread_count
from terrainfit.topo.flow.channels import ChannelTree, find_channels
from terrainfit.topo.flow.flow_lines import UNBOUNDED, from_cells, from_every_cell
from terrainfit.topo.flow.tracing import FlowLattice
from terrainfit.topo.parameters.formulas import USUAL, Conventions

BARRIER = -1
_BYTES_PER_CELL, _BYTES_PER_THREAD = 91, 4  # Each thread keeps its own counts.
_BYTES_PER_VERTEX = 120  # here, and while the lines are written
_LINES_A_SIDE = 50  # as r.flow's default skip


@dataclass(frozen=True)
class FlowSettings:
    """How lines are traced, with the meanings that r.flow gives these.

    :param upslope: trace uphill
    :param in_3d: measure lengths along the ground, not on the map
    :param bound: the most segments of a line; by default every line runs to its end
    """

    upslope: bool = False
    in_3d: bool = False
    bound: int | None = None

    def __post_init__(self) -> None:
        if self.bound is not None and self.bound < 0:
            raise InputError(f"The bound must be 0 or more, not {self.bound}")


_DOWNSLOPE = FlowSettings()


class FlowField:
    """Heights and gradients at the centres of a whole grid, through which lines run.

    An :class:`Analysis` fills it. Lines stop on flats, at pits (peaks, if upslope), at
    barriers, at NaN cells and at the outermost centres. Downslope, they carry on
    wherever the cells themselves still descend.

    :ivar grid: the cells that lines start from
    :ivar settings: how they are traced
    :ivar conventions: what counts as flat
    :ivar bound: the most segments of a line
    """

    def __init__(
        self,
        grid: Grid,
        settings: FlowSettings = _DOWNSLOPE,
        conventions: Conventions = USUAL,
        frame: Frame = PLANAR,
    ) -> None:
        job = f"Tracing flow over {grid.cells:,} cells"
        require_memory(
            (_BYTES_PER_CELL + _BYTES_PER_THREAD * thread_count()) * grid.cells, job
        )
        self.grid, self._sign = grid, -1.0 if settings.upslope else 1.0
        self._cells: Floats | None = None
        self.bound = UNBOUNDED if settings.bound is None else settings.bound
        sizes = np.column_stack(frame.stretch(grid.northings()))
        self._lattice = FlowLattice(
            np.full((grid.cells, 3), np.nan),
            np.empty(0, bool),
            sizes * (grid.cell_width, grid.cell_height),
            int(grid.cols),
            conventions.min_gradient,
            min(int(self.bound), UNBOUNDED) if min(grid.shape) > 1 else 0,
            float(settings.in_3d),
        )

    def set_barrier(self, values: ArrayLike) -> None:
        """Stop lines at the cells that are neither 0 nor NaN."""
        barrier = np.abs(as_floats(values)) > 0
        if barrier.shape != self.grid.shape:
            raise InputError(f"Expected {self.grid.shape} cells, not {barrier.shape}")
        self._lattice = self._lattice._replace(barrier=barrier.ravel())

    def set_rows(
        self, first: int, z: Floats, dx: Floats, dy: Floats, cells: Floats | None = None
    ) -> None:
        """Store whole rows of heights and of their derivatives by true distance.

        :param cells: the data's own heights, in which channels are then sought
        """
        rows = slice(first, first + len(z))
        if cells is not None and self._sign > 0:
            if self._cells is None:
                self._cells = np.full(self.grid.shape, np.nan)
            self._cells[rows] = cells
        nodes = self._lattice.nodes.reshape(*self.grid.shape, 3)[rows]
        sizes = self._lattice.sizes[rows] * self._sign
        np.multiply(z, self._sign, out=nodes[..., 0])
        np.multiply(dx, -sizes[:, :1], out=nodes[..., 1])
        np.multiply(dy, sizes[:, 1:], out=nodes[..., 2])

    def lengths_and_counts(self, feedback: Feedback = SILENT) -> tuple[Floats, Floats]:
        """Trace a line from every cell.

        :return: the length of each cell's line, and how many lines enter each cell
            (-1 on barriers)
        """
        lattice = self._lattice
        lengths, counts = from_every_cell(lattice, self._channels(), feedback)
        counts[np.flatnonzero(lattice.barrier)] = BARRIER
        entering, missing = counts.astype(float), np.isnan(lattice.nodes[:, 0])
        lengths[missing] = entering[missing] = np.nan
        return lengths.reshape(self.grid.shape), entering.reshape(self.grid.shape)

    def default_skip(self) -> int:
        """Return the step that starts about 50 lines along the longer side."""
        return max(max(self.grid.shape) // _LINES_A_SIDE, 1)

    def lines(self, skip: int | None = None) -> tuple[Lines, Floats]:
        """Return the 3D lines from every ``skip``-th row and column, and their lengths."""
        grid, step = self.grid, self.default_skip() if skip is None else skip
        if step < 1:
            raise InputError(
                f"The step between flow lines must be 1 or more, not {step}"
            )
        rows, cols = np.arange(0, grid.rows, step), np.arange(0, grid.cols, step)
        starts = (rows[:, None] * grid.cols + cols).ravel()
        channels = self._channels()
        # The first pass has no room for vertices, and only counts them.
        no_room = np.zeros(len(starts) + 1, np.int64)
        _, sizes, _ = from_cells(self._lattice, channels, starts, no_room)
        starts, offsets = starts[sizes > 1], offsets_of(sizes[sizes > 1])
        job = f"Flow lines with {offsets[-1]:,} vertices"
        require_memory(_BYTES_PER_VERTEX * offsets[-1], job, "Raise skip")
        lengths, _, path = from_cells(self._lattice, channels, starts, offsets)
        xy, z = grid.to_xy(path[:, 1], path[:, 0]), path[:, 2] * self._sign
        return Lines(xy, z, offsets, np.arange(1, len(starts) + 1)), lengths

    def _channels(self) -> ChannelTree:
        nodes, barrier, sizes, _, flat, _, _ = self._lattice
        heights = nodes[:, 0] if self._cells is None else self._cells.ravel()
        heights = as_floats(heights if self._sign > 0 else [])
        # Drained channels are all but level, so only a raised limit stops them.
        flat = flat if flat > USUAL.min_gradient else 0.0
        of_data = self._cells is not None
        return find_channels(heights, barrier, sizes, flat, of_data)
