"""The terrain through the classified ground.

One pass over the tiles collects the ground points on the rims of wide gaps. A second
triangulates each tile's ground together with all those rims, and so spans a lake or a
roof exactly as one triangulation of everything would.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from terrainfit.errors import InputError
from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.geometry.arrays import Bools, Ints
from terrainfit.geometry.features import Areas, Points
from terrainfit.geometry.grid import Grid
from terrainfit.ground.dtm.gridder import GroundGridder
from terrainfit.ground.dtm.lakes import LevelLakes
from terrainfit.ground.dtm.rims import along_outline, tile_rim, with_outline
from terrainfit.ground.filter.classify import GroundFilter
from terrainfit.ground.filter.clumps import in_far_clumps
from terrainfit.ground.filter.tiled import (
    BYTES_PER_VERTEX,
    OVERLAP_SPACINGS,
    Classification,
    TiledData,
    owned_by,
)
from terrainfit.ground.filter.verdicts import GROUND
from terrainfit.mesh.surface import Tin
from terrainfit.runtime.memory import require_memory
from terrainfit.tiling import Block, Plan, Tile, run_blocks, run_tiles

_OUTLINE_STEP = 4  # spacings between the vertices on the hull of a cloud
_OVERLAP_SHARE = 0.4  # of the filter's overlap: the rims of wider gaps go to every tile


@dataclass(frozen=True, eq=False)
class GroundModel:
    """What :func:`find_bare_earth` returns: the classes, and the terrain on request."""

    _tiled: TiledData
    _found: Classification
    _lake_areas: Areas | None
    _feedback: Feedback

    @property
    def classes(self) -> Ints:
        """For points, the class of each, or :data:`OUTSIDE` the grid.

        Those of a store are in the order of their categories, which count from 1.
        """
        return self._found.classes

    @property
    def counts(self) -> Ints:
        """How many data on the grid are ground, objects and low noise."""
        return self._found.counts

    @property
    def settings(self) -> GroundFilter:
        """The settings, with the threshold that was used."""
        return self._tiled.settings

    @property
    def spacing(self) -> float:
        """The usual distance between the data."""
        return self._tiled.spacing

    @cached_property
    def plan(self) -> Plan:
        """The tiles of the terrain. Points are classified in larger ones."""
        tiled = self._tiled
        if tiled.is_raster:
            return tiled.raster_plan
        # A forest may have a clearing as large as a tile.
        share = min(2 * self.counts[GROUND] / self.counts.sum(), 1.0)
        return tiled.plan(
            tiled.grid, self._overlap, classified=False, triangulated=share
        )

    @cached_property
    def lakes(self) -> LevelLakes | None:
        """The lakes, with their levels."""
        if self._lake_areas is None:
            return None
        return LevelLakes.measured(
            self._lake_areas, self._ground_parts(), self._tiled.cell, self._feedback
        )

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
            keep_null=self._tiled.is_raster and not fill,
            max_distance=max_distance,
            layers=tuple(layers),
        )

        def arguments_of(tile: Tile) -> tuple[Points, Bools, Grid]:
            return *self._read(tile), self._tiled.grid.part(tile.kept)

        feedback = self._feedback
        if self._found.tiles > 1:
            feedback = _OnlyProgress(feedback)
        return run_blocks(self.plan, gridder.block, arguments_of, feedback)

    def ground_points(self) -> Points:
        """Return the ground on the grid and in a margin around it, in one piece."""
        return Points.joined(list(self._ground_parts()))

    def tin(self) -> Tin:
        """Return, in one piece, the TIN through the ground that :meth:`blocks` samples."""
        count = self.counts[GROUND]
        require_memory(count * BYTES_PER_VERTEX, f"One TIN of {count:,} ground points")
        return self._gridder.tin(self.ground_points())

    @property
    def _overlap(self) -> float:
        return max(
            _OVERLAP_SHARE * self._tiled.reach, OVERLAP_SPACINGS * self._tiled.cell
        )

    @property
    def _gap(self) -> float:
        """The radius of the widest gap that a tile sees whole."""
        grid, first = self.plan.grid, self.plan.tiles[0]
        window, core = first.window, first.core
        overlap = max(window.rows - core.rows, window.cols - core.cols)
        return overlap * min(grid.cell_width, grid.cell_height) / 2

    @cached_property
    def _gridder(self) -> GroundGridder:
        """What every tile needs: rims, the data's corners, and shores."""
        plan, cell, spacing = self.plan, self._tiled.cell, self._tiled.spacing
        gap = self._gap if len(plan) > 1 else None

        def arguments_of(tile: Tile) -> tuple:
            points, is_ground = self._read(tile)
            outlining = self._outlining(points, owned_by(plan, tile, points.xy))
            return points, is_ground, outlining, spacing, gap

        found = list(run_tiles(plan, tile_rim, arguments_of, UNHEARD))
        for points, is_ground in self._far_shores():
            outlining = self._outlining(points, np.ones(len(points), bool))
            least = self._tiled.reach / 2  # the radius of a gap that reaches the grid
            found.append(tile_rim(points, is_ground, outlining, spacing, least))
        rims, corners = zip(*found, strict=True)
        if not any(map(len, rims)):
            raise InputError("No ground was found in or near the region")
        far, hull = with_outline(Points.joined(rims), np.vstack(corners))
        # On a dense cloud only a few cells wide, steps of cells would miss the outline.
        is_small = np.ptp(hull, axis=0).max() < OVERLAP_SPACINGS * cell
        unit = spacing if is_small else cell
        step = None if self._tiled.is_raster else _OUTLINE_STEP * unit
        for points, is_ground in self._far_shores():  # The hull may span a bay.
            outline = along_outline(
                points.select(is_ground), hull, _OUTLINE_STEP * unit
            )
            far = Points.joined([far, outline])
        if self.lakes is not None:
            dry = far.select(self.lakes.is_dry(far.xy))
            far = Points.joined([dry, self.lakes.shore_points(hull)])
        return GroundGridder(far, hull, step, spacing, self.lakes)

    def _outlining(self, points: Points, owned: Bools) -> Bools:
        if self._tiled.settings.is_dense(self._tiled.spacing):
            return owned & ~in_far_clumps(points.xy, self._tiled.cell)
        return owned

    def _far_shores(self) -> Iterator[tuple[Points, Bools]]:
        """Yield the data beyond the tiles, and which are ground that a gap leads to."""
        if shores := self._tiled.shores:
            for points in filter(len, self._tiled.unseen()):
                is_ground = self._found.ground_points[points.cats - 1]
                yield points, is_ground & shores.contains(points.xy)

    def _ground_parts(self) -> Iterator[Points]:
        for points, is_ground in self._far_shores():
            yield points.select(is_ground)
        for tile in self.plan.tiles:
            points, is_ground = self._read(tile)
            yield points.select(is_ground & owned_by(self.plan, tile, points.xy))

    def _read(self, tile: Tile) -> tuple[Points, Bools]:
        """Return a tile's data, and which of them are ground."""
        points = self._tiled.read(self.plan, tile).points
        if self._tiled.is_raster:
            bits = np.unpackbits(self._found.ground_cells[tile], count=len(points))
            return points, bits.view(np.bool_)
        return points, self._found.ground_points[points.cats - 1]


class _OnlyProgress(Feedback):
    """Drops the messages about tiles, which classifying has already given."""

    def __init__(self, feedback: Feedback) -> None:
        self._feedback = feedback

    def progress(self, done: float, total: float) -> None:
        self._feedback.progress(done, total)
