"""Adapting the bands' suggestion to heights that lie between the contours."""

from typing import NamedTuple

import numpy as np

from terrainfit.contours.bands.nearest import find_nearest
from terrainfit.contours.bands.profiles import Bands
from terrainfit.contours.bands.trace import CellSteps, Trace
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid

_WATER_KEEPS_PULL = 0.1  # not 0, or a valley would lose its band's shape


class _Sway(NamedTuple):
    """The cells near the heights; for those, the nearest vertex and its share of the say."""

    cells: Bools
    vertex: Ints
    share: Floats
    cell_of_vertex: tuple[Ints, Ints]


def meet_spots(
    bands: Bands, spots: Lines, grid: Grid, lattice: CellSteps, reach: float
) -> None:
    """Lift the ground around each spot height, which would else stand on a pimple.

    One that lies outside its band also widens the band.
    """
    cells, vertex, share, own = _sway(bands, spots, grid, lattice, reach)
    lift = np.where(bands.trust[own] > 0, spots.z - bands.height[own], 0)
    bands.height[cells] += share * lift[vertex]
    bands.pull[cells] *= (1 - share) ** 2
    is_outside = (spots.z < bands.lower[own]) | (spots.z > bands.upper[own])
    height = np.where(is_outside, spots.z, np.nan)[vertex]
    bands.lower[cells] = np.fmin(bands.lower[cells], height)
    bands.upper[cells] = np.fmax(bands.upper[cells], height)


def yield_to_water(
    bands: Bands, water: Lines, grid: Grid, lattice: CellSteps, reach: float
) -> None:
    """Ease the pull beside streams and shores, so that valleys form instead of trenches."""
    sway = _sway(bands, water, grid, lattice, reach)
    bands.pull[sway.cells] *= 1 - (1 - _WATER_KEEPS_PULL) * sway.share


def _sway(
    bands: Bands, lines: Lines, grid: Grid, lattice: CellSteps, reach: float
) -> _Sway:
    """Weigh the nearest height against the nearest contour by inverse squared distance."""
    trace = Trace.of(lines, grid)
    segment, distance, _ = find_nearest(trace, lattice, reach)
    cells = segment >= 0
    # Stretched, so that the share has reached 0 where the search ends.
    away = distance[cells] / np.maximum(1 - (distance[cells] / reach) ** 2, 1e-3)
    to_contour = bands.distance[cells] ** 2 + 1e-6
    share = to_contour / (to_contour + away**2)
    return _Sway(cells, segment[cells], share, lattice.cells_at(trace.xy))
