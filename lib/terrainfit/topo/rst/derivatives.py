"""A surface's heights with their first and second partial derivatives."""

from typing import NamedTuple

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.frame import PLANAR, Frame

ORDERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
"""How often each field of :class:`Derivatives` is differentiated, by x and by y."""

_NUDGE = 100.0  # metres, over which the change of scale with latitude is measured


class Derivatives(NamedTuple):
    """Arrays of one shape. Signs are true: x runs east and y north.

    :ivar z: the heights
    :ivar dx, dy: the first derivatives
    :ivar dxx, dxy, dyy: the second ones
    """

    z: Floats
    dx: Floats
    dy: Floats
    dxx: Floats
    dxy: Floats
    dyy: Floats

    def on_ground(self, frame: Frame, northing: Floats) -> "Derivatives":
        """Return the derivatives by true distance east and north.

        Parallels are curved, which adds a share of the slope to the second
        derivatives (the Christoffel terms).

        :param northing: of each value, or of each row as a column vector
        """
        if type(frame) is type(PLANAR):
            return self
        east, north = frame.stretch(northing)
        above, below = (
            frame.stretch(northing + _NUDGE),
            frame.stretch(northing - _NUDGE),
        )
        bend = (above[0] - below[0]) / (2 * _NUDGE * east * north)
        growth = (above[1] - below[1]) / (2 * _NUDGE * north * north)
        dx, dy = self.dx / east, self.dy / north
        dxx = self.dxx / east**2 + bend * dy
        dxy = self.dxy / (east * north) - bend * dx
        return Derivatives(self.z, dx, dy, dxx, dxy, self.dyy / north**2 - growth * dy)
