"""The surface of a sheet's controls, by the chosen method and within its shores."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from terrainfit.contours.bands.fitting import LAYERS
from terrainfit.contours.constraints.controls import Controls
from terrainfit.contours.learned.refining import can_refine, refined_blocks
from terrainfit.contours.sheet import ContourSettings, Sheet
from terrainfit.contours.surface.pyramid import banded_blocks
from terrainfit.errors import InputError
from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.geometry.filters import nearest_cells, resampled
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.polygons import area_of_cells
from terrainfit.tiling import Block, Resources, collect

if TYPE_CHECKING:
    from terrainfit.contours.water.beds import Bed


@dataclass(frozen=True)
class Fitter:
    sheet: Sheet
    grid: Grid
    settings: ContourSettings
    resources: Resources
    feedback: Feedback
    beds: Sequence["Bed"] = ()

    def blocks(self, controls: Controls, layers: tuple[str, ...]) -> Iterator[Block]:
        """Yield blocks of rows with some of the ``LAYERS`` and "sigma"."""
        settings, shared = self.settings, (self.resources, self.feedback, layers)
        if can_refine(controls) and (settings.method == "auto" or "sigma" in layers):
            return self._within_shores(
                refined_blocks(controls, self.grid, settings, *shared)
            )
        blocks: Iterator[Block] = iter([])
        if settings.is_banded or len(layers) > 1:
            blocks = banded_blocks(
                controls, self.grid, settings.smooth, settings.tension, *shared
            )
        if not settings.is_banded:
            from terrainfit.contours.paper.thin_plate import fit_thin_plate

            bands = collect(blocks, self.grid) if len(layers) > 1 else {}
            surface = fit_thin_plate(controls, self.grid, settings, self.feedback)
            np.clip(surface.heights, *settings.limits, out=surface.heights)
            blocks = iter([bands | surface._asdict()])
        return self._within_shores(blocks)

    def sketch(self, controls: Controls) -> Block:
        """Return a quick surface from cells of twice the size, to lay the water on."""
        grid = self.grid
        doubled = replace(
            grid, cell_width=2 * grid.cell_width, cell_height=2 * grid.cell_height
        )
        half = doubled.part(doubled.window_over(grid.bounds).grown(1))
        resources = replace(self.resources, scheduler="")
        rough = collect(banded_blocks(controls, half, 0, 0, resources, UNHEARD), half)
        sketch = {key: rough[key][nearest_cells(half, grid)] for key in LAYERS[1:]}
        sketch["heights"] = resampled(rough["heights"], half, grid)
        return collect(self._within_shores(iter([sketch])), grid)

    def _within_shores(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Level the sea, lay the beds, and leave out what lies beyond the boundary."""
        sheet, row, filled = self.sheet, 0, False
        for block in blocks:
            part = self.grid.part(Window(row, 0, *block["heights"].shape))
            row += part.rows
            for bed in self.beds:
                bed.lay_into(block, part)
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
            if row == self.grid.rows and not filled:
                raise InputError(
                    "The boundary holds no cell of the region. Move the region onto it"
                )
            yield block
