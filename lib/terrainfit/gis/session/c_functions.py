"""GRASS's C functions in the form that a kernel can take as an argument."""

import ctypes
from typing import Any


def address_of(target: Any) -> int:
    """Return the address of a ctypes function, or that which a pointer holds."""
    return ctypes.cast(target, ctypes.c_void_p).value or 0


def for_kernel(function: Any, *arguments: Any, result: Any = ctypes.c_int) -> Any:
    """Declare a function anew. numba knows no C structures, so give ``c_void_p``."""
    return ctypes.CFUNCTYPE(result, *arguments)(address_of(function))
