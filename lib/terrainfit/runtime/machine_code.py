"""Running what numba compiled in an earlier process, without importing numba.

Importing numba and starting its compiler would be over half of a module's start. The
machine code needs only numba's helpers in C, which are loaded on their own, and LLVM's
linker. All this is private to numba, so it serves only the version that was tested.
"""

import ctypes
import importlib.machinery
import importlib.util
import pickle
import sys
import threading
from collections.abc import Callable
from functools import cache
from itertools import count
from types import ModuleType
from typing import Any, NamedTuple

from llvmlite import binding

from terrainfit.runtime.shortcuts import numba_folder

# Stands in for the one helper that would import numba. Kernels call it for the classes of
# their results and errors. It runs no Python code, in which Ctrl-C could get lost.
_UNPICKLER = """
@terrainfit_loads = external global i8
@format = private constant [3 x i8] c"y#\\00"
declare ptr @%(call)s(ptr, ptr, ...)
define ptr @numba_unpickle(ptr %%data, i32 %%size, ptr %%digest) {
  %%length = sext i32 %%size to i64
  %%value = call ptr (ptr, ptr, ...) @%(call)s(
      ptr @terrainfit_loads, ptr @format, ptr %%data, i64 %%length)
  ret ptr %%value
}
""" % {"call": "_PyObject_CallFunction_SizeT"}  # noqa: UP031
_loads = cache(pickle.loads)
_library_numbers = count()
_linking = threading.Lock()


class MachineCode(NamedTuple):
    """A kernel for one signature.

    :ivar objects: object files
    :ivar needs: the symbols that these leave undefined
    :ivar entry: the symbol of the function that takes Python's arguments
    :ivar environment: the symbol by which that function finds its ``constants``
    """

    objects: tuple[bytes, ...]
    needs: tuple[str, ...]
    entry: str
    environment: str
    constants: list[Any]


def machine_code_of(compiled: Any) -> MachineCode | None:
    """Return the code in a result of numba's compiler, unless it holds addresses."""
    library = compiled.library
    if library.has_dynamic_globals:
        return None
    module = library._final_module
    symbols = [*module.functions, *module.global_variables]
    return MachineCode(
        (library._get_compiled_object(), _unpickler(library.codegen._tm)),
        ("terrainfit_loads", *(one.name for one in symbols if one.is_declaration)),
        compiled.fndesc.llvm_cpython_wrapper_name,
        compiled.fndesc.env_name,
        list(compiled.environment.consts),
    )


@cache
def _unpickler(machine: Any) -> bytes:
    module = binding.parse_assembly(_UNPICKLER, binding.create_context())
    module.triple = machine.triple
    return bytes(machine.emit_object(module))


def linked(code: MachineCode, home: ModuleType, name: str) -> Callable[..., Any]:
    """Return machine code as a function, which trusts its arguments' types.

    :raises RuntimeError: if a symbol cannot be found
    """
    with _linking:
        helpers = _helpers()
        builder = binding.JITLibraryBuilder().add_current_process()
        for image in code.objects:
            builder.add_object_img(image)
        for symbol in helpers.keys() & code.needs:
            builder.import_symbol(symbol, helpers[symbol])
        builder.export_symbol(code.entry).export_symbol(code.environment)
        library = builder.link(_linker(), f"kernel{next(_library_numbers)}")
    library.detach()  # Results may outlive the function, and free themselves by its code.
    functions = _extension("_dynfunc")
    environment = functions.Environment(vars(home))
    environment.consts.extend(code.constants)
    ctypes.c_void_p.from_address(library[code.environment]).value = id(environment)
    entry = library[code.entry]
    return functions.make_function(home, name, "", entry, environment, ())


@cache
def _linker() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.create_lljit_compiler(suppress_errors=True)


@cache
def _helpers() -> dict[str, int]:
    """Return the addresses of numba's C functions, by the names that kernels use."""
    general = _extension("_helperlib").c_helpers | _extension("_dynfunc").c_helpers
    memory = _extension("core.runtime._nrt_python")
    memory.memsys_use_cpython_allocator()
    found = {f"numba_{name}": address for name, address in general.items()}
    for name, address in memory.c_helpers.items():
        found[name if name.startswith("_") else f"NRT_{name}"] = address
    del found["numba_unpickle"]
    return found | {"terrainfit_loads": id(_loads)}


@cache
def _extension(name: str) -> Any:
    """Load one of numba's C modules. A later import of numba gets the same one."""
    *folders, stem = name.split(".")
    finder = importlib.machinery.PathFinder
    found = finder.find_spec(stem, [str(numba_folder().joinpath(*folders))])
    assert found and found.origin
    if f"numba.{name}" in sys.modules:
        return sys.modules[f"numba.{name}"]
    loader = importlib.machinery.ExtensionFileLoader(f"numba.{name}", found.origin)
    spec = importlib.machinery.ModuleSpec(loader.name, loader, origin=found.origin)
    return importlib.util.module_from_spec(spec)
