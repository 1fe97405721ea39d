"""The paper's functionals (1) and (3), after its quadrature (section 3).

::

    l1:  ∬ |zxx| + 2 |zxy| + |zyy|  +  ε  Σ |zx| + |zy|
    l2:  ∬  zxx² + 4  zxy² +  zyy²  +  ε² Σ  zx² +  zy²

Lengths are counted in node spacings, so that ε and the result are free of units.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.sibson.element.basis import basis_at

NORMS = ("l1", "l2")
MOST_SUBDIVISIONS = 10  # the terms grow with its square


class Terms(NamedTuple):
    """The second derivatives that the quadrature samples in one rectangle.

    :param rows: (terms, 12) weights of the corner values on the unit square, scaled
        so that those of the slopes have length 1
    :param weights: the cost of each term's absolute value, or of its square
    :param kinds: 0 for zxx, 1 for zxy and 2 for zyy
    """

    rows: Floats
    weights: Floats
    kinds: Ints


@dataclass(frozen=True)
class Functional:
    """What a spline minimises.

    :param norm: "l1" or "l2"
    :param subdivisions: the paper's N; each rectangle is sampled at 2N(N - 1) points
    :param epsilon: the paper's ε; None for its value of 10⁻⁴ / (2N(N - 1))
    """

    norm: str = "l1"
    subdivisions: int = 3
    epsilon: float | None = None

    def __post_init__(self) -> None:
        if self.norm not in NORMS:
            raise InputError(f'The norm must be l1 or l2, not "{self.norm}"')
        if self.subdivisions not in range(2, MOST_SUBDIVISIONS + 1):
            raise InputError(
                f"The subdivisions must be a whole number from 2 to "
                f"{MOST_SUBDIVISIONS}, not {self.subdivisions}"
            )
        if self.epsilon is not None and not 0 <= self.epsilon < math.inf:
            raise InputError(f"Epsilon must be 0 or more, not {self.epsilon}")

    @property
    def power(self) -> int:
        return NORMS.index(self.norm) + 1

    @property
    def regularisation(self) -> float:
        """The ε in use."""
        if self.epsilon is not None:
            return self.epsilon
        return 1e-4 / (2 * self.subdivisions * (self.subdivisions - 1))

    @property
    def terms(self) -> Terms:
        return _terms(int(self.subdivisions), self.power)

    def shape_factors(self, widths: Floats, heights: Floats) -> tuple[Floats, Floats]:
        """Return (3, n) factors, for each kind of term, of columns and of rows.

        Their product turns a term on the unit square into its integral.
        """
        exponents = 1 - self.power * np.arange(3)[:, None]
        return np.abs(widths) ** exponents[::-1], np.abs(heights) ** exponents


@cache
def _terms(subdivisions: int, power: int) -> Terms:
    on_side, between = np.meshgrid(
        np.arange(1, subdivisions) / subdivisions,
        (np.arange(subdivisions) + 0.5) / subdivisions,
    )
    u, v = np.append(on_side, between), np.append(between, on_side)
    rows = np.vstack([basis_at(u, v, 2 - kind, kind) for kind in range(3)])
    kinds = np.repeat(np.arange(3), len(u))
    # zxy is constant along lines parallel to a side, so some samples are equal.
    keys = np.column_stack((kinds, rows.round(9) + 0.0))
    _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    rows, kinds = rows[first], kinds[first]
    lengths = np.linalg.norm(rows[:, 4:], axis=1)
    weights = counts * (np.where(kinds == 1, 2, 1) * lengths) ** power / len(u)
    return Terms(rows / lengths[:, None], weights, kinds)
