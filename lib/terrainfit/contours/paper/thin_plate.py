"""The methods of Gousie and Franklin (2005): a thin plate, on more or less added data."""

from typing import NamedTuple

import numpy as np

from terrainfit.contours.bands.fitting import working_window
from terrainfit.contours.constraints.controls import Controls, fold_along, hang_on
from terrainfit.contours.paper.intermediate import add_intermediate_contours
from terrainfit.contours.paper.paths import add_gradient_paths
from terrainfit.contours.sheet import ContourSettings
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.polylines import subdivided
from terrainfit.prior.plate import NOT_CONVERGED, Plate

PLATE_BYTES_PER_CELL = 260

_STIFFNESS = 100.0  # holds the data closely, and still converges
_ADDED_SMOOTH = 2.0  # Added heights are estimates, and may give way.
_TOLERANCE = 1e-4  # of the interval
_ON_A_CENTRE = 1e-6  # cells


class PlateSurface(NamedTuple):
    """The heights, and the data that the method added, NaN elsewhere."""

    heights: Floats
    augmented: Floats


def fit_thin_plate(
    controls: Controls,
    grid: Grid,
    settings: ContourSettings,
    rim: Floats,
    feedback: Feedback,
) -> PlateSurface:
    """Fit a grid in one piece, since a bare plate feels data at any distance.

    :param rim: on the working window, heights for the sides that cut data off; else NaN
    """
    window = working_window(grid, controls.bounds)
    padded = grid.part(window)
    start: Floats | float = sum(controls.height_range) / 2
    tolerance = _TOLERANCE * controls.height_scale
    controls = controls.near(padded).cell_by_cell(padded)
    cells = _rasterised(controls.contours.drawn, padded)
    added = np.full(padded.shape, np.nan)

    def solve(start: Floats | float) -> Floats:
        estimates = np.where(np.isnan(added), rim, added)
        return _solve(controls, padded, settings, estimates, start, tolerance, feedback)

    if settings.method in ("intermediate", "combined"):
        added = add_intermediate_contours(cells, padded, settings.passes)
        added[~np.isnan(cells)] = np.nan
    if settings.method in ("paths", "combined"):
        start = solve(start)
        feedback.progress(1, 2)
        along_paths = add_gradient_paths(cells, start, padded)
        added = np.where(np.isnan(along_paths), added, along_paths)
        added[~np.isnan(cells)] = np.nan
    heights = solve(start)
    feedback.progress(2, 2)
    region = Window(-window.row, -window.col, *grid.shape).slices
    return PlateSurface(heights[region], added[region])


def _rasterised(lines: Lines, grid: Grid) -> Floats:
    """Return unbroken lines of cells; the last vertex in a cell gives its height."""
    cells = np.full(grid.shape, np.nan)
    dense = subdivided(lines, min(grid.cell_width, grid.cell_height))
    row, col, inside = grid.cells_at(dense.xy)
    cells[row[inside], col[inside]] = dense.z[inside]
    return cells


def _solve(
    controls: Controls,
    grid: Grid,
    settings: ContourSettings,
    added: Floats,
    start: Floats | float,
    tolerance: float,
    feedback: Feedback,
) -> Floats:
    """Minimise the paper's eq. 3, with tension as in Smith and Wessel (1990)."""
    cuts = controls.cuts(grid)
    plate = Plate(grid, cuts)
    plate.add_bending(1 - settings.tension)
    if settings.tension:
        plate.add_tension(settings.tension)
    weight = 1 / (_ADDED_SMOOTH**2 + settings.smooth**2)
    plate.add_pull(weight * ~np.isnan(added), np.nan_to_num(added))
    data = Lines.joined([controls.contours.drawn, controls.spots])
    hang_on(plate, data, grid, _STIFFNESS, settings.smooth)
    hang_on(plate, controls.water, grid, weight, 0)
    fold_along(plate, controls.breaklines, grid, cuts, _STIFFNESS)
    exact = _on_centres(data, grid)
    held = ~np.isnan(exact) & (settings.smooth == 0)
    if held.any():
        plate.hold(held, exact)
    heights, ending = plate.solve(start, tolerance)
    heights[held] = exact[held]
    if not ending.converged:
        feedback.warn(NOT_CONVERGED)
    return heights


def _on_centres(lines: Lines, grid: Grid) -> Floats:
    """Return the heights given exactly at cell centres, as a raster's are."""
    row, col, _ = grid.cells_at(lines.xy)
    exact = (
        np.abs(np.subtract(grid.to_cells(lines.xy), (row, col))) < _ON_A_CENTRE
    ).all(axis=0)
    heights = np.full(grid.shape, np.nan)
    heights[row[exact], col[exact]] = lines.z[exact]
    return heights
