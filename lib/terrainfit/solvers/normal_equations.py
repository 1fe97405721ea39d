"""Weighted least squares with one sparse matrix and changing weights."""

import numpy as np
from scipy import sparse

from terrainfit.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    as_floats,
    as_ints,
    offsets_of,
)
from terrainfit.runtime.jit import kernel, lean
from terrainfit.solvers.cholesky import Cholesky


class NormalEquations:
    """Solves ``Aᵀ W A x = c`` for a fixed sparse A and any diagonal W ≥ 0.

    Consecutive rows with the same columns, such as those of one triangle, are
    assembled together, so sort the rows that way for speed. Unknowns that the rows
    leave undetermined are solved as 0.
    """

    def __init__(self, matrix: sparse.spmatrix) -> None:
        self.matrix = sparse.csr_matrix(matrix, dtype=np.float64)
        if not self.matrix.has_canonical_format:
            self.matrix = self.matrix.copy()
            self.matrix.sum_duplicates()
        self._offsets = as_ints(self.matrix.indptr)
        first_rows = np.flatnonzero(
            _starts_group(self._offsets, as_ints(self.matrix.indices))
        )
        self._groups = np.append(first_rows, self.matrix.shape[0])
        groups = self.matrix[first_rows]
        groups.data[:] = 1.0
        self._factor = Cholesky(groups.T @ groups)
        self._positions = self._factor.positions(*_column_pairs(groups))
        self._weights: Floats = np.zeros(0)

    def factorise(self, weights: Floats) -> None:
        """Factorise for these weights, one for each row."""
        self._weights = as_floats(weights)
        self._factor.values.fill(0.0)
        _assemble(
            self._groups,
            self._offsets,
            self.matrix.data,
            self._weights,
            self._positions,
            self._factor.values,
        )
        self._factor.factorise()

    def solve(self, right_side: Floats) -> Floats:
        """Return x for the right side c."""
        return self._factor.solve(right_side)

    def least_squares(self, target: Floats) -> Floats:
        """Return the x that minimises ``Σ w (target - A x)²``."""
        return self.solve(self.matrix.T @ (self._weights * target))


def _column_pairs(groups: sparse.csr_matrix) -> tuple[Ints, Ints]:
    """Return the lower triangle of each row's columns, row by row."""
    entries = np.arange(groups.nnz)
    row_start = np.repeat(groups.indptr[:-1], np.diff(groups.indptr))
    partners = entries - row_start + 1
    shift = np.repeat(offsets_of(partners)[:-1] - row_start, partners)
    second = np.arange(len(shift)) - shift
    return np.repeat(groups.indices, partners), groups.indices[second]


@kernel
def _starts_group(offsets: Ints, columns: Ints) -> Bools:
    starts = np.empty(len(offsets) - 1, np.bool_)
    for row in range(len(starts)):
        length = offsets[row + 1] - offsets[row]
        same = row > 0 and length == offsets[row] - offsets[row - 1]
        for entry in range(offsets[row], offsets[row + 1]):
            same = same and columns[entry] == columns[entry - length]
        starts[row] = not same
    return starts


@lean
def _assemble(
    groups: Ints,
    offsets: Ints,
    entries: Floats,
    weights: Floats,
    positions: Ints,
    values: Floats,
) -> None:
    pair = 0
    for group in range(len(groups) - 1):
        first, stop = groups[group], groups[group + 1]
        length = offsets[first + 1] - offsets[first]
        block = entries[offsets[first] : offsets[stop]].reshape(stop - first, length)
        own_weights = weights[first:stop]
        for one in range(length):
            for other in range(one + 1):
                total = 0.0
                for row in range(stop - first):
                    total += own_weights[row] * block[row, one] * block[row, other]
                values[positions[pair]] += total
                pair += 1
