"""Where streams may end: lakes, the sea, NULL cells, the grid's edge and sinks."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_xy
from terrainfit.geometry.features import Areas
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.polygons import area_of_cells

_OUTLET_REACH = 3  # cells


@dataclass(frozen=True)
class Water:
    """Standing water on a grid's cells, and the depressions to keep.

    ``lake`` indexes ``levels`` (NaN if unknown) and ``cats``, and is -1 on land.

    :ivar outlets: (n, 2) places in the cells that are the only ways out. Without any,
        water leaves at the grid's edge and beside NULL
    :ivar neighbors: 8, or 4 if water moves only between cells that share a side
    """

    lake: Ints
    levels: Floats
    cats: Ints
    sea: Bools
    sinks: Floats
    outlets: Floats = field(default_factory=lambda: np.empty((0, 2)))
    neighbors: int = 8

    @classmethod
    def on(
        cls,
        grid: Grid,
        lakes: Areas | None = None,
        sea: Areas | Bools | None = None,
        sinks: ArrayLike = (),
        outlets: ArrayLike = (),
        neighbors: int = 8,
    ) -> "Water":
        """Find the cells whose centres lie in a lake or the sea.

        :param grid: the cells
        :param lakes: areas, with their levels if known
        :param sea: areas, or a mask of cells. It takes precedence over lakes
        :param sinks: (n, 2) places in depressions
        :param outlets: (n, 2) places that are the only ways out
        :param neighbors: 8 or 4
        """
        if neighbors not in (4, 8):
            raise InputError(f"A cell has 4 or 8 neighbors, not {neighbors}")
        if isinstance(sea, Areas):
            sea = area_of_cells(sea, grid) >= 0
        sea = np.zeros(grid.shape, bool) if sea is None else np.asarray(sea, bool)
        if sea.shape != grid.shape:
            raise InputError(f"The sea needs the shape {grid.shape}, not {sea.shape}")
        lakes = Areas.of([]) if lakes is None else lakes
        lake: Ints = np.broadcast_to(-1, grid.shape)
        if len(lakes):
            lake = area_of_cells(lakes, grid)
            if neighbors == 4:
                _join_corners(lake)
            lake[sea] = -1
        places = as_xy(sinks), as_xy(outlets)
        return cls(lake, lakes.z, lakes.cats, sea, *places, neighbors)

    def part(self, window: Window) -> "Water":
        """Return the water on a window of the grid."""
        return replace(self, lake=self.lake[window.slices], sea=self.sea[window.slices])

    def ways_out(self, lattice: Lattice, is_null: Bools) -> Bools:
        """Tell which flat cells water leaves the terrain from, besides the sea."""
        if not len(self.outlets):
            return lattice.beside(is_null) & ~is_null
        is_outlet = np.zeros(len(is_null), bool)
        is_outlet[lattice.cell_at(self.outlets)] = True
        return is_outlet & ~is_null

    @property
    def is_wet(self) -> Bools:
        """The cells of lakes and sea."""
        return self.sea | (self.lake >= 0) if len(self.levels) else self.sea.copy()

    def flat(self, lattice: Lattice, is_null: Bools) -> tuple[Ints, Bools]:
        """Return ``lake`` and ``sea`` on a lattice, with no lake in its NULL cells."""
        lake: Ints = np.broadcast_to(-1, is_null.shape)
        if len(self.levels):
            lake = np.where(is_null, -1, lattice.flat(self.lake, -1))
        return lake, lattice.flat(self.sea, False)


def _join_corners(lake: Ints) -> None:
    """Add a cell wherever two of a lake's cells meet only at a corner."""
    for view in (lake, lake[:, ::-1]):
        own, beside = view[:-1, :-1], view[:-1, 1:]
        is_apart = (beside < 0) & (view[1:, :-1] != own)
        np.copyto(beside, own, where=(own >= 0) & (own == view[1:, 1:]) & is_apart)


def placed_outlets(
    read: Callable[[Window], Floats], grid: Grid, outlets: Floats
) -> Floats:
    """Move each outlet to the lowest cell near it on the terrain's edge, if there is one."""
    places = []
    for place in outlets:
        row, col = (round(float(one[0])) for one in grid.to_cells(place[None]))
        near = Window(row, col, 1, 1).grown(_OUTLET_REACH)
        lattice, z = Lattice(grid.part(near), 4), read(near.grown(1)).ravel()
        edge = np.flatnonzero(lattice.flat(np.ones(lattice.grid.shape, bool), False))
        edge = edge[(lattice.beside(np.isnan(z)) & ~np.isnan(z))[edge]]
        cell = edge[np.argmin(z[edge])] if len(edge) else len(z) // 2
        if np.isnan(z[cell]):
            raise InputError(
                f"An outlet lies more than {_OUTLET_REACH} cells off the terrain. Move "
                "it to where the water leaves"
            )
        places.append(lattice.centres(np.array([cell]))[0])
    return as_xy(places)


def flat_heights(lattice: Lattice, heights: ArrayLike) -> Floats:
    """Check a grid's heights and return them flat. Infinite ones become NULL."""
    flat = lattice.flat(lattice.grid.checked(heights))
    flat[np.isinf(flat)] = np.nan
    return flat
