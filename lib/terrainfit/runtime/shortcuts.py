"""The one switch for everything that relies on the inner workings of others.

The shortcuts are numba's private hooks, the allocator's settings and the exit without
teardown. They change speed alone, never a result.
"""

import os
import re
import sys
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

NUMBA_TESTED = "0.68."  # Other versions load their kernels in numba's usual way.
NUMBA_BELOW = "0.69"  # As in pyproject.toml: a later one may lack what kernels use.


def takes_shortcuts() -> bool:
    """Tell whether they are on. ``TERRAINFIT_SHORTCUTS=0`` turns them all off."""
    return os.environ.get("TERRAINFIT_SHORTCUTS") != "0"


def knows_numba() -> bool:
    """Tell whether numba's private hooks may be used."""
    return takes_shortcuts() and numba_version().startswith(NUMBA_TESTED)


@cache
def stores_kernels() -> bool:
    """Tell whether kernels are kept in our own files, which load without numba."""
    is_tested = sys.platform == "linux" and os.uname().machine == "x86_64"
    is_compiling = os.environ.get("NUMBA_DISABLE_JIT", "0") == "0"
    return is_tested and is_compiling and knows_numba()


@cache
def numba_folder() -> Path:
    """Return where numba is installed, without importing it."""
    spec = find_spec("numba")
    return Path(spec.origin).parent if spec and spec.origin else Path()


@cache
def numba_version() -> str:
    """Return numba's version without importing it; empty if it cannot be told."""
    with suppress(OSError):
        text = (numba_folder() / "_version.py").read_text("utf-8")
        if found := re.search(r'"version": "([^"]+)"', text):
            return found[1]
    return ""
