"""Opening the culverts that the user has drawn."""

from functools import partial
from typing import NamedTuple

import numpy as np

from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.drainage.cells.tracing import trace
from terrainfit.drainage.streams.noding import clipped
from terrainfit.drainage.streams.segments import Segments
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats, Ints, distinct
from terrainfit.geometry.features import Lines


class Culverted(NamedTuple):
    """The ascending cells under the culverts, and how many culverts are open."""

    cells: Ints
    opened: int


def open_culverts(
    terrain: Terrain, culverts: Lines | None, feedback: Feedback
) -> Culverted:
    """Lower the cells under each line to an even fall from its higher end to its lower.

    An end is the lowest cell next to where it was drawn, as lines tend to stop short.
    """
    cut: list[Ints] = [np.empty(0, np.int64)]
    if culverts is None:
        return Culverted(cut[0], 0)
    floors = [np.empty(0)]
    for path in culverts.paths():
        cells = _cells_along(terrain, path)
        if len(cells) < 2:
            continue
        top, foot = terrain.take("heights", cells[[0, -1]])
        foot = min(foot, top - terrain.step * len(cells))
        floors.append(np.linspace(top, foot, len(cells)))
        cut.append(cells)
    opened = len(cut) - 1
    if opened < len(culverts):
        feedback.left_out(
            "Culverts that cross no two cells of the terrain and were not used: "
            f"{len(culverts) - opened}"
        )
    cells, which = np.unique(np.concatenate(cut), return_inverse=True)
    heights = terrain.take("heights", cells)
    np.minimum.at(heights, which, np.concatenate(floors))
    terrain.put("heights", cells, heights)
    return Culverted(cells, opened)


def _cells_along(terrain: Terrain, path: Floats) -> Ints:
    """Return a line's cells from its higher end, the same whichever way it was drawn."""
    lattice, heights = terrain.lattice, partial(terrain.take, "heights")
    path = min(path, path[::-1], key=lambda one: tuple(one[0]))
    ends = clipped(Segments.of(Lines.of([path])), lattice.grid.bounds, 0.0).ends()
    cells = np.r_[lattice.cell_at(ends[:1, 0]), trace(lattice, ends).to]
    cells = cells[~np.isnan(heights(cells))]
    if len(cells) < 2:
        return cells
    for _ in range(2):
        around = np.r_[cells[-1], distinct(cells[-1] + lattice.steps, without=cells)]
        lowest = np.nanargmin(heights(around))
        cells = np.r_[cells, around[lowest]][::-1] if lowest else cells[::-1]
    return cells if heights(cells[:1]) >= heights(cells[-1:]) else cells[::-1]
