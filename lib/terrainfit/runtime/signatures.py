"""The types of a kernel's arguments, told apart as numba does but without loading it.

A signature is made of text and tuples, so that it can be stored as JSON:

- a scalar is its type, as in ``"int64"``;
- an array adds its axes, order and access, as in ``"float64 2 C rw"``;
- a tuple starts with its class, as in ``("package.module:Pair", "int64", "bool")``.
"""

from collections.abc import Sequence
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

Signature = tuple[Any, ...]

_C_ORDER, _F_ORDER, _WRITEABLE = 1, 2, 0x400  # NumPy's flags
_SCALARS: dict[Any, str] = {float: "float64", bool: "bool", type(None): "none"} | {
    np.dtype(code).type: np.dtype(code).name for code in "?bBhHiIlLqQfdFD"
}


class UnusualArgumentError(TypeError):
    """An argument is neither a number, an array of numbers, None nor a tuple of them."""


def signature_of(arguments: Sequence[Any]) -> Signature:
    """Return what decides the code that numba compiles for these arguments."""
    return tuple([_SCALARS.get(type(one)) or _type_of(one) for one in arguments])


def _type_of(value: Any) -> Any:
    kind: Any = type(value)
    if kind is np.ndarray:
        flags = value.flags.num & (_C_ORDER | _F_ORDER | _WRITEABLE)
        return _array_type(value.dtype, value.ndim, flags)
    if kind is int and value.bit_length() < 64:
        return "int64"
    if isinstance(value, tuple):
        return (_class_name(kind), *signature_of(value))
    raise UnusualArgumentError(kind)


@cache
def _array_type(dtype: np.dtype, axes: int, flags: int) -> str:
    if dtype.type not in _SCALARS or not dtype.isnative:
        raise UnusualArgumentError(dtype)
    order = "C" if flags & _C_ORDER else "F" if flags & _F_ORDER else "A"
    return f"{dtype.name} {axes} {order} {'rw' if flags & _WRITEABLE else 'r'}"


@cache
def _class_name(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"


def named(name: str) -> Any:
    """Return what a name such as "package.module:Pair" stands for."""
    module, _, member = name.partition(":")
    return getattr(import_module(module), member)


def examples_of(signature: Sequence[Any]) -> tuple[Any, ...]:
    """Return arguments that have a signature, and whose values mean nothing."""
    return tuple(map(_example_of, signature))


def _example_of(kind: Any) -> Any:
    if not isinstance(kind, str):
        holder, members = named(kind[0]), examples_of(kind[1:])
        return members if holder is tuple else holder(*members)
    if kind == "none":
        return None
    if " " not in kind:
        return np.dtype(kind).type(0)
    dtype, axes, order, access = kind.split()
    array = np.zeros((4,) * int(axes), dtype, "F" if order == "F" else "C")
    array = array[..., ::2] if order == "A" else array
    array.flags.writeable = access == "rw"
    return array
