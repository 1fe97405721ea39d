"""The thin plate through one tile's data."""

from typing import NamedTuple

import numpy as np

from terrainfit.fusion.gaps.bins import Binned
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.polylines import subdivided
from terrainfit.prior.creases import ties_to
from terrainfit.prior.cuts import Cuts
from terrainfit.prior.plate import Plate

# The stiffest spring, against a bending of 1. Stiffer ones solve slowly, and make close
# points that disagree swing the plate.
FIRM = 50.0
_HINGE = 0.01  # the stiffness under a breakline without heights


class Pull(NamedTuple):
    """Draws each cell towards a height, where the solver starts by default."""

    weight: Floats | float
    heights: Floats


def fit_plate(
    bins: Binned,
    grid: Grid,
    pull: Pull,
    tolerance: float,
    lines: Lines | None = None,
    start: Floats | None = None,
) -> tuple[Floats, bool]:
    """Return the heights of least bending and misfit, and whether they converged.

    :param lines: breaklines. Those with NaN for heights only let the plate fold
    """
    stiffness, cuts, tied = np.ones(grid.shape, np.float32), None, None
    if lines:
        is_known = ~np.logical_or.reduceat(np.isnan(lines.z), lines.offsets[:-1])
        if not is_known.all():
            folds = subdivided(lines.select(~is_known), grid.cell_size / 2)
            stiffness[grid.cells_under(folds.xy)] = _HINGE
        if tied := lines.select(is_known):
            cuts = Cuts.along(tied, grid)
    plate = Plate(grid, cuts)
    plate.add_bending(stiffness)
    plate.add_pull(*pull)
    at, xy = bins.springs(grid)
    plate.add_springs(xy, bins.z[at], bins.weight[at])
    if tied and cuts:
        for ties in ties_to(tied, grid, cuts):
            plate.add_ties(ties, FIRM)
    start, held = pull.heights if start is None else start, bins.weight == np.inf
    if held.any():
        plate.hold(held, bins.z)
        start = np.where(held, bins.z, start)
    heights, ending = plate.solve(start, tolerance, is_pulled=True)
    np.copyto(heights, bins.z, where=held)
    return heights, ending.converged
