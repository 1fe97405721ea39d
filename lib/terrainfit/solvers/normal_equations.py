"""Weighted least squares with one sparse matrix and changing weights."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from terrainfit.geometry.arrays import Floats, Ints, as_floats
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import begin, for_chunks
from terrainfit.solvers.cholesky import Cholesky
from terrainfit.solvers.grouping import group_by
from terrainfit.solvers.row_blocks import (
    BLOCKS_PER_THREAD,
    RowBlocks,
    add_up_columns,
    add_up_pairs,
    multiply,
)

_COLUMNS_PER_THREAD = 20_000


class NormalEquations:
    """Solves ``Aᵀ W A x = c`` for a fixed sparse A and any diagonal W ≥ 0.

    Consecutive rows with the same columns are assembled together, so sort the rows
    that way for speed. Unknowns that the rows leave undetermined are solved as 0.

    :ivar pair_sums: the groups' shares of the left side
    :ivar column_sums: their shares of the right side
    """

    def __init__(self, matrix: sparse.spmatrix) -> None:
        matrix = sparse.csr_matrix(matrix, dtype=np.float64)
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        self.matrix = blocks = RowBlocks.of(matrix)
        self.blocks, unknowns = len(blocks.groups) - 1, matrix.shape[1]
        lists = begin(lambda: (blocks.pairs(), group_by(blocks.columns, unknowns)))
        groups = sparse.csr_matrix(
            (
                np.ones(len(blocks.columns), np.float32),
                blocks.columns,
                blocks.first_column,
            ),
            (len(blocks.first_column) - 1, unknowns),
        )
        self._factor = Cholesky(groups.T @ groups)
        pairs, self._by_column = lists()
        self._factor.expect(*pairs)
        self.pair_sums = np.empty(blocks.first_pair[-1])
        self.column_sums = np.empty(len(blocks.columns))
        self._weights: Floats = np.zeros(0)

    def for_blocks(self, loop: Callable[..., Any], *arguments: Any) -> None:
        """Call ``loop(start, stop, matrix, *arguments)`` on ranges of the blocks."""
        for_chunks(loop, self.blocks, self.matrix, *arguments, grain=BLOCKS_PER_THREAD)

    def factorise(self, weights: Floats) -> None:
        """Factorise for these weights, one for each row."""
        self._weights = as_floats(weights)
        self.for_blocks(_assemble, self._weights, self.pair_sums)
        self.factorise_sums()

    def factorise_sums(self) -> None:
        """Factorise the matrix that :attr:`pair_sums` holds."""
        self._factor.factorise(self.pair_sums)

    def solve_sums(self) -> Floats:
        """Return x for the right side that :attr:`column_sums` holds."""
        right_side = np.empty(len(self._by_column[0]) - 1)
        arrays = *self._by_column, self.column_sums, right_side
        for_chunks(_collect, len(right_side), *arrays, grain=_COLUMNS_PER_THREAD)
        return self._factor.solve(right_side)

    def least_squares(self, target: Floats) -> Floats:
        """Return the x that minimises ``Σ w (target - A x)²``."""
        self.for_blocks(_project, self._weights * target, self.column_sums)
        return self.solve_sums()

    def residuals(self, target: Floats, x: Floats) -> Floats:
        """Return ``target - A x``."""
        fit = np.empty(len(target))
        self.for_blocks(_fit, as_floats(x), fit)
        return np.subtract(target, fit, out=fit)


@lean
def _assemble(
    start: int, stop: int, matrix: RowBlocks, weights: Floats, sums: Floats
) -> None:
    for block in range(start, stop):
        add_up_pairs(matrix, block, weights, sums)


@lean
def _project(start: int, stop: int, matrix: RowBlocks, y: Floats, sums: Floats) -> None:
    for block in range(start, stop):
        add_up_columns(matrix, block, y, sums)


@lean
def _fit(start: int, stop: int, matrix: RowBlocks, x: Floats, fit: Floats) -> None:
    for block in range(start, stop):
        multiply(matrix, block, x, fit)


@lean
def _collect(
    start: int, stop: int, offsets: Ints, order: Ints, sums: Floats, totals: Floats
) -> None:
    for column in range(start, stop):
        total = 0.0
        for index in range(offsets[column], offsets[column + 1]):
            total += sums[order[index]]
        totals[column] = total
