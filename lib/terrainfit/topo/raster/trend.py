"""The quadric that a raster's spline departs from, and returns to when smoothed."""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.topo.rst.system import quadratic_terms

_STRAIGHTENING = 1e-11  # Where the data leave the bend open, there is none.


class QuadricTrend(NamedTuple):
    """The factors of 1, x, y, x², xy and y², counted from an origin."""

    easting: float
    northing: float
    factors: Floats

    @classmethod
    def through(cls, xy: Floats, z: Floats) -> "QuadricTrend":
        """Return the least-squares fit."""
        if not len(z):
            return cls(0, 0, np.zeros(6))
        centre, size = xy.mean(axis=0), np.ptp(xy, axis=0)
        size[size == 0] = np.inf
        plane, bends = np.hsplit(quadratic_terms(*((xy - centre) / size).T), 2)
        fit, rise = np.linalg.pinv(plane, 1e-9), z - z[0]
        free = bends - plane @ (fit @ bends)
        normal = free.T @ free + _STRAIGHTENING * len(z) * np.eye(3)
        bend = np.linalg.solve(normal, free.T @ (rise - plane @ (fit @ rise)))
        factors = np.append(fit @ (rise - bends @ bend), bend)
        factors *= quadratic_terms(*1 / size[:, None])[0]
        factors[0] += z[0]
        return cls(centre[0], centre[1], factors)

    def add_to(self, fields: Floats, xs: Floats, ys: Floats, sign: int = 1) -> None:
        """Add heights and derivatives to as many fields as there are, ys by xs."""
        x, y = xs - self.easting, ys[:, None] - self.northing
        level, east, north, xx, xy, yy = sign * self.factors
        fields[0] += (east + xx * x + xy * y) * x + (level + (north + yy * y) * y)
        if len(fields) > 1:
            fields[1] += east + 2 * xx * x + xy * y
            fields[2] += north + 2 * yy * y + xy * x
        for field, bend in zip(fields[3:], (2 * xx, xy, 2 * yy), strict=False):
            field += bend
