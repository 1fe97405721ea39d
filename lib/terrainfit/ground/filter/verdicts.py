"""The class of every point, from the planes of the ground seeds around it."""

import math
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.ground.filter.growth import GroundSeeds
from terrainfit.ground.filter.planes import (
    DISTANCE,
    EAST,
    LEVEL,
    NORTH,
    SCATTER,
)
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import for_chunks

GROUND, OBJECT, LOW_NOISE = 0, 1, 2

# The threshold grows by these shares for each metre of rise over a cell, and of scatter.
_PER_RISE, _PER_SCATTER = 1.0, 4.4
# A seed is the lowest of many points, so noisy ground lies this many scatters above it.
_NOISE, _NOISIEST = 8.0, 0.5  # and at most so many metres
DEEPEST = 3.0  # thresholds below the plane: keeps ditches, but not multipath noise
_ON_TANGENT, _ON_TANGENT_PER_RISE = 0.8, 0.6
_NEAR = 3  # cells: planes from further off meet a trail of false echoes by chance
_SHALLOWEST_NOISE = 1.0  # metres
_POINTS_PER_THREAD = 20_000


class BinnedPoints(NamedTuple):
    """Points, with the row and column of each one's cell."""

    xy: Floats
    z: Floats
    rows: Ints
    cols: Ints


class _Cells(NamedTuple):
    """For each cell its seed, whether that is ground, a pit or raised, and two planes."""

    seeds: Floats
    ground: Bools
    pits: Bools
    raised: Bools
    tangents: Floats
    planes: Floats
    size: float


def judge_points(
    points: BinnedPoints, earth: GroundSeeds, raised: Bools, threshold: float
) -> Ints:
    """Return :data:`GROUND`, :data:`OBJECT` or :data:`LOW_NOISE` for each point.

    :param raised: the cells that surely hold no ground, whatever plane meets them
    """
    classes = np.empty(len(points.z), np.int8)
    cells = _Cells(
        earth.seeds,
        earth.ground,
        earth.pits,
        raised,
        earth.tangents.values,
        earth.fit_surface(),
        earth.planes.cell,
    )
    for_chunks(
        _judge,
        len(classes),
        points,
        cells,
        threshold,
        classes,
        grain=_POINTS_PER_THREAD,
    )
    return classes


@kernel
def _judge(
    first: int,
    stop: int,
    points: BinnedPoints,
    cells: _Cells,
    threshold: float,
    classes: Ints,
) -> None:
    xy, z, rows, cols = points
    seeds, ground, pits, raised, tangents, planes, cell = cells
    for point in range(first, stop):
        row, col, x, y = rows[point], cols[point], xy[point, 0], xy[point, 1]
        above = z[point] - seeds[row, col, 2]
        verdict = LOW_NOISE if pits[row, col] and above == 0 else OBJECT
        if raised[row, col]:
            classes[point] = OBJECT
            continue
        if planes[row, col, DISTANCE] < (_NEAR * cell if pits[row, col] else math.inf):
            east, north = planes[row, col, EAST], planes[row, col, NORTH]
            above -= planes[row, col, LEVEL] + east * (x - seeds[row, col, 0])
            above -= north * (y - seeds[row, col, 1])
            share = 1 + _PER_RISE * cell * math.sqrt(east * east + north * north)
            scatter = planes[row, col, SCATTER]
            noise = min(_NOISE * scatter, 3 * threshold, _NOISIEST - threshold)
            limit = threshold * share + max(threshold * _PER_SCATTER * scatter, noise)
            if -DEEPEST * limit < above < limit:
                classes[point] = GROUND
                continue
            if above < -_SHALLOWEST_NOISE:
                verdict = LOW_NOISE
        # At a break of slope no one plane fits, but the tangents of one side do.
        votes = 0
        for i in range(max(row - 1, 0), min(row + 2, ground.shape[0])):
            for j in range(max(col - 1, 0), min(col + 2, ground.shape[1])):
                if ground[i, j]:
                    east, north = tangents[i, j, EAST], tangents[i, j, NORTH]
                    above = z[point] - seeds[i, j, 2] - east * (x - seeds[i, j, 0])
                    above -= north * (y - seeds[i, j, 1])
                    rise = cell * math.sqrt(east * east + north * north)
                    limit = threshold * (_ON_TANGENT + _ON_TANGENT_PER_RISE * rise)
                    if -2 * limit < above < limit:
                        votes += 2 if i == row and j == col else 1
        classes[point] = GROUND if votes >= 2 else verdict
