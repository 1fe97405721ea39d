"""A surface of any size through samples: from coarse cells to fine, tile by tile."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.fusion.gaps.samples import COARSENING, Samples
from terrainfit.fusion.gaps.tile import SEEN, Recipe, fit_tile
from terrainfit.fusion.layers import aligned, coarsened, joined, shared
from terrainfit.geometry.arrays import Bools
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.prior.plate import warned_if_rough
from terrainfit.prior.unet import STRIDE
from terrainfit.tiling import Block, Tile, lines_within, plan_tiles, run_tiles, stitch
from terrainfit.tiling.layer_store import LayerStore
from terrainfit.tiling.stitching import cropped_to

MARGIN = 64  # cells: how far the plate and the model look, on any level
_FEATHER = 16
_COARSEST_SIDE = 48  # cells: even a few points are then close enough for the model
_BYTES_PER_CELL = 400
_STORED_SHARE = 0.15  # of the budget, for points and layers that wait in memory

Cover = Callable[[Grid], Bools]
"""Tells which cells of a window need a height."""


def surface_blocks(
    samples: Samples,
    grid: Grid,
    recipe: Recipe,
    cover: Cover,
    feedback: Feedback = UNHEARD,
) -> Iterator[Block]:
    """Yield "heights" and "sigma" in blocks of rows. Beyond the cover they mean nothing."""
    whole = joined(samples.bounds, grid.bounds)
    padded, blocks = _level(
        samples, samples.lattice(grid), grid.bounds, whole, recipe, cover, feedback
    )
    row, col, *_ = padded.window_over(grid.bounds)
    return cropped_to(blocks, Window(row, col, *grid.shape))


def _level(
    samples: Samples,
    grid: Grid,
    wanted: Bounds,
    whole: Bounds,
    recipe: Recipe,
    cover: Cover | None = None,
    feedback: Feedback = UNHEARD,
) -> tuple[Grid, Iterator[Block]]:
    """Return a lattice's cells over a rectangle, and their rows. Only the finest level has a cover."""
    cell, is_finest = max(grid.cell_width, grid.cell_height), cover is not None
    is_small = max(grid.window_over(whole).shape) <= _COARSEST_SIDE
    needed = whole.grown(2 * cell)
    if not is_small:
        needed = shared(wanted.grown(MARGIN * cell), needed)
    padded, guide = aligned(grid, needed), None
    if not is_small and recipe.reach > SEEN * grid.cell_size:
        merged = coarsened(grid, COARSENING)
        coarse, blocks = _level(samples, merged, padded.bounds, whole, recipe)
        guide = LayerStore(blocks, coarse, samples.resources)
    plan = plan_tiles(
        padded,
        samples.resources if is_finest else replace(samples.resources, scheduler=""),
        bytes_per_cell=1e-3 if is_small else _BYTES_PER_CELL,
        overlap=MARGIN,
        feather=_FEATHER,
        align=STRIDE,
        reserved=_STORED_SHARE * samples.resources.budget,
    )

    def arguments_of(tile: Tile) -> tuple[Any, ...]:
        part, lines = tile.grid, samples.lines if is_finest else None
        return (
            samples.bins(part, is_finest),
            part,
            guide.under(part.bounds) if guide else None,
            lines_within(lines, part.bounds) if lines else None,
            cover(part) if cover else None,
            recipe,
        )

    results = warned_if_rough(
        run_tiles(plan, fit_tile, arguments_of, feedback), feedback
    )
    return padded, stitch(plan, results)
