"""The frame of a projection whose map units are not true to scale."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.frame import Frame


@dataclass(frozen=True)
class StretchedFrame(Frame):
    """Keeps the map's coordinates, and knows their true lengths by northing.

    :ivar east, north: the logarithm of a unit's true length, over the region
    """

    east: Chebyshev
    north: Chebyshev

    def stretch(self, northing: Floats) -> tuple[Floats, Floats]:
        low, high = self.east.domain
        slack = (high - low) / 4  # The curves mean nothing far beyond the region.
        within = np.clip(northing, low - slack, high + slack)
        return np.exp(self.east(within)), np.exp(self.north(within))
