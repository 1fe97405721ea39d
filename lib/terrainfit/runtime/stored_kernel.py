"""Kernels that import numba only if they have to be compiled."""

import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any, ClassVar

from terrainfit.runtime import kernel_store
from terrainfit.runtime.machine_code import linked, machine_code_of
from terrainfit.runtime.signatures import Signature, UnusualArgumentError, signature_of


class StoredKernel:
    """Runs stored machine code. To other kernels it is numba's own kind of function.

    :cvar on_first_call: each is told of a kernel and a signature that is new to the process
    :cvar on_missing: each may provide the stored code that such a call lacks
    """

    on_first_call: ClassVar[list[Callable[["StoredKernel", Signature], None]]] = []
    on_missing: ClassVar[list[Callable[["StoredKernel", Signature], None]]] = []

    def __init__(
        self,
        function: Callable[..., Any],
        options: dict[str, Any],
        compiler: Callable[..., Any],
        caching_compiler: Callable[..., Any],
    ) -> None:
        update_wrapper(self, function)
        # numba looks for these two when it inlines.
        self.py_func, self.targetoptions = function, options
        self.name = f"{function.__module__}:{function.__qualname__}"
        self._compiler, self._caching_compiler = compiler, caching_compiler
        self._entries: dict[Signature, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != self.py_func.__code__.co_argcount:
            bound = inspect.signature(self.py_func).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        try:
            signature = signature_of(arguments)
        except UnusualArgumentError:
            return self._dispatcher(*arguments)
        if signature not in self._entries:
            for listener in self.on_first_call:
                listener(self, signature)
            entry = self._loaded(signature)
            if entry is None:
                for provider in self.on_missing:
                    provider(self, signature)
                entry = self._loaded(signature) or self.compile(arguments)
            self._entries[signature] = entry
        return self._entries[signature](*arguments)

    def __reduce__(self) -> str:
        return self.py_func.__name__

    def is_stored(self, signature: Signature) -> bool:
        """Tell whether some process has compiled it for a signature."""
        return any(file.is_file() for file in self._places(signature))

    def can_be_stored(self, signature: Signature) -> bool:
        """Tell whether there is a folder that would keep its code."""
        return any(map(kernel_store.can_write, self._places(signature)))

    def compile(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """Compile it for the types of some arguments, and store the code."""
        from numba.core.compiler_lock import global_compiler_lock

        with global_compiler_lock:
            types = tuple(map(self._dispatcher.typeof_pyval, arguments))
            entry = self._dispatcher.compile(types)
            code = machine_code_of(self._dispatcher.overloads[types])
        if code:
            kernel_store.save(code, self._places(signature_of(arguments)))
        return entry

    def _places(self, signature: Signature) -> list[Path]:
        variant = self.name, sorted(self.targetoptions.items()), signature
        return kernel_store.places_of(self.py_func, variant)

    def _loaded(self, signature: Signature) -> Callable[..., Any] | None:
        function = self.py_func
        if code := kernel_store.load(self._places(signature)):
            with suppress(RuntimeError):  # It needs more of numba than its C helpers.
                return linked(code, sys.modules[function.__module__], function.__name__)
        return None

    @cached_property
    def _dispatcher(self) -> Any:
        options = {"no_cfunc_wrapper": True, **self.targetoptions}
        return self._compiler(self.py_func, **options)

    @cached_property
    def _callee(self) -> Any:
        """What other kernels call. Without a way in from Python it compiles sooner."""
        bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        return self._caching_compiler(self.py_func, **bare, **self.targetoptions)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_


class StoredInstruction:
    """Stands for one of numba's intrinsics, until a kernel that uses it is compiled."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make = make

    @cached_property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target

        instruction = self._make()
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(instruction)
