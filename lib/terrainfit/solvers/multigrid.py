"""Conjugate gradients on a stencil, preconditioned by a multigrid V-cycle."""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.jit import kernel
from terrainfit.solvers.coarsening import add_prolonged, coarsen, restrict_residual
from terrainfit.solvers.stencil import OFFSETS, inner, multiply, new_field, relax

_DENSE_CELLS = 100  # inverting so few is quicker than another level
_FINE_SWEEPS, _COARSE_SWEEPS = 1, 2  # coarse sweeps are cheap


class Convergence(NamedTuple):
    """How an iteration ended."""

    iterations: int
    converged: bool


def solve(
    stencil: Floats, load: Floats, tolerance: float, limit: int = 300
) -> tuple[Floats, Convergence]:
    """Iterate from zero until the steps fall below the tolerance in every cell.

    The matrix must be positive semidefinite. It sets the precision, and ``load``,
    of the same type, is overwritten.
    """
    cycle = _VCycle(stencil, _FINE_SWEEPS)
    field, direction, smoothed = (new_field(stencil) for _ in range(3))
    residual, applied = load, cycle.applied
    previous, last_step = np.inf, np.inf
    for iteration in range(limit):
        cycle.apply(residual, smoothed)
        alignment = float(np.vdot(residual, smoothed))
        _turn(direction.ravel(), smoothed.ravel(), alignment / previous)
        multiply(stencil, direction, applied)
        curvature = float(np.vdot(direction, applied))
        if not (alignment > 0 and curvature > 0):  # Nothing is left but rounding.
            return field, Convergence(iteration, bool(np.isfinite(alignment)))
        length = alignment / curvature
        _advance(
            length, field.ravel(), direction.ravel(), residual.ravel(), applied.ravel()
        )
        step = length * max(direction.max(), -direction.min())
        if step <= tolerance and last_step <= 3 * tolerance:
            return field, Convergence(iteration + 1, True)
        previous, last_step = alignment, step
    return field, Convergence(limit, False)


class _VCycle:
    """A symmetric approximate inverse of one level's matrix."""

    def __init__(self, stencil: Floats, sweeps: int) -> None:
        self._stencil, self._sweeps = stencil, sweeps
        self.applied = new_field(stencil)
        self._coarser = None
        if inner(self.applied).size <= _DENSE_CELLS:
            self._inverse = _dense_inverse(stencil)
            return
        coarse = coarsen(stencil)
        self._coarser = _VCycle(coarse, _COARSE_SWEEPS)
        self._coarse_load, self._correction = new_field(coarse), new_field(coarse)

    def apply(self, load: Floats, field: Floats) -> None:
        if self._coarser is None:
            inner(field).flat[:] = self._inverse @ inner(load).ravel()
            return
        field.fill(0)
        for _ in range(self._sweeps):
            relax(self._stencil, load, field, backward=False)
        multiply(self._stencil, field, self.applied)
        restrict_residual(load, self.applied, self._coarse_load)
        self._coarser.apply(self._coarse_load, self._correction)
        add_prolonged(self._correction, field)
        for _ in range(self._sweeps):
            relax(self._stencil, load, field, backward=True)


def dense_matrix(stencil: Floats) -> Floats:
    """Return a small stencil as an ordinary matrix over its cells, row by row."""
    index = np.full(stencil.shape[::2], -1)
    cells = inner(index).size
    inner(index).flat[:] = np.arange(cells)
    matrix = np.zeros((cells, cells))
    for plane, (down, right) in enumerate(OFFSETS):
        partner = np.roll(index, (-down, -right), (0, 1))
        both = (index >= 0) & (partner >= 0)
        matrix[index[both], partner[both]] = stencil[:, plane][both]
        matrix[partner[both], index[both]] = stencil[:, plane][both]
    return matrix


def _dense_inverse(stencil: Floats) -> Floats:
    return np.linalg.pinv(dense_matrix(stencil), 1e-13, hermitian=True)


@kernel
def _turn(direction: Floats, smoothed: Floats, memory: float) -> None:
    for cell in range(len(direction)):
        direction[cell] = smoothed[cell] + memory * direction[cell]


@kernel
def _advance(
    length: float, field: Floats, direction: Floats, residual: Floats, applied: Floats
) -> None:
    for cell in range(len(field)):
        field[cell] += length * direction[cell]
        residual[cell] -= length * applied[cell]
