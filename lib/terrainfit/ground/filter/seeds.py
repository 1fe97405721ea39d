"""The lowest point of each square cell, and the search for its neighbours."""

import math

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.prior.unet import STRIDE
from terrainfit.runtime.jit import inlined, kernel
from terrainfit.runtime.parallel import for_chunks

ROWS_PER_THREAD = 32
RINGS = 10  # of cells: the furthest that a neighbour is looked for
MOST_NEIGHBOURS = (2 * RINGS + 1) ** 2
_OFFSET = 0.2371  # keeps the cells' edges away from data on round coordinates
_PIT_DEPTH, _PIT_SLOPE = 1.0, 0.3  # a neighbour below this cone counts as low
_STOREYS = (
    5.0  # metres: a seed less far below smooth surfaces may be a yard among roofs
)
_SHEER = 2.0  # a slope
_MOSTLY_SOLID = 0.3
_PIT_COMPANY = 3  # low neighbours that make a seed no pit: noise comes in ones and twos


def cells_of(xy: Floats, size: float, reach: int) -> tuple[Ints, Ints]:
    """Return each point's row and column.

    Neither the cells nor the network's strides move with the data.
    Empty stretches of over ``reach`` cells shrink, so that a stray point costs nothing.
    """
    row, col = (
        np.floor(xy[:, axis] / size + _OFFSET).astype(np.int64) for axis in (1, 0)
    )
    row -= row.min() // STRIDE * STRIDE
    col -= col.min() // STRIDE * STRIDE
    if (int(row.max()) + 1) * (int(col.max()) + 1) > 8 * len(xy):
        for index in (row, col):
            used, rank = np.unique(index, return_inverse=True)
            gaps = np.diff(used, prepend=0)
            index[:] = np.minimum(gaps, reach + (gaps - reach) % STRIDE).cumsum()[rank]
    return row, col


def lowest_seeds(xy: Floats, z: Floats, usable: Bools, row: Ints, col: Ints) -> Floats:
    """Return each cell's lowest x, y and z, which are infinite if it has no point."""
    seeds = np.full((row.max() + 1, col.max() + 1, 3), np.inf)
    _find_lowest(xy, z, usable, row, col, seeds)
    return seeds


@kernel
def _find_lowest(
    xy: Floats, z: Floats, usable: Bools, row: Ints, col: Ints, seeds: Floats
) -> None:
    for point in range(len(z)):
        i, j = row[point], col[point]
        own = z[point], xy[point, 0], xy[point, 1]
        if usable[point] and own < (seeds[i, j, 2], seeds[i, j, 0], seeds[i, j, 1]):
            seeds[i, j, 2], seeds[i, j, 0], seeds[i, j, 1] = own


@inlined
def gather(
    seeds: Floats,
    among: Bools,
    row: int,
    col: int,
    wanted: int,
    rings: int,
    offsets: Floats,
    cells: Ints,
) -> tuple[int, int]:
    """Collect whole rings of neighbours until there are enough; count both.

    Each gets a row of ``offsets`` (east, north, up, distance) and one of ``cells``.
    """
    count = ring = 0
    while ring < rings and count < wanted:
        ring += 1
        for i in range(max(row - ring, 0), min(row + ring + 1, among.shape[0])):
            step = 1 if abs(i - row) == ring else 2 * ring
            for j in range(col - ring, col + ring + 1, step):
                if 0 <= j < among.shape[1] and among[i, j]:
                    east = seeds[i, j, 0] - seeds[row, col, 0]
                    north = seeds[i, j, 1] - seeds[row, col, 1]
                    offsets[count, 0], offsets[count, 1] = east, north
                    offsets[count, 2] = seeds[i, j, 2] - seeds[row, col, 2]
                    offsets[count, 3] = math.sqrt(east * east + north * north)
                    cells[count, 0], cells[count, 1] = i, j
                    count += 1
    return count, ring


@inlined
def neighbour_buffers() -> tuple[Floats, Ints]:
    """Return the arrays that :func:`gather` fills."""
    return np.empty((MOST_NEIGHBOURS, 4)), np.empty((MOST_NEIGHBOURS, 2), np.int64)


def find_pits(seeds: Floats, filled: Bools, solid: Bools) -> Bools:
    """Tell which seeds lie far below nearly everything around them.

    :param solid: the seeds on smooth surfaces. Where these abound, others are no
        company: many false echoes lie near each other by chance.
    """
    pits = np.zeros(filled.shape, bool)
    for _ in range(2):  # A deeper echo hides a shallower one.
        given = seeds, filled & ~pits, solid, pits
        for_chunks(_mark_pits, len(pits), *given, grain=ROWS_PER_THREAD)
    return pits


@kernel
def _mark_pits(
    first: int, stop: int, seeds: Floats, among: Bools, solid: Bools, pits: Bools
) -> None:
    offsets, cells = neighbour_buffers()
    for row in range(first, stop):
        for col in range(among.shape[1]):
            if not among[row, col] or solid[row, col]:
                continue
            for rings in (1, 3, RINGS):
                wanted = MOST_NEIGHBOURS
                count, _ = gather(seeds, among, row, col, wanted, rings, offsets, cells)
                company = solids = solid_company = level = sheer = 0
                for one in range(count):
                    above, away = offsets[one, 2], offsets[one, 3]
                    cone = _PIT_DEPTH + _PIT_SLOPE * away
                    is_solid = solid[cells[one, 0], cells[one, 1]]
                    company += above < cone
                    level += abs(above) < cone
                    sheer += abs(above) > _STOREYS + _SHEER * away
                    solids += is_solid
                    solid_company += is_solid and above < cone + _STOREYS
                if min(company, solid_company) >= _PIT_COMPANY:
                    break
                if level >= _PIT_COMPANY * rings:
                    break
                if rings == RINGS and count > 10 * _PIT_COMPANY:
                    is_covered = solids > _MOSTLY_SOLID * count
                    pits[row, col] = company < _PIT_COMPANY or is_covered
                elif rings == RINGS:  # Echoes also scatter beyond the data's edge.
                    pits[row, col] = level < _PIT_COMPANY and sheer > 0


def affected(changed: Bools, reach: Ints, among: Bools) -> Bools:
    """Tell which cells have a change within their ``reach``, in rings."""
    found = np.zeros(changed.shape, bool)
    sums = _running_sums(changed)
    for_chunks(
        _find_affected, len(found), sums, reach, among, found, grain=ROWS_PER_THREAD
    )
    return found


@kernel
def _running_sums(changed: Bools) -> Ints:
    rows, cols = changed.shape
    sums = np.zeros((rows + 1, cols + 1), np.int32)
    for row in range(rows):
        in_row = 0
        for col in range(cols):
            in_row += changed[row, col]
            sums[row + 1, col + 1] = sums[row, col + 1] + in_row
    return sums


@kernel
def _find_affected(
    first: int, stop: int, sums: Ints, reach: Ints, among: Bools, found: Bools
) -> None:
    rows, cols = found.shape
    for row in range(first, stop):
        for col in range(cols):
            if among[row, col]:
                rings = reach[row, col]
                top, bottom = max(row - rings, 0), min(row + rings + 1, rows)
                left, right = max(col - rings, 0), min(col + rings + 1, cols)
                inner = sums[bottom, right] - sums[top, right]
                found[row, col] = inner > sums[bottom, left] - sums[top, left]
