"""Between scattered data and the cells of a grid."""

from collections.abc import Sequence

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
    xy: Floats = np.empty((grid.cols, grid.rows, 2))
    xy[..., 0], xy[..., 1] = grid.eastings()[:, None], grid.northings()[::-1]
    xy, z = xy.reshape(-1, 2), values[::-1].T.flatten()
    known = ~np.isnan(z)
    if not known.all():
        xy, z = xy.compress(known, axis=0), z[known]
    return Points.of(xy, z)


def joined(parts: Sequence[Points]) -> Points:
    """Return the points of all parts, with new categories."""
    xy, z = [part.xy for part in parts], [part.z for part in parts]
    return Points.of(np.vstack(xy), np.concatenate(z))


def residual_layers(tin: Tin, data: Points, grid: Grid) -> dict[str, Floats]:
    """Return each cell's largest of the "residuals", and its "tops" above the TIN."""
    row, col, inside = grid.cells_at(data.xy)
    cell = (row * grid.cols + col)[inside]
    values = data.z[inside] - tin.heights_at(data.xy[inside])
    highest, lowest = np.full(grid.cells, np.nan), np.full(grid.cells, np.nan)
    np.fmax.at(highest, cell, values)
    np.fmin.at(lowest, cell, values)
    largest = np.where(highest >= -lowest, highest, lowest).reshape(grid.shape)
    return {"residuals": largest, "tops": np.maximum(highest, 0).reshape(grid.shape)}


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
        residuals = residual_layers(tin, data, grid)["residuals"]
        if max_distance is not None:
            heights[far_cells(grid, data.xy, max_distance)] = np.nan
    else:
        data = grid.checked(data)
        residuals = data - heights
        if not fill:
            heights[np.isnan(data)] = np.nan
    return {"heights": heights, "residuals": residuals}
