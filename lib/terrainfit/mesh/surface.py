"""A TIN: a mesh with heights, and the residuals of data from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Points, places_of
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.surfaces import HeightField
from terrainfit.mesh import Mesh, interpolate_linear, rasterise_linear


@dataclass(frozen=True)
class Tin(HeightField):
    """A triangulated surface.

    :ivar mesh: the triangulation
    :ivar heights: one for each vertex
    """

    mesh: Mesh
    heights: Floats

    def heights_at(self, xy: ArrayLike) -> Floats:
        """Return the heights at places, NaN outside the hull."""
        return interpolate_linear(self.mesh, self.heights, places_of(xy))

    def heights_on(self, grid: Grid) -> Floats:
        """Return the heights at the cell centres, NaN outside the hull."""
        return rasterise_linear(self.mesh.xy, self.mesh.triangles, self.heights, grid)


def residual_layers(tin: Tin, data: Points, grid: Grid) -> dict[str, Floats]:
    """Return each cell's largest of the "residuals", and its "tops" above the TIN."""
    row, col, inside = grid.cells_at(data.xy)
    cell = (row * grid.cols + col)[inside]
    values = data.z[inside] - tin.heights_at(data.xy[inside])
    highest, lowest = np.full(grid.cells, np.nan), np.full(grid.cells, np.nan)
    np.fmax.at(highest, cell, values)
    np.fmin.at(lowest, cell, values)
    largest = np.where(highest >= -lowest, highest, lowest).reshape(grid.shape)
    return {"residuals": largest, "tops": np.maximum(highest, 0).reshape(grid.shape)}
