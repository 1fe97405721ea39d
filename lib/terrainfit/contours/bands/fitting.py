"""The default method on one grid: a plate pulled to the heights that the bands suggest."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from terrainfit.contours.bands.edge import release_beyond_edge, release_unbounded
from terrainfit.contours.bands.inner_heights import (
    meet_spots,
    yield_to_breaklines,
    yield_to_water,
)
from terrainfit.contours.bands.profiles import Bands, find_bands
from terrainfit.contours.bands.trace import CellSteps
from terrainfit.contours.constraints.controls import Controls, fold_along, hang_on
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.filters import blurred, nearest_cells, resampled
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.geometry.polygons import area_of_cells
from terrainfit.prior.cuts import Cuts
from terrainfit.prior.plate import Plate
from terrainfit.solvers.multigrid import Convergence

REACH = 48  # cells; what lies farther from a contour comes from a coarser grid
MARGIN = 2 * REACH  # a cell sees a contour, whose slope sees one more
LAYERS = ("heights", "lower", "upper")

_FINE_STIFFNESS = 30.0
_WHOLE_REACH = 400  # cells: spans the coarsest grid, corner to corner
_COARSE_PULL = 3e-4  # A disturbance fades within about eleven cells.
_FAINT_PULL = 1e-8  # only keeps the system regular where no data reach
_CALMING_TENSION = 0.02  # enough to stop slopes from running on beyond the data
_CROSS_SLOPE_STIFFNESS = 0.15  # of that along it; chosen on the benchmark terrains
_DIRECTION_BLUR = 1.5  # cells
_CLIFF_SHADOW = 4.0  # cells over which a coarser grid smears a cliff
_WATER_STIFFNESS = 1.0  # far softer than a contour: these heights are estimates
_CREASE_STIFFNESS = 0.2  # of the plate under a stream or a shore
_HINGE_STIFFNESS = 0.002  # under a crease: nearly free to fold
_TOLERANCE = 1e-3  # of the interval


class Style(NamedTuple):
    """The settings that are the same on every tile of a grid."""

    smooth: float
    tension: float
    stiffness: float
    height_scale: float
    mean_height: float


class BandedSurface(NamedTuple):
    """Heights on a grid, with the limits of each cell's band (infinite if unknown)."""

    grid: Grid
    heights: Floats
    lower: Floats
    upper: Floats


class BandedFit(NamedTuple):
    """A surface, how its solver ended, what its cells knew of the contours, and the
    controls with a vertex in each cell."""

    surface: BandedSurface
    ending: Convergence
    distance: Floats
    level: Floats
    step: Floats
    controls: Controls


def working_window(grid: Grid, data: Bounds) -> Window:
    """Return a grid's cells and a margin, which ends just beyond the data."""
    covered = grid.window_over(data)
    row, col = (int(np.clip(start, -MARGIN, 0)) for start in covered[:2])
    row_end = int(np.clip(covered.row_end, grid.rows, grid.rows + MARGIN))
    col_end = int(np.clip(covered.col_end, grid.cols, grid.cols + MARGIN))
    return Window(row, col, row_end - row, col_end - col).grown(1)


def style_of(controls: Controls, smooth: float, tension: float) -> Style:
    """Return the style of the finest grid."""
    middle = sum(controls.height_range) / 2
    return Style(smooth, tension, _FINE_STIFFNESS, controls.height_scale, middle)


def fit_banded(
    controls: Controls,
    grid: Grid,
    style: Style,
    coarser: Callable[[], BandedSurface] | None,
) -> BandedFit:
    """Fit one grid. Without a coarser surface the grid must hold all the data.

    :param coarser: returns that surface, which may still be in the making
    """
    controls = controls.cell_by_cell(grid)
    cuts = controls.cuts(grid)
    reach = REACH if coarser else _WHOLE_REACH
    bands = _bands(controls, grid, cuts, reach)
    # A pull p smooths over p ** -0.25 cells.
    bands.pull[:] /= 1 + bands.pull * min(style.smooth, REACH) ** 4
    coarse = coarser() if coarser else None
    guess = resampled(coarse.heights, coarse.grid, grid) if coarse else None
    release_unbounded(bands, CellSteps.of(grid, cuts), style.height_scale, guess)
    target, pull = _target(bands, grid, cuts, style, coarse, guess, controls)
    lower, upper, is_seen = bands.lower, bands.upper, bands.distance < reach

    seen = bands.distance, bands.level, bands.step

    plate = Plate(grid, cuts)
    tension: Floats | float = style.tension
    if coarse is None:
        calming = _CALMING_TENSION * (1 - bands.trust) ** 2
        # Beside those the bands gave way to data, not to a void.
        if len(controls.breaklines) or len(controls.creases):
            calming[bands.distance < REACH] = 0
        tension = tension + calming
    if np.any(tension):
        plate.add_tension(tension)
    stiffness = np.full(grid.shape, 1 - style.tension, np.float32)
    stiffness[grid.cells_under(controls.water.xy)] *= _CREASE_STIFFNESS
    if len(controls.creases):
        hinges = Cuts.along(controls.creases, grid).within(3, 3)
        stiffness[hinges] *= _HINGE_STIFFNESS
    _add_terrain_bending(plate, target, bands.trust, stiffness, grid, style)
    del bands, tension, stiffness
    plate.add_pull(pull, target)
    for lines in (controls.contours.drawn, controls.spots):
        hang_on(plate, lines, grid, style.stiffness, style.smooth)
    hang_on(plate, controls.water, grid, _WATER_STIFFNESS, style.smooth)
    fold_along(plate, controls.breaklines, grid, cuts, style.stiffness)
    is_pulled = coarse is not None and cuts is None
    del pull
    heights, ending = plate.solve(
        target, _TOLERANCE * style.height_scale, is_pulled=is_pulled
    )
    slack = min(style.smooth, 1) * style.height_scale / 2
    np.clip(heights, lower - slack, upper + slack, out=heights, where=is_seen)
    if len(controls.pads):
        pad = area_of_cells(controls.pads, grid)
        for layer in (heights, lower, upper):
            layer[pad >= 0] = controls.pads.z[pad[pad >= 0]]
    if np.isfinite(controls.limits).any():
        for layer in (heights, lower, upper):
            np.clip(layer, *controls.limits, out=layer)
    return BandedFit(
        BandedSurface(grid, heights, lower, upper), ending, *seen, controls
    )


def _bands(controls: Controls, grid: Grid, cuts: Cuts | None, reach: float) -> Bands:
    if not len(controls.contours.lines):
        return Bands.unknown(grid)
    lattice = CellSteps.of(grid, cuts)
    bands = find_bands(controls.contours, grid, lattice, reach)
    if controls.edge is not None:
        release_beyond_edge(bands, controls.edge, grid, reach)
    if len(controls.spots):
        meet_spots(bands, controls.spots, grid, lattice, reach)
    for lines in (controls.breaklines, controls.creases):
        if len(lines):
            yield_to_breaklines(bands, lines, grid, REACH, controls.height_scale)
    if len(controls.water):
        yield_to_water(bands, controls.water, grid, lattice, reach)
    return bands


def _target(
    bands: Bands,
    grid: Grid,
    cuts: Cuts | None,
    style: Style,
    coarse: BandedSurface | None,
    guess: Floats | None,
    controls: Controls,
) -> tuple[Floats, Floats]:
    """Return the heights to pull to, and how hard. Also fills in distant cells' bands."""
    if coarse is None or guess is None:
        fallback = np.full(grid.shape, style.mean_height)
        weight = np.full(grid.shape, _FAINT_PULL)
    else:
        fallback = guess
        weight = _COARSE_PULL * (1 - 0.9 * bands.trust.astype(float))
        distant = bands.distance >= REACH
        if cuts is not None:
            shadowed = blurred(cuts.east | cuts.south, _CLIFF_SHADOW) > 0
            weight[shadowed] = _FAINT_PULL
            distant &= ~shadowed
        if distant.any():
            around = nearest_cells(coarse.grid, grid)
            np.copyto(bands.lower, coarse.lower[around], where=distant)
            np.copyto(bands.upper, coarse.upper[around], where=distant)
            # A band that was released is wider than any step, and has no level.
            steps = controls.contours.below, controls.contours.above
            widest = 1.001 * np.max(steps, initial=0)
            distant &= (bands.upper > bands.lower) & (
                bands.upper <= bands.lower + widest
            )
            bands.level[distant] = bands.lower[distant]
            bands.step[distant] = bands.upper[distant] - bands.lower[distant]
    weight += bands.pull
    fallback += (bands.height - fallback) * (bands.pull / weight)
    return fallback, weight


def _add_terrain_bending(
    plate: Plate,
    guide: Floats,
    trust: Floats,
    stiffness: Floats,
    grid: Grid,
    style: Style,
) -> None:
    """Make the plate stiff along the fall line, and soft across it.

    Ridges and valleys bend across the slope. A plate that resists this flattens the
    ground beside every curved contour, which is where terraces come from.
    """
    along_slope = (1 - _CROSS_SLOPE_STIFFNESS) * trust
    plate.add_bending(stiffness * (1 - along_slope))
    relative = ((guide - style.mean_height) / style.height_scale).astype(np.float32)
    spacing = (-grid.cell_height / grid.cell_size, grid.cell_width / grid.cell_size)
    north, east = np.gradient(relative, *spacing)
    # The blurred outer product of the gradient keeps a direction on level ridges too.
    factors = np.empty((3, *grid.shape), np.float32)
    pairs = ((east, east), (2 * east, north), (north, north))
    for factor, (one, other) in zip(factors, pairs, strict=True):
        factor[:] = blurred(one * other, _DIRECTION_BLUR)
    factors *= np.sqrt(stiffness * along_slope) / (factors[0] + factors[2] + 1e-8)
    plate.add_directed_bending(factors)
