"""A raster of any resolution on the region's cells."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from terrainfit.fusion.gaps.bins import Binned
from terrainfit.fusion.gaps.plate import Pull, fit_plate
from terrainfit.fusion.layers import aligned, shared, strips
from terrainfit.fusion.rasters.means import resampled_means
from terrainfit.fusion.rasters.model import SPLIT, detail, split
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.filters import nearest_cells, resampled, smoothstep
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.rasters import Raster
from terrainfit.prior.relief import likelier_sense
from terrainfit.tiling import Block, Resources, Tile, plan_tiles, run_blocks

_SAME = 1e-4  # of a cell: edges that differ by less are the same, but for rounding
_COARSER = 1.3  # cells this much larger than the region's hide detail worth modelling
_CONTEXT, _BEYOND = 40, 8  # own cells that the model looks across, and past the edge
_BYTES_PER_CELL, _BYTES_PER_OWN_CELL, _BYTES_PER_MODELLED_CELL = 70, 300, 3500


def is_on_lattice(own: Grid, grid: Grid) -> bool:
    """Tell whether a raster's cells are the very cells of a grid."""
    row, col = grid.to_cells(
        own.to_xy(np.array([0, own.rows]), np.array([0, own.cols]))
    )
    edges = np.array([row - (0, own.rows), col - (0, own.cols)])
    return bool(
        np.abs(edges - edges[:, :1].round()).max() < _SAME * max(own.shape) ** 0.5
    )


def hides_detail(own: Grid, grid: Grid) -> bool:
    return own.cell_size > _COARSER * grid.cell_size


def regridded(
    raster: Raster, grid: Grid, sense: int, resources: Resources
) -> Iterator[Block]:
    """Yield "heights", and as "sigma" the error of what the raster's cells hide.

    :param sense: -1 if the heights are depths
    """
    own = raster.grid
    if is_on_lattice(own, grid):
        return (_exactly(raster.read(strip)) for strip in strips(grid))
    is_modelled = hides_detail(own, grid)
    each = _BYTES_PER_MODELLED_CELL if is_modelled else _BYTES_PER_OWN_CELL
    plan = plan_tiles(
        grid,
        resources,
        bytes_per_cell=_BYTES_PER_CELL
        + 1.5 * each * (grid.cell_size / own.cell_size) ** 2,
        overlap=8 * is_modelled,
        feather=8 * is_modelled,
    )
    cell = max(own.cell_width, own.cell_height)

    def arguments_of(tile: Tile) -> tuple[Any, ...]:
        if not tile.grid.bounds.overlaps(own.bounds):
            return None, own, tile.grid, sense
        context = (_CONTEXT if is_modelled else _BEYOND) * cell
        reach = own.bounds.grown(_BEYOND * cell + grid.cell_size)
        cells = aligned(own, shared(tile.grid.bounds.grown(context), reach))
        return raster.read(cells), cells, tile.grid, sense

    return run_blocks(plan, _regrid_tile, arguments_of)


def _exactly(heights: Floats) -> Block:
    return {"heights": heights, "sigma": np.zeros(heights.shape)}


def _regrid_tile(values: Floats | None, own: Grid, grid: Grid, sense: int) -> Block:
    found = _exactly(np.full(grid.shape, np.nan))
    window = grid.clip(grid.window_over(own.bounds))
    if values is None or window is None or np.isnan(values).all():
        return found
    part, known = grid.part(window), ~np.isnan(values)
    if own.cell_size < grid.cell_size / 1.5:
        share = resampled_means(known * 1.0, own, part)
        total = resampled_means(np.nan_to_num(values), own, part)
        np.divide(total, share, out=found["heights"][window.slices], where=share >= 0.5)
        return found
    values = continued(values, own)
    heights = resampled_means(values, own, part)
    if hides_detail(own, grid):
        correction, sigma = detail(values, own, sense)
        heights += resampled_means(correction, split(own), part)
        # Larger cells average some of the detail away.
        hidden = (1 - (grid.cell_size / own.cell_size) ** 2) / (1 - SPLIT**-2)
        sigma = resampled(sigma, split(own), part).clip(0)
        found["sigma"][window.slices] = math.sqrt(hidden) * sigma
    found["heights"][window.slices] = np.where(
        known[nearest_cells(own, part)], heights, np.nan
    )
    return found


def continued(values: Floats, grid: Grid) -> Floats:
    """Return the cells with a smooth surface in their voids, which is true near the rim."""
    is_void = np.isnan(values)
    if not is_void.any():
        return values
    away, nearest = ndimage.distance_transform_edt(is_void, return_indices=True)
    bins = Binned.of([], grid, 0)
    bins.put_cells(values, np.inf)
    start = bins.plane(grid)
    start += (values - start)[tuple(nearest)]
    steps = np.abs(np.diff(start)).mean() or 1.0
    pull = Pull(1e-2 * smoothstep(away, 4, 16) + 1e-9, start)
    return fit_plate(bins, grid, pull, 1e-3 * steps)[0]


def sense_of_cells(values: Floats) -> int:
    """Return -1 if a raster, made coarser and then finer again, proves to hold depths."""
    rows, cols = (size // (4 * SPLIT) * 4 for size in values.shape)
    if min(rows, cols) < 8:
        return 1
    coarse = Grid(0, 0, 1, 1, rows, cols)
    fine, values = split(coarse), values[: SPLIT * rows, : SPLIT * cols]
    known = ~np.isnan(values)
    if not known.any():
        return 1
    means = resampled_means(continued(values, fine), fine, coarse)
    error = values - resampled_means(means, coarse, fine)
    row, col = np.nonzero(known)
    both = (detail(means, coarse, sense)[0][known] for sense in (1, -1))
    return likelier_sense(row // 16 * cols + col // 16, error[known], *both)
