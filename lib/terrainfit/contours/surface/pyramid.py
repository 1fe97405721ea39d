"""The default method at any size: from coarse grids to the fine one, tile by tile.

Every grid looks only ``REACH`` cells far, and takes the rest from one four times as
coarse. One piece is computed in the same way as tiles are, so the two agree.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from terrainfit.contours.bands.fitting import (
    LAYERS,
    MARGIN,
    BandedSurface,
    Style,
    fit_banded,
    style_of,
    working_window,
)
from terrainfit.contours.constraints.controls import Controls
from terrainfit.contours.learned.refining import Refinement, refined
from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.geometry.lattices import coarsened, covering
from terrainfit.prior.plate import warned_if_rough
from terrainfit.runtime.parallel import begin
from terrainfit.tiling import (
    LOCAL,
    Block,
    Resources,
    Tile,
    plan_tiles,
    run_tiles,
    stitch,
)
from terrainfit.tiling.layer_store import LayerStore, bytes_held
from terrainfit.tiling.stitching import cropped_to

_COARSENING = 4  # the coarser grids then add only a fifteenth to the work
_COARSEST_SIDE = 200  # cells: small enough to search whole
_BYTES_PER_CELL = 280
# Counted for stored contours and spots, which may be far denser than cells.
_BYTES_PER_VERTEX, _BYTES_PER_SPOT = 150, 400
_FEATHER = 16  # cells: wider than the plate's smoothing, so no seam shows
_COARSE_STIFFNESS = 6.0  # coarse cells cannot follow every bend
# Cells between contour vertices. On the finest grid, no cell may change sides.
_FINE_SPACING, _COARSE_SPACING = 0.02, 0.6


@dataclass(frozen=True)
class TileRecipe:
    """What to make of each tile.

    :ivar refinement: by the terrain model, after the bands are fitted
    :ivar guide: the model's work on merged cells, if the grid is too fine for it
    """

    layers: tuple[str, ...] = LAYERS
    smooth: float = 0.0
    tension: float = 0.0
    refinement: Refinement | None = None
    guide: LayerStore | None = None


def banded_blocks(
    controls: Controls,
    grid: Grid,
    wanted: TileRecipe,
    resources: Resources = LOCAL,
    feedback: Feedback = UNHEARD,
) -> Iterator[Block]:
    """Yield blocks of a grid's rows, north first."""
    style = style_of(controls, wanted.smooth, wanted.tension)
    pyramid = _Pyramid(controls.bounds, grid.bounds, resources, feedback)
    fine = controls.thinned(_FINE_SPACING * grid.cell_size)
    if wanted.refinement and wanted.refinement.makes_guide:
        fine = fine.with_sparse_spots(_COARSE_SPACING * grid.cell_size)
    return pyramid.blocks(fine, grid, style, wanted, is_finest=True)


class _Pyramid:
    def __init__(
        self, data: Bounds, region: Bounds, resources: Resources, feedback: Feedback
    ) -> None:
        self._data, self._resources, self._feedback = data, resources, feedback
        self._whole = Bounds.around(np.reshape([data, region], (4, 2)))

    def blocks(
        self,
        controls: Controls,
        grid: Grid,
        style: Style,
        wanted: TileRecipe,
        is_finest: bool = False,
    ) -> Iterator[Block]:
        whole = grid.window_over(self._whole)
        window, coarser = whole.grown(1), None
        if max(whole.shape) > _COARSEST_SIDE:
            window = working_window(grid, self._data)
            coarser = partial(self._coarser, controls, grid.part(window), style)
        window = covering(window, Window(0, 0, *grid.shape).grown(1))
        padded = grid.part(window)
        plan = plan_tiles(
            padded,
            self._resources if is_finest else replace(self._resources, scheduler=""),
            # The coarsest grid is small, and must stay in one piece.
            bytes_per_cell=self._bytes_per_cell(controls, grid) if coarser else 1e-3,
            overlap=MARGIN,
            feather=_FEATHER,
            halve=True,
            reserved=bytes_held(
                padded.cells / _COARSENING**2, len(LAYERS), self._resources
            )
            + 4 * controls.contours.lines.xy.nbytes,
        )
        is_alone = is_finest and len(plan) == 1 and not plan.resources.scheduler
        coarse = coarser() if coarser and not is_alone else None

        def arguments_of(tile: Tile) -> tuple[object, ...]:
            around: Callable[[], BandedSurface] | None = None
            if coarse:
                around = partial(BandedSurface, *_part_over(coarse, tile.grid))
            elif coarser:  # The one tile finds its bands meanwhile.
                around = begin(lambda: _part_over(coarser(), tile.grid))
            guide = wanted.guide.under(tile.grid.bounds) if wanted.guide else None
            near, light = controls.near(tile.grid), replace(wanted, guide=None)
            return near, tile.grid, style, around, light, guide

        feedback = self._feedback if is_finest else UNHEARD
        results = run_tiles(plan, _fit_tile, arguments_of, feedback)
        blocks = stitch(
            plan, warned_if_rough(results, self._feedback), cropped=LAYERS[1:]
        )
        return cropped_to(blocks, Window(-window.row, -window.col, *grid.shape))

    def _bytes_per_cell(self, controls: Controls, grid: Grid) -> float:
        cells = math.prod(grid.window_over(self._data).shape)
        vertices = controls.stored.vertices if controls.stored else 0
        spots = controls.stored_spots.count_for(cells) if controls.stored_spots else 0
        stored = _BYTES_PER_VERTEX * vertices + _BYTES_PER_SPOT * spots
        return _BYTES_PER_CELL + (stored and stored / cells)

    def _coarser(self, controls: Controls, grid: Grid, style: Style) -> LayerStore:
        # Its cells are laid out from the data's corner, whatever the region is.
        lattice = coarsened(grid.part(grid.window_over(self._data)), _COARSENING)
        coarse = lattice.part(lattice.window_over(grid.bounds).grown(2))
        # The same plate has a larger tension and a smaller β in larger cells.
        stretched = style.tension * _COARSENING**2
        style = style._replace(
            smooth=style.smooth / _COARSENING**1.5,
            tension=stretched / (stretched + 1 - style.tension),
            stiffness=_COARSE_STIFFNESS,
        )
        spacing = _COARSE_SPACING * coarse.cell_size
        sparse = controls.thinned(spacing).with_sparse_spots(spacing)
        blocks = self.blocks(sparse, coarse, style, TileRecipe())
        return LayerStore(blocks, coarse, self._resources)


def _fit_tile(
    controls: Controls,
    grid: Grid,
    style: Style,
    coarser: Callable[[], BandedSurface] | None,
    wanted: TileRecipe,
    guide: tuple[Grid, Block] | None,
) -> tuple[Block, bool]:
    fit = fit_banded(controls, grid, style, coarser)
    layers: Block = fit.surface._asdict()
    if wanted.refinement:
        layers = refined(fit, wanted.refinement, guide)
    if not (wanted.refinement and wanted.refinement.makes_guide):
        layers = {name: layers[name] for name in wanted.layers}
    return layers, fit.ending.converged


def _part_over(surface: LayerStore, grid: Grid) -> BandedSurface:
    cells, layers = surface.under(grid.bounds)
    return BandedSurface(cells, **layers)
