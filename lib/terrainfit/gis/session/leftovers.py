"""Temporary names that tell whose they are, so that a killed run can be cleared up."""

import ctypes
import os
import platform
import re
import secrets
import sys
import zlib
from contextlib import suppress
from pathlib import Path

_PREFIX = "tmp_terrainfit_"
_QUERY_PROCESS, _NO_SUCH_PROCESS = 0x1000, 87  # Windows's numbers


def temporary_name() -> str:
    """Return a new name that suits a map, a table or a file."""
    return f"{_PREFIX}{_machine()}_{os.getpid()}_{secrets.token_hex(4)}"


def is_abandoned(path: Path) -> bool:
    """Tell whether a process of this machine made the name, and is gone."""
    found = re.match(rf"\.?{_PREFIX}{_machine()}_(\d{{1,9}})_[0-9a-f]{{8}}", path.name)
    return found is not None and _is_gone(int(found[1]))


def abandoned_in(folder: Path) -> list[Path]:
    """Return what killed runs left in a folder."""
    return list(filter(is_abandoned, folder.glob(f"*{_PREFIX}*")))


def _machine() -> str:
    """Other machines and containers may share a folder, but not process numbers."""
    name = platform.node()
    with suppress(OSError):
        name += os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(os.fsencode(name)):08x}"


def _is_gone(process: int) -> bool:
    if sys.platform == "win32":  # There, os.kill would send Ctrl-C.
        system = ctypes.WinDLL("kernel32", use_last_error=True)
        if handle := system.OpenProcess(_QUERY_PROCESS, False, process):
            system.CloseHandle(handle)
        return not handle and ctypes.get_last_error() == _NO_SUCH_PROCESS
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
