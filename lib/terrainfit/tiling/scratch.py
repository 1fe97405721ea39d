"""The one kind of scratch file: a table that grows, and is read by runs of rows."""

import tempfile
import threading
import weakref

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from terrainfit.geometry.arrays import as_ints


class ScratchTable:
    """Rows in a nameless temporary file, which goes with the table. Threads may share it.

    :param folder: for the file; None for the system's
    :param row: the type of a row, such as ``(float, 3)`` or a record's
    """

    def __init__(self, folder: str | None, row: DTypeLike = float) -> None:
        self._row, self._rows, self._lock = np.dtype(row), 0, threading.Lock()
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._rows

    def append(self, rows: np.ndarray) -> int:
        """Add rows, and return the index of the first."""
        return self.write(None, rows)

    def write(self, start: int | None, rows: np.ndarray) -> int:
        """Write rows from an index on, or at the end, and return that index."""
        content = _bytes_of(np.ascontiguousarray(rows, self._row.base))
        with self._lock:
            start = self._rows if start is None else start
            self._file.seek(start * self._row.itemsize)
            self._file.write(content)
            self._rows = max(self._rows, start + len(content) // self._row.itemsize)
        return start

    def read(self, starts: ArrayLike, stops: ArrayLike) -> np.ndarray:
        """Return the rows from each start to its stop, in one array."""
        first, last = as_ints(starts), as_ints(stops)
        rows, done = np.empty((last - first).sum(), self._row), 0
        # Runs that follow each other take one read.
        jumps = np.flatnonzero(first != np.append(-1, last[:-1])[: len(first)])
        sizes = np.add.reduceat(last - first, jumps)
        with self._lock:
            for start, size in zip(first[jumps].tolist(), sizes.tolist(), strict=True):
                self._file.seek(start * self._row.itemsize)
                self._file.readinto(_bytes_of(rows[done : done + size]))
                done += size
        return rows


def _bytes_of(rows: np.ndarray) -> memoryview:
    return rows.reshape(-1).view(np.uint8).data
