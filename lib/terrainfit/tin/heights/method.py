"""How the heights of a TIN are chosen, and the figures that describe a pass."""

import math
from dataclasses import dataclass

import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks

METHODS = ("exact", "l2", "vertex", "edge", "irls", "alternate", "none")
SHARP = 0.01  # the paper's bound for a sharp fit
"""A point is sharp if its residual is less than this, as in the paper."""
_BLOCK = 4096  # residuals that are summed together, whatever the threads
_BLOCKS_PER_THREAD = 32


@dataclass(frozen=True)
class Method:
    """A procedure and its settings.

    :param name: "exact", "l2", "vertex", "edge", "irls", "alternate" or "none"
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
    :param mad, rms, maximum: the mean absolute, root mean square and largest residual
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
    blocks = np.empty((math.ceil(len(residuals) / _BLOCK), 6))
    for_chunks(_add_up, len(blocks), residuals, blocks, grain=_BLOCKS_PER_THREAD)
    over, under, over_squared, under_squared, sharp, _ = blocks.sum(axis=0).tolist()
    costs = (over_squared, under_squared) if method.name == "l2" else (over, under)
    return Pass(
        procedure,
        number,
        method.above * costs[0] + method.below * costs[1],
        (over + under) / len(residuals),
        math.sqrt((over_squared + under_squared) / len(residuals)),
        float(blocks[:, 5].max()),
        int(sharp),
        **extra,
    )


@lean
def _add_up(start: int, stop: int, residuals: Floats, sums: Floats) -> None:
    for block in range(start, stop):
        over = under = over_squared = under_squared = sharp = largest = 0.0
        for residual in residuals[block * _BLOCK : (block + 1) * _BLOCK]:
            size = abs(residual)
            up, down = (size + residual) / 2, (size - residual) / 2
            over, over_squared = over + up, over_squared + up * up
            under, under_squared = under + down, under_squared + down * down
            sharp, largest = sharp + (size < SHARP), max(largest, size)
        sums[block, 0], sums[block, 1], sums[block, 2] = over, under, over_squared
        sums[block, 3], sums[block, 4], sums[block, 5] = under_squared, sharp, largest
