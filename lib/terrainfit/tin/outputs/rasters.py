"""The rasters of a fitted TIN, in strips of rows that stay within the memory."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from terrainfit.clouds.cells import ReadCells
from terrainfit.clouds.store import PointStore
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.distances import far_cells
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Grid, Window
from terrainfit.mesh.surface import Tin, residual_layers
from terrainfit.runtime.memory import require_memory
from terrainfit.tiling import Block, Resources, points_within

_BYTES_PER_CELL, _BYTES_PER_POINT = 64, 220
_BYTES_PER_WHOLE_CELL = 48  # without the strips' further layers
_SHARE = 0.25  # of the budget: the points may be unevenly spread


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

    :param tin: the surface
    :param data: points, or heights on the grid
    :param grid: the cells to fill
    :param fill: keep the heights of cells where such a grid is NaN
    :param max_distance: leave NaN the cells further than this from every point
    """
    require_memory(grid.cells * _BYTES_PER_WHOLE_CELL, f"A TIN on {grid.cells:,} cells")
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


def fit_blocks(
    tin: Tin,
    data: Points | PointStore | ReadCells,
    grid: Grid,
    layers: Collection[str],
    resources: Resources,
    fill: bool = False,
    max_distance: float | None = None,
) -> Iterator[Block]:
    """Yield whole rows of "heights", and of the "residuals" and "tops" among ``layers``.

    The other arguments are those of :func:`grid_tin`.
    """
    has_residuals = bool({"residuals", "tops"} & set(layers))
    needed = grid.cells * _BYTES_PER_CELL
    if not callable(data) and (has_residuals or max_distance):
        needed += _BYTES_PER_POINT * (
            len(data) if isinstance(data, Points) else data.count
        )
    height = math.ceil(grid.rows * _SHARE * resources.budget / needed)

    def near(part: Grid, distance: float) -> Points:
        assert not callable(data)
        bounds = part.padded(1).bounds.grown(distance)
        return (
            points_within(data, bounds)
            if isinstance(data, Points)
            else data.read(bounds)[0]
        )

    for top in range(0, grid.rows, height):
        rows = min(height, grid.rows - top)
        part = grid.part(Window(top, 0, rows, grid.cols))
        if callable(data):
            block = grid_tin(tin, data(part), part, fill=fill)
            if "tops" in layers:
                block["tops"] = np.maximum(block["residuals"], 0)
            yield block
            continue
        block = {"heights": tin.heights_on(part)}
        if max_distance is not None:
            block["heights"][
                far_cells(part, near(part, max_distance).xy, max_distance)
            ] = np.nan
        if has_residuals:
            # A point on the strip's southern edge belongs to the next strip.
            taller = grid.part(
                Window(top, 0, min(rows + 1, grid.rows - top), grid.cols)
            )
            found = residual_layers(tin, near(part, 0), taller)
            block |= {name: values[:rows] for name, values in found.items()}
        yield block
