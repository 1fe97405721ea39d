"""Processor instructions for kernels that numba does not offer."""

from typing import Any

from terrainfit.runtime.jit import instruction


@instruction
def increment(typing: Any, counts: Any, index: Any, amount: Any) -> Any:
    """Add to ``counts[index]``, safely while other threads do the same."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(counts)(context, builder, values[0])
        more = context.cast(builder, values[2], types.intp, counts.dtype)
        place = builder.gep(array.data, [values[1]])
        builder.atomic_rmw("add", place, more, "monotonic")
        return context.get_dummy_value()

    return types.void(counts, types.intp, types.intp), generate
