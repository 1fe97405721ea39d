"""Smooth patches that walls raise above the ground around them."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.disjoint_sets import root_of
from terrainfit.ground.filter.opening import covered_area
from terrainfit.ground.filter.seeds import ROWS_PER_THREAD, gather, neighbour_buffers
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import for_chunks, map_threads

_STEP = 0.12  # metres that neighbours in a patch may differ by, plus the slope's rise
# Between sparse points a shed passes for a ramp to the roof. So with cells of over
# _SPARSE metres, a second search allows only the rise over _SHORT_SPAN metres.
_SPARSE, _SHORT_SPAN = 1.5, 2.5
_WALL = 1.0  # metres of drop, plus the slope's rise, that make a wall
_STOREY = 2.5  # metres
_SMALLEST = 12  # cells: smaller patches are left to the planes
_FALLS_PER_RISE = 7  # a terrace on a hillside has ground above it too
# A roof's largest area for each metre of its walls, in widths of the widest object.
_NARROW = 0.14  # if the openings left most of the patch as ground
_WIDE = 4.0  # if they removed most of it
_WALLED = 4  # A hall has this many times as much high wall as other border.
# What is counted for each patch.
_CELLS, _GROUND, _FALLS, _RISES, _HIGH_WALL, _OTHER_BORDER = range(6)


class _Seeds(NamedTuple):
    """The seeds, and which cells have one, are ground, and lie off the data's edge."""

    xyz: Floats
    filled: Bools
    ground: Bools
    inner: Bools


def find_roofs(
    seeds: Floats, filled: Bools, ground: Bools, cell: float, width: float, slope: float
) -> Bools:
    """Tell which seeds lie on roofs, whatever the openings made of them.

    :param width: that of the widest object
    :param slope: the steepest that joins two seeds into one patch
    """
    roofs = np.zeros(filled.shape, bool)
    covered = np.pad(covered_area(filled), 1)
    inner = (
        covered[2:, 1:-1] & covered[:-2, 1:-1] & covered[1:-1, 2:] & covered[1:-1, :-2]
    )
    spans = (math.inf, _SHORT_SPAN)[: 1 + (cell > _SPARSE)]
    for patch in map_threads(partial(_patches, seeds, filled, slope), spans):
        given = _Seeds(seeds, filled, ground & ~roofs, inner)
        marks = np.zeros(patch.shape, np.uint8)
        for_chunks(
            _mark_borders, len(patch), given, patch, slope, marks, grain=ROWS_PER_THREAD
        )
        counts = _count_marks(marks.ravel(), patch.ravel())
        roofs |= _raised(counts, cell / width)[patch]
    return roofs


def on_surfaces(seeds: Floats, filled: Bools, slope: float) -> Bools:
    """Tell which seeds belong to a smooth patch of some size."""
    patch = _patches(seeds, filled, slope, math.inf)
    return np.bincount(patch.ravel())[patch] >= _SMALLEST


def _raised(counts: Ints, scale: float) -> Bools:
    """Tell which patches are roofs, from their counts."""
    cells, on_ground, falls, rises, high_wall, other_border = counts
    area = cells * scale
    limit = np.where(2 * on_ground < cells, _WIDE, _NARROW)
    raised = (falls > _FALLS_PER_RISE * rises) & (area < limit * falls)
    hall = (high_wall > _WALLED * other_border) & (area < high_wall)
    return (cells >= _SMALLEST) & (raised | hall)


@kernel
def _patches(seeds: Floats, filled: Bools, slope: float, span: float) -> Ints:
    rows, cols = filled.shape
    parent = np.arange(rows * cols)
    offsets, cells = neighbour_buffers()
    for row in range(rows):
        for col in range(cols):
            if filled[row, col]:
                for one in range(
                    gather(seeds, filled, row, col, 6, 2, offsets, cells)[0]
                ):
                    if abs(offsets[one, 2]) < _STEP + slope * min(
                        offsets[one, 3], span
                    ):
                        own = root_of(parent, row * cols + col)
                        other = root_of(parent, cells[one, 0] * cols + cells[one, 1])
                        parent[max(own, other)] = min(own, other)
    for cell in range(len(parent)):
        parent[cell] = parent[parent[cell]]
    return parent.reshape(rows, cols)


@kernel
def _mark_borders(
    first: int,
    stop: int,
    given: _Seeds,
    patch: Ints,
    slope: float,
    marks: Ints,
) -> None:
    """Set a bit for each count that a cell adds to."""
    seeds, filled, ground, inner = given
    offsets, cells = neighbour_buffers()
    for row in range(first, stop):
        for col in range(filled.shape[1]):
            if not filled[row, col]:
                continue
            own = patch[row, col]
            falls = rises = high = other = False
            for one in range(gather(seeds, filled, row, col, 8, 2, offsets, cells)[0]):
                i, j = cells[one, 0], cells[one, 1]
                if patch[i, j] != own and ground[i, j]:
                    drop = -offsets[one, 2] - slope * offsets[one, 3]
                    falls |= drop > _WALL
                    rises |= offsets[one, 2] > 0
                    high |= drop > _STOREY and abs(i - row) + abs(j - col) == 1
                    other |= drop <= _STOREY
            marks[row, col] = (
                1 << _CELLS
                | ground[row, col] << _GROUND
                | falls << _FALLS
                | rises << _RISES
                | (high and not other) << _HIGH_WALL
                | (other or not inner[row, col]) << _OTHER_BORDER
            )


@kernel
def _count_marks(marks: Ints, patch: Ints) -> Ints:
    counts = np.zeros((6, len(patch)), np.int32)
    for kind in range(6):
        for cell in range(len(patch)):
            counts[kind, patch[cell]] += marks[cell] >> kind & 1
    return counts
