"""Cache files that several processes can write at once.

numba numbers a function's files and lists them in an index. Two processes that compile
it for different types can take the same number, and one then runs the other's code.
Here a file is named after all that it depends on, and appears whole or not at all.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba


def keep_one_file_per_signature(compiled: Any) -> None:
    """Replace a kernel's index. A numba that is built otherwise keeps its own."""
    with suppress(AttributeError):
        compiled._cache._cache_file = _Files(
            compiled.py_func,
            compiled._cache.cache_path,
            compiled._cache._cache_file._dump,
        )


class _Files:
    def __init__(
        self, function: Any, writable: str, pickled: Callable[[Any], bytes]
    ) -> None:
        self._function, self._writable, self._pickled = function, writable, pickled

    def _paths(self, key: Any) -> list[Path]:
        """Return where the code may be. The last is in a folder that can be written."""
        function, source = self._function, Path(self._function.__code__.co_filename)
        versions = numba.__version__, sys.implementation.cache_tag
        digest = hashlib.sha256(repr((function.__module__, versions, key)).encode())
        name = f"{source.stem}.{function.__qualname__}-{digest.hexdigest()[:16]}.nbc"
        name = name.replace("<locals>", "locals")
        chosen = os.environ.get("NUMBA_CACHE_DIR")
        if chosen and self._writable.startswith(chosen):
            return [Path(chosen, name)]
        return [source.with_name("__pycache__") / name, Path(self._writable, name)]

    def load(self, key: Any) -> Any:
        for path in self._paths(key):
            with suppress(OSError):
                stored = path.read_bytes()
                checksum, content = stored[:32], stored[32:]
                if hashlib.sha256(content).digest() == checksum:
                    stored_key, code = pickle.loads(content)
                    if stored_key == key:
                        return code
        return None

    def save(self, key: Any, code: Any) -> None:
        content, path = self._pickled((key, code)), self._paths(key)[-1]
        draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
        try:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(path)
        except OSError:  # A full disk only means compiling again.
            with suppress(OSError):
                draft.unlink()
