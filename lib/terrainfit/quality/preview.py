"""A small copy of a surface, kept as its rows go by, for a report's maps."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.grid import Grid
from terrainfit.tiling import Block

_SIDE = 1500  # pixels: more than a page shows


class Preview:
    """Every so many cells of some layers. :attr:`grid` holds those cells."""

    def __init__(
        self, full: Grid, layers: tuple[str, ...] = ("heights", "uncertainty")
    ) -> None:
        self._step = step = math.ceil(max(full.shape) / _SIDE)
        self._layers = layers
        self._rows: dict[str, list[Floats]] = defaultdict(list)
        self._seen: Counter[str] = Counter()
        shift = (step - 1) / 2
        self.grid = replace(
            full,
            west=full.west - shift * full.cell_width,
            north=full.north + shift * full.cell_height,
            cell_width=step * full.cell_width,
            cell_height=step * full.cell_height,
            rows=math.ceil(full.rows / step),
            cols=math.ceil(full.cols / step),
        )

    def add(self, block: Block) -> None:
        """Take the next rows of a block's layers."""
        step = self._step
        for name in block.keys() & self._layers:
            self._rows[name].append(
                block[name][-self._seen[name] % step :: step, ::step].copy()
            )
            self._seen[name] += len(block[name])

    def __contains__(self, name: str) -> bool:
        return name in self._rows

    def __getitem__(self, name: str) -> Floats:
        return np.vstack(self._rows[name])
