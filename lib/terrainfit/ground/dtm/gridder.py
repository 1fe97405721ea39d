"""One tile of the bare earth's rasters."""

from dataclasses import dataclass

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.distances import far_cells
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Grid
from terrainfit.ground.dtm.lakes import LevelLakes
from terrainfit.ground.dtm.rims import along_outline, ground_tin
from terrainfit.mesh.surface import Tin, residual_layers
from terrainfit.tiling import Block


@dataclass(frozen=True)
class GroundGridder:
    """What gridding needs besides a tile's points; see :meth:`GroundModel.blocks`.

    :param far: the points that every tile gets: rims of gaps, corners and shores
    :param hull: the corners of all data
    :param outline_step: the distance between the vertices added along the hull
    """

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
            ground = Points.joined([ground, outline])
        if self.lakes is not None:
            ground = ground.select(self.lakes.is_dry(ground.xy))
        return ground_tin(ground, self.far, self.spacing)

    def block(self, points: Points, is_ground: Bools, grid: Grid) -> Block:
        """Return the wanted layers on a tile's grid."""
        tin = self.tin(points.select(is_ground))
        block = {"heights": tin.heights_on(grid)}
        if self.keep_null or set(self.layers) != {"heights"}:
            block |= residual_layers(tin, points, grid)
        return self.finished(block, points, grid)

    def finished(self, block: Block, points: Points, grid: Grid) -> Block:
        """Return a block's wanted layers, with its NaN cells and lakes."""
        heights = block["heights"]
        if self.keep_null:
            heights[np.isnan(block["residuals"])] = np.nan
        if self.max_distance is not None:
            xy = np.vstack((points.xy, self.far.xy))
            heights[far_cells(grid, xy, self.max_distance)] = np.nan
        if self.lakes is not None:
            self.lakes.flood(heights, grid)
        return {name: block[name] for name in self.layers}
