"""How far the heights of a terrain may move to make it drain."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.errors import InputError


@dataclass(frozen=True)
class Allowance:
    """How the heights may change. Arrays have the grid's shape; NaN is no bound.

    :ivar max_cut: no cell outside a lake is lowered by more, unless a stream could
        not otherwise descend from a given lake level
    :ivar max_fill: a depression deeper than ``max_cut + max_fill`` is left and reported.
        By default it equals ``max_cut``
    :ivar lower: with ``upper``, bounds that are left only where nothing else drains
    :ivar weights: the cost of each cell's change
    :ivar original: the heights that cuts are measured from, if not those passed
    :ivar max_length: of the cut that drains a depression. By default it suits the depression's size
    :ivar leeway: a depression is left and reported if draining it would take a cell farther
        than this beyond ``lower`` or ``upper``
    """

    max_cut: float = np.inf
    max_fill: float | None = None
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    weights: ArrayLike | None = None
    original: ArrayLike | None = None
    max_length: float | None = None
    leeway: float = np.inf

    def __post_init__(self) -> None:
        if not (self.max_cut >= 0 and self.fill >= 0 and self.leeway >= 0):
            raise InputError("The limits on cutting and filling must be 0 or more")
        if not (self.max_length is None or self.max_length >= 0):
            raise InputError("The limit on a cut's length must be 0 or more")

    @property
    def fill(self) -> float:
        """The limit on filling, with its default."""
        return self.max_cut if self.max_fill is None else self.max_fill

    @property
    def is_limited(self) -> bool:
        return min(self.max_cut, self.fill) < np.inf
