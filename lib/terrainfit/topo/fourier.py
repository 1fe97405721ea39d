"""The sizes and frequencies of Fourier transforms."""

import numpy as np

from terrainfit.geometry.arrays import Floats


def fast_length(least: int) -> int:
    """Return the next length with no prime factor above 5."""
    odd = (3**threes * 5**fives for threes in range(6) for fives in range(4))
    return min(one << ((least - 1) // one).bit_length() for one in odd)


def angles_of(shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Return the sizes of ``rfft2``'s frequencies, in radians: a column and a row."""
    down, across = np.abs(np.fft.fftfreq(shape[0])), np.fft.rfftfreq(shape[1])
    return 2 * np.pi * down[:, None], 2 * np.pi * across
