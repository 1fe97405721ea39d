"""What the spline of a full grid does to each wave: there it is a linear filter.

R has the transform 4π exp(−ω² / k²) / ω². It is split into a broad part, which the
grid carries, and a few narrow Gaussians (Ewald's method). The surface is then a sum of
Gaussians on the nodes, and can be evaluated one axis at a time, anywhere.

Angles are frequencies in radians per node.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from terrainfit.geometry.arrays import Floats

_HALVING = 1.6783469900166605  # solves (1 + x) exp(−x) = 1 / 2
_BROAD = 1.2  # k per node: Gaussians so wide add up to a constant within 1e-11
_LEAST_SMOOTH = 1e-10  # keeps rounding from being amplified at a low tension
_NOTHING = 1e-9  # a share of a wave, or of a filter's peak, that cannot show
_CARRIED, _WELL_CARRIED = 2.6, 2.0  # angles safely below π
_LEAST_REACH, _MOST_REACH = 64, 4096  # nodes; gaps need the first


class Gaussian(NamedTuple):
    """``weight`` · exp(−(k r / 2)²), with k per node across and down."""

    weight: float
    across: float
    down: float


def angles_of(shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Return the sizes of ``rfft2``'s frequencies, in radians: a column and a row."""
    down, across = np.abs(np.fft.fftfreq(shape[0])), np.fft.rfftfreq(shape[1])
    return 2 * np.pi * down[:, None], 2 * np.pi * across


def scale_gain(squares: Floats, scale: float) -> Floats:
    """Return the share of a wave that a scale keeps, by the square of its frequency.

    This is a local quadratic fit with Gaussian weights, so quadrics pass unchanged.
    """
    x = squares * (_HALVING * (scale / (2 * math.pi)) ** 2)
    return (1 + x) * np.exp(-x)


def highest_frequency(
    k: float, smooth: float, area: float, share: float, scale: float | None = None
) -> float:
    """Return the frequency above which less than a share of any wave is kept.

    :param area: for each data point
    """
    frequencies = np.geomspace(1e-7, 1e3, 1000) / math.sqrt(area)
    squares = frequencies**2
    radial = 4 * math.pi * np.exp(-squares / k**2) / (squares * area)
    gain = radial / (radial + smooth + _LEAST_SMOOTH)
    if scale:
        gain *= scale_gain(squares, scale)
    return float(frequencies[np.count_nonzero(gain[:-1] > share)])


@dataclass(frozen=True)
class Response:
    """The filter of a spline on cells of a ``width`` and ``height``."""

    k: float
    smooth: float
    scale: float | None
    width: float
    height: float

    @cached_property
    def strides(self) -> tuple[int, int]:
        """The cells from one node to the next, down and across."""
        step = _WELL_CARRIED / self._highest
        return max(int(step / self.height), 1), max(int(step / self.width), 1)

    @cached_property
    def gaussians(self) -> list[Gaussian]:
        """The Gaussians on each node: the broad one, then any narrow ones."""
        return [
            Gaussian(1.0, _BROAD, _BROAD),
            *([] if self.is_smooth else self._narrow),
        ]

    @cached_property
    def reach(self) -> tuple[int, int]:
        """The nodes down and across beyond which a height has no effect."""
        angles, zero = np.linspace(0, np.pi, 2 * _MOST_REACH + 1), np.zeros(1)
        found = []
        for down, across in ((angles, zero), (zero, angles)):
            gains = self.gains(down[:, None], across)[0].ravel()
            sizes = np.abs(np.fft.irfft(gains)[:_MOST_REACH])
            last = int(np.flatnonzero(sizes >= _NOTHING * sizes.max())[-1])
            found.append(max(last + 12, _LEAST_REACH))
        return found[0], found[1]

    def gains(self, down: Floats, across: Floats) -> list[Floats]:
        """Return what turns heights into the broad Gaussians' sizes, and the narrow ones'.

        :param down: a column of angles from 0 to π
        :param across: a row of them
        """
        gaussian = _gaussian_gain(down, _BROAD) * _gaussian_gain(across, _BROAD)
        if self.is_smooth:
            return [self._smooth_gain(down, across) / gaussian]
        broad = self._broad_gain(down, across)
        gain = 1 / (broad + self._narrow_gain(down, across) + self._smooth)
        if self.scale:
            # A high power joins the aliases without a kink, and adds next to nothing.
            aliases = self._aliases(down, across)
            gain *= sum(scale_gain(one, self.scale) ** 4 for one in aliases) ** 0.25
        gains: list[Floats] = [gain * broad / gaussian, gain]
        return gains[: len(self.gaussians)]

    def compliance(self, down: Floats, across: Floats) -> Floats:
        """Return the transform of R + smooth, which turns weights into heights."""
        radial = self._broad_gain(down, across) + self._narrow_gain(down, across)
        return radial + self._smooth

    @property
    def _smooth(self) -> float:
        return self.smooth + _LEAST_SMOOTH

    @cached_property
    def _highest(self) -> float:
        area = self.width * self.height
        return highest_frequency(self.k, self.smooth, area, _NOTHING, self.scale)

    @property
    def is_smooth(self) -> bool:
        """Whether the nodes carry every wave of the surface."""
        return self._highest * max(self.width, self.height) <= _CARRIED

    @property
    def _broad_k(self) -> float:
        return min(self.k, _BROAD / max(self.width, self.height))

    @cached_property
    def _narrow(self) -> list[Gaussian]:
        """Gauss's rule for the integral that defines R, above the broad part."""
        span = math.log(self.k / self._broad_k)
        if span <= 0:
            return []
        positions, weights = leggauss(math.ceil(1.5 + 2.5 * span))
        ks = self.k * np.exp(span * (positions - 1) / 2)
        return [
            Gaussian(span * weight, k * self.width, k * self.height)
            for weight, k in zip(weights, ks, strict=True)
        ]

    def _smooth_gain(self, down: Floats, across: Floats) -> Floats:
        rows, cols = self.strides
        down, across = down / rows, across / cols
        squares = next(self._aliases(down, across))
        gain = self._radial(squares, self.k) / self.compliance(down, across)
        if self.scale:
            gain *= scale_gain(squares, self.scale)
        return gain / (_tent_gain(down, rows) * _tent_gain(across, cols))

    def _aliases(self, down: Floats, across: Floats) -> Iterator[Floats]:
        """Yield the squared frequencies that look alike on the cells, lowest first."""
        tiny = 1e-40 / (self.width * self.height)
        for north in (down, 2 * np.pi - down):
            for east in (across, 2 * np.pi - across):
                yield (north / self.height) ** 2 + ((east / self.width) ** 2 + tiny)

    def _radial(self, squares: Floats, k: float) -> Floats:
        factor = 4 * math.pi / (self.width * self.height)
        return factor * np.exp(np.maximum(squares / -(k * k), -600)) / squares

    def _broad_gain(self, down: Floats, across: Floats) -> Floats:
        first, *others = self._aliases(down, across)
        parts = (self._radial(squares, self._broad_k) for squares in others)
        return sum(parts, self._radial(first, self._broad_k))

    def _narrow_gain(self, down: Floats, across: Floats) -> Floats | float:
        return sum(
            gaussian.weight
            * _gaussian_gain(down, gaussian.down)
            * _gaussian_gain(across, gaussian.across)
            for gaussian in self._narrow
        )


def _gaussian_gain(angles: Floats, k: float) -> Floats:
    """Return the transform of a Gaussian's values on the nodes."""
    turns = 2 * np.pi * np.arange(-math.ceil(k) - 1, math.ceil(k) + 2)
    aliases = np.exp(-(((angles[..., None] + turns) / k) ** 2))
    return 2 * math.sqrt(math.pi) / k * aliases.sum(axis=-1)


def _tent_gain(angles: Floats, stride: int) -> Floats:
    """Return the transform of the weights that gather cells into nodes."""
    turns = angles / (2 * np.pi)
    return (np.sinc(turns * stride) / np.sinc(turns)) ** 2
