"""Work on a grid in bands, which bound its scratch memory and spread over threads."""

from collections.abc import Callable, Sequence

import numpy as np

from terrainfit.runtime.parallel import map_threads


def in_pieces(
    work: Callable[[int, int], Sequence[np.ndarray]], count: int, size: int
) -> list[np.ndarray]:
    """Join the arrays of ``work(start, stop)``. The threads do not change the result."""
    starts = range(0, max(count, 1), size)
    parts = map_threads(lambda start: work(start, min(start + size, count)), starts)
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
