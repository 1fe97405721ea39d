"""Array work in pieces, which stay in the processor's cache and spread over threads."""

from collections.abc import Callable, Sequence

import numpy as np

from terrainfit.runtime.parallel import map_threads

PIECE = 1 << 15


def in_pieces(
    work: Callable[[int, int], Sequence[np.ndarray]], count: int, size: int = PIECE
) -> list[np.ndarray]:
    """Join the arrays of ``work(start, stop)``. The pieces are alike for any threads."""
    starts = range(0, max(count, 1), size)
    parts = map_threads(lambda start: work(start, min(start + size, count)), starts)
    return list(map_threads(np.concatenate, list(zip(*parts, strict=True))))
