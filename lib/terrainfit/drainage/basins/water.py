"""Where streams may end: lakes, the sea, NULL cells, the grid's edge and sinks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_xy
from terrainfit.geometry.features import Areas
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.polygons import area_of_cells


@dataclass(frozen=True)
class Water:
    """Standing water on a grid's cells, and the depressions to keep.

    ``lake`` indexes ``levels`` (NaN if unknown) and ``cats``, and is -1 on land.
    """

    lake: Ints
    levels: Floats
    cats: Ints
    sea: Bools
    sinks: Floats

    @classmethod
    def on(
        cls,
        grid: Grid,
        lakes: Areas | None = None,
        sea: Areas | Bools | None = None,
        sinks: ArrayLike = (),
    ) -> "Water":
        """Find the cells whose centres lie in a lake or the sea.

        :param grid: the cells
        :param lakes: areas, with their levels if known
        :param sea: areas, or a mask of cells. It takes precedence over lakes
        :param sinks: (n, 2) places in depressions
        """
        if isinstance(sea, Areas):
            sea = area_of_cells(sea, grid) >= 0
        sea = np.zeros(grid.shape, bool) if sea is None else np.asarray(sea, bool)
        if sea.shape != grid.shape:
            raise InputError(f"The sea needs the shape {grid.shape}, not {sea.shape}")
        lakes = Areas.of([]) if lakes is None else lakes
        lake: Ints = np.broadcast_to(-1, grid.shape)
        if len(lakes):
            lake = area_of_cells(lakes, grid)
            lake[sea] = -1
        return cls(lake, lakes.z, lakes.cats, sea, as_xy(sinks))

    @property
    def is_wet(self) -> Bools:
        """The cells of lakes and sea."""
        return self.sea | (self.lake >= 0) if len(self.levels) else self.sea.copy()

    def flat(self, lattice: Lattice, is_null: Bools) -> tuple[Ints, Bools]:
        """Return ``lake`` and ``sea`` on a lattice, with neither in its NULL cells."""
        lake: Ints = np.broadcast_to(-1, is_null.shape)
        if len(self.levels):
            lake = np.where(is_null, -1, lattice.flat(self.lake, -1))
        return lake, lattice.flat(self.sea, False) & ~is_null


def flat_heights(lattice: Lattice, heights: ArrayLike) -> Floats:
    """Check a grid's heights and return them flat. Infinite ones become NULL."""
    flat = lattice.flat(lattice.grid.checked(heights))
    flat[np.isinf(flat)] = np.nan
    return flat
