"""Bare earth of any size, in passes over overlapping tiles.

The first pass classifies. For a surface, a second collects the ground points on the
rims of wide gaps. The third triangulates each tile's ground together with all those
rims, and so spans a lake or a roof exactly as one triangulation of everything would.
"""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from terrainfit.clouds.store import Chunk, PointStore
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, UNHEARD, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Areas, Points, require_type
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.geometry.survey import require_area
from terrainfit.runtime.memory import require_memory
from terrainfit.tiling import (
    LOCAL,
    Block,
    Plan,
    Resources,
    Tile,
    plan_tiles,
    run_blocks,
    run_tiles,
)
from terrainfit.tin.ground import BYTES_PER_SEED, GROUND, GroundFilter, classify_ground
from terrainfit.tin.spacing import spacing_of

# Classifying alone does without SciPy, whose import takes longer than a small file.
if TYPE_CHECKING:
    from terrainfit.tin.fit import Tin
    from terrainfit.tin.ground_grid import GroundGridder
    from terrainfit.tin.lakes import LevelLakes

OUTSIDE = -1
ReadCells = Callable[[Grid], Floats]

_BYTES_PER_JUDGED_POINT = 110
_BYTES_PER_POINT = 420  # of the ground, while it is triangulated
_BYTES_PER_CELL = 64
_BYTES_BESIDE_TILES = 60e6  # buffers of reading and writing
_OVERLAP_SPACINGS = 16  # so that sparse ground triangulates as in one piece
_OUTLINE_STEP = 4  # spacings between the vertices on the hull of a cloud
_OVERLAP_OF_TINS = 0.4  # of the filter's: the rims of wider gaps go to every tile


class NoDataError(InputError):
    """Nothing with a height lies on the grid."""


class BareEarth:
    """The ground of a point cloud or a surface model, found on construction.

    :param data: points, or a function that reads a surface model on any window of
        ``grid``, also one that reaches beyond it
    :param spacing: the usual distance between the data, if it is known
    :param lakes: areas that the surface makes level, at their heights if they have any
    :param everywhere: also classify the points beyond the grid
    :ivar classes: for points, the class of each, or :data:`OUTSIDE` the grid. Those
        of a store are in the order of their categories, which count from 1
    :ivar counts: how many data on the grid are ground, objects and low noise
    """

    def __init__(
        self,
        data: Points | PointStore | ReadCells,
        grid: Grid,
        settings: GroundFilter = GroundFilter(),  # noqa: B008
        resources: Resources = LOCAL,
        feedback: Feedback = SILENT,
        spacing: float | None = None,
        *,
        lakes: Areas | None = None,
        everywhere: bool = False,
    ) -> None:
        require_type(grid, Grid, "grid")
        self._grid, self._resources, self._feedback = grid, resources, feedback
        self._areas, self._everywhere = lakes, everywhere
        size = 0
        if callable(data):
            self.spacing = max(spacing or 0, grid.cell_size)
            self.settings = replace(settings, threshold=settings.tolerance)
        else:
            size = data.largest_cat if isinstance(data, PointStore) else len(data)
            data = data if isinstance(data, PointStore) else _stored(data)
            count, unit = data.last_returns or data.count, settings.metres_per_unit
            self.spacing = spacing or spacing_of(data.places, count, data.bounds, unit)
            self.settings = settings.suited_to(self.spacing)
        self._data: PointStore | ReadCells = data
        self._cell = settings.working_spacing(self.spacing)
        self._reach = max(settings.reach, _OVERLAP_SPACINGS * self._cell)
        self.classes = np.full(size, OUTSIDE, np.int8)
        self.counts = np.zeros(3, np.int64)
        self._ground_points = np.zeros(size, bool)  # also those beside the grid
        self._ground_cells: dict[Tile, np.ndarray] = {}
        self._classify()

    @cached_property
    def plan(self) -> Plan:
        """The tiles of the surface. Points are classified in larger ones."""
        if callable(self._data):
            return self._planned(self._grid, self._reach, 1.0, 1.0)
        reach = max(_OVERLAP_OF_TINS * self._reach, _OVERLAP_SPACINGS * self._cell)
        # A forest may have a clearing as large as a tile.
        share = min(2 * self.counts[GROUND] / self.counts.sum(), 1.0)
        return self._planned(self._grid, reach, 0.0, share)

    @cached_property
    def lakes(self) -> "LevelLakes | None":
        """The lakes, with their levels."""
        from terrainfit.tin.lakes import LevelLakes

        if self._areas is None:
            return None
        parts = self._ground_parts()
        return LevelLakes.measured(self._areas, parts, self._cell, self._feedback)

    def blocks(
        self,
        fill: bool = False,
        max_distance: float | None = None,
        layers: Collection[str] = ("heights", "residuals"),
    ) -> Iterator[Block]:
        """Yield whole rows of the terrain's "heights" and the data's "residuals".

        :param fill: give the NaN cells of a surface model a height too
        :param max_distance: leave NaN the cells further than this from the data
        :param layers: which of these, and of the "tops" above the terrain, are wanted
        """
        gridder = replace(
            self._gridder,
            keep_null=callable(self._data) and not fill,
            max_distance=max_distance,
            layers=tuple(layers),
        )

        def arguments_of(tile: Tile) -> tuple[Points, Bools, Grid]:
            return *self._with_ground(tile), self._grid.part(tile.kept)

        feedback = _Quiet(self._feedback) if self._said_tiles else self._feedback
        return run_blocks(self.plan, gridder.block, arguments_of, feedback)

    def ground_points(self) -> Points:
        """Return the ground on the grid and in a margin around it, in one piece."""
        from terrainfit.tin.cells import joined

        return joined(list(self._ground_parts()))

    def tin(self) -> "Tin":
        """Return, in one piece, the TIN through the ground that :meth:`blocks` samples."""
        require_memory(
            self.counts[GROUND] * _BYTES_PER_POINT,
            f"One TIN of {self.counts[GROUND]:,} ground points",
        )
        return self._gridder.tin(self.ground_points())

    def _planned(self, grid: Grid, reach: float, judged: float, ground: float) -> Plan:
        """Plan for classifying one share of the data, and triangulating another."""
        density, held = self.spacing**-2, 2 * len(self.classes)
        if isinstance(self._data, PointStore):
            density *= self._data.count / (self._data.last_returns or self._data.count)
            held += self._data.held
        per_area = judged * BYTES_PER_SEED / self._cell**2
        per_area += density * (_BYTES_PER_JUDGED_POINT + ground * _BYTES_PER_POINT)
        return plan_tiles(
            grid,
            self._resources,
            bytes_per_cell=_BYTES_PER_CELL * bool(ground)
            + per_area * grid.cell_size**2,
            overlap=math.ceil(reach / min(grid.cell_width, grid.cell_height)),
            reserved=held + _BYTES_BESIDE_TILES,
        )

    def _judging_plan(self) -> Plan:
        if callable(self._data):
            return self.plan
        own, wanted = self._data.bounds, self._grid.bounds
        if not own.overlaps(wanted.grown(self._cell)):
            raise _no_data()
        if not self._everywhere:
            near = wanted.grown(self._cell)
            own = Bounds(*np.maximum(own, near)[:2], *np.minimum(own, near)[2:])
        grid = Grid.covering(own.grown(self._cell), self._cell)
        return self._planned(grid, self._reach, 1.0, 0.0)

    def _classify(self) -> None:
        plan = self._judging_plan()
        self._said_tiles = len(plan) > 1
        waiting: dict[Tile, tuple[Ints, Bools, Bools]] = {}

        def arguments_of(tile: Tile) -> tuple:
            points, is_last = self._read(plan, tile)
            owned = _owned(plan, tile, points.xy)
            counted = owned if self._everywhere else owned & self._on_grid(points.xy)
            waiting[tile] = points.cats, owned, counted
            return points, self.settings, self.spacing, is_last

        verdicts = run_tiles(plan, classify_ground, arguments_of, self._feedback)
        for classes, tile in zip(verdicts, plan.tiles, strict=True):
            cats, owned, counted = waiting.pop(tile)
            self.counts += np.bincount(classes[counted], minlength=3)
            if callable(self._data):
                self._ground_cells[tile] = np.packbits(classes == GROUND)
            else:
                self.classes[cats[counted] - 1] = classes[counted]
                self._ground_points[cats[owned & (classes == GROUND)] - 1] = True
        self._report()

    def _on_grid(self, xy: Floats) -> Bools:
        inside = self._grid.bounds.contains(xy)
        inside[~inside] = self._grid.cells_at(xy[~inside])[2]  # on it but for rounding
        return inside

    def _report(self) -> None:
        if not self.counts.any():
            raise _no_data()
        count = 0 if callable(self._data) else self._data.count
        if (beyond := count - self.counts.sum()) > 0:
            self._feedback.note(
                f"Points left unclassified beyond the region: {beyond:,}"
            )
        ground, objects, noise = self.counts
        self._feedback.note(
            f"Ground: {ground:,}; objects: {objects:,}; low noise: {noise:,}"
        )

    @cached_property
    def _gridder(self) -> "GroundGridder":
        """What every tile needs: rims, the data's corners, and shores."""
        from terrainfit.tin.cells import joined
        from terrainfit.tin.ground_grid import GroundGridder
        from terrainfit.tin.rims import tile_rim, with_outline

        plan, gap = self.plan, None
        if len(plan) > 1:
            gap = _overlap(plan) * min(plan.grid.cell_width, plan.grid.cell_height) / 2

        def arguments_of(tile: Tile) -> tuple:
            points, is_ground = self._with_ground(tile)
            return points, is_ground, _owned(plan, tile, points.xy), self.spacing, gap

        rims, corners = zip(
            *run_tiles(plan, tile_rim, arguments_of, UNHEARD), strict=True
        )
        if not any(map(len, rims)):
            raise InputError("No ground was found in or near the region")
        far, hull = with_outline(joined(rims), np.vstack(corners))
        if self.lakes is not None:
            dry = far.select(self.lakes.is_dry(far.xy))
            far = joined([dry, self.lakes.shore_points(hull)])
        # On a dense cloud only a few cells wide, steps of cells would miss the outline.
        is_small = np.ptp(hull, axis=0).max() < _OVERLAP_SPACINGS * self._cell
        unit = self.spacing if is_small else self._cell
        step = None if callable(self._data) else _OUTLINE_STEP * unit
        return GroundGridder(far, hull, step, self.spacing, self.lakes)

    def _ground_parts(self) -> Iterator[Points]:
        for tile in self.plan.tiles:
            points, is_ground = self._with_ground(tile)
            yield points.select(is_ground & _owned(self.plan, tile, points.xy))

    def _with_ground(self, tile: Tile) -> tuple[Points, Bools]:
        points = self._read(self.plan, tile)[0]
        if callable(self._data):
            bits = np.unpackbits(self._ground_cells[tile], count=len(points))
            return points, bits.view(np.bool_)
        return points, self._ground_points[points.cats - 1]

    def _read(self, plan: Plan, tile: Tile) -> Chunk:
        """Return the data that a tile sees, which reach beyond the grid's edges."""
        grid, window = plan.grid, tile.window
        margin = math.ceil(self._reach / min(grid.cell_width, grid.cell_height))
        top, left = (start or -margin for start in window[:2])
        bottom = window.row_end + margin * (window.row_end == grid.rows)
        right = window.col_end + margin * (window.col_end == grid.cols)
        seen = grid.part(Window(top, left, bottom - top, right - left))
        if not callable(self._data):
            return self._data.read(seen.bounds)
        from terrainfit.tin.cells import cells_as_points

        points = cells_as_points(self._data(seen), seen)
        return points, np.ones(len(points), bool)


class _Quiet(Feedback):
    """Passes on no notes, since the first pass has said them."""

    def __init__(self, feedback: Feedback) -> None:
        self._feedback = feedback

    def progress(self, done: float, total: float) -> None:
        self._feedback.progress(done, total)


def _no_data() -> NoDataError:
    return NoDataError("No data lie in the region. Move it with g.region")


def _stored(data: Points) -> PointStore:
    require_type(data, Points, "data")
    require_area(data.xy)
    known = np.isfinite(data.z)
    if not known.any():
        raise _no_data()
    points = replace(data, cats=np.arange(1, len(data) + 1))
    points = points if known.all() else points.select(known)
    return PointStore([(points, np.ones(len(points), bool))])


def _overlap(plan: Plan) -> int:
    first = plan.tiles[0]
    return max(first.window.rows - first.core.rows, first.window.cols - first.core.cols)


def _owned(plan: Plan, tile: Tile, xy: Floats) -> Bools:
    """Tell which places are nearest to the tile's core."""
    if len(plan) == 1:
        return np.ones(len(xy), bool)
    row, col, _ = plan.grid.cells_at(xy)
    core = tile.core
    in_rows = (row >= core.row) & (row < core.row_end)
    return in_rows & (col >= core.col) & (col < core.col_end)
