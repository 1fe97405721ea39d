"""Bare earth of any size, in two passes over overlapping tiles.

The first pass classifies, and collects the ground points on the rims of wide gaps.
The second triangulates each tile's ground together with all those rims, and so spans
a lake or a roof exactly as one triangulation of everything would.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.distances import far_cells
from terrainfit.geometry.features import Points, require_type
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.survey import merge_points, require_area
from terrainfit.mesh import triangulate
from terrainfit.runtime.memory import require_memory
from terrainfit.tiling import (
    LOCAL,
    Block,
    Resources,
    Tile,
    plan_tiles,
    run_blocks,
    run_tiles,
)
from terrainfit.tin.cells import (
    cells_as_points,
    grid_tin,
)
from terrainfit.tin.fit import Tin
from terrainfit.tin.ground import GROUND, GroundFilter, classify_ground, point_spacing
from terrainfit.tin.skeleton import hull_corners, spans_area

OUTSIDE = -1
ReadCells = Callable[[Grid], Floats]

_BYTES_PER_JUDGED_POINT = 2000
_BYTES_PER_POINT = 420
_BYTES_PER_CELL = 48
_BYTES_PER_HELD_POINT = 48
_OVERLAP_OBJECTS = 2.0  # an object on a tile's edge, and ground beyond it
_OVERLAP_SPACINGS = 16  # so that sparse ground triangulates as in one piece
_NEAR = 1e-3  # of the spacing


class NoDataError(InputError):
    """Nothing with a height lies on the grid."""


class _Verdict(NamedTuple):
    """What the first pass learns from a tile. Rim and corners are its own points."""

    classes: Ints
    rim: Points
    corners: Floats


@dataclass(frozen=True)
class _Gridding:
    """What the second pass needs besides a tile's points."""

    far: Points
    spacing: float
    keep_null: bool
    max_distance: float | None


class BareEarth:
    """The ground of a point cloud or a surface model, found on construction.

    :param data: points, or a function that reads a surface model on any window of
        ``grid``, also one that reaches beyond it
    :param spacing: the usual distance between the data, if it is known
    :ivar classes: for points, the class of each, or :data:`OUTSIDE` the grid
    :ivar counts: how many data on the grid are ground, objects and low noise
    """

    def __init__(
        self,
        data: Points | ReadCells,
        grid: Grid,
        settings: GroundFilter = GroundFilter(),  # noqa: B008
        resources: Resources = LOCAL,
        feedback: Feedback = SILENT,
        spacing: float | None = None,
    ) -> None:
        require_type(grid, Grid, "grid")
        if not callable(data):
            require_type(data, Points, "data")
        self._data, self._grid, self._feedback = data, grid, feedback
        self.settings = settings
        held, density = 0, 1.0
        if isinstance(data, Points):
            require_area(data.xy)
            spacing = spacing or point_spacing(data.xy, settings.metres_per_unit)
            held, density = len(data), (grid.cell_size / spacing) ** 2
        self.spacing = max(spacing or 0, 0 if held else grid.cell_size)
        cell = settings.working_spacing(self.spacing)
        self._reach = max(
            _OVERLAP_OBJECTS * settings.object_width, _OVERLAP_SPACINGS * cell
        )
        self._overlap = math.ceil(self._reach / min(grid.cell_width, grid.cell_height))
        judged = _BYTES_PER_JUDGED_POINT * (grid.cell_size / cell) ** 2
        self.plan = plan_tiles(
            grid,
            resources,
            bytes_per_cell=_BYTES_PER_CELL + judged + _BYTES_PER_POINT * density,
            overlap=self._overlap,
            reserved=held * _BYTES_PER_HELD_POINT,
        )
        self.classes = np.full(held, OUTSIDE, np.int8)
        self.counts = np.zeros(3, np.int64)
        self._is_ground: dict[Tile, np.ndarray] = {}
        self._far = self._classify()

    def blocks(
        self, fill: bool = False, max_distance: float | None = None
    ) -> Iterator[Block]:
        """Yield whole rows of the terrain's "heights" and the data's "residuals".

        :param fill: give the NaN cells of a surface model a height too
        :param max_distance: leave NaN the cells further than this from the data
        """
        keep_null = not (fill or isinstance(self._data, Points))
        gridding = _Gridding(self._far, self.spacing, keep_null, max_distance)

        def arguments_of(tile: Tile) -> tuple[Points, Bools, Grid, _Gridding]:
            points = self._read(tile)[0]
            part = self._grid.part(tile.kept)
            return points, self._ground_of(tile, points), part, gridding

        return run_blocks(self.plan, _grid_tile, arguments_of, _Quiet(self._feedback))

    def ground_points(self) -> Points:
        """Return the ground on the grid and in a margin around it, in one piece."""
        parts = []
        for tile in self.plan.tiles:
            points = self._read(tile)[0]
            owned = self._owned(tile, points)[0]
            parts.append(points.select(owned & self._ground_of(tile, points)))
        return _joined(parts)

    def tin(self) -> Tin:
        """Return, in one piece, the TIN through the ground that :meth:`blocks` samples."""
        require_memory(
            self.counts[GROUND] * _BYTES_PER_POINT,
            f"One TIN of {self.counts[GROUND]:,} ground points",
        )
        return _ground_tin(self.ground_points(), self._far, self.spacing)

    def _classify(self) -> Points:
        """Run the first pass, and return the far points that every tile needs."""
        gap = self._reach / 2 if len(self.plan) > 1 else None
        waiting: dict[Tile, tuple[Bools, Ints]] = {}

        def arguments_of(tile: Tile) -> tuple:
            points, index = self._read(tile)
            owned, inside = self._owned(tile, points)
            waiting[tile] = owned & inside, index
            return points, owned, self.settings, self.spacing, gap

        rims, corners = [], []
        verdicts = run_tiles(self.plan, _classify_tile, arguments_of, self._feedback)
        for verdict, tile in zip(verdicts, self.plan.tiles, strict=True):
            counted, index = waiting.pop(tile)
            self.counts += np.bincount(verdict.classes[counted], minlength=3)
            if len(index):
                self.classes[index[counted]] = verdict.classes[counted]
            self._is_ground[tile] = np.packbits(verdict.classes == GROUND)
            rims.append(verdict.rim)
            corners.append(verdict.corners)
        if not self.counts.any():
            raise NoDataError("No data lie in the region. Move it with g.region")
        if beyond := np.count_nonzero(self.classes == OUTSIDE):
            self._feedback.note(
                f"Points left unclassified beyond the region: {beyond:,}"
            )
        ground, objects, noise = self.counts
        self._feedback.note(
            f"Ground: {ground:,}; objects: {objects:,}; low noise: {noise:,}"
        )
        return _with_outline(_joined(rims), np.vstack(corners))

    def _read(self, tile: Tile) -> tuple[Points, Ints]:
        """Return the data that a tile sees and, for points, their indices."""
        window = self._grid.part(tile.core.grown(self._overlap))
        if isinstance(self._data, Points):
            index = np.flatnonzero(window.bounds.contains(self._data.xy))
            index = index[np.isfinite(self._data.z[index])]
            return self._data.select(index), index
        return cells_as_points(self._data(window), window), np.empty(0, np.int64)

    def _owned(self, tile: Tile, points: Points) -> tuple[Bools, Bools]:
        """Tell which points are nearest to the tile's core, and which are on the grid."""
        row, col, inside = self._grid.cells_at(points.xy)
        core = tile.core
        in_rows = (row >= core.row) & (row < core.row_end)
        return in_rows & (col >= core.col) & (col < core.col_end), inside

    def _ground_of(self, tile: Tile, points: Points) -> Bools:
        return np.unpackbits(self._is_ground[tile], count=len(points)).view(np.bool_)


class _Quiet(Feedback):
    """Passes on only progress, since the first pass has said the rest."""

    def __init__(self, feedback: Feedback) -> None:
        self._feedback = feedback

    def progress(self, done: float, total: float) -> None:
        self._feedback.progress(done, total)


def _joined(parts: list[Points]) -> Points:
    xy, z = [part.xy for part in parts], [part.z for part in parts]
    return Points.of(np.vstack(xy), np.concatenate(z))


def _ground_tin(ground: Points, far: Points, spacing: float) -> Tin:
    distinct = merge_points(_joined([ground, far]), spacing * _NEAR, "min").points
    return Tin(triangulate(distinct.xy), distinct.z)


def _classify_tile(
    points: Points,
    owned: Bools,
    settings: GroundFilter,
    spacing: float,
    gap: float | None,
) -> _Verdict:
    classes = classify_ground(points, settings, spacing)
    corners = points.xy[owned]
    if spans_area(corners):
        corners = corners[hull_corners(corners)]
    is_ground = classes == GROUND
    ground = points.select(is_ground)
    on_rim = np.zeros(len(ground), bool)
    if len(ground) and gap is not None:
        on_rim = _beside_gaps(ground, spacing, gap) & owned[is_ground]
    if len(ground):
        on_rim[KDTree(ground.xy, balanced_tree=False).query(corners)[1]] = True
    return _Verdict(classes, ground.select(on_rim), corners)


def _beside_gaps(ground: Points, spacing: float, radius: float) -> Bools:
    """Tell which points touch an empty circle of at least this radius."""
    survey = merge_points(ground, spacing * _NEAR, "min")
    if not spans_area(survey.points.xy):
        return np.ones(len(ground), bool)
    mesh = triangulate(survey.points.xy)
    sides = mesh.edge_lengths()[mesh.edges.of_triangle].prod(axis=1)
    wide = (sides >= 4 * radius * mesh.areas()) | (mesh.neighbours < 0).any(axis=1)
    touches = np.zeros(len(mesh.xy), bool)
    touches[mesh.triangles[wide]] = True
    return touches[survey.point_of_input]


def _with_outline(rim: Points, corners: Floats) -> Points:
    """Add the data's corners at the nearest ground's height: objects may stand there."""
    require_area(corners, "The data")
    corners = corners[hull_corners(corners)]
    away, nearest = KDTree(rim.xy).query(corners)
    return _joined([rim, Points.of(corners, rim.z[nearest]).select(away > 0)])


def _grid_tile(
    points: Points, is_ground: Bools, grid: Grid, gridding: _Gridding
) -> Block:
    tin = _ground_tin(points.select(is_ground), gridding.far, gridding.spacing)
    block = grid_tin(tin, points, grid)
    if gridding.keep_null:
        block["heights"][np.isnan(block["residuals"])] = np.nan
    if gridding.max_distance is not None:
        places = np.vstack((points.xy, gridding.far.xy))
        block["heights"][far_cells(grid, places, gridding.max_distance)] = np.nan
    return block
