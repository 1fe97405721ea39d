"""A whole job: a spline of a raster or of points on a grid, in bounded memory."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from terrainfit.clouds.strays import without_far_strays
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, UNHEARD, Feedback
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Points, require_type
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.geometry.rasters import ArrayRaster, Raster
from terrainfit.quality.summary import Summary
from terrainfit.sibson.element.spline import SibsonSpline, nodes_around
from terrainfit.sibson.grid.layout import NodeLayout, on_cells, on_lattice
from terrainfit.sibson.grid.patch import Recipe, fit_patch
from terrainfit.sibson.grid.settings import GriddingSettings
from terrainfit.sibson.grid.sources import GriddedData, ScatteredData, Source
from terrainfit.sibson.grid.tiles import Budget, Cells, Errors, Fit, compute_tile
from terrainfit.sibson.grid.voids import VoidChoice, fill_voids
from terrainfit.sibson.solve.cascade import Guide, find_guide
from terrainfit.sibson.solve.problem import NO_SAMPLES, Samples
from terrainfit.tiling import (
    LOCAL,
    Block,
    Plan,
    Resources,
    Tile,
    collect,
    run_tiles,
    stitch,
)

_MARGIN_FOR_SLOPES, _MARGIN_FOR_HEIGHTS = 16, 48  # nodes beyond the region


class Gridding:
    """Checks and counts the data when it is made; :meth:`blocks` does the work.

    :param data: points or a raster, of any size
    :param grid: the cells to fill
    :param settings: how to fit
    :param label: how a message starts that names the points
    :param resources: for filling chosen voids, which is done at once
    """

    def __init__(
        self,
        data: Raster | Points,
        grid: Grid,
        settings: GriddingSettings | None = None,
        *,
        label: str = "The points",
        feedback: Feedback = SILENT,
        resources: Resources = LOCAL,
    ) -> None:
        require_type(grid, Grid, "grid")
        self._grid, self._feedback = grid, feedback
        self._settings = settings = settings or GriddingSettings()
        smooth = settings.smooth_for(isinstance(data, Points))
        self._source: Source
        self._extend, self._filled, self._voids_converged = settings.extend, 0, True
        self._level_voids = 0
        if isinstance(data, Points):
            if settings.enclosed:
                raise InputError("Only a raster has enclosed voids")
            data = without_far_strays(data, grid.bounds, feedback)
            self._source = ScatteredData(data, label, settings.max_distance, feedback)
        elif not hasattr(data, "grid"):
            raise InputError(
                f"The data must be Points or a raster, not {type(data).__name__}. "
                "Wrap an array in ArrayRaster(values, grid)"
            )
        elif settings.enclosed or settings.max_distance is not None:
            self._source = GriddedData(self._with_voids_filled(data, resources))
            self._extend = False
        else:
            self._source = GriddedData(data)
        self._layout = self._lay_out(smooth)
        census = self._layout.census()
        if census.lowest > census.highest:
            raise self._empty_error()
        self._recipe = Recipe(
            settings.functional,
            self._layout.unit,
            census,
            smooth,
            bounded=settings.bounded,
            fill=self._extend or settings.step > 1,
            rim=True,
            exact=settings.exact,
        )
        self._errors, self._converged = Errors(), True

    def blocks(
        self,
        *,
        slopes: bool = False,
        errors: bool = False,
        frame: Frame = PLANAR,
        resources: Resources = LOCAL,
    ) -> Iterator[Block]:
        """Yield blocks of whole rows, north first, with the array "heights".

        :param slopes: add the arrays "dx" and "dy"
        :param errors: measure the errors at the data in the grid, for the summary
        """
        layers = 3 if slopes else 1
        between = slopes or (errors and self._settings.step > 1)
        heights_only = not between and self._layout.is_on_nodes(self._grid)
        self._recipe = replace(self._recipe, heights_only=heights_only)
        budget = Budget(
            self._layout, self._recipe, self._grid, resources, layers, errors
        )
        plan, spline_of = self._prepare(budget)
        has_values = False

        def arguments_of(tile: Tile) -> tuple[SibsonSpline | Fit | None, Cells]:
            nonlocal has_values
            grid = self._grid.part(tile.kept)
            cover = self._cover(grid)
            checks = self._checks(tile.core) if errors else NO_SAMPLES
            covered = cover is None or bool(cover.any())
            has_values |= covered
            spline = spline_of(tile) if covered or len(checks.z) else None
            return spline, Cells(grid, frame, cover, layers, checks)

        def results() -> Iterator[Block]:
            for result in run_tiles(plan, compute_tile, arguments_of, self._feedback):
                self._errors += result.errors
                self._converged &= result.converged
                yield result.layers

        self._errors, self._converged = Errors(), self._voids_converged
        yield from stitch(plan, results())
        if not has_values:
            raise self._empty_error()
        self._report()

    def summary(self) -> Summary:
        """Return the settings and counts, and the errors that :meth:`blocks` found."""
        settings, recipe, errors = self._settings, self._recipe, self._errors
        interpolates = recipe.smooth is None
        parameters = {
            "norm": settings.functional.norm,
            "subdivisions": settings.functional.subdivisions,
            "epsilon": settings.functional.regularisation,
            "step": settings.step,
            "smooth": recipe.smooth,
            "spacing": self._layout.unit,
            "max_distance": settings.max_distance,
            "bounded": settings.bounded,
            "extended": settings.extend,
            "enclosed": settings.enclosed,
            "solver": recipe.solver,
        }
        source = self._source
        cloud = source.cloud if isinstance(source, ScatteredData) else None
        counts = {
            "node_rows": len(self._layout.y),
            "node_columns": len(self._layout.x),
            "nodes": recipe.census.nodes,
            "null_nodes": recipe.census.unknown if interpolates else 0,
            "filled": self._filled,
            "level_voids": self._level_voids,
            "merged": cloud.merged if cloud else 0,
            "conflicts": cloud.conflicts if cloud else 0,
            "compared": errors.count,
        }
        statistics = {
            "l1_error": errors.l1,
            "l2_error": errors.l2,
            "linf_error": errors.linf,
            "converged": self._converged,
        }
        return Summary("r.surf.l1spline", parameters, counts, statistics)

    def _with_voids_filled(self, raster: Raster, resources: Resources) -> Raster:
        settings = self._settings
        whole = GriddingSettings(settings.functional, extend=True, exact=settings.exact)

        def fill_whole(part: ArrayRaster) -> Floats:
            job = Gridding(part, part.grid, whole, feedback=UNHEARD)
            heights = collect(job.blocks(resources=resources), part.grid)["heights"]
            if not job._converged:  # Other threads fill other voids.
                self._voids_converged = False
            return heights

        choice = VoidChoice(settings.enclosed, settings.max_distance)
        result = fill_voids(
            raster,
            self._grid,
            choice,
            settings.functional,
            bounded=settings.bounded,
            fill_whole=fill_whole,
            at_once=1 if resources.scheduler else None,
            feedback=self._feedback,
        )
        self._filled, self._level_voids = result.filled, result.level
        if result.level:
            self._feedback.note(f"Voids filled level, as water: {result.level:,}")
        self._voids_converged &= result.converged
        return result.raster

    def _cover(self, grid: Grid) -> Bools | None:
        """Return the cells that get a value, or None for all."""
        source = self._source
        if isinstance(source, ScatteredData) and self._settings.max_distance:
            return source.cover(grid, self._extend)
        return None if self._extend else source.cover(grid)

    def _lay_out(self, smooth: float | None) -> NodeLayout:
        source, grid, settings = self._source, self._grid, self._settings
        if smooth is None and isinstance(source, GriddedData):
            margin = _MARGIN_FOR_HEIGHTS if self._extend else _MARGIN_FOR_SLOPES
            return on_cells(source, grid, settings.step, self._extend, margin)
        spacing = source.usual_spacing(grid)
        if settings.spacing:
            spacing = settings.spacing, settings.spacing
        return on_lattice(
            source, grid.bounds, spacing, self._extend, _MARGIN_FOR_HEIGHTS
        )

    def _prepare(
        self, budget: Budget
    ) -> tuple[Plan, Callable[[Tile], SibsonSpline | Fit]]:
        """Do the global steps, and return the tiles and how each gets its spline."""
        plan, fits_once = budget.plan()
        if fits_once:
            whole = self._layout.patch(self._layout.whole)
            spline = fit_patch(whole, self._recipe, feedback=self._feedback)
            return plan, lambda tile: spline.around(tile.grid.bounds)
        guide = self._guide(budget.halvings) if len(plan) > 1 else None
        return plan, partial(self._fit_of, plan, guide)

    def _guide(self, halvings: int) -> Guide | None:
        if not halvings:
            return None
        layout, recipe = self._layout, self._recipe
        parts = layout.observations(align=2**halvings)
        return find_guide(
            layout.x,
            layout.y,
            layout.unit,
            recipe.functional,
            recipe.bending_weight,
            parts,
            halvings,
        )

    def _fit_of(self, plan: Plan, guide: Guide | None, tile: Tile) -> Fit:
        layout = self._layout
        if len(plan) == 1:
            feedback = SILENT if plan.resources.scheduler else self._feedback
            return Fit(layout.patch(layout.whole), self._recipe, None, feedback)
        align = 2**guide.halvings if guide else 1
        patch = layout.patch(self._nodes_of(tile.window, align))
        if guide:
            reach = Bounds(patch.x[0], patch.y[-1], patch.x[-1], patch.y[0])
            spline = guide.spline.around(reach.grown(align * max(layout.spacing)))
            guide = Guide(guide.halvings, spline)
        return Fit(patch, self._recipe, guide, UNHEARD)

    def _nodes_of(self, window: Window, align: int) -> Window:
        """Return the nodes under some cells, and at the grid's edges the margin too."""
        west, south, east, north = self._grid.part(window).bounds
        bounds = Bounds(
            west if window.col else -math.inf,
            south if window.row_end < self._grid.rows else -math.inf,
            east if window.col_end < self._grid.cols else math.inf,
            north if window.row else math.inf,
        )
        nodes = nodes_around(self._layout.x, self._layout.y, bounds)
        row, col = nodes.row // align * align, nodes.col // align * align
        return Window(row, col, nodes.row_end - row, nodes.col_end - col)

    def _checks(self, core: Window) -> Samples:
        """Return the data in some cells. Those on a border belong to one side."""
        samples = self._source.samples(self._grid.part(core).bounds)
        row, col = self._grid.to_cells(np.column_stack((samples.x, samples.y)))
        row, col = np.floor(row + 0.5) - core.row, np.floor(col + 0.5) - core.col
        return samples.select(
            (row >= 0) & (row < core.rows) & (col >= 0) & (col < core.cols)
        )

    def _report(self) -> None:
        recipe = self._recipe
        settings, is_raster = self._settings, isinstance(self._source, GriddedData)
        if is_raster and (settings.enclosed or settings.max_distance):
            self._feedback.note(f"NULL cells filled: {self._filled:,}")
        elif recipe.smooth is None and recipe.finds_heights:
            self._feedback.note(f"NULL nodes filled: {recipe.census.unknown:,}")
        elif recipe.heights_only:
            self._feedback.note(
                "Every cell of the region is a node, so the heights are only copied. "
                "To resample, set another resolution with g.region"
            )
        if not self._converged:
            self._feedback.warn(
                "The solver stopped short of the optimum. The surface is smooth, but "
                "may bend more than it must. Cells that are nearer to square would help"
            )

    def _empty_error(self) -> InputError:
        source = self._source
        if isinstance(source, ScatteredData):
            return InputError(
                f"{source.label} cover no cell of the region. Move the region, use "
                "smaller cells or extend the surface"
            )
        where = " on the nodes" if self._settings.step > 1 else ""
        return InputError(
            f"{source.label} has only NULL cells{where} in the current region. "
            "Check the map, or move the region with g.region"
        )
