"""Each cell's standard error: the model's, less at measured heights, more far from all."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from terrainfit.contours.bands.nearest import find_nearest
from terrainfit.contours.bands.trace import CellSteps, Trace
from terrainfit.contours.constraints.controls import Controls
from terrainfit.contours.learned.refining import model_cell
from terrainfit.contours.screening import ScreenedSheet
from terrainfit.contours.sheet import as_lone_vertices
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.filters import resampled
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.hulls import hull_corners, hull_sides
from terrainfit.geometry.polylines import subdivided, thinned
from terrainfit.tiling import Block, lines_within

_LEFT_AT_A_SPOT = 0.1  # of the error around it: a spot is rarely at a cell's centre
_KNOWN_REACH = 15.0  # of the network's cells: as far from data as it was trained
_CONTINUED_SLOPE = 0.5  # of the sheet's: unseen ground rises and falls again
_BAND_FILLED = 150.0  # cells of the network's, after which any height in a band may be


def with_uncertainty(blocks: Iterable[Block], job: ScreenedSheet) -> Iterator[Block]:
    """Add "uncertainty" to blocks of rows. It is NaN on land that has no "sigma"."""
    grid, row, between_contours = job.grid, 0, None
    if job.has_sigma and not job.is_scattered:
        cell = grid.cell_size * float(np.sqrt(np.prod(model_cell(job.controls, grid))))
        between_contours = Uncertainty(job.controls, grid, cell)
    for block in blocks:
        part = grid.part(Window(row, 0, *block["heights"].shape))
        row += part.rows
        errors = sigma = block.get("sigma", np.full(part.shape, np.nan))
        if between_contours:
            errors = between_contours.of(block, part)
            errors[sigma == 0] = 0  # The sea is level.
        for bed, layer in product(job.beds, (sigma, errors)):
            bed.lay_into(layer, "sigma", part)
        errors = np.where(np.isnan(block["heights"]), np.nan, errors)
        yield {**block, "sigma": sigma, "uncertainty": errors}


class Uncertainty:
    """Completes the network's "sigma" in blocks of rows."""

    def __init__(self, controls: Controls, grid: Grid, cell: float) -> None:
        self._controls, self._grid, self._cell = controls, grid, cell
        self._measured = subdivided(
            Lines.joined([controls.spots, controls.breaklines]), grid.cell_size
        )
        contours = controls.contours
        self._relief = max(float(contours.lines.z.std()), contours.interval)
        self._spacing = cell  # of the vertices that distances are measured to
        if controls.stored:
            self._spacing = max(cell, controls.stored.sketch_spacing)
        side = 4 * cell
        self._lattice = Grid(
            grid.west - 2 * side, grid.north + 2 * side, side, side, 1, 1
        )

    def of(self, block: Block, part: Grid) -> Floats:
        """Return the standard errors of a block, which lies on a part of the grid."""
        sigma = block["sigma"] * self._near_measured(part)
        away = self._distances(part)
        contours, relief = self._controls.contours, self._relief
        slope = _CONTINUED_SLOPE * contours.interval / contours.open_spacing
        unseen = -relief * np.expm1(
            -slope / relief * np.maximum(away - 2 * self._cell, 0)
        )
        width = block["upper"] - block["lower"]
        has_band = np.isfinite(width)
        filled = -np.expm1(
            -np.maximum(away / self._cell - _KNOWN_REACH, 0) / _BAND_FILLED
        )
        beyond = -np.expm1(-self._beyond(part) / (_KNOWN_REACH * self._cell))
        within_band = np.where(has_band, width, 0) * filled / 2
        more = np.maximum(within_band, unseen * np.where(has_band, beyond, 1))
        return np.where(np.isnan(block["heights"]), np.nan, np.hypot(sigma, more))

    def _near_measured(self, part: Grid) -> Floats | float:
        reach = 3 * self._cell / part.cell_size
        margin = int(reach) + 2
        around = part.padded(margin)
        lines = lines_within(self._measured, around.bounds)
        if stored := self._controls.stored_spots:
            lines = Lines.joined(
                [lines, as_lone_vertices(stored.within(around.bounds))]
            )
        if not len(lines):
            return 1.0
        away = find_nearest(
            Trace.of(lines, around), CellSteps.of(around, None), reach
        ).distance
        share = away[margin:-margin, margin:-margin] / reach
        return _LEFT_AT_A_SPOT + (1 - _LEFT_AT_A_SPOT) * share * (2 - share)

    def _sampled(self, measure: Any, part: Grid) -> Floats:
        """Return a smooth measure of places from a coarse lattice that all blocks share."""
        coarse = self._lattice.part(self._lattice.window_over(part.bounds).grown(2))
        values = measure(coarse.centres()).reshape(coarse.shape)
        return np.maximum(resampled(values, coarse, part), 0)

    def _distances(self, part: Grid) -> Floats:
        slack = self._spacing - self._cell  # A sketch may lie that far from its lines.
        away = self._sampled(lambda xy: self._data.query(xy)[0] - slack, part)
        if not (stored := self._controls.stored_spots):
            return away
        # A sketch has one spot of a square, which may lie across it from the others.
        slack = stored.sketch_spacing
        beside = self._sampled(lambda xy: self._spots.query(xy)[0] - slack, part)
        return np.minimum(away, beside)

    def _beyond(self, part: Grid) -> Floats:
        """Return how far each cell lies outside the hull of the data."""
        sides = self._hull
        return self._sampled(
            lambda xy: np.max([xy @ side[:2] + side[2] for side in sides], axis=0), part
        )

    @cached_property
    def _data(self) -> Any:
        lines = Lines.joined([self._controls.contours.lines, self._measured])
        return KDTree(
            thinned(subdivided(lines, 2 * self._spacing), self._spacing).xy,
            balanced_tree=False,
        )

    @cached_property
    def _spots(self) -> Any:
        return KDTree(self._controls.sketched_spots.xy, balanced_tree=False)

    @cached_property
    def _hull(self) -> Floats:
        xy = self._data.data
        if self._controls.stored_spots:
            xy = np.vstack((xy, self._spots.data))
        return hull_sides(xy[hull_corners(xy)])
