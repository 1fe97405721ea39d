"""Classifying data of any size, in overlapping tiles."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from terrainfit.clouds.cells import ReadCells, cells_as_points
from terrainfit.clouds.gaps import GapRims, far_shores
from terrainfit.clouds.store import Chunk, PointStore
from terrainfit.errors import InputError
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.ground.filter.classify import (
    BYTES_PER_SEED,
    GroundFilter,
    classify_ground,
)
from terrainfit.ground.filter.verdicts import GROUND
from terrainfit.tiling import Plan, Resources, Tile, plan_tiles, run_tiles

OUTSIDE = -1
OVERLAP_SPACINGS = 16  # so that sparse ground triangulates as in one piece
BYTES_PER_VERTEX = 420  # of a ground point, while it is triangulated

_BYTES_PER_POINT = 110
_BYTES_PER_CELL = 64
_BYTES_BESIDE_TILES = 60e6  # buffers of reading and writing


class NoDataError(InputError):
    """Nothing with a height lies on the grid."""

    def __init__(self) -> None:
        super().__init__("No data lie in the region. Move it with g.region")


@dataclass(frozen=True)
class TiledData:
    """A cloud or a surface model, with what it takes to plan and read its tiles.

    :param size: the largest category of the points; 0 for a surface model
    :param original_spacing: that of the cells of which the points are a sample
    """

    data: PointStore | ReadCells
    grid: Grid
    settings: GroundFilter
    spacing: float
    resources: Resources
    size: int
    original_spacing: float | None = None

    @property
    def is_raster(self) -> bool:
        return callable(self.data)

    @property
    def cell(self) -> float:
        """The size of the filter's cells."""
        return self.settings.working_spacing(self.spacing)

    @property
    def reach(self) -> float:
        """The overlap that tiles need for classifying."""
        return max(self.settings.reach, OVERLAP_SPACINGS * self.cell)

    @property
    def reserved(self) -> float:
        """The bytes that are held beside the tiles."""
        held = self.data.held if isinstance(self.data, PointStore) else 0
        return held + 2 * self.size + _BYTES_BESIDE_TILES

    @cached_property
    def raster_plan(self) -> Plan:
        """The tiles of a surface model, for both classifying and triangulating."""
        return self.plan(self.grid, self.reach, classified=True, triangulated=1.0)

    @cached_property
    def shores(self) -> GapRims | None:
        """Where the gaps at the grid's edge end, if that is beyond the reach."""
        store = self.data
        if callable(store) or self.original_spacing:
            return None
        return far_shores(
            lambda bounds: (part.xy for part in store.points(bounds)),
            self.grid.bounds,
            self.reach,
            store.bounds,
        )

    def unseen(self) -> Iterator[Points]:
        """Yield the points that no tile of the grid sees."""
        assert isinstance(self.data, PointStore)
        seen = self.grid.padded(self._margin(self.grid)).bounds
        for part in self.data.points():
            yield part.select(~seen.contains(part.xy))

    def _margin(self, grid: Grid) -> int:
        return math.ceil(self.reach / min(grid.cell_width, grid.cell_height))

    def plan(
        self, grid: Grid, overlap: float, classified: bool, triangulated: float
    ) -> Plan:
        """Return tiles with room to classify the data, and to triangulate a share."""
        density = self.spacing**-2
        if isinstance(self.data, PointStore):
            density *= self.data.count / (self.data.last_returns or self.data.count)
        per_area = classified * BYTES_PER_SEED / self.cell**2
        per_area += density * (_BYTES_PER_POINT + triangulated * BYTES_PER_VERTEX)
        per_cell = _BYTES_PER_CELL * bool(triangulated) + per_area * grid.cell_size**2
        return plan_tiles(
            grid,
            self.resources,
            bytes_per_cell=per_cell,
            overlap=math.ceil(overlap / min(grid.cell_width, grid.cell_height)),
            reserved=self.reserved,
        )

    def read(self, plan: Plan, tile: Tile, further: float = 0.0) -> Chunk:
        """Return the data that a tile sees, which reach beyond the grid's edges.

        :param further: how far it sees points beyond its window
        """
        grid, window, margin = plan.grid, tile.window, self._margin(plan.grid)
        top, left = (start or -margin for start in window[:2])
        bottom = window.row_end + margin * (window.row_end == grid.rows)
        right = window.col_end + margin * (window.col_end == grid.cols)
        seen = grid.part(Window(top, left, bottom - top, right - left))
        if not callable(self.data):
            return self.data.read(seen.bounds.grown(further))
        points = cells_as_points(self.data(seen), seen)
        return Chunk(points, np.ones(len(points), bool))


class Classification(NamedTuple):
    """What the filter found.

    :param classes: for points, each one's class by its category less 1
    :param counts: how many data on the grid are ground, objects and low noise
    :param ground_points: like ``classes``, which are ground, also beside the grid
    :param ground_cells: for a surface model, which cells of each tile are, as bits
    :param tiles: how many tiles it took
    """

    classes: Ints
    counts: Ints
    ground_points: Bools
    ground_cells: dict[Tile, np.ndarray]
    tiles: int


def classify_tiles(
    tiled: TiledData, everywhere: bool, feedback: Feedback
) -> Classification:
    """Classify the data on the grid or, with ``everywhere``, all of them."""
    plan = _plan(tiled, everywhere)
    classes = np.full(tiled.size, OUTSIDE, np.int8)
    counts, ground_points = np.zeros(3, np.int64), np.zeros(tiled.size, bool)
    ground_cells = {}
    pending: dict[Tile, tuple[Ints, Bools, Bools]] = {}

    def arguments_of(tile: Tile) -> tuple:
        points, is_last = tiled.read(plan, tile)
        owned = owned_by(plan, tile, points.xy)
        counted = owned if everywhere else owned & _on_grid(tiled.grid, points.xy)
        pending[tile] = points.cats, owned, counted
        return points, tiled.settings, tiled.original_spacing or tiled.spacing, is_last

    results = run_tiles(plan, classify_ground, arguments_of, feedback)
    for found, tile in zip(results, plan.tiles, strict=True):
        cats, owned, counted = pending.pop(tile)
        counts += np.bincount(found[counted], minlength=3)
        if tiled.is_raster:
            ground_cells[tile] = np.packbits(found == GROUND)
        else:
            classes[cats[counted] - 1] = found[counted]
            ground_points[cats[owned & (found == GROUND)] - 1] = True
    if not counts.any():
        raise NoDataError
    return Classification(classes, counts, ground_points, ground_cells, len(plan))


def owned_by(plan: Plan, tile: Tile, xy: Floats) -> Bools:
    """Tell which points lie in the tile's core, or beyond the grid next to it."""
    if len(plan) == 1:
        return np.ones(len(xy), bool)
    row, col, _ = plan.grid.cells_at(xy)
    core = tile.core
    in_rows = (row >= core.row) & (row < core.row_end)
    return in_rows & (col >= core.col) & (col < core.col_end)


def _plan(tiled: TiledData, everywhere: bool) -> Plan:
    if callable(tiled.data):
        return tiled.raster_plan
    own, near = tiled.data.bounds, tiled.grid.bounds.grown(tiled.cell)
    if not own.overlaps(near):
        raise NoDataError
    if not everywhere:
        near = tiled.shores.grid.bounds if tiled.shores else near
        own = Bounds(*np.maximum(own, near)[:2], *np.minimum(own, near)[2:])
    grid = Grid.covering(own.grown(tiled.cell), tiled.cell)
    return tiled.plan(grid, tiled.reach, classified=True, triangulated=0.0)


def _on_grid(grid: Grid, xy: Floats) -> Bools:
    inside = grid.bounds.contains(xy)
    inside[~inside] = grid.cells_at(xy[~inside])[2]  # on it but for rounding
    return inside
