"""Processor instructions for kernels that numba does not offer."""

from typing import Any

from terrainfit.runtime.jit import instruction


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
