"""One side of its nearest level for each connected face, by all the evidence on its rim.

A single segment can mislead: a ring smaller than a cell, a hairpin, a line turned the
wrong way. But cells that no contour parts, and whose nearest contours have one level,
must all lie above that level or all below it. They vote together. Along the contours
the votes are the lines' own sides. Where the face meets cells that are nearer another
level, that level tells the side without any need to know what is uphill.
"""

import numpy as np

from terrainfit.contours.bands.nearest import Nearest
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.disjoint_sets import root_of
from terrainfit.prior.cuts import Cuts
from terrainfit.runtime.jit import kernel

_RIM = 1.0  # cells from a contour: one vote for each cell of its length
_OTHER_LEVEL_VOTES = 4.0  # outweighs a line that is turned the wrong way throughout
_MAJORITY = 0.5  # three to one: a closer vote leaves each cell its own side
_GAP_REACH = 32  # cells from a loose end, within which a gap may join two faces
_ON_THE_LINE = 1e-3  # cells: such a centre belongs to neither face


def settle_sides(
    nearest: Nearest,
    z: Floats,
    is_oriented: Bools,
    loose_ends: tuple[Ints, Ints],
    parted: Cuts,
) -> None:
    """Correct ``nearest.side``. It becomes 0 where nothing tells the side.

    :param z: with ``is_oriented``, by vertex
    :param loose_ends: the rows and columns of the cells where lines end
    :param parted: the links between cells that a contour or a cliff crosses
    """
    near_gap = np.zeros(nearest.side.shape, bool)
    _mark_around(near_gap, *loose_ends)
    _settle(nearest, z, is_oriented, near_gap.ravel(), parted.east, parted.south)


@kernel
def _mark_around(mask: Bools, rows: Ints, cols: Ints) -> None:
    for end in range(len(rows)):
        top, left = max(rows[end] - _GAP_REACH, 0), max(cols[end] - _GAP_REACH, 0)
        mask[top : rows[end] + _GAP_REACH, left : cols[end] + _GAP_REACH] = True


@kernel
def _settle(
    nearest: Nearest,
    z: Floats,
    is_oriented: Bools,
    near_gap: Bools,
    cut_east: Bools,
    cut_south: Bools,
) -> None:
    cols = cut_east.shape[1]
    segment, side = nearest.segment.ravel(), nearest.side.ravel()
    distance, east, south = (
        nearest.distance.ravel(),
        cut_east.ravel(),
        cut_south.ravel(),
    )
    face = np.arange(len(side)).astype(np.int32)
    score, heard = np.zeros(len(side), np.float32), np.zeros(len(side), np.float32)
    joins = np.zeros(len(side), np.bool_)
    for cell in range(len(side)):
        v = segment[cell]
        if v < 0:
            continue
        # Round a loose end the side changes with no contour in between.
        joins[cell] = abs(side[cell]) == 1 and distance[cell] > _ON_THE_LINE
        if not is_oriented[v]:
            side[cell] = 0
        elif distance[cell] < _RIM:
            score[cell], heard[cell] = side[cell], 1
        for step in (1, cols):
            other = cell - step
            if other < 0 or segment[other] < 0 or (step == 1 and cell % cols == 0):
                continue
            if east[other] if step == 1 else south[other]:
                continue
            rise = z[segment[other]] - z[v]
            if rise != 0:
                vote = _OTHER_LEVEL_VOTES if rise > 0 else -_OTHER_LEVEL_VOTES
                score[cell] += vote
                score[other] -= vote
                heard[cell] += _OTHER_LEVEL_VOTES
                heard[other] += _OTHER_LEVEL_VOTES
            elif joins[cell] and joins[other]:
                if near_gap[cell] and side[cell] != side[other]:
                    continue
                one, two = root_of(face, cell), root_of(face, other)
                face[max(one, two)] = min(one, two)
    for cell in range(len(side)):
        face[cell] = first = face[face[cell]]  # Earlier cells point to their root.
        if first != cell:
            score[first] += score[cell]
            heard[first] += heard[cell]
    for cell in range(len(side)):
        first = face[cell]
        if joins[cell] and abs(score[first]) > _MAJORITY * heard[first]:
            side[cell] = 1 if score[first] > 0 else -1
