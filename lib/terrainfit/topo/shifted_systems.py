"""Solving one symmetric system for many smoothings at once.

Reflections make the matrix tridiagonal, after which each smoothing costs little.
"""

import math

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.jit import kernel
from terrainfit.topo.products import (
    TILE_ROWS,
    add_product,
    aligned_zeros,
    padded,
    prefer_wide_vectors,
)


def shifted_products(
    matrix: Floats, rows: Floats, columns: Floats, shifts: Floats
) -> tuple[Floats, Floats]:
    """Return rows · A⁻¹ · columns, and the diagonal of rows · A⁻¹ · rowsᵀ.

    Both have a first axis for the shifts s, with A = matrix + s · I. The matrix must
    have no negative eigenvalue, but for rounding.
    """
    size, (count, sets) = len(matrix), (len(rows), columns.shape[1])
    edges = np.cumsum([padded(one) for one in (size, count, sets)]).tolist()
    work = aligned_zeros((size + TILE_ROWS) * edges[2]).reshape(-1, edges[2])
    work[:size, :size] = matrix
    work[:size, edges[0] :][:, :count] = rows.T
    work[:size, edges[1] :][:, :sets] = columns
    _tridiagonalise(work.ravel(), size, edges[2])
    products = np.zeros((len(shifts), edges[1] - edges[0], edges[2] - edges[1]))
    diagonals = np.zeros(products.shape[:2])
    _solve(work.ravel(), size, shifts, products, diagonals)
    return products[:, :count, :sets], diagonals[:, :count]


@kernel
def _tridiagonalise(work: Floats, size: int, step: int) -> None:
    """Turn [A | B] into [Qᵀ A Q | Qᵀ B], of which A's two upper diagonals are valid."""
    prefer_wide_vectors()
    # With v and w, a reflection takes v wᵀ + w vᵀ from A, and v wᵀ from B.
    left, right = aligned_zeros(2 * step), aligned_zeros(2 * step)
    zero, one, two = np.int64(0), np.int64(1), np.int64(2)
    for row in range(size - 2):
        first, line = row + 1, work[row * step :]
        squares, rest = 0.0, size - first
        for col in range(first, size):
            squares += line[col] * line[col]
        if squares == 0:
            continue
        length = math.copysign(math.sqrt(squares), line[first])
        scale = 1 / math.sqrt(squares + line[first] * length)
        for index in range(len(right)):
            right[index] = 0.0
        for col in range(first, size):
            left[col] = line[col] * scale
        left[first] += length * scale
        line[first] = -length
        start = padded(first + 1) - padded(one)
        at, cols = (first * step + start, step), step - start
        to = start, step
        add_product(
            right, to, left, (first, zero, one), work, at, (one, cols, rest), 1.0
        )
        half = 0.0
        for col in range(first, size):
            half += left[col] * right[col] / 2
        for col in range(first, size):
            right[col] -= half * left[col]
            left[step + col], right[step + col] = right[col], left[col]
        add_product(
            work, at, left, (first, one, step), right, to, (rest, cols, two), -1.0
        )


@kernel
def _solve(
    work: Floats, size: int, shifts: Floats, products: Floats, diagonals: Floats
) -> None:
    """With T + s · I = L D Lᵀ, each product is (L⁻¹ rowsᵀ)ᵀ D⁻¹ L⁻¹ columns."""
    prefer_wide_vectors()
    count, sets = products.shape[1:]
    first, width, flat = padded(size), count + sets, products.ravel()
    step, zero, one = first + width, np.int64(0), np.int64(1)
    solved, scaled = aligned_zeros((size + 1) * width), aligned_zeros(size * count)
    for index in range(len(shifts)):
        shift, ratio, beside, sums = shifts[index], 0.0, 0.0, diagonals[index]
        for row in range(size):
            given, above = work[row * step + first :], solved[row * width :]
            line, weighted = solved[(row + 1) * width :], scaled[row * count :]
            for col in range(width):
                line[col] = given[col] - ratio * above[col]
            # A pivot is never below the shift, but for rounding.
            inverse = 1 / max(work[row * step + row] + shift - ratio * beside, shift)
            for col in range(count):
                weighted[col] = line[col] * inverse
            for col in range(count):
                sums[col] += line[col] * weighted[col]
            beside = work[row * step + row + 1]
            ratio = beside * inverse
        at, right = (index * count * sets, sets), (width + count, width)
        shape = count, sets, size
        add_product(flat, at, scaled, (zero, one, count), solved, right, shape, 1.0)
