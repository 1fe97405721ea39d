"""The rasters of a fitted TIN, in strips of rows that stay within the memory."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from terrainfit.clouds.store import PointStore
from terrainfit.geometry.distances import far_cells
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Grid, Window
from terrainfit.tiling import Block, Resources, points_within
from terrainfit.tin.bare_earth import ReadCells
from terrainfit.tin.cells import grid_tin, residual_layers
from terrainfit.tin.fit import Tin

_BYTES_PER_CELL, _BYTES_PER_POINT = 64, 220
_SHARE = 0.25  # of the budget: the points may be unevenly spread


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
