"""Critical (singular) points: the peaks, pits and saddles where the gradient vanishes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.ordering import canonical_order
from terrainfit.topo.parameters.formulas import topographic_parameters
from terrainfit.topo.rst.derivatives import Derivatives

_SHIFT = 1e-6  # of a cell, so that a point on a shared edge is found just once
_CORNERS = ((0, 0), (0, 1), (1, 0), (1, 1))


class SingularPoints(NamedTuple):
    """Points with their kind ("peak", "pit" or "saddle") and principal curvatures."""

    points: Points
    kind: np.ndarray
    mincurvature: Floats
    maxcurvature: Floats

    def as_table(self) -> tuple[Points, dict[str, np.ndarray]]:
        """Return the points and the columns of their attribute table."""
        columns = dict(zip(self._fields[1:], self[1:], strict=True))
        return self.points, {**columns, "height": self.points.z}

    @classmethod
    def joined(cls, parts: Sequence["SingularPoints"]) -> "SingularPoints":
        """Return the points of all parts, numbered from west to east."""
        xy = np.concatenate([part.points.xy for part in parts])
        z = np.concatenate([part.points.z for part in parts])
        order = canonical_order(xy)
        columns = zip(*(part[1:] for part in parts), strict=True)
        kind, least, most = (np.concatenate(column)[order] for column in columns)
        return cls(Points.of(xy[order], z[order]), kind, least, most)


def find_singular_points(
    surface: Derivatives, grid: Grid, owned: Window, least_curvature: float
) -> SingularPoints:
    """Return the zeros of the gradient, interpolated bilinearly between cell centres.

    :param owned: the centres whose square to the south-east is searched
    :param least_curvature: flatter points are ripples on level ground, and are left out
    """
    rows, cols = np.nonzero(_reaches_zero(surface.dx) & _reaches_zero(surface.dy))
    mine = (rows >= owned.row) & (rows < owned.row_end)
    mine &= (cols >= owned.col) & (cols < owned.col_end)
    rows, cols = np.tile(rows[mine], 2), np.tile(cols[mine], 2)  # for two roots each
    corners = np.array(
        [[field[rows + i, cols + j] for i, j in _CORNERS] for field in surface]
    )
    east, south, turning = _zeros(corners[1] + 1j * corners[2])
    found = (np.abs(east + _SHIFT - 0.5) < 0.5) & (np.abs(south + _SHIFT - 0.5) < 0.5)
    east, south, corners = east[found], south[found], corners[..., found]

    down, right = np.array(_CORNERS).T[:, :, None]
    weights = (1 - np.abs(east - right)) * (1 - np.abs(south - down))
    # With half of each corner's tangent plane, a quadratic's height comes out exact.
    corners[0] += corners[1] * (east - right) * grid.cell_width / 2
    corners[0] -= corners[2] * (south - down) * grid.cell_height / 2
    there = Derivatives(*(corners * weights).sum(axis=1))
    least, most = topographic_parameters(
        there, ("mincurvature", "maxcurvature")
    ).values()
    kind = np.where(
        turning[found] > 0, "saddle", np.where(least + most > 0, "peak", "pit")
    )
    keep = np.maximum(-least, most) > least_curvature
    xy = grid.to_xy(rows[found] + south, cols[found] + east)
    points = Points.of(xy[keep], there.z[keep])
    return SingularPoints(points, kind[keep], least[keep], most[keep])


def _reaches_zero(field: Floats) -> np.ndarray:
    """Tell, for each square, whether 0 is in the range of its corners, or all but."""

    def over_corners(pick: np.ufunc) -> Floats:
        either = pick(field[1:], field[:-1])
        return pick(either[:, 1:], either[:, :-1])

    low, high = over_corners(np.minimum), over_corners(np.maximum)
    return (low < 4 * _SHIFT * high) & (high > 4 * _SHIFT * low)


def _zeros(gradient: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """Solve a + b·s + c·t + d·s·t = 0 for real s and t, given the complex corner values.

    The first half of the squares gets one root and the second half the other. Also
    return the Jacobian, which is positive at a saddle since t runs south.
    """

    def cross(first: np.ndarray, second: np.ndarray) -> Floats:
        return (first.conj() * second).imag

    a, b, c = gradient[0], gradient[1] - gradient[0], gradient[2] - gradient[0]
    d = gradient[3] - gradient[1] - c
    square, linear, constant = cross(b, d), cross(a, d) + cross(b, c), cross(a, c)
    with np.errstate(all="ignore"):
        spread = np.sqrt(linear**2 - 4 * square * constant)
        stable = -(linear + np.copysign(spread, linear)) / 2
        first = np.arange(len(a)) < len(a) // 2
        s = np.where(first, constant / stable, stable / square)
        t = -((a + b * s) / (c + d * s)).real
        return s, t, cross(b + d * t, c + d * s)
