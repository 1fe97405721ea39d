"""Processor instructions for kernels that numba does not offer."""

from typing import Any

from terrainfit.runtime.jit import instruction


@instruction
def multiply_add(typing: Any, first: Any, second: Any, addend: Any) -> Any:
    """Return ``first * second + addend``, fused where the processor can do so."""
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real = values[0].type
        kind = cgutils.ir.FunctionType(real, [real] * 3)
        fused = builder.module.declare_intrinsic("llvm.fmuladd", [real], kind)
        return builder.call(fused, values)

    return types.float64(types.float64, types.float64, types.float64), generate


@instruction
def increment(typing: Any, counts: Any, index: Any) -> Any:
    """Add one to ``counts[index]``, safely while other threads do the same."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(counts)(context, builder, values[0])
        one = context.get_constant(counts.dtype, 1)
        builder.atomic_rmw("add", builder.gep(array.data, values[1:]), one, "monotonic")
        return context.get_dummy_value()

    return types.void(counts, types.intp), generate
