"""The cells that a network passes through, in the order of its flow."""

from typing import NamedTuple

import numpy as np

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints, spread_runs


class Passages(NamedTuple):
    """Each step of a segment from one cell into the next.

    ``share`` tells how far along its ``segment`` the step is taken.
    """

    source: Ints
    to: Ints
    segment: Ints
    share: Floats


def trace(lattice: Lattice, ends: Floats) -> Passages:
    """Follow (m, 2, 2) segments through every cell that they touch."""
    start = np.array(lattice.rows_and_cols(ends[:, 0]))
    stop = np.array(lattice.rows_and_cols(ends[:, 1]))
    origin = np.array(lattice.grid.to_cells(ends[:, 0])) + 1
    span = np.array(lattice.grid.to_cells(ends[:, 1])) + 1 - origin
    parts = []
    for axis, stride in enumerate((lattice.stride, 1)):
        segment, step = spread_runs(np.abs(stop[axis] - start[axis]))
        sign = np.sign(stop[axis] - start[axis])[segment]
        border = start[axis, segment] + sign * (step + 0.5)
        share = (border - origin[axis, segment]) / span[axis, segment]
        parts.append((segment, np.clip(share, 0, 1), sign * stride))
    segment, share, move = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((share, segment))
    segment, share, move = segment[order], share[order], as_ints(move[order])
    before = np.cumsum(move) - move
    first = np.searchsorted(segment, segment)
    source = (start[0] * lattice.stride + start[1])[segment] + before - before[first]
    # A step through a corner of four cells is one diagonal step.
    corner = np.flatnonzero((np.diff(segment) == 0) & (np.diff(share) < 1e-9))
    corner = corner[: len(corner) if lattice.neighbors == 8 else 0]
    move[corner] += move[corner + 1]
    steps = (source, source + move, segment, share)
    return Passages(*(np.delete(values, corner + 1) for values in steps))


def cells_under(lattice: Lattice, ends: Floats) -> Bools:
    """Tell which of the grid's cells (m, 2, 2) segments touch."""
    return lattice.mask_of(np.r_[lattice.cell_at(ends[:, 0]), trace(lattice, ends).to])
