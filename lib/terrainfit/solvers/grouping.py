"""Sorting by small whole numbers, in linear time."""

from typing import Any

import numpy as np

from terrainfit.geometry.arrays import Ints, as_ints
from terrainfit.runtime.jit import lean

as_index: Any = np.int64
"""Widens an index in a kernel, so that what it is passed to has one signature."""


def group_by(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Return where each key's run starts, and the stable order of the keys.

    The keys lie below ``count``. Negative ones are left out.
    """
    offsets, order = np.zeros(count + 2, np.int64), np.empty(len(keys), np.int64)
    _sort(as_ints(keys), offsets, order)
    return offsets[:-1], order[: offsets[-1]]


@lean
def _sort(keys: Ints, offsets: Ints, order: Ints) -> None:
    for key in keys:
        if key >= 0:
            offsets[key + 2] += 1
    for key in range(2, len(offsets)):
        offsets[key] += offsets[key - 1]
    for index in range(len(keys)):
        if keys[index] >= 0:
            order[offsets[keys[index] + 1]] = index
            offsets[keys[index] + 1] += 1
