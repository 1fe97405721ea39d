"""Calling the functions of GRASS's C library from kernels, by their addresses."""

import ctypes
from typing import Any

from terrainfit.runtime.jit import instruction


def address_of(target: Any) -> int:
    """Return the address of a ctypes function, or that which a pointer holds."""
    return ctypes.cast(target, ctypes.c_void_p).value or 0


@instruction
def call(typing: Any, result: Any, function: Any, arguments: Any) -> Any:
    """Call the C function at an address with a tuple of integers.

    :param result: ``np.int32`` or ``np.int64``, as the function returns
    :param arguments: an ``np.int32`` for an int, and a 64-bit address for a pointer
    """
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = cgutils.unpack_tuple(builder, values[2])
        returned = context.get_value_type(signature.return_type)
        kind = cgutils.ir.FunctionType(returned, [one.type for one in given])
        return builder.call(builder.inttoptr(values[1], kind.as_pointer()), given)

    return result.instance_type(result, types.intp, arguments), generate


@instruction
def value_at(typing: Any, kind: Any, address: Any) -> Any:
    """Return the number of a NumPy type that lies at an address, aligned or not."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = context.get_value_type(signature.return_type).as_pointer()
        return builder.load(builder.inttoptr(values[1], pointer), align=1)

    return kind.instance_type(kind, types.intp), generate
