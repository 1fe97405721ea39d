"""The layers of the network, on (rows, cols, channels) arrays with a border of zeros.

The inner loop is written in vector instructions, since numba's own would run at a tenth
of the speed and BLAS would need a copy of each cell's neighbours.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir

from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.jit import instruction, kernel

LANES = 16  # output channels at a time
# Cells at a time: as many sums as the registers hold. The result is the same.
CELLS = 8 if binding.get_host_cpu_features().get("avx512f") else 6


@instruction
def _accumulate(typing: Any, sums: Any, source: Any, weights: Any, layout: Any) -> Any:
    """Add weights times source to the CELLS by LANES ``sums``.

    ``layout`` holds the first indices of source and weights, the source's step from cell
    to cell and from row to row, and how many rows and values in each are summed.
    """
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, x, w = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[:3], values, strict=False)
        )
        x_at, w_at, cell, row, rows, depth = cgutils.unpack_tuple(builder, values[3])
        vector = ir.VectorType(ir.FloatType(), LANES)
        kind = ir.FunctionType(vector, [vector] * 3)
        fused = cgutils.get_or_insert_function(
            builder.module, kind, f"llvm.fmuladd.v{LANES}f32"
        )
        lanes, first = (
            x_at.type(LANES),
            ir.Constant(ir.VectorType(ir.IntType(32), LANES), None),
        )

        def vector_at(array: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(array, [index]), vector.as_pointer())

        places = [vector_at(total, x_at.type(n * LANES)) for n in range(CELLS)]
        held = [
            cgutils.alloca_once_value(builder, builder.load(one, align=4))
            for one in places
        ]
        with (
            cgutils.for_range(builder, rows) as outer,
            cgutils.for_range(builder, depth) as inner,
        ):
            tap = builder.add(builder.mul(outer.index, depth), inner.index)
            weight = builder.load(
                vector_at(w, builder.add(w_at, builder.mul(tap, lanes))), align=4
            )
            at = builder.add(
                builder.add(x_at, builder.mul(outer.index, row)), inner.index
            )
            for one in held:
                value = builder.insert_element(
                    vector(None), builder.load(builder.gep(x, [at])), ir.IntType(32)(0)
                )
                spread = builder.shuffle_vector(value, value, first)
                builder.store(
                    builder.call(fused, [spread, weight, builder.load(one)]), one
                )
                at = builder.add(at, cell)
        for one, place in zip(held, places, strict=True):
            builder.store(builder.load(one), place, align=4)
        return context.get_dummy_value()

    return types.void(sums, source, weights, types.UniTuple(types.intp, 6)), generate


@kernel
def convolve(
    start: int,
    stop: int,
    source: Floats,
    weights: Floats,
    bias: Floats,
    added: Floats,
    floor: float,
    result: Floats,
) -> None:
    """Set inner rows to ``max(convolution + bias + added, floor)``.

    :param weights: (blocks, size, size, inputs, LANES)
    :param added: like the result, or empty
    """
    blocks, size, _, inputs, _ = weights.shape
    width, outputs, least = source.shape[1], result.shape[2], np.float32(floor)
    sums, flat, more = (
        np.empty(CELLS * LANES, np.float32),
        result.ravel(),
        added.ravel(),
    )
    for row in range(start + 1, stop + 1):
        for block in range(blocks):
            own = bias[block * LANES :]
            for step in range(1, width - 1, CELLS):
                col = min(step, width - 1 - CELLS)
                for cell in range(CELLS):
                    for lane in range(LANES):
                        sums[cell * LANES + lane] = own[lane]
                first = ((row - size // 2) * width + col - size // 2) * inputs
                w_at = block * size * size * inputs * LANES
                _accumulate(
                    sums,
                    source,
                    weights,
                    (first, w_at, inputs, width * inputs, size, size * inputs),
                )
                for cell in range(CELLS):
                    at = np.uint64((row * width + col + cell) * outputs + block * LANES)
                    if len(more):
                        for lane in range(LANES):
                            sums[cell * LANES + lane] += more[at + np.uint64(lane)]
                    for lane in range(LANES):
                        flat[at + np.uint64(lane)] = max(
                            sums[cell * LANES + lane], least
                        )


@kernel
def halve(start: int, stop: int, source: Floats, result: Floats) -> None:
    """Average each two by two cells."""
    for row in range(start + 1, stop + 1):
        above, below = source[2 * row - 1], source[2 * row]
        for col in range(1, result.shape[1] - 1):
            for n in range(result.shape[2]):
                total = (
                    above[2 * col - 1, n]
                    + above[2 * col, n]
                    + below[2 * col - 1, n]
                    + below[2 * col, n]
                )
                result[row, col, n] = np.float32(0.25) * total


@kernel
def add_doubled(start: int, stop: int, source: Floats, result: Floats) -> None:
    """Add the source, interpolated bilinearly to twice the rows and columns."""
    rows, cols = source.shape[0] - 2, source.shape[1] - 2
    much, little = np.float32(0.75), np.float32(0.25)
    for row in range(start, stop):
        near = source[row // 2 + 1]
        far = source[min(max(row // 2 + 2 * (row % 2), 1), rows)]
        for col in range(2 * cols):
            own, other = col // 2 + 1, min(max(col // 2 + 2 * (col % 2), 1), cols)
            for n in range(result.shape[2]):
                one = much * near[own, n] + little * far[own, n]
                two = much * near[other, n] + little * far[other, n]
                result[row + 1, col + 1, n] += much * one + little * two
