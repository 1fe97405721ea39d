"""Making large arrays on all threads. Touching fresh memory costs more than copying."""

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.parallel import for_chunks

_GRAIN = 100_000  # rows that repay starting a thread


def take_rows(table: np.ndarray, rows: Ints) -> np.ndarray:
    """Return ``table[rows]``, for rows that all exist."""
    taken = np.empty((*rows.shape, *table.shape[1:]), table.dtype)

    def copy(first: int, stop: int) -> None:
        table.take(rows[first:stop], axis=0, out=taken[first:stop], mode="wrap")

    for_chunks(copy, len(rows), grain=_GRAIN)
    return taken


def copy_of(table: np.ndarray, spare_rows: int = 0) -> np.ndarray:
    """Return a copy, followed by rows that are not yet set."""
    copied = np.empty((len(table) + spare_rows, *table.shape[1:]), table.dtype)

    def copy(first: int, stop: int) -> None:
        copied[first:stop] = table[first:stop]

    for_chunks(copy, len(table), grain=_GRAIN)
    return copied


def zeros(count: int) -> Floats:
    """Return ``np.zeros(count)``."""
    return copy_of(np.broadcast_to(0.0, count))
