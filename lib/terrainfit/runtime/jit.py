"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from terrainfit.runtime.kernel_cache import keep_one_file_per_signature
from terrainfit.runtime.sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

try:
    from numba.core.cpu import CPUTargetOptions

    _NO_REFERENCE_COUNTS = {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}
except ImportError:  # The option is undocumented, and changes only the speed.
    _NO_REFERENCE_COUNTS = {}


def kernel(function: Function) -> Function:
    """Compile a function that releases the GIL, and cache it where possible.

    Threads come from :mod:`terrainfit.runtime.parallel`, not from numba, whose default
    threading layer aborts when two threads enter it.
    """
    return _compiled(function)


def inlined(function: Function) -> Function:
    """Like :func:`kernel`, for a small function that a hot loop passes arrays to."""
    return _compiled(function, inline="always")


def vectorised(function: Function) -> Function:
    """Like :func:`kernel`, for a loop whose sums may be reordered to fill vector units."""
    return _compiled(function, fastmath={"reassoc", "contract", "nsz"})


def fused(function: Function) -> Function:
    """Like :func:`kernel`, for a formula in a vectorised loop. Its steps keep their order."""
    return _compiled(function, fastmath={"contract"}, forceinline=True)


def lean(function: Function) -> Function:
    """Like :func:`kernel`, for a loop that allocates nothing and returns no array.

    It keeps no reference counts. Those are atomic, and change whenever an array is
    passed to an inlined function or taken out of a tuple.
    """
    return _compiled(function, **_NO_REFERENCE_COUNTS)


def _compiled(function: Function, **options: Any) -> Function:
    # numba names a cache after the function, and checks only the function's own file.
    digest = source_digest(function.__module__, function.__code__.co_filename)
    checked = "checked" if numba.config.BOUNDSCHECK else ""  # type: ignore[attr-defined]
    function.__qualname__ += f"_{digest}{checked}{''.join(options)}"
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable: compile on every run.
        return cast(Function, numba.njit(**options)(function))
    keep_one_file_per_signature(compiled)
    return cast(Function, compiled)
