"""The Sibson element on the unit square (Lavery and Gilsinn 2001, section 2).

The diagonals cut the square into four triangles, each with its own cubic. ``u`` runs
along a grid's rows and ``v`` down its columns. Twelve *corner values* fix the element:
z, then ∂z/∂u, then ∂z/∂v, each at (u, v) = (0, 0), (1, 0), (0, 1) and (1, 1).
"""

import math

import numpy as np

from terrainfit.geometry.arrays import Floats

_CORNERS = np.array([(0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (1.0, 1.0)])
_CENTRE = np.array([0.5, 0.5])
_SIDES = ((0, 1), (1, 3), (3, 2), (2, 0))  # v = 0, u = 1, v = 1 and u = 0
_POWERS = [(degree - v, v) for degree in range(4) for v in range(degree + 1)]


def basis_at(u: Floats, v: Floats, by_u: int = 0, by_v: int = 0) -> Floats:
    """Return the (n, 12) weights of the corner values in z or in a derivative of z.

    :param by_u: how often to differentiate by u
    :param by_v: how often to differentiate by v
    """
    triangle = np.where(v <= u, np.where(u + v <= 1, 0, 1), np.where(u + v <= 1, 3, 2))
    weights = np.empty((len(u), 12))
    for index, cubic in enumerate(CUBICS):
        inside = np.flatnonzero(triangle == index)
        weights[inside] = _monomials(u[inside], v[inside], by_u, by_v) @ cubic
    return weights


def _monomials(u: Floats, v: Floats, by_u: int = 0, by_v: int = 0) -> Floats:
    """Return a derivative of 1, u, v, u², uv, v², u³, u²v, uv² and v³, as (n, 10)."""
    of_u, of_v = ([value**0, value, value**2, value * value**2] for value in (u, v))
    values = np.zeros((10, len(u)))
    for index, (power_u, power_v) in enumerate(_POWERS):
        if power_u >= by_u and power_v >= by_v:
            factor = math.perm(power_u, by_u) * math.perm(power_v, by_v)
            values[index] = factor * of_u[power_u - by_u] * of_v[power_v - by_v]
    return values.T


def _tangent_plane(corner: int, point: Floats) -> Floats:
    """Return the weights of the height that a corner's tangent plane has at a point."""
    weights = np.zeros(12)
    weights[corner::4] = 1.0, *(point - _CORNERS[corner])
    return weights


def _inner_ordinate(side: int) -> Floats:
    """Return the one Bézier ordinate that makes a side's normal derivative linear."""
    ends = _SIDES[side % 4]
    positions = _CORNERS[list(ends)]
    halfway_in = (positions.sum(axis=0) / 2 - _CENTRE) / -3
    return (
        _tangent_plane(ends[0], (2 * positions[0] + positions[1]) / 3 + halfway_in)
        + _tangent_plane(ends[1], (positions[0] + 2 * positions[1]) / 3 + halfway_in)
    ) / 2


def _bezier_ordinates(side: int) -> dict[tuple[int, int, int], Floats]:
    """Return a triangle's ordinates, by their powers of its two corners and the centre.

    Those next to a corner lie on its tangent plane. Each of the others on a diagonal is
    the mean of its neighbours on both sides, which is the condition for C1.
    """
    first, second = _SIDES[side]
    vertices = np.array([_CORNERS[first], _CORNERS[second], _CENTRE])
    before, own, after, opposite = (_inner_ordinate(side + k) for k in range(-1, 3))
    ordinates = {
        (1, 1, 1): own,
        (1, 0, 2): (own + before) / 2,
        (0, 1, 2): (own + after) / 2,
        (0, 0, 3): (before + own + after + opposite) / 4,
    }
    for near, far, centre in ((3, 0, 0), (2, 1, 0), (2, 0, 1)):
        for corner, key in (
            (first, (near, far, centre)),
            (second, (far, near, centre)),
        ):
            ordinates[key] = _tangent_plane(corner, np.array(key) @ vertices / 3)
    return ordinates


def _cubic(side: int) -> Floats:
    """Return the (10, 12) matrix from corner values to a triangle's monomials."""
    ordinates = _bezier_ordinates(side)
    powers = np.array(list(ordinates))
    shares = powers / 3
    counts = [6 / math.prod(map(math.factorial, key)) for key in ordinates]
    bernstein = counts * np.prod(shares[:, None] ** powers, axis=2)
    u, v = (shares @ np.vstack((_CORNERS[list(_SIDES[side])], _CENTRE))).T
    heights = bernstein @ np.array(list(ordinates.values()))
    # The coefficients are whole halves, so rounding makes them exact.
    return np.round(2 * np.linalg.solve(_monomials(u, v), heights)) / 2


CUBICS = np.array([_cubic(side) for side in range(4)])
"""For each triangle, the matrix from corner values to monomial coefficients."""
