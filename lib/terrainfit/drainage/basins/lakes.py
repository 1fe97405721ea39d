"""The level of each lake, and where its water leaves."""

from collections.abc import Iterator

import numpy as np

from terrainfit.clouds.cells import cells_as_points
from terrainfit.clouds.falling_water import Pools, in_pools
from terrainfit.drainage.basins.cutout import Cutout
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.grid import Bounds, Window
from terrainfit.geometry.lattices import strips_of
from terrainfit.solvers.graphs import least_of_groups


def pools_on(
    terrain: Terrain,
    lakes: Areas,
    feedback: Feedback,
    least_fall: float = 0.0,
    contours: Lines | None = None,
) -> Pools:
    """Cut the lakes that fall on a terrain, as it was loaded, into level pools."""
    grid = terrain.grid

    def ground(_: int, bounds: Bounds) -> Iterator[Points]:
        window = grid.clip(grid.window_over(bounds))
        for strip in strips_of(grid.part(window)) if window else ():
            assert window is not None
            own = Window(window.row + strip.row, window.col, *strip.shape)
            yield cells_as_points(terrain.read("before", own), grid.part(own))

    return in_pools(lakes, ground, grid.cell_size, feedback, least_fall, contours)


def level_lakes(terrain: Terrain, exits: Ints) -> None:
    """Give each lake its known level, or else its outlet's height, unless it has one.

    :param exits: the cells at which streams leave lakes
    """
    given, sizes = terrain.water.levels, terrain.lake_sizes
    if not len(given) or "heights" in terrain.of_lakes:
        return
    level = np.full(len(given), np.nan)
    np.fmin.at(level, terrain.shore_lakes, terrain.take("heights", terrain.shores))
    level[terrain.take("lake", exits)] = terrain.take("heights", exits)
    tiles = terrain.map(_surfaces, ["heights", "lake", "lower", "upper"], len(given))
    lower, upper = np.full(len(given), -np.inf), np.full(len(given), np.inf)
    commonest = []
    for _, (rows, low, high) in tiles:
        lower, upper = np.fmax(lower, low), np.fmin(upper, high)
        commonest.append(rows)
    # A lake that is mostly level already shows its height better than its rim.
    rows = np.vstack(commonest)
    surfaces, which = np.unique(rows[:, :2], axis=0, return_inverse=True)
    lake = surfaces[:, 0].astype(np.int64)
    is_level = 2 * np.bincount(which.ravel(), rows[:, 2]) > sizes[lake]
    level[lake[is_level]] = surfaces[is_level, 1]
    # Each lake keeps to the bounds that all its cells share, or between them.
    lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
    level = np.where(np.isnan(given), np.clip(level, lower, upper), given)
    terrain.of_lakes["heights"] = np.where(sizes > 0, level, np.nan)
    for name, shared in (("lower", lower), ("upper", upper)):
        if name in terrain.layers:
            terrain.of_lakes[name] = shared


def lake_exits(terrain: Terrain) -> Ints:
    """Return a (from, to) pair of cells for each lake that has a lower shore: the lowest."""
    outer = terrain.shores[:, None] + terrain.lattice.steps
    heights = np.nan_to_num(terrain.take("heights", outer), nan=np.inf)
    side = heights.argmin(axis=1)
    lowest = least_of_groups(terrain.shore_lakes, heights.min(axis=1))
    pairs = np.column_stack((terrain.shores[lowest], outer[lowest, side[lowest]]))
    inside, outside = terrain.take("heights", pairs).astype(np.float32).T
    return pairs[outside < inside]


def _surfaces(cutout: Cutout, count: int) -> tuple[Floats, Floats, Floats]:
    """Return rows of each lake, its commonest height and that one's cells, and its bounds."""
    is_wet = cutout["lake"] >= 0
    lake, z = cutout["lake"][is_wet], cutout["heights"][is_wet]
    bounds = np.full((2, count), np.nan)
    for name, shared, extreme in zip(
        ("lower", "upper"), bounds, (np.fmax, np.fmin), strict=True
    ):
        if name in cutout.layers:
            extreme.at(shared, lake, cutout[name][is_wet])
    surfaces, cells = np.unique(lake + 1j * z, return_counts=True)
    most = least_of_groups(surfaces.real.astype(np.int64), -cells)
    return np.c_[surfaces.real, surfaces.imag, cells][most], bounds[0], bounds[1]
