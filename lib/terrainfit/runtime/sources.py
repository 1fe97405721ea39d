"""The key of the kernel cache: a digest of all the source that a file can reach.

Whatever a kernel is compiled from (other kernels, constants, named tuples)
stands in its own file or in one that it imports, directly or through others. So the
key needs no list of such kinds, and cannot miss one.
"""

import hashlib
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

_IMPORT = re.compile(rb"\n[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|[^#\n]+)")
_NAME = re.compile(rb"[\w.]+")


@cache
def source_digest(module: str, file: str) -> str:
    """Return a digest of a module's file and of those in its tree that it imports."""
    digests = sorted(_digest(one) for one in _reachable(module, file))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:12]


def reachable_files(module: str, file: Path) -> set[Path]:
    """Return a module's file, and all under the same root that its imports lead to."""
    return set(map(Path, _reachable(module, str(file))))


def _reachable(module: str, file: str) -> set[str]:
    # Paths are text here, since pathlib would add a tenth to a module's start.
    root = file
    for _ in range(module.count(".") + 1 + file.endswith("__init__.py")):
        root = os.path.dirname(root)
    found, waiting = {file}, [file]
    while waiting:
        new = _imported_files(waiting.pop(), root) - found
        found |= new
        waiting += new
    return found


@cache
def _imported_files(file: str, root: str) -> frozenset[str]:
    found: set[str | None] = set()
    for package, names in _IMPORT.findall(b"\n" + _read(file)):
        start = package.decode()
        home = _file_of(start, root) if start else None
        if home and not home.endswith("__init__.py"):
            found.add(home)
        elif home or not start:
            # "from a import b" names either the file a/b.py or something in a.
            for name in _NAME.findall(names):
                found.add(_file_of(f"{start}.{name.decode()}".strip("."), root) or home)
    return frozenset(filter(None, found))


@cache
def _file_of(module: str, root: str) -> str | None:
    # Only our own package counts in site-packages: numba checks its own version.
    if root.endswith("-packages") and not module.startswith("terrainfit"):
        return None
    path = os.path.join(root, module.replace(".", os.sep))
    files = os.path.join(path, "__init__.py"), f"{path}.py"
    return next(filter(os.path.isfile, files), None)


@cache
def _digest(file: str) -> bytes:
    return hashlib.sha256(_read(file)).digest()


@cache
def _read(file: str) -> bytes:
    with suppress(OSError), open(file, "rb") as stream:
        return stream.read()
    return b""
