"""A sparse matrix in blocks of rows, on which threads work without sharing a sum.

Consecutive rows with the same columns, such as those of one triangle, form a group,
which is a small dense matrix. A block holds whole groups and fits the processor's cache.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints, offsets_of
from terrainfit.runtime.jit import inlined, lean
from terrainfit.runtime.parallel import for_chunks

_ROWS_PER_BLOCK = 2048
BLOCKS_PER_THREAD = 8  # the fewest that repay handing them over


class RowBlocks(NamedTuple):
    """Each ``first_`` array has an entry for each group, and then the total.

    :param groups: the first group of each block, and then their number
    :param first_pair: counts the lower triangles of the groups' columns
    """

    groups: Ints
    first_row: Ints
    first_entry: Ints
    first_column: Ints
    first_pair: Ints
    columns: Ints
    entries: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_matrix) -> "RowBlocks":
        """Group the rows of a matrix in canonical format, whose entries are shared."""
        count = matrix.shape[0]
        starts = np.ones(count + 1, bool)
        pattern = (
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int32, copy=False),
        )
        grain = BLOCKS_PER_THREAD * _ROWS_PER_BLOCK
        for_chunks(_mark_groups, count, *pattern, starts, grain=grain)
        first_row = np.flatnonzero(starts)
        first_entry = pattern[0][first_row]
        widths = np.diff(first_entry) // np.diff(first_row)
        first_column = offsets_of(widths)
        shift = np.repeat(first_entry[:-1] - first_column[:-1], widths)
        edges = np.append(np.arange(0, count, _ROWS_PER_BLOCK), count)
        return cls(
            first_row.searchsorted(edges),
            first_row,
            first_entry,
            first_column,
            offsets_of(widths * (widths + 1) // 2),
            as_ints(matrix.indices[shift + np.arange(len(shift))]),
            np.ascontiguousarray(matrix.data),
        )

    def pairs(self) -> tuple[Ints, Ints]:
        """Return the two columns of each sum that :func:`add_up_pairs` makes."""
        one, other = np.empty((2, self.first_pair[-1]), np.int64)
        blocks = len(self.groups) - 1
        for_chunks(_list_pairs, blocks, self, one, other, grain=BLOCKS_PER_THREAD)
        return one, other


@inlined
def rows_of(matrix: RowBlocks, block: int) -> tuple[int, int]:
    """Return the first row of a block, and that of the next."""
    groups = matrix.groups
    return matrix.first_row[groups[block]], matrix.first_row[groups[block + 1]]


# Unsigned indices spare the test for negative ones. Triangles, with their three
# columns, have loops of their own that keep every sum in a register.


@lean
def multiply(matrix: RowBlocks, block: int, x: Floats, product: Floats) -> None:
    """Write a block's rows of ``A x``."""
    _, first_row, first_entry, first_column, _, columns, entries = matrix
    for group in range(matrix.groups[block], matrix.groups[block + 1]):
        first, entry = first_column[group], first_entry[group]
        width = first_column[group + 1] - first
        if width == 3:
            x0, x1, x2 = x[columns[first]], x[columns[first + 1]], x[columns[first + 2]]
            for row in range(first_row[group], first_row[group + 1]):
                a, b, c = _three(entries, entry)
                product[np.uint64(row)] = a * x0 + b * x1 + c * x2
                entry += 3
            continue
        for row in range(first_row[group], first_row[group + 1]):
            total = 0.0
            for index in range(first, first + width):
                column = np.uint64(columns[np.uint64(index)])
                total += entries[np.uint64(entry)] * x[column]
                entry += 1
            product[row] = total


@lean
def add_up_columns(matrix: RowBlocks, block: int, y: Floats, sums: Floats) -> None:
    """Write each group's share of ``Aᵀ y``, in the order of ``columns``."""
    _, first_row, first_entry, first_column, _, _, entries = matrix
    for group in range(matrix.groups[block], matrix.groups[block + 1]):
        first, entry = first_column[group], first_entry[group]
        width = first_column[group + 1] - first
        if width == 3:
            sum0 = sum1 = sum2 = 0.0
            for row in range(first_row[group], first_row[group + 1]):
                a, b, c = _three(entries, entry)
                value = y[np.uint64(row)]
                sum0, sum1, sum2 = sum0 + a * value, sum1 + b * value, sum2 + c * value
                entry += 3
            sums[first], sums[first + 1], sums[first + 2] = sum0, sum1, sum2
            continue
        for column in range(width):
            total, index = 0.0, entry + column
            for row in range(first_row[group], first_row[group + 1]):
                total += entries[np.uint64(index)] * y[np.uint64(row)]
                index += width
            sums[first + column] = total


@lean
def add_up_pairs(matrix: RowBlocks, block: int, weights: Floats, sums: Floats) -> None:
    """Write each group's share of the lower triangle of ``Aᵀ W A``."""
    _, first_row, first_entry, first_column, first_pair, _, entries = matrix
    for group in range(matrix.groups[block], matrix.groups[block + 1]):
        pair, entry = first_pair[group], first_entry[group]
        width = first_column[group + 1] - first_column[group]
        if width == 3:
            aa = ba = bb = ca = cb = cc = 0.0
            for row in range(first_row[group], first_row[group + 1]):
                a, b, c = _three(entries, entry)
                weight = weights[np.uint64(row)]
                wa, wb, wc = weight * a, weight * b, weight * c
                aa, ba, bb = aa + wa * a, ba + wb * a, bb + wb * b
                ca, cb, cc = ca + wc * a, cb + wc * b, cc + wc * c
                entry += 3
            sums[pair], sums[pair + 1], sums[pair + 2] = aa, ba, bb
            sums[pair + 3], sums[pair + 4], sums[pair + 5] = ca, cb, cc
            continue
        for one in range(width):
            for other in range(one + 1):
                total, index = 0.0, entry
                for row in range(first_row[group], first_row[group + 1]):
                    weighted = weights[np.uint64(row)] * entries[np.uint64(index + one)]
                    total += weighted * entries[np.uint64(index + other)]
                    index += width
                sums[pair] = total
                pair += 1


@lean
def _three(values: Floats, first: int) -> tuple[float, float, float]:
    return (
        values[np.uint64(first)],
        values[np.uint64(first + 1)],
        values[np.uint64(first + 2)],
    )


@lean
def _mark_groups(
    start: int, stop: int, offsets: Ints, columns: Ints, starts: Bools
) -> None:
    for row in range(max(start, 1), stop):
        length = offsets[row + 1] - offsets[row]
        same = length == offsets[row] - offsets[row - 1]
        for entry in range(offsets[row], offsets[row + 1]):
            same = same and columns[entry] == columns[entry - length]
        starts[row] = not same


@lean
def _list_pairs(
    start: int, stop: int, matrix: RowBlocks, one: Ints, other: Ints
) -> None:
    for group in range(matrix.groups[start], matrix.groups[stop]):
        first, pair = matrix.first_column[group], matrix.first_pair[group]
        for index in range(first, matrix.first_column[group + 1]):
            for partner in range(first, index + 1):
                one[pair], other[pair] = matrix.columns[index], matrix.columns[partner]
                pair += 1
