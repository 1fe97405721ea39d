"""For each cell, the nearest contour on the far side of its band."""

from typing import NamedTuple

import numpy as np

from terrainfit.contours.bands.nearest import Nearest
from terrainfit.contours.bands.trace import CellSteps, Trace
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import map_threads

_FRONT_DEPTH = 0.6  # cells: under one step, so a front holds no cell and its follower
_NEIGHBOURS = ((0, 1), (1, 0), (0, -1), (-1, 0))


class Opposite(NamedTuple):
    """By cell: the far contour's segment or -1, and the length of the way there."""

    segment: Ints
    distance: Floats


def find_opposite(
    trace: Trace, z: Floats, lattice: CellSteps, nearest: Nearest, reach: float
) -> Opposite:
    """Search up to ``reach``, along ways that stay in the band. Uphill is on the left.

    A cell just below a contour needs the way to a lower one. That way may only pass
    cells that lie below a higher contour too, so it crosses none and cannot leak
    through a gap. Its length solves |∇d| = 1, as in Sethian (1996).
    """

    def march(sense: int) -> Opposite:
        side = nearest.side * np.float32(sense)
        is_source = side > 0
        found = Opposite(
            np.where(is_source, nearest.segment, np.int32(-1)),
            np.where(is_source, nearest.distance, np.float32(np.inf)),
        )
        beside_target = np.zeros(side.shape, bool)
        for offset in _NEIGHBOURS:
            beside_target |= np.roll(side < 0, offset, (0, 1))
        front = np.flatnonzero(is_source & beside_target)
        own = nearest.segment
        _march(front, trace.segments, z * sense, lattice, own, side, reach, found)
        return found

    downward, upward = map_threads(march, (1, -1))
    below, above = nearest.side < 0, nearest.side > 0
    segment = np.where(below, downward.segment, np.where(above, upward.segment, -1))
    return Opposite(segment, np.where(below, downward.distance, upward.distance))


@kernel
def _march(
    first_front: Ints,
    segments: Floats,
    z: Floats,
    lattice: CellSteps,
    own: Ints,
    side: Floats,
    reach: float,
    found: Opposite,
) -> None:
    """Spread over the cells of negative side, one thin shell of distances at a time."""
    width, height, cut_east, cut_south = lattice
    origin, length = found
    rows, cols = own.shape
    count, limit = len(first_front), 0.0
    front = np.empty((2 * rows * cols, 2), np.int32)
    for slot in range(count):
        front[slot, 0], front[slot, 1] = divmod(first_front[slot], cols)
    waiting = np.zeros((rows, cols), np.bool_)
    while count:
        limit += _FRONT_DEPTH * min(width, height)
        kept = slot = 0
        old_count = count
        while slot < count:
            from_row, from_col = front[slot, 0], front[slot, 1]
            slot += 1
            so_far = length[from_row, from_col]
            if so_far > limit or slot > old_count:
                front[kept, 0], front[kept, 1] = from_row, from_col
                kept += 1
                continue
            waiting[from_row, from_col] = False
            source = origin[from_row, from_col]
            for down, right in _NEIGHBOURS:
                row, col = from_row + down, from_col + right
                if not (0 <= row < rows and 0 <= col < cols):
                    continue
                if side[row, col] >= 0 or length[row, col] <= so_far:
                    continue
                link = min(row, from_row), min(col, from_col)
                is_cut = cut_south[link] if down else cut_east[link]
                if is_cut or z[own[row, col]] <= z[source]:
                    continue
                # The better of the two neighbours at right angles completes the step.
                other, rival = np.inf, source
                for turn in (-1, 1):
                    at = row + turn * right, col + turn * down
                    inside = 0 <= at[0] < rows and 0 <= at[1] < cols
                    if inside and length[at] < other and z[origin[at]] == z[source]:
                        other, rival = length[at], origin[at]
                step, other_step = (height, width) if down else (width, height)
                total = _eikonal(so_far, step, other, other_step)
                if total >= min(length[row, col] - 1e-4, reach):
                    continue
                x, y = col * width, -row * height
                to_rival = (segments[rival, 0] - x) ** 2 + (segments[rival, 1] - y) ** 2
                to_source = (segments[source, 0] - x) ** 2 + (
                    segments[source, 1] - y
                ) ** 2
                origin[row, col] = rival if to_rival < to_source else source
                length[row, col] = total
                if not waiting[row, col]:
                    waiting[row, col] = True
                    front[count, 0], front[count, 1] = row, col
                    count += 1
        count = kept


@kernel
def _eikonal(one: float, step: float, other: float, other_step: float) -> float:
    """Return the distance at a cell from those at two neighbours at right angles."""
    if other >= one + step or one >= other + other_step:
        return one + step
    diagonal = step * step + other_step * other_step
    mean = one * other_step**2 + other * step**2
    return (
        mean + step * other_step * np.sqrt(diagonal - (one - other) ** 2)
    ) / diagonal
