"""Surface models whose cells are much finer than the filter's, such as a drone's.

The lowest cell of each square is filtered, as a cloud. The raster then streams past
the TIN through that ground, so no tile holds fine cells for the filter's long reach.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.ndimage import maximum_filter

from terrainfit.clouds.cells import ReadCells, cells_as_points
from terrainfit.clouds.store import PointStore
from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.hulls import hull_corners
from terrainfit.geometry.survey import spans_area
from terrainfit.ground.dtm.gridder import GroundGridder
from terrainfit.ground.dtm.model import GroundModel
from terrainfit.ground.filter.classify import GroundFilter
from terrainfit.ground.filter.seeds import cells_of, lowest_seeds
from terrainfit.ground.filter.tiled import BYTES_PER_VERTEX
from terrainfit.ground.filter.verdicts import DEEPEST, GROUND, LOW_NOISE, OBJECT
from terrainfit.tiling import Block, Plan, Resources, Tile, plan_tiles, run_blocks

_STRIP_CELLS = 500_000
_WIDEST_MARGIN = 4000  # cells: beside millimetre cells, the reach would take hours
_BYTES_PER_CELL = 100
_SKIRT = 0.75  # of a square: how far the blurred foot of an object spreads
_PER_RISE = 0.5  # of the rise over a square, by which the TIN cuts off a crest


def lowest_cells(
    read: ReadCells, grid: Grid, settings: GroundFilter, resources: Resources
) -> PointStore:
    """Return the lowest cell of each square on and near a grid, and the outermost."""
    side, store = settings.working_spacing(grid.cell_size), PointStore((), resources)
    seen = grid.padded(min(math.ceil(settings.reach / grid.cell_size), _WIDEST_MARGIN))
    squares = cells_of(np.column_stack([seen.northings()] * 2), side, seen.rows)[0]
    together = max(int(_STRIP_CELLS / seen.cols * seen.cell_height / side), 1)
    _, tops, sizes = np.unique(
        squares // together, return_index=True, return_counts=True
    )
    for top, rows in zip(tops[::-1].tolist(), sizes[::-1].tolist(), strict=True):
        strip = seen.part(Window(top, 0, rows, seen.cols))
        values = read(strip)
        if not np.isnan(values).all():
            xyz = _samples(values, strip, side)
            cats = store.count + np.arange(1, len(xyz) + 1)
            store.add(Points(xyz[:, :2].copy(), xyz[:, 2].copy(), cats))
    return store


def _samples(values: Floats, grid: Grid, side: float) -> Floats:
    cells = cells_as_points(values, grid)
    row, col = cells_of(cells.xy, side, grid.cols)
    seeds = lowest_seeds(cells.xy, cells.z, np.ones(len(cells), bool), row, col)
    known = ~np.isnan(values)
    rows = np.flatnonzero(known.any(axis=1))
    ends = known[rows].argmax(axis=1), grid.cols - 1 - known[rows, ::-1].argmax(axis=1)
    at = np.tile(rows, 2), np.concatenate(ends)
    rim = np.column_stack((grid.eastings()[at[1]], grid.northings()[at[0]], values[at]))
    if spans_area(rim[:, :2]):
        rim = rim[hull_corners(rim[:, :2])]
    return np.vstack((seeds[np.isfinite(seeds[..., 2])], rim))


@dataclass(frozen=True, eq=False)
class FineModel(GroundModel):
    """The ground of a fine surface model, from that of its lowest cells."""

    _read_cells: ReadCells
    _grid: Grid

    @property
    def classes(self) -> Ints:
        return np.empty(0, np.int8)

    @cached_property
    def counts(self) -> Ints:
        found = (block["classes"] for block in self._blocks(("classes",), UNHEARD))
        kinds = GROUND, OBJECT, LOW_NOISE
        return np.sum([[np.sum(one == k) for k in kinds] for one in found], axis=0)

    @property
    def spacing(self) -> float:
        return self._grid.cell_size

    @cached_property
    def plan(self) -> Plan:
        tiled, size = self._tiled, self.spacing
        return plan_tiles(
            self._grid,
            tiled.resources,
            bytes_per_cell=_BYTES_PER_CELL
            + 2 * BYTES_PER_VERTEX * (size / tiled.cell) ** 2,
            overlap=math.ceil(_SKIRT * tiled.cell / size) + 2,
            reserved=tiled.reserved,
        )

    def blocks(
        self,
        fill: bool = False,
        max_distance: float | None = None,
        layers: Collection[str] = ("heights", "residuals"),
    ) -> Iterator[Block]:
        return self._blocks(layers, self._feedback, fill, max_distance)

    def ground_points(self) -> Points:
        """Return the ground cells on the grid, and the lowest ones around it."""
        around = super().ground_points()
        parts, top = [around.select(~self._grid.bounds.contains(around.xy))], 0
        for block in self._blocks(("ground",), UNHEARD):
            window = Window(top, 0, *block["ground"].shape)
            parts.append(cells_as_points(block["ground"], self._grid.part(window)))
            top = window.row_end
        return Points.joined(parts)

    def _blocks(
        self,
        layers: Collection[str],
        feedback: Feedback,
        fill: bool = False,
        max_distance: float | None = None,
    ) -> Iterator[Block]:
        gridder = replace(
            self._gridder,
            keep_null=not fill,
            max_distance=max_distance,
            layers=tuple(layers),
        )

        def arguments_of(tile: Tile) -> tuple:
            return *self._read(tile), self._read_cells(tile.grid), tile.grid

        work = partial(_block, gridder, self.settings)
        return run_blocks(self.plan, work, arguments_of, feedback)

    @property
    def _gap(self) -> float:
        return self._overlap / 2

    def _read(self, tile: Tile) -> tuple[Points, Bools]:
        points = self._tiled.read(self.plan, tile, self._overlap).points
        return points, self._found.ground_points[points.cats - 1]


def _block(
    gridder: GroundGridder,
    settings: GroundFilter,
    samples: Points,
    is_ground: Bools,
    values: Floats,
    grid: Grid,
) -> Block:
    """Keep the cells that lie near the samples' ground, and give the others its height."""
    terrain, side = (
        gridder.tin(samples.select(is_ground)).heights_on(grid),
        gridder.spacing,
    )
    above = values - terrain
    slope = np.hypot(*np.gradient(np.pad(terrain, 1, "edge"), grid.cell_size))[
        1:-1, 1:-1
    ]
    limit = settings.tolerance + _PER_RISE * side * np.nan_to_num(slope).clip(max=1)
    reach = 2 * round(_SKIRT * side / grid.cell_size) + 1
    is_object = (above > limit) | maximum_filter(above > 2 * limit, reach)
    classes = np.select(
        (np.isnan(values), above < -DEEPEST * limit, is_object),
        (np.nan, LOW_NOISE, OBJECT),
        GROUND,
    )
    ground = np.where(classes == GROUND, values, np.nan)
    heights = np.where(classes == GROUND, values, terrain)
    residuals = values - heights
    block = {"heights": heights, "residuals": residuals, "tops": residuals.clip(min=0)}
    if gridder.max_distance is not None:
        samples = Points.joined([samples, cells_as_points(values, grid)])
    return gridder.finished(
        block | {"classes": classes, "ground": ground}, samples, grid
    )
