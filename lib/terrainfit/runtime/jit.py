"""The one way in which loops are compiled."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

from terrainfit.runtime.shortcuts import knows_numba, stores_kernels, takes_shortcuts
from terrainfit.runtime.sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

_VARIANTS = ("inline", "_nrt", "no_cpython_wrapper")  # options that change the code

on_compiling: list[Callable[[], None]] = []
"""Each is called whenever numba starts on one of our kernels."""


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


def instruction(definition: Callable[..., Any]) -> Any:
    """Like numba's ``intrinsic``. Import numba within the definition, not beside it."""

    def make() -> Any:
        return _numba().extending.intrinsic(prefer_literal=True)(definition)

    if not stores_kernels():
        return make()
    from terrainfit.runtime.stored_kernel import StoredInstruction

    return StoredInstruction(make)


def _compiled(function: Function, **options: Any) -> Function:
    settings: dict[str, Any] = {"nogil": True, "error_model": "numpy", **options}
    if not stores_kernels():
        return cast(Function, _cached_by_numba(function, **settings))
    from terrainfit.runtime.stored_kernel import StoredKernel

    return cast(Function, StoredKernel(function, settings, _uncached, _cached_by_numba))


def _uncached(function: Callable[..., Any], **settings: Any) -> Any:
    return _numba().njit(**settings)(function)


def _cached_by_numba(function: Callable[..., Any], **settings: Any) -> Any:
    numba = _numba()
    # numba names a cache after the function, and checks only the function's own file.
    digest = source_digest(function.__module__, function.__code__.co_filename)
    checked = "checked" * bool(numba.config.BOUNDSCHECK)
    variant = "".join(key for key in _VARIANTS if key in settings)
    function.__qualname__ += f"_{digest}{checked}{variant}"
    try:
        compiled = numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # No folder is writable: compile on every run.
        return _uncached(function, **settings)
    if knows_numba() and numba.extending.is_jitted(compiled):
        from terrainfit.runtime.kernel_cache import QuickCache

        vars(compiled)["_cache"].__class__ = QuickCache
    return compiled


@cache
def _numba() -> Any:
    import numba.extending
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, compilation: Any) -> None:
            origin = compilation.data["dispatcher"].py_func.__module__
            for listener in on_compiling if origin.startswith("terrainfit") else ():
                listener()

        def on_end(self, compilation: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
    return numba
