"""Refusing, before any work, a job that the machine cannot hold."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from terrainfit.errors import TooLargeError

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def machine_memory() -> float:
    """Return the bytes of memory that this machine, container or batch job has."""
    limits = [_windows_memory()]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in _limit_files():
        with suppress(OSError, ValueError):
            limits.append(int(file.read_text()))
    return min(limits)


def _windows_memory() -> float:
    if sys.platform == "win32":
        # MEMORYSTATUSEX: its own size, then the physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            return status[1]
    return math.inf


def _limit_files() -> Iterator[Path]:
    """Yield the limits of this process's control group and of those above it."""
    lines = _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else []
    for line in lines:
        _, controllers, path = line.split(":", 2)
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:
                yield _GROUPS / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield _GROUPS / "memory" / folder / "memory.limit_in_bytes"


def size_text(size: float) -> str:
    """Return a number of bytes in the unit that suits it."""
    for unit, factor in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= factor:
            return f"{size / factor:,.1f} {unit}"
    return f"{size:.0f} bytes"


def require_memory(
    needed: float, job: str, mend: str = "Use a smaller region or larger cells"
) -> None:
    """Raise :class:`TooLargeError` if ``needed`` bytes exceed the machine's memory."""
    available = machine_memory()
    if needed > available:
        raise TooLargeError(
            f"{job} would need about {size_text(needed)} of memory, and this "
            f"machine has {size_text(available)}. {mend}"
        )
