"""A surface of any size through evidence: from coarse cells to fine, tile by tile."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.fusion.gaps.evidence import COARSENING, Evidence
from terrainfit.fusion.gaps.tile import SEEN, Treatment, fit_tile
from terrainfit.fusion.layers import aligned, joined, shared
from terrainfit.geometry.arrays import Bools
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.geometry.lattices import coarsened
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
    evidence: Evidence,
    grid: Grid,
    treatment: Treatment,
    cover: Cover,
    feedback: Feedback = UNHEARD,
) -> Iterator[Block]:
    """Yield "heights" and "sigma" in blocks of rows. Beyond the cover they mean nothing."""
    whole = joined(evidence.bounds, grid.bounds)
    padded, blocks = _level(
        evidence, evidence.lattice(grid), grid.bounds, whole, treatment, cover, feedback
    )
    row, col, *_ = padded.window_over(grid.bounds)
    return cropped_to(blocks, Window(row, col, *grid.shape))


def _level(
    evidence: Evidence,
    grid: Grid,
    wanted: Bounds,
    whole: Bounds,
    treatment: Treatment,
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
    if not is_small and treatment.reach > SEEN * grid.cell_size:
        merged = coarsened(grid, COARSENING)
        coarse, blocks = _level(evidence, merged, padded.bounds, whole, treatment)
        guide = LayerStore(blocks, coarse, evidence.resources)
    plan = plan_tiles(
        padded,
        evidence.resources if is_finest else replace(evidence.resources, scheduler=""),
        bytes_per_cell=1e-3 if is_small else _BYTES_PER_CELL,
        overlap=MARGIN,
        feather=_FEATHER,
        align=STRIDE,
        reserved=_STORED_SHARE * evidence.resources.budget,
        halve=True,
    )

    def arguments_of(tile: Tile) -> tuple[Any, ...]:
        part, lines = tile.grid, evidence.lines if is_finest else None
        return (
            evidence.bins(part, is_finest),
            part,
            guide.under(part.bounds) if guide else None,
            lines_within(lines, part.bounds) if lines else None,
            cover(part) if cover else None,
            treatment,
        )

    results = warned_if_rough(
        run_tiles(plan, fit_tile, arguments_of, feedback), feedback
    )
    return padded, stitch(plan, results)
