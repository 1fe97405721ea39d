"""The key of the kernel cache: a digest of all the source that a file can reach.

Whatever a kernel is compiled from (other kernels, constants, named tuples, intrinsics)
stands in its own file or in one that it imports, directly or through others. So the
key needs no list of such kinds, and cannot miss one.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

_IMPORT = re.compile(
    rb"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|[^#\n]+)", re.MULTILINE
)
_NAME = re.compile(rb"[\w.]+")


@cache
def source_digest(module: str, file: str) -> str:
    """Return a digest of a module's file and of those in its tree that it imports."""
    sources = sorted(_read(one) for one in reachable_files(module, Path(file)))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:12]


def reachable_files(module: str, file: Path) -> set[Path]:
    """Return a module's file, and all under the same root that its imports lead to."""
    root = file.parents[module.count(".") + (file.stem == "__init__")]
    found, waiting = {file}, [file]
    while waiting:
        new = _imported_files(waiting.pop(), root) - found
        found |= new
        waiting += new
    return found


@cache
def _imported_files(file: Path, root: Path) -> frozenset[Path]:
    found = set()
    for package, names in _IMPORT.findall(_read(file)):
        start = package.decode()
        for name in _NAME.findall(names):
            if start and not _file_of(start, root):
                break
            # "from a import b" names either the file a/b.py or something in a.
            own = _file_of(f"{start}.{name.decode()}".strip("."), root)
            found.add(own or (_file_of(start, root) if start else None))
    return frozenset(filter(None, found))


@cache
def _file_of(module: str, root: Path) -> Path | None:
    # Only our own package counts in site-packages: numba checks its own version.
    path = root.joinpath(*module.split("."))
    if root.name.endswith("-packages") and not module.startswith("terrainfit"):
        return None
    for file in (path / "__init__.py", path.with_suffix(".py")):
        if file.is_file():
            return file
    return None


@cache
def _read(file: Path) -> bytes:
    return file.read_bytes() if file.is_file() else b""
