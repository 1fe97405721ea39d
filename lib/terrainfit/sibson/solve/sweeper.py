"""What the sweeps over a problem keep: their arrays, penalties and step lengths."""

import math
from typing import Any

import numpy as np

from terrainfit.geometry.arrays import Floats, as_floats, offsets_of
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks
from terrainfit.sibson.element.functional import Terms
from terrainfit.sibson.solve.forces import (
    GROUP,
    STRIP,
    BendingTable,
    Data,
    Rectangles,
    sweep_bending,
    sweep_samples,
)
from terrainfit.sibson.solve.penalties import (
    add_misfits,
    bound_steps,
    diagonal_bounds,
    find_sizes,
    invert_sizes,
)
from terrainfit.sibson.solve.problem import Problem

_RESOLUTION = 1e-13  # of a height
_CACHE_LINE = 64  # bytes
_OUTLIER_ROUNDS = 4
_ITEMS_PER_THREAD = 12_000


class Sweeper:
    """The iterate, and all that the sweeps over it keep."""

    def __init__(self, problem: Problem, nodes: Floats) -> None:
        self.problem, self.nodes = problem, nodes
        self.unknowns = problem.unknowns()
        self.finds_heights = bool(self.unknowns[0].any())
        self.largest = float(np.abs(nodes[0]).max()) + 1e-50
        self.rounding = _RESOLUTION * self.largest * problem.smooth * nodes.size
        self.is_l1 = problem.functional.norm == "l1"
        self.table = _table(problem.functional.terms, self.is_l1)
        self.rectangles = self._rectangles()
        self.data = self._data()
        self.forces = np.zeros((2, *nodes.shape))
        self.steps: Floats = np.zeros(nodes.shape)
        self.grain = _ITEMS_PER_THREAD // nodes.shape[2] + 1
        self.sample_grain = _ITEMS_PER_THREAD * nodes.shape[1] // (len(self.data.z) + 1)

    def sweep(self, relaxation: float, nodes: Floats | None = None) -> None:
        """Find the forces on the iterate, or on other nodes."""
        nodes = self.nodes if nodes is None else nodes
        rows, rest = len(self.problem.active), (relaxation, self.forces)
        bending = nodes, self.table, self.rectangles, *rest
        for_chunks(sweep_bending, rows, *bending, grain=self.grain)
        if len(self.data.z):
            sides = self.rectangles.widths, self.rectangles.heights
            samples = nodes, *sides, self.data, *rest
            for_chunks(sweep_samples, rows, *samples, grain=self.sample_grain)

    def move(self) -> None:
        """Take ADMM's step for the nodes."""
        arguments = self.forces, self.steps, self.problem.slope_weight, self.nodes
        for_chunks(_move, self.nodes.shape[1], *arguments, grain=self.grain)

    def l2_forces(self, nodes: Floats) -> Floats:
        """Return minus half the gradient of the l2 objective."""
        self.sweep(0.0, nodes)
        forces = self.forces[0] + self.forces[1]
        forces[1:] -= self.problem.slope_weight * nodes[1:]
        return forces

    def measure(self) -> float:
        """Measure the l1 costs and the residuals, and return the objective."""
        self.sweep(0.0)
        sums = np.empty(self.nodes.shape[1])
        arguments = self.nodes, self.problem.slope_weight, self.rectangles.costs, sums
        for_chunks(_add_up_costs, len(sums), *arguments, grain=self.grain)
        return float(sums.sum() + self.data.weights @ np.abs(self.data.residuals))

    def typical_sizes(self) -> Floats:
        """Return the mean size of the terms around each rectangle, without outliers."""
        rectangles, terms = self.rectangles, self.problem.functional.terms
        by_kind = np.bincount(terms.kinds, terms.weights)
        shape = rectangles.costs.shape
        sums, sizes, caps = (
            np.empty((2, *shape)),
            np.empty(shape),
            np.full(shape, np.inf),
        )
        # The floor keeps the gains of ground at height 0 within single precision.
        least = self.nodes, _RESOLUTION, 1e-45 * self.largest
        own = rectangles, self.problem.active, by_kind, self.data, caps, sums
        for _ in range(_OUTLIER_ROUNDS if len(self.data.z) else 1):
            for_chunks(add_misfits, len(sizes), *own, grain=self.grain)
            for_chunks(
                find_sizes, len(sizes), sums, *least, caps, sizes, grain=self.grain
            )
        return sizes

    def set_penalties(self, sizes: Floats, slack: float) -> None:
        """Make ADMM's penalties the inverse of the sizes, and less for outliers."""
        arguments = sizes, slack, self.problem.active, self.rectangles.gains, self.data
        for_chunks(invert_sizes, len(sizes), *arguments, grain=self.grain)
        self.set_steps()

    def set_steps(self) -> None:
        """Bound the penalised normal matrix by a diagonal, and step by its inverse."""
        bounds = diagonal_bounds(self.problem.functional.terms, self.finds_heights)
        damping = 0.0 if self.is_l1 else self.problem.slope_weight
        arguments = (
            self.rectangles,
            self.data,
            bounds,
            damping,
            self.unknowns,
            self.steps,
        )
        for_chunks(bound_steps, self.steps.shape[1], *arguments, grain=self.grain)

    def _rectangles(self) -> Rectangles:
        problem, weights = self.problem, self.table.weights
        rows, cols = problem.active.shape
        across, down = problem.shape_factors()
        strips = math.ceil(cols / STRIP)
        size = rows * strips * len(weights) * STRIP * self.is_l1
        # NumPy leaves clearing the pages to the threads that first touch them.
        memory = np.zeros(size + _CACHE_LINE, weights.dtype)
        states = memory[-memory.ctypes.data % _CACHE_LINE // memory.itemsize :][:size]
        # Until the sizes are known, any gain does that avoids overflow.
        gain = 2.0 ** -math.frexp(self.largest)[1] if self.is_l1 else 1.0
        return Rectangles(
            np.diff(problem.x),
            np.diff(problem.y),
            as_floats(across),
            as_floats(down),
            as_floats(problem.active * gain),
            states.reshape(-1, strips, len(weights), STRIP),
            np.zeros((rows, cols)),
        )

    def _data(self) -> Data:
        rectangles, basis, z, weights = self.problem.data_terms()
        count = len(rectangles)
        sizes = np.bincount(
            rectangles, minlength=self.problem.active.size * (count > 0)
        )
        work = np.ones(count), np.zeros(count * self.is_l1), np.zeros(count)
        return Data(offsets_of(sizes), basis, z, weights, *work)


def _table(terms: Terms, single_precision: bool) -> BendingTable:
    """Planes do not bend, so the first three heights drop out of the rows."""
    precision: Any = np.float32 if single_precision else np.float64
    padding = 0, -len(terms.rows) % GROUP
    rows = np.pad(terms.rows[:, 3:], (padding, (0, 0))).astype(precision, order="C")
    weights = np.pad(terms.weights, padding).astype(precision)
    return BendingTable(rows, rows.T.copy(), weights, np.pad(terms.kinds, padding))


@lean
def _add_up_costs(
    start: int,
    stop: int,
    nodes: Floats,
    slope_weight: float,
    costs: Floats,
    sums: Floats,
) -> None:
    """Sum the cost of each row's slopes, and of the rectangles after it."""
    for row in range(start, stop):
        slopes = bending = 0.0
        for col in range(nodes.shape[2]):
            slopes += abs(nodes[1, row, col]) + abs(nodes[2, row, col])
        for col in range(costs.shape[1] if row < len(costs) else 0):
            bending += costs[row, col]
        sums[row] = slope_weight * slopes + bending


@lean
def _move(
    start: int,
    stop: int,
    forces: Floats,
    steps: Floats,
    slope_weight: float,
    nodes: Floats,
) -> None:
    """Move rows of nodes with their forces, and their slopes towards 0 by ε."""
    for part in range(3):
        weight = slope_weight if part else 0.0
        for row in range(start, stop):
            after, before = forces[0, part, row], forces[1, part, row]
            step, values = steps[part, row], nodes[part, row]
            for col in range(len(values)):
                moved = values[col] + step[col] * (after[col] + before[col])
                shrink = step[col] * weight
                values[col] = moved - min(max(moved, -shrink), shrink)
