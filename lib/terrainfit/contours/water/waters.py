"""Streams, lakes and sea on a sheet: heights for the fit, then a surface that drains."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from terrainfit import drainage
from terrainfit.contours.clean.outline import outline_of
from terrainfit.contours.constraints.controls import Controls
from terrainfit.contours.sheet import ContourSettings, Sheet, as_lone_vertices
from terrainfit.contours.water.lakes import lake_levels
from terrainfit.contours.water.structure import find_structure
from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_xy
from terrainfit.geometry.features import Areas, Lines
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.polygons import area_of_cells, area_of_points
from terrainfit.geometry.polylines import is_closed, signed_areas
from terrainfit.runtime.jit import kernel
from terrainfit.tiling import Block, lines_within

_CONTOUR_COST = 10.0  # of moving a cell beside a contour, against any other cell
_VALLEY_SIDE = (
    1.0  # of the sheet's open slope: a trench beyond it would be false relief
)
_SHEET_COST = 1e6  # of moving a cell on the sheet, against one beyond it
_LEEWAY = 0.45  # intervals out of a band: under a half, with room for a second pass
_SECOND_LEEWAY = 0.1  # of the first
_ON_STREAM = 0.01  # cells: a spot height any farther off may be on the bank
_LEAST_DROP = 1e-6  # intervals a cell


class Drainage(NamedTuple):
    """The drained heights, and what was found and measured on the way."""

    heights: Floats
    findings: list[Finding]
    statistics: dict[str, float]


class Waters:
    """A sheet's water on a grid. Call :meth:`survey` before the fit, :meth:`drain` after."""

    def __init__(
        self, sheet: Sheet, controls: Controls, grid: Grid, feedback: Feedback
    ) -> None:
        self._sheet, self._grid, self._feedback = sheet, grid, feedback
        self._controls = controls
        self._contours = lines_within(controls.contours.drawn, grid.bounds)
        sinks = sheet.sinks.xy if sheet.sinks else ()
        self._water = drainage.Water.on(grid, sheet.lakes, sheet.sea, sinks)
        self._whole: Ints = np.arange(len(self._water.levels))
        self.network: drainage.Network | None = None
        self.findings: list[Finding] = []

    def survey(self, first: Block) -> Lines:
        """Return streams and lake shores with heights, from a fit without them."""
        lines, levels = [Lines.of([])], self._water.levels
        if self._sheet.lakes:
            levels = self._settle_lakes(first)
        if self._sheet.streams:
            network = self._network(self._sheet.streams, first["heights"])
            if not len(network):
                self._feedback.warn("No stream lies on the land inside the region")
            else:
                self.network, levels = self._through_lakes(network, levels)
                lines.append(self.network.lines())
        if self._sheet.lakes:
            rings = self._sheet.lakes.rings
            levels = levels[self._whole][self._sheet.lakes.area_of_ring]
            shores = replace(rings, z=np.repeat(levels, rings.sizes))
            lines.append(shores.select(~np.isnan(levels)))
        return Lines.joined(lines)

    def drain(
        self, surface: Block, settings: ContourSettings, measure: bool
    ) -> Drainage:
        """Level the lakes, make the streams descend and, if asked, remove the depressions."""
        heights, water = surface["heights"], self._water
        if settings.keep_depressions:
            water = replace(
                water, sinks=np.vstack((water.sinks, self._hollows(heights)))
            )
        allowance = drainage.Allowance(
            lower=_finite(surface["lower"]),
            upper=_finite(surface["upper"]),
            weights=self._costs(),
            leeway=_LEEWAY * (self._controls.contours.interval or np.inf),
        )
        # Water leaves where the data end: a guess beyond them must not dam the sheet.
        beyond = self._beyond_the_data() & ~np.isnan(heights)
        drained = drainage.drain(
            np.where(beyond, np.nan, heights),
            self._grid,
            self.network,
            water=water,
            remove_pools=settings.drain,
            allowance=allowance,
            feedback=self._feedback,
        )
        result = np.where(beyond, heights, drained.heights)
        found = list(drained.findings)
        if settings.drain and beyond.any():
            contours = self._controls.contours
            slope = (
                _VALLEY_SIDE
                * self._controls.height_scale
                / (contours.open_spacing or self._grid.cell_size)
            )
            kept = as_xy([one[:2] for one in found if one.kind == "pool"])
            water = replace(water, sinks=np.vstack((water.sinks, kept)))
            result, more = _drained_beyond(
                {**surface, "heights": result},
                beyond,
                self._grid,
                water,
                allowance.leeway,
                slope,
            )
            found += more
        findings = [
            *self.findings,
            *(self.network.findings if self.network else ()),
            *found,
        ]
        statistics = self._measure(heights, result) if measure else {}
        return Drainage(result, findings, statistics)

    def _network(self, streams: Lines, terrain: Floats) -> drainage.Network:
        spots = self._controls.spots.vertices()
        known = [drainage.points_on(streams, spots, _ON_STREAM * self._grid.cell_size)]
        if len(self._contours):
            known.append(drainage.crossing_heights(streams, self._contours))
        network = drainage.build_network(
            streams,
            self._grid,
            terrain,
            known=Lines.joined([as_lone_vertices(one) for one in known]).vertices(),
            water=self._water,
            feedback=self._feedback,
        )
        if not len(network):
            return network
        graded = _graded(network.xy, network.z, network.downstream, network.is_given)
        # Streams lie low: where the first fit is below the even gradient, it is right.
        return self._descending(network, np.minimum(graded, network.z))

    def _through_lakes(
        self, network: drainage.Network, levels: Floats
    ) -> tuple[drainage.Network, Floats]:
        """Lower each lake to the stream that leaves it, and level the streams in it."""
        if not self._sheet.lakes:
            return network, levels
        lake = np.append(self._whole, -1)[area_of_points(self._sheet.lakes, network.xy)]
        wet = np.flatnonzero(lake >= 0)
        lowest = levels.copy()
        np.fmin.at(lowest, lake[wet], network.z[wet])
        levels = np.where(np.isnan(self._water.levels), lowest, levels)
        heights = network.z.copy()
        heights[wet] = levels[lake[wet]]
        return self._descending(network, heights), levels

    def _descending(
        self, network: drainage.Network, heights: Floats
    ) -> drainage.Network:
        gradient = _LEAST_DROP * self._controls.height_scale / self._grid.cell_size
        return network.with_heights(heights, gradient)

    def _settle_lakes(self, first: Block) -> Floats:
        water, interval = self._water, self._controls.height_scale
        levels, is_given, self._whole, found = lake_levels(
            self._sheet,
            self._controls.contours,
            water.lake,
            first,
            self._grid,
            interval,
        )
        self.findings += found
        lake = np.append(self._whole, -1)[water.lake]
        self._water = replace(
            water, lake=lake, levels=np.where(is_given, levels, np.nan)
        )
        return levels

    def lake_rows(self, heights: Floats) -> list[dict[str, Any]]:
        """Return the category, the level and its source for each lake on the grid."""
        water = self._water
        lakes, cells = np.unique(water.lake, return_index=True)
        return [
            {
                "cat": int(water.cats[lake]),
                "level": float(heights.flat[cell]),
                "source": "terrain" if np.isnan(water.levels[lake]) else "given",
            }
            for lake, cell in zip(lakes, cells, strict=True)
            if lake >= 0
        ]

    def _beyond_the_data(self) -> Bools:
        """Tell which cells lie outside the hull of all that the sheet shows."""
        sheet, controls = self._sheet, self._controls
        shown = (
            controls.contours.lines,
            controls.inner,
            controls.water,
            sheet.sinks,
            sheet.streams,
        )
        xy = np.vstack([one.xy for one in shown if one])
        inside = (
            area_of_cells(outline_of(xy, self._grid.cell_size / 2), self._grid) >= 0
        )
        return ~inside & ~self._water.is_wet if inside.any() else inside

    def _hollows(self, heights: Floats) -> Floats:
        """Return the lowest place inside each closed contour that runs round a hollow."""
        lines = self._controls.contours.lines
        if not len(lines):
            return np.empty((0, 2))
        area = signed_areas(lines)
        is_hollow = (
            is_closed(lines)
            & (area < 0)
            & self._controls.contours.is_oriented[lines.cats]
        )
        rings = lines.select(np.flatnonzero(is_hollow)[np.argsort(area[is_hollow])])
        hollow = area_of_cells(Areas.of([[ring] for ring in rings.paths()]), self._grid)
        cells = np.flatnonzero((hollow >= 0) & ~np.isnan(heights) & ~self._water.sea)
        cells = cells[np.argsort(heights.flat[cells], kind="stable")]
        lowest = cells[np.unique(hollow.flat[cells], return_index=True)[1]]
        self._feedback.note(f"Keeping {len(lowest)} depressions that contours enclose")
        return self._grid.to_xy(*np.unravel_index(lowest, heights.shape))

    def _costs(self) -> Floats:
        """Make cells at measured heights dear to move."""
        costs = np.ones(self._grid.shape)
        for lines in (self._contours, self._controls.spots):
            costs[self._grid.cells_under(lines.xy)] = _CONTOUR_COST
        return costs

    def _measure(self, before: Floats, after: Floats) -> dict[str, float]:
        depths = drainage.pool_depths(after, self._grid, self._water)
        change = (after - before)[~np.isnan(after)]
        statistics = {
            "pooled_share": drainage.pooled_share(depths, deeper=0),
            "rms_change": float(np.sqrt(np.mean(change**2))),
        }
        if self._sheet.streams:
            cells = drainage.stream_cells(self._sheet.streams, self._grid)
            statistics["following_share"] = drainage.following_share(
                after, self._grid, cells, self._water
            )
        return statistics


def with_implied_valleys(
    controls: Controls, first: Block, grid: Grid, feedback: Feedback
) -> Controls:
    """Add the valley lines of a first fit, as if they were streams."""
    lines, is_ridge = find_structure(controls.contours, first["heights"], grid)
    valleys = replace(lines, z=np.full(len(lines.z), np.nan)).select(~is_ridge)
    feedback.note(f"Fitting again with {len(valleys)} valley lines")
    waters = Waters(Sheet(streams=valleys), controls, grid, UNHEARD)
    return replace(controls, water=waters.survey(first))


def _drained_beyond(
    surface: Block,
    beyond: Bools,
    grid: Grid,
    water: drainage.Water,
    leeway: float,
    slope: float,
) -> tuple[Floats, list[Finding]]:
    """Lead the water that leaves the sheet on to the grid's edge, in valleys of a slope."""
    heights = surface["heights"]
    floor = np.where(beyond, surface["lower"] - leeway, heights)
    allowance = drainage.Allowance(
        lower=_finite(floor),
        upper=_finite(np.where(beyond, surface["upper"] + leeway, heights)),
        weights=np.where(beyond, 1.0, _SHEET_COST),
        leeway=_SECOND_LEEWAY * leeway,
    )
    settled = replace(water, levels=np.full(len(water.levels), np.nan))
    result = drainage.drain(heights, grid, water=settled, allowance=allowance)
    drained = result.heights
    sides = np.where(beyond & (drained < heights), drained, np.inf)
    # The valleys widen away from the sheet, so that no wall stands along its edge.
    away = distance_transform_edt(beyond, (grid.cell_height, grid.cell_width))
    floor = np.where(beyond, np.fmax(floor, heights - slope * away), np.inf)
    _spread_valleys(sides, floor, slope * grid.cell_width, slope * grid.cell_height)
    left = [one for one in result.findings if one.kind == "pool"]
    return np.where(beyond, np.minimum(drained, sides), drained), left


@kernel
def _spread_valleys(z: Floats, floor: Floats, east: float, south: float) -> None:
    """Let the ground rise from each finite height, by so much a cell. It makes no pit."""
    rows, cols = z.shape
    diagonal = np.hypot(east, south)
    for sense in (1, -1):
        for row in range(rows) if sense > 0 else range(rows - 1, -1, -1):
            for col in range(cols) if sense > 0 else range(cols - 1, -1, -1):
                for up, left, rise in (
                    (0, 1, east),
                    (1, 1, diagonal),
                    (1, 0, south),
                    (1, -1, diagonal),
                ):
                    at = row - sense * up, col - sense * left
                    if 0 <= at[0] < rows and 0 <= at[1] < cols:
                        side = max(z[at] + rise, floor[row, col])
                        z[row, col] = min(z[row, col], side)


def _finite(limits: Floats) -> Floats:
    return np.where(np.isfinite(limits), limits, np.nan)


@kernel
def _graded(xy: Floats, z: Floats, downstream: Ints, is_given: np.ndarray) -> Floats:
    """Give streams an even gradient between known heights, the longest branch first.

    Every vertex must drain to an earlier one.
    """
    count = len(z)
    step, upstream_length = np.zeros(count), np.zeros(count)
    # The next known height up each vertex's main branch, and the distance to it.
    source_z, source_distance = np.full(count, np.nan), np.zeros(count)
    main_length = np.full(count, -1.0)
    for v in range(count - 1, -1, -1):
        if is_given[v]:
            source_z[v], source_distance[v] = z[v], 0.0
        to = downstream[v]
        if to >= 0:
            step[v] = np.hypot(xy[v, 0] - xy[to, 0], xy[v, 1] - xy[to, 1])
            upstream_length[to] += upstream_length[v] + step[v]
            if not np.isnan(source_z[v]) and upstream_length[v] > main_length[to]:
                main_length[to] = upstream_length[v]
                source_z[to], source_distance[to] = (
                    source_z[v],
                    source_distance[v] + step[v],
                )
    graded = z.copy()
    for v in range(count):
        to = downstream[v]
        if to >= 0 and not is_given[v] and not np.isnan(source_z[v]) and step[v] > 0:
            share = step[v] / (step[v] + source_distance[v])
            graded[v] = graded[to] + share * (source_z[v] - graded[to])
    return graded
