"""The square on which a scene is drawn, and the random shapes that all its parts use."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from terrainfit.geometry.arrays import Floats

SIDE = 128  # the filter's cells
PIXELS = 2 * SIDE


class Spot(NamedTuple):
    """A window of the canvas, with turned coordinates in metres from a place in it."""

    at: tuple[slice, slice]
    u: Floats
    v: Floats


@dataclass
class Canvas:
    """Random draws on pixels of ``size`` metres.

    :param hard: draw more of what is hard to tell apart, and fewer plants
    """

    random: np.random.Generator
    size: float
    hard: bool

    @property
    def extent(self) -> float:
        return PIXELS * self.size

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def between(self, low: float, high: float) -> float:
        """Draw evenly in the logarithm."""
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def times(self, mean: float) -> range:
        return range(self.random.poisson(mean))

    def noise(self, wavelength: float) -> Floats:
        """Return a smooth field with a standard deviation of about 1."""
        knots = min(int(2 * self.extent / wavelength) + 4, PIXELS)
        at = np.linspace(1, 1 + 2 * self.extent / wavelength, PIXELS) % knots
        weights = np.exp(-1.2 * np.minimum((at[:, None] - np.arange(knots)) ** 2, 30))
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        return weights @ self.random.normal(size=(knots, knots)) @ weights.T

    def spot(
        self, reach: float = 1e4, centre: Floats | None = None, angle: float = 0
    ) -> Spot:
        """Return the pixels within reach of a place, by default a random one."""
        if centre is None:
            centre = self.random.uniform(0, self.extent, 2)
        angle = angle or self.random.uniform(0, 2 * np.pi)
        first = np.clip((centre - reach) / self.size, 0, PIXELS - 1).astype(int)
        stop = np.clip((centre + reach) / self.size + 1, 1, PIXELS).astype(int)
        at = slice(first[0], stop[0]), slice(first[1], stop[1])
        y, x = (
            one * self.size - c for one, c in zip(np.ogrid[at], centre, strict=True)
        )
        cos, sin = np.cos(angle), np.sin(angle)
        return Spot(at, x * cos + y * sin, y * cos - x * sin)

    def route(self) -> tuple[Floats, Floats]:
        """Return the distances along and across a straight or bent line."""
        centre = self.random.uniform(0.1, 0.9, 2) * self.extent
        _, along, across = self.spot(centre=centre)
        return along, across + self.chance(0.5) * along**2 / self.between(200, 2000)

    def crowns(
        self, share: Floats | float, radius: float, low: float, high: float
    ) -> Floats:
        """Return round plants that cover about this share of the ground."""
        odds = share * self.size**2 / (np.pi * radius**2)
        free = self.random.random((PIXELS, PIXELS)) > odds
        if free.all():
            return np.zeros(free.shape)
        away, nearest = ndimage.distance_transform_edt(free, self.size, True, True)
        growth = self.random.random(free.shape)[tuple(nearest)]
        out = away / (radius * (0.6 + 0.8 * growth))
        shape = 1 - self.random.uniform(0.3, 1) * out ** self.random.uniform(1, 3)
        return (out < 1) * shape * (low + (high - low) * growth)
