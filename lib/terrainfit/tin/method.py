"""How the heights of a TIN are chosen, and the figures that describe a pass."""

import math
from dataclasses import dataclass

import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats

METHODS = ("exact", "l2", "vertex", "edge", "irls", "alternate", "none")
SHARP = 0.01  # the paper's bound for a sharp fit
"""A point is sharp if its residual is less than this, as in the paper."""


@dataclass(frozen=True)
class Method:
    """A procedure and its settings.

    :param name: one of :data:`METHODS`
    :param above: the paper's u, the scale of residuals of data above the surface
    :param below: the paper's v, for data below it
    :param tolerance: the smallest change of height that the paper's procedures make;
        by default 1e-6 of the relief, and 1e-10 for "l2"
    :param passes: the most passes of each procedure; by default 100 for "exact",
        150 for "vertex" and "edge", 300 for "irls" and 1000 for "l2"
    :param wscl: what "irls" divides its residual tolerance by before each pass
    """

    name: str = "exact"
    above: float = 1.0
    below: float = 1.0
    tolerance: float | None = None
    passes: int | None = None
    wscl: float = 1.05

    def __post_init__(self) -> None:
        if self.name not in METHODS:
            raise InputError(
                f'The method must be one of {", ".join(METHODS)}, not "{self.name}"'
            )
        for key in ("above", "below", "tolerance", "passes", "wscl"):
            value, least = getattr(self, key), int(key == "wscl")
            if value is not None and not least < value < math.inf:
                raise InputError(f"{key} must be greater than {least}, not {value}")


@dataclass(frozen=True)
class Pass:
    """The fit after one pass: a row of the paper's Tables 2.1 to 2.4.

    :param objective: the scaled sum of absolute residuals; of their squares for "l2"
    :param residual_tolerance: the paper's wcut, for "irls"
    :param gap: the relative duality gap, for "exact"
    """

    procedure: str
    number: int
    objective: float
    mad: float
    rms: float
    maximum: float
    sharp_points: int
    residual_tolerance: float | None = None
    gap: float | None = None


def describe_pass(
    procedure: str, number: int, residuals: Floats, method: Method, **extra: float
) -> Pass:
    """Return the figures of a fit with these residuals."""
    sizes = np.abs(residuals)
    factor = sizes if method.name == "l2" else np.ones(1)
    total, balance = (sizes * factor).sum(), (residuals * factor).sum()
    return Pass(
        procedure,
        number,
        float(method.above * (total + balance) + method.below * (total - balance)) / 2,
        float(sizes.mean()),
        math.sqrt(sizes @ sizes / len(sizes)),
        float(sizes.max()),
        int(np.count_nonzero(sizes < SHARP)),
        **extra,
    )
