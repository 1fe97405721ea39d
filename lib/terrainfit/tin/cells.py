"""Between scattered data and the cells of a grid."""

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.distances import far_cells
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.memory import require_memory
from terrainfit.tin.fit import Tin

_BYTES_PER_CELL = 48


def cells_as_points(values: Floats, grid: Grid) -> Points:
    """Return the centres of the cells that are not NaN, in canonical order."""
    values = grid.checked(values)
    col, from_south = np.nonzero(~np.isnan(values[::-1].T))
    row = grid.rows - 1 - from_south
    return Points.of(grid.to_xy(row, col), values[row, col])


def _largest_in_cells(xy: Floats, values: Floats, grid: Grid) -> Floats:
    """Return for each cell its points' value of the largest size, or NaN."""
    row, col, inside = grid.cells_at(xy)
    cell = (row * grid.cols + col)[inside]
    highest, lowest = np.full(grid.cells, np.nan), np.full(grid.cells, np.nan)
    np.fmax.at(highest, cell, values[inside])
    np.fmin.at(lowest, cell, values[inside])
    return np.where(highest >= -lowest, highest, lowest).reshape(grid.shape)


def grid_tin(
    tin: Tin,
    data: Points | Floats,
    grid: Grid,
    *,
    fill: bool = False,
    max_distance: float | None = None,
) -> dict[str, Floats]:
    """Return a TIN's "heights" on a grid, and the data's "residuals" from it.

    A cell's residual is that of its point furthest from the TIN.

    :param data: points, or heights on the grid
    :param fill: keep the heights of cells where such a grid is NaN
    :param max_distance: leave NaN the cells further than this from every point
    """
    require_memory(grid.cells * _BYTES_PER_CELL, f"A TIN on {grid.cells:,} cells")
    heights = tin.heights_on(grid)
    if isinstance(data, Points):
        residuals = _largest_in_cells(data.xy, data.z - tin.heights_at(data.xy), grid)
        if max_distance is not None:
            heights[far_cells(grid, data.xy, max_distance)] = np.nan
    else:
        data = grid.checked(data)
        residuals = data - heights
        if not fill:
            heights[np.isnan(data)] = np.nan
    return {"heights": heights, "residuals": residuals}
