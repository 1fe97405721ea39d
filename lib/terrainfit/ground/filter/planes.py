"""Robust planes through the ground near each seed."""

import math
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.ground.filter.seeds import (
    RINGS,
    ROWS_PER_THREAD,
    gather,
    neighbour_buffers,
)
from terrainfit.runtime.jit import inlined, kernel
from terrainfit.runtime.parallel import for_chunks

# What is kept of a plane: its height above the seed, its gradient, the neighbours'
# mean distance (infinite without any) and their mean depth below it.
LEVEL, EAST, NORTH, DISTANCE, SCATTER = range(5)
_ANCHOR = 1e6  # the weight of a seed that its plane must pass through
_DAMPING = 0.002  # keeps a plane level across neighbours that lie on one line
_WIDENING = 0.3  # for each metre of distance: far neighbours may lie further off


class PlaneRule(NamedTuple):
    """How a plane is fitted.

    :param above: the residual at which a neighbour above the plane counts half
    :param below: the same, below it
    :param anchored: it passes through its own seed, and not only near the others
    """

    neighbours: int
    above: float
    below: float
    reweightings: int
    anchored: bool = False


class _PlaneArrays(NamedTuple):
    seeds: Floats
    cell: float
    values: Floats
    reach: Ints


class Planes:
    """A plane for each cell, and the rings of cells that it depends on."""

    def __init__(self, seeds: Floats, cell: float) -> None:
        self.seeds, self.cell = seeds, cell
        self.values = np.zeros((*seeds.shape[:2], 5))
        self.reach = np.zeros(seeds.shape[:2], np.int8)

    def fit(self, where: Bools, ground: Bools, rule: PlaneRule) -> None:
        """Fit the planes of some cells to the other ground seeds."""
        arrays = _PlaneArrays(self.seeds, self.cell, self.values, self.reach)
        for_chunks(
            _fit_rows, len(where), where, ground, rule, arrays, grain=ROWS_PER_THREAD
        )


@kernel
def _fit_rows(
    first: int,
    stop: int,
    where: Bools,
    ground: Bools,
    rule: PlaneRule,
    arrays: _PlaneArrays,
) -> None:
    seeds, cell, values, reach = arrays
    offsets, cells = neighbour_buffers()
    for row in range(first, stop):
        for col in range(where.shape[1]):
            if where[row, col]:
                count, reach[row, col] = gather(
                    seeds, ground, row, col, rule.neighbours, RINGS, offsets, cells
                )
                plane = 0.0, 0.0, 0.0, math.inf, 0.0
                if count >= (1 if rule.anchored else 3):
                    plane = _plane(offsets, count, cell, rule)
                for term in range(5):
                    values[row, col, term] = plane[term]


@inlined
def _plane(
    offsets: Floats, count: int, cell: float, rule: PlaneRule
) -> tuple[float, float, float, float, float]:
    level = east = north = distance = scatter = 0.0
    for turn in range(rule.reweightings + 1):
        total = _ANCHOR * rule.anchored
        sx = sy = sz = xx = xy = yy = xz = yz = nearness = distance = scatter = 0.0
        for one in range(count):
            x, y, z, away = (
                offsets[one, 0],
                offsets[one, 1],
                offsets[one, 2],
                offsets[one, 3],
            )
            weight = 1 / (away * away + cell * cell)
            nearness += weight
            distance += weight * away
            if turn:
                residual = z - level - east * x - north * y
                scatter += weight * max(-residual, 0.0)
                scale = rule.above if residual > 0 else rule.below
                weight /= 1 + (residual / (scale * (1 + _WIDENING * away))) ** 2
            elif rule.anchored:  # Cliffs count little from the start.
                weight /= 1 + z * z * weight
            total += weight
            sx, sy, sz = sx + weight * x, sy + weight * y, sz + weight * z
            xx, xy, yy = xx + weight * x * x, xy + weight * x * y, yy + weight * y * y
            xz, yz = xz + weight * x * z, yz + weight * y * z
        damping = _DAMPING * (xx + yy) + 1e-9
        xx, yy = xx + damping - sx * sx / total, yy + damping - sy * sy / total
        xy, xz, yz = xy - sx * sy / total, xz - sx * sz / total, yz - sy * sz / total
        determinant = xx * yy - xy * xy
        east, north = (
            (yy * xz - xy * yz) / determinant,
            (xx * yz - xy * xz) / determinant,
        )
        level = (sz - east * sx - north * sy) / total
        distance, scatter = distance / nearness, scatter / nearness
    return level, east, north, distance, scatter
