"""The surface of a sheet's controls, by the chosen method and within its shores."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from terrainfit.contours.bands.fitting import LAYERS, working_window
from terrainfit.contours.constraints.controls import Controls
from terrainfit.contours.learned.refining import Refinement, model_cell, plan_refinement
from terrainfit.contours.paper.thin_plate import PLATE_BYTES_PER_CELL, fit_thin_plate
from terrainfit.contours.scattered import scattered_blocks
from terrainfit.contours.screening import ScreenedSheet
from terrainfit.contours.surface.pyramid import TileRecipe, banded_blocks
from terrainfit.errors import InputError
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.filters import nearest_cells, resampled
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.lattices import coarsened, strips_of
from terrainfit.geometry.polygons import area_of_cells
from terrainfit.geometry.polylines import is_closed
from terrainfit.runtime.memory import require_memory
from terrainfit.tiling import Block, collect
from terrainfit.tiling.layer_store import LayerStore

_RIM_CELLS = 2  # the reach of the plate's stencil


def surface_blocks(
    job: ScreenedSheet, controls: Controls, layers: tuple[str, ...]
) -> Iterator[Block]:
    """Yield blocks of rows with some of the ``LAYERS`` and "sigma"."""
    settings = job.settings
    wanted = TileRecipe(layers, settings.smooth, settings.tension)
    if not settings.is_banded:
        return _within_shores(job, [_by_the_paper(job, controls, wanted)])
    if job.is_scattered:
        rows = scattered_blocks(controls, job.grid, layers, job.resources, job.feedback)
        return _within_shores(job, rows)
    if refinement := plan_refinement(controls, settings, "sigma" in layers):
        # The model finds a valley's floor better than a stream's guessed heights do.
        streams, knows_valleys = (
            job.sheet.streams,
            refinement.sense * refinement.strength,
        )
        if streams and np.isnan(streams.z).all() and knows_valleys > 0.5:
            water, is_shore = controls.water, is_closed(controls.water)
            controls = replace(
                controls, water=water.select(is_shore), streams=water.select(~is_shore)
            )
        wanted = replace(
            wanted, refinement=refinement, guide=_guide(job, controls, refinement)
        )
    blocks = banded_blocks(controls, job.grid, wanted, job.resources, job.feedback)
    return _within_shores(job, blocks)


def sketch(job: ScreenedSheet, controls: Controls) -> Iterator[Block]:
    """Yield a quick surface from cells of twice the size, to lay the water on."""
    grid = job.grid
    doubled = coarsened(grid, 2)
    half = doubled.part(doubled.window_over(grid.bounds).grown(1))
    resources = replace(job.resources, scheduler="")
    blocks = banded_blocks(controls, half, TileRecipe(), resources)
    store = LayerStore(blocks, half, resources)

    def refined(part: Grid) -> Block:
        under, rough = store.under(part.bounds)
        layers = {key: rough[key][nearest_cells(under, part)] for key in LAYERS[1:]}
        return layers | {"heights": resampled(rough["heights"], under, part)}

    return _within_shores(job, map(refined, map(grid.part, strips_of(grid))))


def _guide(
    job: ScreenedSheet, controls: Controls, refinement: Refinement
) -> LayerStore | None:
    """Run the terrain model on merged cells, if the grid is finer than those it knows."""
    grid = job.grid
    rows, cols = model_cell(controls, grid)
    if rows == cols == 1:
        return None
    lattice = coarsened(grid.part(grid.window_over(refinement.anchor)), rows, cols)
    needed = grid.part(working_window(grid, controls.bounds)).bounds
    merged = lattice.part(lattice.window_over(needed).grown(1))
    wanted = TileRecipe(refinement=refinement._replace(makes_guide=True))
    resources = replace(job.resources, scheduler="")
    blocks = banded_blocks(controls, merged, wanted, resources, _Progress(job.feedback))
    return LayerStore(blocks, merged, job.resources)


class _Progress(Feedback):
    """Shows how the pass on merged cells goes. The fine pass gives any warnings."""

    def __init__(self, whole: Feedback) -> None:
        self._whole = whole

    def progress(self, done: float, total: float) -> None:
        self._whole.progress(done, total)


def _by_the_paper(job: ScreenedSheet, controls: Controls, wanted: TileRecipe) -> Block:
    grid, bands = job.grid, {}
    if len(wanted.layers) > 1:
        bands = collect(
            banded_blocks(controls, grid, wanted, job.resources, job.feedback), grid
        )
    padded = grid.part(working_window(grid, controls.bounds))
    require_memory(
        PLATE_BYTES_PER_CELL * padded.cells,
        f"method={job.settings.method} on {grid.cells:,} cells",
        "Use method=auto, which works in tiles, or a smaller region",
    )
    surface = fit_thin_plate(
        controls, grid, job.settings, _rim(controls, padded), job.feedback
    )
    np.clip(surface.heights, *job.settings.limits, out=surface.heights)
    return bands | surface._asdict()


def _rim(controls: Controls, grid: Grid) -> Floats:
    """Return the bands' heights on the sides that cut data off, else NaN."""
    data, rim = grid.window_over(controls.bounds), np.zeros(grid.shape, bool)
    rim[:_RIM_CELLS] |= data.row < 0
    rim[-_RIM_CELLS:] |= data.row_end > grid.rows
    rim[:, :_RIM_CELLS] |= data.col < 0
    rim[:, -_RIM_CELLS:] |= data.col_end > grid.cols
    if not rim.any():
        return np.full(grid.shape, np.nan)
    heights = collect(banded_blocks(controls, grid, TileRecipe()), grid)["heights"]
    return np.where(rim, heights, np.nan)


def _within_shores(job: ScreenedSheet, blocks: Iterable[Block]) -> Iterator[Block]:
    """Level the sea, lay the beds, and leave out what lies beyond the boundary."""
    sheet, row, filled = job.sheet, 0, False
    for block in blocks:
        part = job.grid.part(Window(row, 0, *block["heights"].shape))
        row += part.rows
        # A bed's height is its own band, which draining keeps to.
        for bed, name in product(job.beds, block.keys() & set(LAYERS)):
            bed.lay_into(block[name], "heights", part)
        if sheet.sea:
            is_sea = area_of_cells(sheet.sea, part) >= 0
            block["heights"][is_sea] = sheet.sea_level
            if "sigma" in block:
                block["sigma"][is_sea] = 0
        if sheet.boundary:
            outside = area_of_cells(sheet.boundary, part) < 0
            for layer in block.values():
                layer[outside] = np.nan
        filled = filled or not np.isnan(block["heights"]).all()
        if row == job.grid.rows and not filled:
            raise InputError(
                "The boundary holds no cell of the region. Move the region onto it"
            )
        yield block
