"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

from terrainfit.runtime.shortcuts import NUMBA_TESTED, takes_shortcuts
from terrainfit.runtime.sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that releases the GIL, and cache it where possible.

    Threads come from :mod:`terrainfit.runtime.parallel`, not from numba, whose default
    threading layer aborts when two threads enter it.
    """
    return _compiled(function)


def inlined(function: Function) -> Function:
    """Like :func:`kernel`, for a small function that a hot loop passes arrays to."""
    return _compiled(function, inline="always")


def lean(function: Function) -> Function:
    """Like :func:`kernel`, for a loop that allocates nothing and returns no array.

    It keeps no reference counts. Those are atomic, and change whenever an array is
    passed to an inlined function or taken out of a tuple.
    """
    return _compiled(function, _nrt=False) if takes_shortcuts() else _compiled(function)


def _compiled(function: Function, **options: Any) -> Function:
    # numba names a cache after the function, and checks only the function's own file.
    digest = source_digest(function.__module__, function.__code__.co_filename)
    checked = "checked" if vars(numba.config)["BOUNDSCHECK"] else ""
    function.__qualname__ += f"_{digest}{checked}{''.join(options)}"
    settings: dict[str, Any] = {"nogil": True, "error_model": "numpy", **options}
    try:
        compiled = numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # No folder is writable: compile on every run.
        return cast(Function, numba.njit(**settings)(function))
    is_known = numba.__version__.startswith(NUMBA_TESTED) and is_jitted(compiled)
    if is_known and takes_shortcuts():
        from terrainfit.runtime.kernel_cache import QuickCache

        vars(compiled)["_cache"].__class__ = QuickCache
    return cast(Function, compiled)
