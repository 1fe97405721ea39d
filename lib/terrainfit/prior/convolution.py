"""A network's 1 × 1 and 3 × 3 filters, as products of matrices.

The latter take patches of 4 × 4 cells at once, with a quarter of the multiplications
(Lavin and Gray 2016). Arrays are (rows, cols, channels) in single precision.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.parallel import for_chunks

# Multiplications in one product. Larger ones leave the cache, and OpenBLAS would start
# threads for them that compete with ours.
_SMALL = 250_000


def _powers(count: int) -> Floats:
    """Return what evaluates a polynomial at five places that round well, and at infinity."""
    finite = np.vander([0, 1, -1, 2, -0.5], count, increasing=True)
    return np.vstack([finite, np.eye(count)[-1]])


_OF_FILTER, _OF_CELLS, _TO_CELLS = (
    np.kron(one, one).astype(np.float32)
    for one in (_powers(3), np.linalg.inv(_powers(6)).T, _powers(4).T)
)


def arranged(filters: Floats) -> Floats:
    """Return (outputs, inputs, rows, cols) filters as ``convolved`` takes them."""
    outputs, inputs = filters.shape[:2]
    taps = filters.transpose(2, 3, 1, 0).reshape(-1, inputs * outputs).astype("f4")
    return (_OF_FILTER @ taps if len(taps) > 1 else taps).reshape(-1, inputs, outputs)


def convolved(x: Floats, weights: Floats, bias: Floats) -> Floats:
    """Return the filters' responses, with zeros beyond the edge."""
    (rows, cols, inputs), outputs = x.shape, len(bias)
    step = max(_SMALL // (inputs * outputs), 1)
    if len(weights) == 1:
        result = np.empty((rows, cols, outputs), np.float32)

        def mix(start: int, stop: int) -> None:
            for col in range(0, cols, step):
                some = np.s_[start:stop, col : col + step]
                np.matmul(x[some], weights[0], out=result[some])
            result[start:stop] += bias

        for_chunks(mix, rows, grain=16)
        return result
    x = np.pad(x, [(1, 1 + -rows % 4), (1, 1 + -cols % 4), (0, 0)])
    patches = sliding_window_view(x, (6, 6), (0, 1))[::4, ::4].transpose(0, 1, 3, 4, 2)
    down, across = patches.shape[:2]
    result = np.empty((down, 4, across, 4, outputs), np.float32)

    def convolve(start: int, stop: int) -> None:
        for row in range(start, stop):
            for col in range(0, across, step):
                some = slice(col, col + step)
                found = _OF_CELLS @ patches[row, some].reshape(-1, 36, inputs)
                found = _TO_CELLS @ (found.swapaxes(0, 1) @ weights).swapaxes(0, 1)
                found = found.reshape(-1, 4, 4, outputs).swapaxes(0, 1)
                np.add(found, bias, out=result[row, :, some])

    for_chunks(convolve, down, grain=4)
    return result.reshape(4 * down, 4 * across, outputs)[:rows, :cols]
