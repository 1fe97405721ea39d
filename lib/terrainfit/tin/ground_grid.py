"""One tile of the bare earth's rasters."""

from dataclasses import dataclass

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.distances import far_cells
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Grid
from terrainfit.tiling import Block
from terrainfit.tin.cells import joined, residual_layers
from terrainfit.tin.fit import Tin
from terrainfit.tin.lakes import LevelLakes
from terrainfit.tin.rims import along_outline, ground_tin


@dataclass(frozen=True)
class GroundGridder:
    """What gridding needs besides a tile's points; see :meth:`BareEarth.blocks`."""

    far: Points
    hull: Floats
    outline_step: float | None
    spacing: float
    lakes: LevelLakes | None
    keep_null: bool = False
    max_distance: float | None = None
    layers: tuple[str, ...] = ()

    def tin(self, ground: Points) -> Tin:
        """Return the TIN through the ground on land, and the far points."""
        if self.outline_step:
            outline = along_outline(ground, self.hull, self.outline_step)
            ground = joined([ground, outline])
        if self.lakes is not None:
            ground = ground.select(self.lakes.is_dry(ground.xy))
        return ground_tin(ground, self.far, self.spacing)

    def block(self, points: Points, is_ground: Bools, grid: Grid) -> Block:
        """Return the wanted layers on a tile's grid."""
        tin = self.tin(points.select(is_ground))
        heights = tin.heights_on(grid)
        block = {"heights": heights}
        if self.keep_null or set(self.layers) != {"heights"}:
            block |= residual_layers(tin, points, grid)
        if self.keep_null:
            heights[np.isnan(block["residuals"])] = np.nan
        if self.max_distance is not None:
            places = np.vstack((points.xy, self.far.xy))
            heights[far_cells(grid, places, self.max_distance)] = np.nan
        if self.lakes is not None:
            self.lakes.flood(heights, grid)
        return {name: block[name] for name in self.layers}
