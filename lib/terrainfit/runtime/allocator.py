"""Setting the C allocator for a process that makes and drops many large arrays."""

import ctypes
import os
from contextlib import suppress

# The parameters of glibc's mallopt.
_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8


def reuse_freed_memory() -> None:
    """Keep freed memory for the next array, in one pool that all threads share.

    By default glibc hands each large array back to the system, which must clear fresh
    pages for the next: up to a third of a job's time. Other C libraries are left alone.
    This holds for the whole process, so only the modules call it.
    """
    # Memory that is reused gains nothing from huge pages, and on virtual machines their
    # first touch is slower. NumPy reads this when it is imported.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    with suppress(AttributeError, ValueError, OSError):
        if os.confstr("CS_GNU_LIBC_VERSION"):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_TRIM_THRESHOLD, -1)
            mallopt(_MMAP_MAX, 0)
            mallopt(_ARENA_MAX, 1)
