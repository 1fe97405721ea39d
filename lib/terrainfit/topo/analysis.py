"""Everything that is wanted from a spline on a grid, in one pass over its tiles."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from terrainfit.feedback import SILENT, UNHEARD, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.geometry.ordering import canonical_order
from terrainfit.quality.summary import Summary
from terrainfit.runtime.memory import require_memory
from terrainfit.runtime.parallel import map_threads
from terrainfit.tiling import (
    LOCAL,
    Block,
    Resources,
    Tile,
    collect,
    plan_tiles,
    run_tiles,
    stitch,
)
from terrainfit.topo.flow.critical_points import SingularPoints, find_singular_points
from terrainfit.topo.flow.field import FlowField
from terrainfit.topo.parameters.formulas import (
    USUAL,
    Conventions,
    check_names,
    derivative_order,
    topographic_parameters,
)
from terrainfit.topo.points.segmented import SegmentedSpline
from terrainfit.topo.rst.derivatives import Derivatives
from terrainfit.topo.rst.spline import Deviations, Part, TensionSpline

_FOR_FLOW = ("elevation", "dx", "dy")
# A singular point counts only if the ground is no longer flat this far from it.
_SINGULAR_REACH = 10  # cells or data spacings
_CELLS_PER_STRIP = 30_000  # keeps the temporaries in the processor's cache
_BYTES_PER_DEVIATION = 300


@dataclass(frozen=True)
class _Request:
    names: tuple[str, ...]
    conventions: Conventions
    frame: Frame
    least_curvature: float | None  # None if singular points are not wanted
    deviations: bool


class _Result(NamedTuple):
    block: Block
    singular: SingularPoints | None
    deviations: Deviations | None
    misfit: tuple[int, float, float]  # count, sum of squares, largest


class Analysis:
    """Topographic parameters of a spline on a grid. Call :meth:`run` or :meth:`blocks`.

    :param spline: the surface
    :param grid: the cells to fill
    :param names: the rasters wanted, from :data:`PARAMETERS`
    :param conventions: units, and what counts as flat
    :param frame: gives true distances in lat/lon
    :param flow: is filled on the way, ready for tracing
    :param singular: find :attr:`singular_points`
    :param deviations: keep :attr:`deviations`
    :param misfit: measure :attr:`rms_deviation` and :attr:`max_deviation`
    """

    def __init__(
        self,
        spline: TensionSpline,
        grid: Grid,
        names: Iterable[str] = (),
        conventions: Conventions = USUAL,
        *,
        frame: Frame = PLANAR,
        flow: FlowField | None = None,
        singular: bool = False,
        deviations: bool = False,
        misfit: bool = False,
    ) -> None:
        self.spline, self.grid, self.conventions = spline, grid, conventions
        self._names, self._flow = tuple(names), flow
        check_names(self._names)
        computed = tuple(dict.fromkeys(self._names + (_FOR_FLOW if flow else ())))
        reach = _SINGULAR_REACH * max(grid.cell_size, spline.spacing)
        least = max(conventions.min_gradient, 1e-9) / reach if singular else None
        self._request = _Request(computed, conventions, frame, least, deviations)
        # Even without a raster to write, every cell is visited.
        require_memory(grid.cells, f"A region of {grid.rows:,} x {grid.cols:,} cells")
        self._wants_residuals = misfit or deviations
        if deviations:
            count = spline.count_within(grid.bounds)
            require_memory(_BYTES_PER_DEVIATION * count, f"{count:,} deviations")
        self.singular_points: SingularPoints | None = None
        self.deviations: Deviations | None = None
        self.rms_deviation = self.max_deviation = math.nan

    def run(
        self, resources: Resources = LOCAL, feedback: Feedback = SILENT
    ) -> dict[str, Floats]:
        """Return the whole rasters, by name."""
        return collect(self.blocks(resources, feedback), self.grid)

    def blocks(
        self, resources: Resources = LOCAL, feedback: Feedback = SILENT
    ) -> Iterator[Block]:
        """Yield the rasters in blocks of whole rows, north first."""
        grid, request, footprint = self.grid, self._request, self.spline.footprint
        per_cell = footprint.per_cell + footprint.per_area * grid.cell_size**2
        plan = plan_tiles(
            grid,
            resources,
            bytes_per_cell=per_cell + 8 * len(request.names),
            overlap=int(request.least_curvature is not None),
            reserved=footprint.held,
        )
        progress = feedback if len(plan) == 1 and not resources.scheduler else UNHEARD

        def arguments_of(tile: Tile) -> tuple[Part, Tile, _Request, Feedback]:
            owned = _owned(grid, tile) if self._wants_residuals else None
            return self.spline.part(tile.grid.bounds, owned), tile, request, progress

        extras: list[_Result] = []

        def rasters() -> Iterator[Block]:
            for result in run_tiles(plan, _analyse_tile, arguments_of, feedback):
                extras.append(result._replace(block={}))
                yield result.block

        row = 0
        for block in stitch(plan, rasters()):
            if self._flow:
                rows = Window(row, 0, *block["dx"].shape)
                cells = self.spline.cells_on(grid.part(rows))
                z, dx, dy = (block[name] for name in _FOR_FLOW)
                self._flow.set_rows(row, z, dx, dy, cells)
                row = rows.row_end
            yield {name: block[name] for name in self._names}
        self._gather(extras)

    def _gather(self, results: list[_Result]) -> None:
        if singular := [one.singular for one in results if one.singular is not None]:
            self.singular_points = SingularPoints.joined(singular)
        if parts := [one.deviations for one in results if one.deviations is not None]:
            columns = ((p.xy, p.z, p.cats, values) for p, values in parts)
            xy, z, cats, values = map(np.concatenate, zip(*columns, strict=True))
            order = canonical_order(xy, z, cats)
            self.deviations = Deviations(
                Points(xy, z, cats).select(order), values[order]
            )
        counts, squares, largest = zip(*(one.misfit for one in results), strict=True)
        if sum(counts):
            self.rms_deviation = math.sqrt(sum(squares) / sum(counts))
            self.max_deviation = max(largest)


def _owned(grid: Grid, tile: Tile) -> Bounds:
    """Return a tile's core. Data right on the grid's edge count as inside."""

    def edge(index: int, count: int) -> float:
        return index + 1e-7 * ((index == count) - (index == 0))

    core = tile.core
    return Bounds(
        grid.west + edge(core.col, grid.cols) * grid.cell_width,
        grid.north - edge(core.row_end, grid.rows) * grid.cell_height,
        grid.west + edge(core.col_end, grid.cols) * grid.cell_width,
        grid.north - edge(core.row, grid.rows) * grid.cell_height,
    )


def _analyse_tile(
    part: Part, tile: Tile, request: _Request, feedback: Feedback
) -> _Result:
    grid, least_curvature = tile.grid, request.least_curvature
    block, singular = {}, None
    if request.names or least_curvature is not None:
        order = derivative_order(request.names) if least_curvature is None else 2
        surface = part.on_grid(grid, order, feedback)
        surface = surface.on_ground(request.frame, grid.northings()[:, None])
        block = _parameters(surface, request)
        if least_curvature is not None:
            core = tile.core.within(tile.window)
            singular = find_singular_points(surface, grid, core, least_curvature)
        del surface
    deviations = part.deviations()
    sizes = np.abs(deviations.values)
    misfit = len(sizes), float(sizes @ sizes), float(sizes.max(initial=0))
    return _Result(block, singular, deviations if request.deviations else None, misfit)


def _parameters(surface: Derivatives, request: _Request) -> dict[str, Floats]:
    """Work in strips, which stay in the processor's cache and spread over threads."""
    rows, cols = surface.z.shape
    block: dict[str, Floats] = {name: np.empty((rows, cols)) for name in request.names}
    step = _CELLS_PER_STRIP // cols + 1

    def fill(start: int) -> None:
        strip = Derivatives(*(field[start : start + step] for field in surface))
        found = topographic_parameters(strip, request.names, request.conventions)
        for name, values in found.items():
            block[name][start : start + step] = values

    for _ in map_threads(fill, range(0, rows, step)):
        pass
    return block


def summarise(analysis: Analysis) -> Summary:
    """Return the figures of a finished analysis.

    :param analysis: one that has been run
    """
    spline, settings = analysis.spline, analysis.spline.settings
    parameters = {**vars(settings), "min_slope": analysis.conventions.min_slope}
    parameters["tolerance"] = analysis.conventions.tolerance
    counts = {"cells": analysis.grid.cells}
    if isinstance(spline, SegmentedSpline):
        parameters["dmin"] = spline.dmin
        segments = spline.segments.reaching(analysis.grid.bounds)
        counts["points"], counts["merged_points"] = spline.count, spline.merged
        counts["segments"] = len(segments.centres)
    if analysis.singular_points is not None:
        kinds = Counter(analysis.singular_points.kind.tolist())
        counts |= {f"{kind}s": kinds[kind] for kind in ("peak", "pit", "saddle")}
    statistics = {
        "rms_deviation": analysis.rms_deviation,
        "max_deviation": analysis.max_deviation,
        "cross_validation_error": spline.cross_validation_error(),
    }
    return Summary("r.topo.params", parameters, counts, statistics)
