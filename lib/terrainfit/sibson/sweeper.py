"""What the sweeps over a problem keep: their arrays, penalties and step lengths."""

import math
from typing import Any

import numpy as np
from scipy import ndimage

from terrainfit.geometry.arrays import Floats, Ints, as_floats, offsets_of
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks
from terrainfit.sibson.bending import (
    GROUP,
    STRIP,
    BendingTable,
    Rectangles,
    aligned_zeros,
    sweep_bending,
)
from terrainfit.sibson.functional import Terms
from terrainfit.sibson.misfit import Data, sweep_samples
from terrainfit.sibson.problem import Problem

_RESOLUTION = 1e-13  # of a height
_OUTLIER = 3.0  # typical terms
_ITEMS_PER_THREAD = 12_000
# How a bound on a row of 12 is shared between heights and slopes.
_BENDING_BALANCE = np.repeat([0.6, 1.0, 1.0], 4)
_DATA_BALANCE = np.repeat([0.5, 1.0, 1.0], 4)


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
        self.data, self.rectangle_of_sample = self._data()
        self.forces = np.zeros((2, *nodes.shape))
        self.steps = np.zeros(nodes.shape)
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
        slopes = self.problem.slope_weight * np.abs(self.nodes[1:]).sum()
        data = self.data.weights @ np.abs(self.data.residuals)
        return float(self.rectangles.costs.sum() + slopes + data)

    def typical_sizes(self) -> Floats:
        """Return the mean size of the terms around each rectangle, without outliers."""
        terms, (across, down) = (
            self.problem.functional.terms,
            self.problem.shape_factors(),
        )
        weights = (down.T * np.bincount(terms.kinds, terms.weights)) @ across
        weights = weights * self.problem.active + self._by_rectangle(self.data.weights)
        weights = _around(weights) + 1e-300
        costs = self.rectangles.costs
        # The second part keeps the gains of ground at height 0 within single precision.
        least = _RESOLUTION * np.abs(self.nodes[0, 1:, 1:]) + 1e-45 * self.largest
        misfits = np.abs(self.data.residuals)
        for _ in range(4 if len(misfits) else 1):
            data_costs = self._by_rectangle(self.data.weights * misfits)
            sizes = _around(costs + data_costs) / weights + least
            misfits = np.minimum(
                misfits, _OUTLIER * sizes.flat[self.rectangle_of_sample]
            )
        return sizes

    def set_penalties(self, sizes: Floats) -> None:
        """Make ADMM's penalties the inverse of the sizes, and less for outliers."""
        self.rectangles.gains[:] = self.problem.active / sizes
        own_sizes = sizes.flat[self.rectangle_of_sample] + np.abs(self.data.residuals)
        self.data.gains[:] = 1 / own_sizes
        self.set_steps()

    def set_steps(self) -> None:
        """Bound the penalised normal matrix by a diagonal, and step by its inverse."""
        rectangles, data = self.rectangles, self.data
        across, down = self.problem.shape_factors()
        gains = rectangles.gains
        bounds = _diagonal_bounds(self.problem.functional.terms, self.finds_heights)
        pulls = data.weights * data.gains * (np.abs(data.basis) @ _DATA_BALANCE)
        sides = 1.0, np.diff(self.problem.x), np.diff(self.problem.y)[:, None]
        rows, cols = gains.shape
        self.steps.fill(0.0)
        for value in range(0 if self.finds_heights else 4, 12):
            share = ((down.T * bounds[:, value]) @ across) * gains
            if len(pulls):
                own = pulls * np.abs(data.basis[:, value]) / _DATA_BALANCE[value]
                share += self._by_rectangle(own)
            part, (row, col) = value // 4, divmod(value % 4, 2)
            self.steps[part, row:, col:][:rows, :cols] += share * sides[part] ** 2
        if not self.is_l1:
            self.steps[1:] += self.problem.slope_weight
        np.divide(1.0, self.steps, out=self.steps, where=self.unknowns)
        self.steps *= self.unknowns

    def _rectangles(self) -> Rectangles:
        problem, weights = self.problem, self.table.weights
        rows, cols = problem.active.shape
        across, down = problem.shape_factors()
        strips = math.ceil(cols / STRIP)
        states = aligned_zeros(rows * strips * len(weights) * self.is_l1, weights)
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

    def _data(self) -> tuple[Data, Ints]:
        rectangles, basis, z, weights = self.problem.data_terms()
        count = len(rectangles)
        sizes = np.bincount(
            rectangles, minlength=self.problem.active.size * (count > 0)
        )
        work = np.ones(count), np.zeros(count * self.is_l1), np.zeros(count)
        return Data(offsets_of(sizes), basis, z, weights, *work), rectangles

    def _by_rectangle(self, values: Floats) -> Floats:
        active = self.problem.active
        sums = np.bincount(self.rectangle_of_sample, values, active.size)
        return as_floats(sums).reshape(active.shape)


def _table(terms: Terms, single_precision: bool) -> BendingTable:
    """Planes do not bend, so the first three heights drop out of the rows."""
    precision: Any = np.float32 if single_precision else np.float64
    padding = 0, -len(terms.rows) % GROUP
    rows = np.pad(terms.rows[:, 3:], (padding, (0, 0))).astype(precision, order="C")
    weights = np.pad(terms.weights, padding).astype(precision)
    return BendingTable(rows, rows.T.copy(), weights, np.pad(terms.kinds, padding))


def _around(values: Floats) -> Floats:
    """Return sums over 3 × 3. Running sums would carry rounding into level ground."""
    return ndimage.correlate(values, np.ones((3, 3)), mode="nearest")


def _diagonal_bounds(terms: Terms, with_heights: bool) -> Floats:
    """Return, by kind of term, a diagonal that exceeds the terms' 12 × 12 matrix."""
    balance = _BENDING_BALANCE * ((np.arange(12) >= 4) | with_heights)
    matrices = (
        (terms.rows.T * terms.weights * (terms.kinds == kind)) @ terms.rows
        for kind in range(3)
    )
    return (
        np.array([np.abs(matrix) @ balance for matrix in matrices]) / _BENDING_BALANCE
    )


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
