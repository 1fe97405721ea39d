"""Array type names, and the casts that public functions apply at their boundary."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from terrainfit.errors import InputError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def as_floats(values: ArrayLike) -> Floats:
    """Return C-ordered float64, copying only if needed. A masked value becomes NaN."""
    try:
        if np.ma.isMaskedArray(values):
            masked: Any = values
            values = masked.astype(np.float64).filled(np.nan)
        if values is None or np.iscomplexobj(values):
            raise TypeError
        return np.ascontiguousarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"Expected an array of numbers, which this {type(values).__name__} is not"
        ) from None


def as_ints(values: ArrayLike) -> Ints:
    """Return the values as a C-ordered int64 array, copying only if needed."""
    return np.ascontiguousarray(values, dtype=np.int64)


def as_xy(values: ArrayLike) -> Floats:
    """Return finite coordinates as an (n, 2) array of eastings and northings."""
    xy = as_floats(values)
    if xy.size == 0:
        return xy.reshape(0, 2)
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise InputError(f"Coordinates must have the shape (n, 2), not {xy.shape}")
    if not np.isfinite(xy).all():
        raise InputError("Coordinates must be finite, and not masked")
    return xy


def offsets_of(sizes: ArrayLike) -> Ints:
    """Return where each run of the given sizes starts, followed by their total."""
    return np.concatenate(([0], np.cumsum(as_ints(sizes))))


def spread_runs(sizes: Ints) -> tuple[Ints, Ints]:
    """Return, for runs of the given sizes, each entry's run and its place in it."""
    run = np.repeat(np.arange(len(sizes)), sizes)
    return run, np.arange(len(run)) - offsets_of(sizes)[run]


def distinct(*parts: ArrayLike, without: ArrayLike = ()) -> Ints:
    """Return the integers that are in any of the parts, ascending.

    ``np.unique`` and NumPy's set functions hash them, and take up to 80 times as long.
    """
    found = np.sort(np.concatenate(parts, axis=None))
    is_new = np.ones(len(found), bool)
    is_new[1:] = found[1:] != found[:-1]
    found = found[is_new]
    if np.size(without):
        return found[~np.isin(found, distinct(without), assume_unique=True)]
    return found
