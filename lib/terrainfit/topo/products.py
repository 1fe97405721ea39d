"""Products of small matrices within a kernel, where BLAS would cost SciPy's import.

A matrix is a flat array and a tuple: its first index, and the steps between its rows
and, for the left factor, its columns. Whole tiles are written, so all need spare room.
"""

from itertools import product
from typing import Any

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.jit import instruction, kernel, lean
from terrainfit.topo.lanes import Lanes, has_wide_registers

LANES = 8  # doubles in the widest vector register
TILE_ROWS, TILE_COLS = 8, 2 * LANES

Indices = tuple[Any, ...]
"""Whole numbers. Constants are passed as ``np.int64``, so that one compilation serves."""


@instruction
def prefer_wide_vectors(typing: Any) -> Any:
    """Let the calling kernel's loops use 512 bits, which LLVM avoids by default."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # llvmlite's own ``add`` knows no attribute with a value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.void(), generate


@instruction
def _add_tile(
    typing: Any, total: Any, left: Any, right: Any, layout: Any, factor: Any, rows: Any
) -> Any:
    """Add a product to one tile of a constant number of rows.

    ``layout`` joins the three tuples and the depth.
    """
    from numba import types
    from numba.core import cgutils

    if not isinstance(rows, types.IntegerLiteral):
        return None
    height = rows.literal_value

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        c, a, b = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[:3], values, strict=False)
        )
        c_at, c_row, a_at, a_row, a_col, b_at, b_row, depth = cgutils.unpack_tuple(
            builder, values[3]
        )
        # As much at a time as the registers hold. The result is the same.
        is_whole = height == 1 or has_wide_registers(context)
        group, width = (height, TILE_COLS) if is_whole else (height // 2, LANES)
        vector = cgutils.ir.VectorType(cgutils.ir.DoubleType(), width)

        def stepped(array: Any, first: Any, count: Any, step: Any) -> Any:
            count = depth.type(count) if isinstance(count, int) else count
            return builder.gep(array, [builder.add(first, builder.mul(count, step))])

        def add(place: Any, lanes: Lanes, scalar: Any) -> None:
            lanes.times_plus(scalar, Lanes.load(builder, place, width)).store(place)

        for col, first in product(range(0, TILE_COLS, width), range(0, height, group)):
            b_col, c_col = (builder.gep(one, [depth.type(col)]) for one in (b, c))
            sums = {
                row: cgutils.alloca_once_value(builder, vector(None))
                for row in range(first, first + group)
            }
            with cgutils.for_range(builder, depth) as inner:
                place = stepped(b_col, b_at, inner.index, b_row)
                lanes = Lanes.load(builder, place, width)
                column = stepped(a, a_at, inner.index, a_col)
                for row, one in sums.items():
                    place = stepped(column, depth.type(0), row, a_row)
                    add(one, lanes, builder.load(place))
            for row, one in sums.items():
                place = stepped(c_col, c_at, row, c_row)
                add(place, Lanes(builder, builder.load(one)), values[4])
        return context.get_dummy_value()

    indices = types.UniTuple(types.intp, 8)
    return types.void(total, left, right, indices, types.float64, rows), generate


@lean
def add_product(
    total: Floats,
    at: Indices,
    left: Floats,
    left_at: Indices,
    right: Floats,
    right_at: Indices,
    shape: Indices,
    factor: float,
) -> None:
    """Add ``factor`` · left · right. The shape is rows, columns and the inner size."""
    rows, cols, depth = shape
    for col in range(0, cols, TILE_COLS):
        for row in range(0, rows, TILE_ROWS):
            layout = (
                at[0] + row * at[1] + col,
                at[1],
                left_at[0] + row * left_at[1],
                left_at[1],
                left_at[2],
                right_at[0] + col,
                right_at[1],
                depth,
            )
            if rows - row == 1:
                _add_tile(total, left, right, layout, factor, 1)
            else:
                _add_tile(total, left, right, layout, factor, TILE_ROWS)


@lean
def dot(first: Floats, second: Floats) -> float:
    """Return the sum of products over all of ``first``, in chains that can overlap."""
    a = b = c = d = 0.0
    for quad in range(len(first) // 4):
        a += first[4 * quad] * second[4 * quad]
        b += first[4 * quad + 1] * second[4 * quad + 1]
        c += first[4 * quad + 2] * second[4 * quad + 2]
        d += first[4 * quad + 3] * second[4 * quad + 3]
    for index in range(len(first) // 4 * 4, len(first)):
        a += first[index] * second[index]
    return (a + b) + (c + d)


@lean
def padded(count: Any) -> int:
    """Round up to whole tiles."""
    return -(-count // TILE_COLS) * TILE_COLS


@kernel
def aligned_zeros(count: int) -> Floats:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    zeros = np.zeros(count + LANES)
    first = -(np.int64(zeros.ctypes.data) // 8) % LANES
    return zeros[first : first + count]
