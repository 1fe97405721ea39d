"""What a report shows of a run: a small copy of the surface, and the method's own parts."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.lattices import coarsened
from terrainfit.tiling import Block

_LAYERS = {"heights", "uncertainty", "change"}
_SIDE = 1500  # pixels: more than a page shows


class Preview:
    """Every so many cells of some layers, kept as the rows go by on :attr:`grid`.

    :ivar lines: to draw on the relief, each with its colour and width
    :ivar facts: about the inputs and the method, by label
    :ivar faults: sentences on faults that have no place
    :ivar sections: functions that each add to the page
    """

    def __init__(self, full: Grid) -> None:
        self.full = full
        self.lines: list[tuple[Lines, str, float]] = []
        self.facts: dict[str, str] = {}
        self.faults: list[str] = []
        self.sections: list[Callable[[Any], None]] = []
        self._step = step = math.ceil(max(full.shape) / _SIDE)
        self._rows: dict[str, list[Floats]] = defaultdict(list)
        self._seen: Counter[str] = Counter()
        shift = (step - 1) / 2
        self.grid = replace(
            coarsened(full, step),
            west=full.west - shift * full.cell_width,
            north=full.north + shift * full.cell_height,
        )

    def add(self, block: Block) -> None:
        """Take the next rows of a block's layers."""
        step = self._step
        for name in block.keys() & _LAYERS:
            self._rows[name].append(
                block[name][-self._seen[name] % step :: step, ::step].copy()
            )
            self._seen[name] += len(block[name])

    def __contains__(self, name: str) -> bool:
        return name in self._rows

    def __getitem__(self, name: str) -> Floats:
        return np.vstack(self._rows[name])
