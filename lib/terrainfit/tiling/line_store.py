"""Lines in a scratch file, from which each tile reads its own."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    as_floats,
    offsets_of,
    spread_runs,
)
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Bounds
from terrainfit.tiling.scratch import ScratchTable

_RUN = 128  # segments: short enough to fit a tile closely, at under a byte a vertex
_BATCH = 200_000  # vertices


class Runs(NamedTuple):
    """Stretches of lines, each with its rectangle. Those of one line share their ends.

    :ivar boxes: rows of west, south, east and north
    """

    boxes: Floats
    starts: Ints
    sizes: Ints
    cats: Ints

    def touching(self, bounds: Bounds) -> Bools:
        west, south, east, north = self.boxes.T
        across = (west <= bounds.east) & (east >= bounds.west)
        return across & (south <= bounds.north) & (north >= bounds.south)

    def select(self, which: Bools | Ints) -> "Runs":
        return Runs._make(column[which] for column in self)


class LineStore:
    """Takes lines part by part, and then gives them by bounds.

    :param folder: for the file; None for the system's
    """

    def __init__(self, folder: str | None = None, parts: Iterable[Lines] = ()) -> None:
        self.vertices = self.count = 0
        self._xyz = ScratchTable(folder, (float, 3))
        self._runs: list[Runs] = []
        self.folder = folder
        for lines in parts:
            self.add(lines)

    def add(self, lines: Lines) -> None:
        """Append lines, which must each have a vertex. None may have been read yet."""
        if not len(lines):
            return
        line, step = spread_runs(np.maximum((lines.sizes - 2) // _RUN + 1, 1))
        first = lines.offsets[line] + _RUN * step
        last = np.minimum(first + _RUN, lines.offsets[line + 1] - 1)
        corners = [
            extreme(extreme.reduceat(lines.xy, first), lines.xy[last])
            for extreme in (np.minimum, np.maximum)
        ]
        start = self.vertices + first
        self._runs.append(
            Runs(np.hstack(corners), start, last - first + 1, lines.cats[line])
        )
        self._xyz.append(np.column_stack((lines.xy, lines.z)))
        self.vertices += len(lines.z)
        self.count += len(lines)

    @cached_property
    def runs(self) -> Runs:
        parts, self._runs = self._runs, []
        return Runs._make(map(np.concatenate, zip(*parts, strict=True)))

    @property
    def bounds(self) -> Bounds:
        return Bounds.around(self.runs.boxes.reshape(-1, 2))

    def batches(
        self, bounds: Bounds, vertices: int = _BATCH, uncut: bool = False
    ) -> Iterator[Lines]:
        """Yield the stretches near a rectangle, about that many vertices at a time.

        They reach beyond it. A stretch that outgrows a batch is cut, unless ``uncut``.
        """
        runs = self.runs.select(self.runs.touching(bounds))
        if not len(runs.starts):
            return
        ends = runs.starts + runs.sizes
        is_first = np.append(True, runs.starts[1:] != ends[:-1] - 1)
        totals = offsets_of(runs.sizes)[:-1]
        along = totals - np.maximum.accumulate(totals * is_first)
        is_first[1:] |= (np.diff(along // vertices) > 0) & (not uncut)
        first = np.flatnonzero(is_first)
        starts, stops = runs.starts[first], ends[np.append(first[1:], len(ends)) - 1]
        cuts = np.flatnonzero(np.diff(totals[first] // vertices, prepend=-1))
        for low, high in pairwise([*cuts, len(first)]):
            cats = runs.cats[first[low:high]]
            yield self._read(starts[low:high], stops[low:high], cats)

    def _read(self, starts: Ints, stops: Ints, cats: Ints) -> Lines:
        offsets = offsets_of(stops - starts)
        xyz = self._xyz.read(starts, stops)
        return Lines(as_floats(xyz[:, :2]), xyz[:, 2].copy(), offsets, cats)
