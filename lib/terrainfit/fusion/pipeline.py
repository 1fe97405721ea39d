"""From any mix of data to a DEM and its errors: weigh, merge, fill the gaps, and cover."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.fusion.cover import Overview, near_data, with_enclosed
from terrainfit.fusion.gaps.evidence import Cloud, Evidence, KnownCells
from terrainfit.fusion.gaps.pyramid import MARGIN, Cover, surface_blocks
from terrainfit.fusion.gaps.tile import Treatment
from terrainfit.fusion.layers import Layer, aligned, anchored, joined, shared, strips
from terrainfit.fusion.rasters.merging import Mismatch, shifted
from terrainfit.fusion.rasters.regridding import is_on_lattice
from terrainfit.fusion.rasters.stack import SEAM, Stack, source_row, stacked
from terrainfit.fusion.rivers.beds import Rivers
from terrainfit.fusion.rivers.voids import with_level_voids
from terrainfit.fusion.sources import Sources
from terrainfit.fusion.trial import strength_and_sense
from terrainfit.fusion.updating import survey_mismatch, updated
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Points, require_type
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.hulls import HullCover
from terrainfit.geometry.polygons import area_of_cells
from terrainfit.geometry.surfaces import CellField
from terrainfit.geometry.survey import require_area, spans_area
from terrainfit.quality.calibration import write_calibrated
from terrainfit.quality.checkpoints import CheckPoints
from terrainfit.quality.summary import Summary
from terrainfit.runtime.memory import require_memory
from terrainfit.tiling import LOCAL, Block, Resources

_SPREAD = 0.5  # of the region: a survey over so much of it may shift the best raster


class TerrainModel:
    """Weighs and merges the ``sources`` on construction, and then gives a DEM of any size.

    :param grid: its cells
    :ivar table: for each source its error, and its offset and shift against better ones
    :ivar reach: how far a better source bends a worse one
    :ivar rivers: the waters that have a bed, if any
    """

    def __init__(
        self,
        sources: Sources,
        grid: Grid,
        resources: Resources = LOCAL,
        feedback: Feedback = SILENT,
    ) -> None:
        require_type(sources, Sources, "sources")
        require_type(grid, Grid, "grid")
        self.grid, self._sources, self._feedback = grid, sources, feedback
        clouds = [Cloud.of_source(one, resources, feedback) for one in sources.points]
        self.table: list[dict[str, Any]] = [
            source_row(
                one.label,
                cloud.character.noise,
                one.error is not None,
                Mismatch(),
                False,
            )
            for one, cloud in zip(sources.points, clouds, strict=True)
        ]
        self._evidence = survey = Evidence(clouds, sources.breaklines, None, resources)
        corners = survey.outline()
        self._points, self.rivers = sum(one.store.count for one in clouds), None
        if sources.rivers is not None:
            self.rivers = Rivers(sources, survey, grid, feedback)
            self._evidence = survey = self.rivers.dry
        elif not sources.rasters:
            require_area(
                np.vstack([corners, *(one.sample.xy for one in clouds)]),
                sources.points[0].label if clouds else "The breaklines' heights",
            )
        self._hull = HullCover(corners) if spans_area(corners) else None
        self._treatment = cache(self._tried)
        self._cover: Cover = self._in_hull
        self.reach = 0.0
        if sources.rasters:
            self._add_rasters(survey)
        if rivers := self.rivers:
            cells, on_land = rivers.brimful(self._evidence.cells), self._cover
            self._evidence = replace(self._evidence, cells=cells)
            self._cover = lambda part: on_land(part) | rivers.covers(part)
        if boundary := sources.boundary:
            self._cover = lambda part: area_of_cells(boundary, part) >= 0
        self._level_voids = 0
        if sources.rasters:
            self._evidence, self._level_voids = with_level_voids(
                self._evidence, self._cover, feedback
            )

    def summary(self) -> Summary:
        """Return what the module's ``-p`` prints before any cell is computed."""
        sources = self._sources
        counts = {
            "points": self._points,
            "rasters": len(sources.rasters),
            "breaklines": len(sources.breaklines or ()),
            "level_voids": self._level_voids,
        }
        parameters = {"max_distance": sources.max_distance}
        return Summary("r.terrain.fit", parameters, counts, {}, {"sources": self.table})

    def blocks(self, uncertainty: bool = True) -> Iterator[Block]:
        """Yield rows of "heights" and, if wanted, of their "uncertainty", north first."""
        grid, evidence, done, any_height = self.grid, self._evidence, 0, False
        for block in self._filled(uncertainty):
            heights, sigma = block["heights"], block["sigma"]
            part = grid.part(Window(done, 0, *heights.shape))
            covered, done = self._cover(part), done + part.rows
            if evidence.cells and uncertainty:
                held = evidence.cells.layer(part)
                sigma = np.where(np.isnan(held["heights"]), sigma, held["sigma"])
            if self.rivers:
                block = self.rivers.sunk_into({**block, "sigma": sigma}, part)
                heights, sigma = block["heights"], block["sigma"]
            if self._sources.max_distance:
                covered = covered & near_data(
                    evidence, part, self._sources.max_distance
                )
            found = {"heights": np.where(covered, heights, np.nan)}
            any_height |= not np.isnan(found["heights"]).all()
            if uncertainty:
                found["uncertainty"] = np.where(
                    np.isnan(found["heights"]), np.nan, sigma
                )
            yield found
        if not any_height:
            raise InputError(
                "No cell centre of the region lies among the data, or within the "
                "boundary. Move the region, or use smaller cells"
            )

    def _filled(self, with_sigma: bool) -> Iterator[Block]:
        cells, grid = self._evidence.cells, self.grid
        if cells and not any(
            (self._cover(one) & np.isnan(cells.layer(one)["heights"])).any()
            for one in strips(grid)
        ):
            return map(cells.layer, strips(grid))
        treatment = self._treatment(False)._replace(with_sigma=with_sigma)
        return surface_blocks(
            self._evidence, grid, treatment, self._cover, self._feedback
        )

    def _tried(self, points_only: bool) -> Treatment:
        evidence = (
            replace(self._evidence, cells=None) if points_only else self._evidence
        )
        strength, sense = strength_and_sense(evidence, self.grid)
        self._feedback.detail(
            f"Held-out data take {strength:.0%} of the terrain model, and look like "
            + ("heights" if sense > 0 else "depths")
        )
        noisy = [
            one.character.roughness for one in evidence.clouds if one.character.noise
        ]
        return Treatment(strength, sense, True, max(noisy, default=math.inf))

    def _in_hull(self, grid: Grid) -> Bools:
        if self._hull is None:
            return np.zeros(grid.shape, bool)
        return self._hull.cells(grid, 1e-6 * grid.cell_size)

    def _add_rasters(self, survey: Evidence) -> None:
        rasters, region = [one.raster for one in self._sources.rasters], self.grid
        whole = joined(region.bounds, *(one.grid.bounds for one in rasters))
        lattice = anchored(region, rasters[0].grid.bounds)
        margin = MARGIN * max(region.cell_width, region.cell_height)
        grid = aligned(lattice, shared(region.bounds.grown(margin), whole))
        stack = stacked(self._sources.rasters, grid, survey.resources, self._feedback)
        layer = self._levelled(stack, grid) if survey.clouds else stack.layer
        self.table += stack.rows
        if len(self.table) > 1 or survey.lines:
            cell = max(region.cell_size, *(one.grid.cell_size for one in rasters))
            spans = [one.character.span for one in survey.clouds]
            self.reach = SEAM * cell + 2 * max(spans, default=0)
        if survey.clouds or survey.lines:
            layer = updated(
                layer, grid, survey, lambda: self._treatment(True), stack.reach
            )
        if self.rivers:
            layer = self.rivers.meeting_ends(layer, grid, stack.reach)
        overview: list[Overview] = []

        def leads_out(part: Grid) -> Bools:
            if grid.bounds.contains(np.reshape(whole, (2, 2))).all():
                return np.ones(part.shape, bool)
            overview[:] = overview or [Overview(rasters, region)]
            return overview[0].is_open(part)

        def is_known(part: Grid) -> Bools:
            return ~np.isnan(layer(part)["heights"]) | self._in_hull(part)

        if not self._sources.boundary:
            self._cover = with_enclosed(is_known, grid, leads_out, survey.resources)
        beyond = next(
            (one.beyond(grid.bounds) for one in overview if one.has_voids), None
        )
        self._evidence = replace(survey, cells=KnownCells(layer, grid, beyond=beyond))

    def _levelled(self, stack: Stack, grid: Grid) -> Layer:
        """Take the rasters' offset from the largest survey out, if it is one of datum."""
        cloud = max(self._evidence.clouds, key=lambda one: one.store.count)
        layer, best, rows = stack.layer, stack.best, stack.rows
        found, is_same_ground = survey_mismatch(cloud.sample, layer, grid)
        if not found.is_measured:
            return layer
        area = self._hull.area if self._hull else 0
        is_spread = area >= _SPREAD * self.grid.cells * grid.cell_size**2
        removed = is_same_ground and found.is_clear
        removed &= is_spread or not is_on_lattice(best.grid, grid)
        found.announce(
            best.label, "the points", removed, best.grid.cell_size, self._feedback
        )
        first = rows[0]
        error = first["error"]
        rows[0] = source_row(
            first["source"], error, first["error_from"] == "given", found, removed
        )
        return shifted(layer, -found.offset) if removed else layer


@dataclass(frozen=True)
class TerrainFit(CellField):
    """A DEM in one piece: a surface, with ``heights`` on its ``grid``.

    :ivar uncertainty: each cell's standard error
    :ivar table: as for :class:`TerrainModel`
    :ivar statistics: the expected error, and that at any check points
    """

    heights: Floats
    uncertainty: Floats
    grid: Grid
    table: list[dict[str, Any]]
    statistics: dict[str, float]


def fit_terrain(
    sources: Sources,
    grid: Grid,
    resources: Resources = LOCAL,
    feedback: Feedback = SILENT,
    checkpoints: Points | None = None,
) -> TerrainFit:
    """Return the DEM of some ``sources`` on a ``grid``, with its errors.

    :param checkpoints: independent heights. They add to the statistics, and twenty or
        more rescale the uncertainty
    """
    require_type(grid, Grid, "grid")
    require_memory(32 * grid.cells, f"A DEM of {grid.cells:,} cells")
    model = TerrainModel(sources, grid, resources, feedback)
    checks = None if checkpoints is None else CheckPoints(checkpoints)
    for source in sources.points if checks else ():
        if checks and isinstance(source.points, Points):
            checks.set_aside(source.points, grid.cell_size)
    rows: dict[str, list[Floats]] = {"heights": [], "uncertainty": []}

    def keep(block: Block) -> None:
        for name, values in block.items():
            rows[name].append(values)

    statistics = write_calibrated(
        model.blocks(), grid, checks, keep, resources, feedback
    )
    statistics |= checks.statistics() if checks else {}
    heights, sigma = (np.vstack(one) for one in rows.values())
    return TerrainFit(heights, sigma, grid, model.table, statistics)
