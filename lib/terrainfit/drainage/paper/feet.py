"""The nearest place on a network to each of many cells.

Edges are sorted by the cell of their middle, so those along a row form one run. The
last cell's edge bounds the next one's search, which then meets little else.
"""

import math
from typing import NamedTuple

import numpy as np

from terrainfit.drainage.streams.network import Network
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.jit import inlined, lean
from terrainfit.runtime.parallel import for_chunks
from terrainfit.solvers.grouping import group_by

_CELLS_PER_JOB = 10_000


class Corridor(NamedTuple):
    """The flat numbers of the cells near a network, and its nearest place to each."""

    cells: Ints
    centres: Floats
    distance: Floats
    vertex: Ints
    foot: Floats
    foot_z: Floats


class Feet(NamedTuple):
    """A network's edges, sorted for the search.

    :ivar ends: x, y and z of the upper vertex, then of the lower
    :ivar starts: the first edge of each cell
    :ivar slack: how far an edge may reach from its cell's centre
    """

    ends: Floats
    upper: Ints
    starts: Ints
    eastings: Floats
    northings: Floats
    width: float
    slack: float

    @classmethod
    def of(cls, network: Network, grid: Grid) -> "Feet":
        """Take a network with at least one edge."""
        ends = np.column_stack((network.xy, network.z)).take(network.edges, axis=0)
        first, second = ends[:, 0, :2], ends[:, 1, :2]
        row, col, _ = grid.cells_at((first + second) / 2)
        centres = grid.to_xy(row, col)
        slack = max(np.hypot(*(end - centres).T).max() for end in (first, second))
        starts, order = group_by(row * grid.cols + col, grid.cells)
        return cls(
            ends.reshape(-1, 6).take(order, axis=0),
            network.edges[order, 0],
            starts,
            grid.eastings(),
            grid.northings(),
            float(grid.cell_width),
            float(slack + 1e-6 * grid.cell_size),
        )

    def corridor(self, candidates: Bools) -> Corridor:
        """Return the nearest place to each candidate cell."""
        cells = np.flatnonzero(candidates)
        (centres, foot), count = np.empty((2, len(cells), 2)), len(cells)
        distance, foot_z = np.empty((2, count))
        found = Corridor(cells, centres, distance, np.empty_like(cells), foot, foot_z)
        for_chunks(_find, count, self, found, grain=_CELLS_PER_JOB)
        return found


@inlined
def _nearest_on(ends: Floats, edge: int, x: float, y: float) -> tuple[float, float]:
    """Return the squared distance to an edge, and the share of the way along it."""
    east, north = x - ends[edge, 0], y - ends[edge, 1]
    run, rise = ends[edge, 3] - ends[edge, 0], ends[edge, 4] - ends[edge, 1]
    share = (east * run + north * rise) / max(run * run + rise * rise, 1e-300)
    if share >= 1:  # The next edge must find the very same distance to this vertex.
        return (x - ends[edge, 3]) ** 2 + (y - ends[edge, 4]) ** 2, 1.0
    share = max(share, 0.0)
    return (east - share * run) ** 2 + (north - share * rise) ** 2, share


@lean
def _find(start: int, stop: int, feet: Feet, found: Corridor) -> None:
    """Of edges equally near, the first wins, so the bound changes no result."""
    ends, upper, starts, eastings, northings, width, slack = feet
    rows, cols, best = len(northings), len(eastings), 0
    for index in range(start, stop):
        row, col = divmod(found.cells[index], cols)
        x, y = eastings[col], northings[row]
        least = _nearest_on(ends, best, x, y)[0]
        reach = math.sqrt(least) + slack
        for turn in range(1, 2 * rows):
            other = row + (turn // 2 if turn % 2 else -(turn // 2))
            if not 0 <= other < rows:
                continue
            spare = reach**2 - (northings[other] - y) ** 2
            if spare < 0:
                break
            span = int(min(math.sqrt(spare) / width, cols))
            left, right = max(col - span, 0), min(col + span + 1, cols)
            for edge in range(
                starts[other * cols + left], starts[other * cols + right]
            ):
                square = _nearest_on(ends, edge, x, y)[0]
                if square < least or (square == least and edge < best):
                    least, best, reach = square, edge, math.sqrt(square) + slack
        share = _nearest_on(ends, best, x, y)[1]
        found.centres[index, 0], found.centres[index, 1] = x, y
        found.distance[index], found.vertex[index] = math.sqrt(least), upper[best]
        for axis in range(2):
            way = ends[best, 3 + axis] - ends[best, axis]
            found.foot[index, axis] = ends[best, axis] + share * way
        found.foot_z[index] = ends[best, 2] + share * (ends[best, 5] - ends[best, 2])
