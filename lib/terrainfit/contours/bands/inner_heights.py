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
_DOME_KEEPS_PULL = 4.0  # at its very top, or the plate would bulge around the spot
_BREAKLINE_SWAY = 8  # power: the pull is gone well before the line is the nearer


class _Sway(NamedTuple):
    """The cells near the heights; for those, the nearest vertex and its share of the say."""

    cells: Bools
    vertex: Ints
    share: Floats
    away: Floats
    cell_of_vertex: tuple[Ints, Ints]


def meet_spots(
    bands: Bands, spots: Lines, grid: Grid, lattice: CellSteps, reach: float
) -> None:
    """Lift the ground around each spot height, which would else stand on a pimple.

    One that lies outside its band also widens the band.
    """
    cells, vertex, share, away, own = _sway(bands, spots, grid, lattice, reach)
    lift = np.where(bands.trust[own] > 0, spots.z - bands.height[own], 0)
    # A spot beyond where the ground was levelled off is the top of a dome, or a floor.
    is_extreme = (lift * bands.run_on[own] > 0)[vertex]
    is_extreme &= (bands.run_on[cells] * lift[vertex] > 0) & (
        bands.level[cells] == bands.level[own][vertex]
    )
    raised = bands.height[cells] + share * lift[vertex]
    dome = _dome(bands, cells, spots.z[vertex], away)
    nearness = np.clip(3 - 3 * away / reach, 0, 1)
    bands.height[cells] = np.where(
        is_extreme, raised + nearness**2 * (3 - 2 * nearness) * (dome - raised), raised
    )
    bands.pull[cells] *= np.maximum(
        (1 - share) ** 2, _DOME_KEEPS_PULL * is_extreme * share**8
    )
    is_outside = (spots.z < bands.lower[own]) | (spots.z > bands.upper[own])
    height = np.where(is_outside, spots.z, np.nan)[vertex]
    bands.lower[cells] = np.fmin(bands.lower[cells], height)
    bands.upper[cells] = np.fmax(bands.upper[cells], height)


def _dome(bands: Bands, cells: Bools, top: Floats, away: Floats) -> Floats:
    """Return the cubic that leaves the contour with its slope and is level at the spot."""
    level, width = bands.level[cells], bands.distance[cells] + away + 1e-6
    along, rise = 1 - away / width, top - level
    # Any steeper, and it would pass the spot's height.
    start = np.clip(bands.run_on[cells] * width, -3 * np.abs(rise), 3 * np.abs(rise))
    return level + rise * along**2 * (3 - 2 * along) + start * along * (1 - along) ** 2


def yield_to_water(
    bands: Bands, water: Lines, grid: Grid, lattice: CellSteps, reach: float
) -> None:
    """Ease the pull beside streams and shores, so that valleys form instead of trenches."""
    sway = _sway(bands, water, grid, lattice, reach)
    bands.pull[sway.cells] *= 1 - (1 - _WATER_KEEPS_PULL) * sway.share


def yield_to_breaklines(
    bands: Bands, lines: Lines, grid: Grid, reach: float, interval: float
) -> None:
    """Leave the ground beside breaklines to the plate, and let it leave its band."""
    cells, vertex, share, away, _ = _sway(
        bands, lines, grid, CellSteps.of(grid, None), reach
    )
    # A band that ends at the line seems to have no far side, or a false one round its end.
    is_cut_off = (bands.run_on[cells] != 0) | (bands.step[cells] > 1.5 * interval)
    share = np.where(is_cut_off, np.maximum(share, 1 - away / reach), share)
    bands.pull[cells] *= (1 - share) ** _BREAKLINE_SWAY
    bands.trust[cells] *= 1 - share
    if not np.isnan(lines.z).all():
        room = share / np.maximum(1 - share, 1e-6) * np.nan_to_num(bands.step[cells])
        bands.lower[cells] = np.minimum(bands.lower[cells] - room, lines.z[vertex])
        bands.upper[cells] = np.maximum(bands.upper[cells] + room, lines.z[vertex])


def _sway(
    bands: Bands, lines: Lines, grid: Grid, lattice: CellSteps, reach: float
) -> _Sway:
    """Weigh the nearest height against the nearest contour by inverse squared distance."""
    trace = Trace.of(lines, grid)
    segment, distance, _ = find_nearest(trace, lattice, reach)
    cells = segment >= 0
    # Stretched, so that the share has reached 0 where the search ends.
    away = distance[cells] / np.maximum(1 - (distance[cells] / reach) ** 2, 1e-3)
    to_contour = np.minimum(bands.distance[cells], reach) ** 2 + 1e-6
    share = to_contour / (to_contour + away**2)
    return _Sway(
        cells, segment[cells], share, distance[cells], lattice.cells_at(trace.xy)
    )
