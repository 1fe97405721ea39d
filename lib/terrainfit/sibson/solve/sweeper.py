"""What the sweeps over a problem keep: their arrays, penalties and step lengths."""

import math

import numpy as np

from terrainfit.geometry.arrays import Floats, as_floats, offsets_of
from terrainfit.runtime.parallel import for_chunks
from terrainfit.sibson.solve.bending import (
    STRIP,
    Pairs,
    Rectangles,
    aligned_zeros,
    find_strips,
)
from terrainfit.sibson.solve.penalties import (
    add_misfits,
    bound_steps,
    diagonal_bounds,
    find_sizes,
    invert_sizes,
)
from terrainfit.sibson.solve.problem import Problem
from terrainfit.sibson.solve.samples import Data
from terrainfit.sibson.solve.sweeps import System, alternate, find_l2_forces, measure_l1

_RESOLUTION = 1e-13  # of a height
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
        self.rectangles, self.data = self._rectangles(), self._data()
        self.bounds = diagonal_bounds(problem.functional.terms, self.finds_heights)
        self.steps: Floats = np.zeros(nodes.shape)
        self.grain = (
            _ITEMS_PER_THREAD * len(problem.y) // (nodes[0].size + len(self.data.z))
        )
        pairs = Pairs.of(problem.functional.terms, np.float32 if self.is_l1 else float)
        strips, states = len(self.rectangles.strips), None
        if self.is_l1:
            shape = strips, len(pairs.rows), 2 * STRIP
            states = aligned_zeros(math.prod(shape), np.float32).reshape(shape)
        forces = np.zeros((2, *nodes.shape), pairs.rows.dtype)
        self.system = System(
            pairs,
            self.rectangles,
            self.data,
            states,
            forces,
            self.steps,
            float(problem.slope_weight),
            self.finds_heights,
        )

    def alternate(self, relaxations: Floats) -> None:
        """Take one step of ADMM for each relaxation."""
        alternate(self.system, self.nodes, relaxations, self.grain)

    def l2_forces(self, nodes: Floats) -> Floats:
        """Return minus half the gradient of the l2 objective."""
        find_l2_forces(self.system, nodes, self.grain)
        forces = self.system.forces[0] + self.system.forces[1]
        forces[1:] -= self.problem.slope_weight * nodes[1:]
        return forces

    def measure(self) -> float:
        """Measure the l1 costs and the residuals, and return the objective."""
        return measure_l1(self.system, self.nodes, self.grain)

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
        damping = 0.0 if self.is_l1 else self.problem.slope_weight
        arguments = (
            self.rectangles,
            self.data,
            self.bounds,
            damping,
            self.unknowns,
            self.steps,
        )
        for_chunks(bound_steps, self.steps.shape[1], *arguments, grain=self.grain)

    def effort(self) -> float:
        """Return the share of sweeps that the usual rectangle's shape asks for.

        The nearer it is to a square, the tighter the bound, and the longer the steps.
        Samples take a third of that gain, since their part of the bound stays.
        """
        across, down = self.rectangles.across, self.rectangles.down
        shapes = np.median(across, axis=1) * np.median(down, axis=1)
        sums = self.bounds.sum(axis=1)
        gain = float(shapes.min() * sums[3] / (shapes @ sums[:3]))
        return 1 - gain * (2 / 3 if len(self.data.z) else 1)

    def _rectangles(self) -> Rectangles:
        problem = self.problem
        across, down = problem.shape_factors()
        # Until the sizes are known, any gain does that avoids overflow.
        gain = 2.0 ** -math.frexp(self.largest)[1] if self.is_l1 else 1.0
        return Rectangles(
            np.diff(problem.x),
            np.diff(problem.y),
            as_floats(across),
            as_floats(down),
            as_floats(problem.active * gain),
            np.zeros(problem.active.shape),
            *find_strips(problem.active),
        )

    def _data(self) -> Data:
        rectangles, basis, z, weights = self.problem.data_terms()
        count = len(rectangles)
        sizes = np.bincount(
            rectangles, minlength=self.problem.active.size * (count > 0)
        )
        work = np.ones(count), np.zeros(count * self.is_l1), np.zeros(count)
        return Data(offsets_of(sizes), basis, z, weights, *work)
