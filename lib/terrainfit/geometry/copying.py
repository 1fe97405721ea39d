"""Making large arrays on all threads. Touching fresh memory costs more than copying."""

from collections.abc import Sequence

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, offsets_of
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


def joined(tables: Sequence[np.ndarray]) -> np.ndarray:
    """Return ``np.concatenate(tables)``, for tables of one type."""
    starts = offsets_of([len(table) for table in tables])
    whole = np.empty((starts[-1], *tables[0].shape[1:]), tables[0].dtype)

    def copy(first: int, stop: int) -> None:
        np.concatenate(tables[first:stop], out=whole[starts[first] : starts[stop]])

    for_chunks(copy, len(tables))
    return whole


def zeros(count: int) -> Floats:
    """Return ``np.zeros(count)``."""
    return copy_of(np.broadcast_to(0.0, count))
