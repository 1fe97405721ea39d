"""The energy of a thin plate on a grid, built term by term and then minimised.

Lengths are in cells, so that no weight depends on the units of x and y.
"""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Bools, Floats, as_floats
from terrainfit.geometry.grid import Grid
from terrainfit.prior.creases import Ties
from terrainfit.prior.cuts import Cuts
from terrainfit.runtime.jit import kernel
from terrainfit.solvers import multigrid
from terrainfit.solvers.stencil import (
    PAD,
    for_strips,
    hold_cells,
    in_single_precision,
    inner,
    multiply,
    new_field,
    new_stencil,
)

Result = TypeVar("Result")

NOT_CONVERGED = "The solver did not converge, so the surface may be rough in places"

_MOST_ITERATIONS = 1000  # a guard: ordinary sheets take tens
_NOT_SUBNORMAL = 1e-15  # Arithmetic on numbers near zero is slow.
_FIRST = np.array([[-1.0, 1.0]])
_SECOND = np.array([[1.0, -2.0, 1.0]])
_CENTRAL = np.array([[-0.5, 0.0, 0.5]])
_MIDDLE = np.array([[0.0, 1.0, 0.0]])


def warned_if_rough(
    results: Iterable[tuple[Result, bool]], feedback: Feedback
) -> Iterator[Result]:
    """Pass on tiles' results, and warn once if any of their plates did not converge."""
    warned = False
    for result, converged in results:
        if not (converged or warned):
            warned = True
            feedback.warn(NOT_CONVERGED)
        yield result


class Plate:
    """A sum of weighted squares in the heights of a grid's cells.

    No term reaches across one of the ``cuts``.
    """

    def __init__(self, grid: Grid, cuts: Cuts | None = None) -> None:
        self._grid, self._cuts = grid, cuts
        self._width = grid.cell_width / grid.cell_size
        self._height = grid.cell_height / grid.cell_size
        self._stencil = new_stencil(*grid.shape)
        self._stencil.fill(0)  # Fresh memory is slow to touch: do so while others work.
        self._load = new_field(self._stencil)

    def add_bending(self, stiffness: Floats | float) -> None:
        """Add ∫ stiffness (zxx² + 2 zxy² + zyy²): eq. 1 of Gousie and Franklin (2005)."""
        root = self._root(stiffness)
        self._add_squares([_SECOND / self._width**2], root)
        self._add_squares([_SECOND.T / self._height**2], root)
        self._add_squares([np.sqrt(2) * _FIRST.T * _FIRST], root)

    def add_directed_bending(self, factors: Floats) -> None:
        """Add ∫ (a zxx + b zxy + c zyy)², with the factors a, b, c stacked by cell."""
        patterns = [
            _MIDDLE.T * _SECOND / self._width**2,
            -_CENTRAL.T * _CENTRAL,  # Rows run south.
            _SECOND.T * _MIDDLE / self._height**2,
        ]
        self._add_squares(patterns, factors)

    def add_tension(self, tension: Floats | float) -> None:
        """Add ∫ tension (zx² + zy²)."""
        root = self._root(tension)
        self._add_squares([_FIRST / self._width], root)
        self._add_squares([_FIRST.T / self._height], root)

    def add_pull(self, weight: Floats | float, target: Floats | float) -> None:
        """Add Σ weight (z - target)² over the cells."""
        inner(self._stencil[:, 0])[:] += weight
        inner(self._load)[:] += weight * target

    def add_springs(self, xy: Floats, z: Floats, weight: Floats | float) -> None:
        """Add Σ weight (surface at xy - z)², for the places between cell centres."""
        row, col = self._grid.to_cells(xy)
        weights = np.full(len(z), weight, float)
        if self._cuts is not None:
            weights[self._cuts.spans(row, col)] = 0
        _add_springs(self._stencil, self._load, row, col, as_floats(z), weights)

    def add_ties(self, ties: Ties, weight: float) -> None:
        """Add the weighted square of each tie's misfit."""
        (down, right), own, other = ties.step, 1 + ties.lean, -ties.lean
        row, col = ties.row + PAD, ties.col + PAD
        for at, share in (((row, col), own), ((row + down, col + right), other)):
            np.add.at(self._load, at, weight * share * ties.z)
            np.add.at(self._stencil[:, 0], at, weight * share**2)
        first = row + min(down, 0), col + min(right, 0)
        np.add.at(self._stencil[:, 5 if down else 1], first, weight * own * other)

    def hold(self, held: Bools, heights: Floats) -> None:
        """Fix the heights of some cells. Add no term after this."""
        hold_cells(self._stencil, self._load, held, heights)

    def solve(
        self, start: Floats | float, tolerance: float, *, is_pulled: bool = False
    ) -> tuple[Floats, multigrid.Convergence]:
        """Return the heights of least energy. This uses the plate up.

        :param is_pulled: every cell has a real pull. The correction to ``start`` is
            then well conditioned, and single precision finds it twice as fast
        """
        stencil, load = self._stencil, self._load
        del self._stencil, self._load
        field, applied = new_field(stencil), new_field(stencil)
        inner(field)[:] = start
        multiply(stencil, field, applied)
        load -= applied
        load /= tolerance
        del applied, field
        if is_pulled:
            stencil, load = in_single_precision(stencil), load.astype(np.float32)
            inner(load)[:] += _NOT_SUBNORMAL
        # Cuts can leave a cell in no term at all; it then keeps its start.
        diagonal = inner(stencil[:, 0])
        diagonal[diagonal == 0] = 1
        correction, ending = multigrid.solve(stencil, load, 1.0, _MOST_ITERATIONS)
        return start + inner(correction) * np.float64(tolerance), ending

    def _root(self, weight: Floats | float) -> Floats:
        return np.full((1, *self._grid.shape), np.sqrt(weight), np.float32)

    def _add_squares(self, patterns: list[Floats], factors: Floats) -> None:
        """Add, for each cell, the square of Σ factor · (pattern applied there)."""
        stacked = as_floats(patterns)
        if self._cuts is not None:
            factors = factors * ~self._cuts.within(*stacked.shape[1:])
        factors = np.ascontiguousarray(factors, np.float32)
        for parity in (0, 1):
            for_strips(
                _add_squares, self._load, parity, self._stencil, stacked, factors
            )


@kernel
def _add_squares(
    start: int, stop: int, stencil: Floats, patterns: Floats, factors: Floats
) -> None:
    count, tall, wide = patterns.shape
    up, left = (tall - 1) // 2, (wide - 1) // 2
    rows, places = factors.shape[1], max(factors.shape[2] - wide + 1, 0)
    taps = np.empty((tall * wide, places))
    for row in range(max(start, up), min(stop, rows - tall + up + 1)):
        for tap in range(tall * wide):
            mixed = taps[tap]
            mixed[:] = 0.0
            for index in range(count):
                share = patterns[index, tap // wide, tap % wide]
                factor = factors[index, row, left:]
                if share != 0:
                    for place in range(places):
                        mixed[place] += share * factor[place]
        for tap in range(tall * wide):
            down, right = divmod(tap, wide)
            for other in range(tap, tall * wide):
                plane = 5 * (other // wide - down) + other % wide - right
                target = stencil[row - up + down + PAD, plane, right + PAD :]
                for place in range(places):
                    target[place] += taps[tap, place] * taps[other, place]


@kernel
def _add_springs(
    stencil: Floats, load: Floats, row: Floats, col: Floats, z: Floats, weight: Floats
) -> None:
    last_row, last_col = load.shape[0] - 2 * PAD - 1, load.shape[1] - 2 * PAD - 1
    shares = np.empty(4)
    for i in range(len(z)):
        if not (0 <= row[i] <= last_row and 0 <= col[i] <= last_col):
            continue
        top, left = int(row[i]), int(col[i])
        down, right = row[i] - top, col[i] - left
        shares[0], shares[1] = (1 - down) * (1 - right), (1 - down) * right
        shares[2], shares[3] = down * (1 - right), down * right
        for corner in range(4):
            at_row, at_col = top + corner // 2 + PAD, left + corner % 2 + PAD
            load[at_row, at_col] += weight[i] * shares[corner] * z[i]
            for other in range(corner, 4):
                plane = 5 * (other // 2 - corner // 2) + other % 2 - corner % 2
                coupling = weight[i] * shares[corner] * shares[other]
                stencil[at_row, plane, at_col] += coupling
