"""Shortening a module's imports, which are most of a small job's time."""

import ctypes
import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from terrainfit.runtime.shortcuts import stores_kernels, takes_shortcuts

# An import of C code waits until the linker is free, so these come first.
_WITH_C_CODE = ("numpy", "json", "sqlite3", "terrainfit.runtime.stored_kernel")


@contextmanager
def lasting_objects() -> Iterator[None]:
    """Keep the garbage collector away from what is made here, now and later."""
    if not takes_shortcuts():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def import_while_linking(*modules: str) -> None:
    """Import modules of pure Python, while another core links GRASS's libraries and GDAL.

    Nothing is done unless GRASS is the system's own.
    """
    gisbase = os.environ.get("GISBASE", "")
    # conda's GRASS and Python bring their own C++ runtime, and the first one loaded wins.
    is_conda = os.path.isdir(os.path.join(sys.base_prefix, "conda-meta"))
    if not stores_kernels() or is_conda or not gisbase.startswith("/usr/lib"):
        return
    for name in _WITH_C_CODE:
        import_module(name)
    # Unlike ctypes' own loader, this lets Python run on. A failure shows in the real import.
    library = os.fsencode(os.path.join(gisbase, "lib", "libgrass_vector.so"))
    arguments = library, os.RTLD_NOW
    linking = threading.Thread(target=ctypes.CDLL(None).dlopen, args=arguments)
    linking.start()
    for name in modules:
        import_module(name)
    linking.join()
