"""The files that keep kernels' machine code between runs: one a kernel and signature.

A file's name holds a digest of all that its code depends on, and it appears whole or not
at all. So any number of processes may compile at once.
"""

import hashlib
import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding

from terrainfit.runtime.machine_code import MachineCode
from terrainfit.runtime.shortcuts import numba_version
from terrainfit.runtime.signatures import Signature
from terrainfit.runtime.sources import source_digest

_WITHOUT_EFFECT = ("NUMBA_CACHE_DIR=", "NUMBA_NUM_THREADS=", "NUMBA_BOUNDSCHECK=0")


def places_of(function: Callable[..., Any], variant: Signature) -> list[Path]:
    """Return where a kernel's file may be, the best place first."""
    source = Path(function.__code__.co_filename)
    digest = source_digest(function.__module__, str(source))
    details = hashlib.sha256(repr((variant, _platform())).encode()).hexdigest()[:16]
    name = f"{source.stem}.{function.__name__}_{digest}-{details}.kernel"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "terrainfit", name)]
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [
        source.parent / "__pycache__" / name,
        Path(caches, "numba/terrainfit", name),
    ]


def load(places: list[Path]) -> MachineCode | None:
    """Return the code in the first file that is there and undamaged."""
    for file in places:
        with suppress(OSError):
            stored = file.read_bytes()
            digest, pickled = stored[:32], stored[32:]
            if hashlib.sha256(pickled).digest() == digest:
                return MachineCode(*pickle.loads(pickled))
    return None


def can_write(file: Path) -> bool:
    """Tell whether a place's folder is writable, making it if need be."""
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        return os.access(file.parent, os.W_OK)
    return False


def save(code: MachineCode, places: list[Path]) -> None:
    """Write code to the first place that can be written, if any."""
    pickled = pickle.dumps(tuple(code))
    for file in filter(can_write, places):
        draft = file.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
        with suppress(OSError):
            draft.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            draft.replace(file)
            return
        with suppress(OSError):
            draft.unlink()


@cache
def _platform() -> tuple[Any, ...]:
    settings = (f"{k}={v}" for k, v in os.environ.items() if k.startswith("NUMBA_"))
    return (
        sys.version_info[:2],
        sys.abiflags,
        numba_version(),
        llvmlite.__version__,
        np.__version__,
        binding.get_host_cpu_name(),
        binding.get_host_cpu_features().flatten(),
        sorted(one for one in settings if not one.startswith(_WITHOUT_EFFECT)),
        source_digest(__name__, __file__),
    )
