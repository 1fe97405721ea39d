"""Streams, lakes and sea on a sheet: heights for the fit, then a surface that drains."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import shapely

from terrainfit import drainage
from terrainfit.contours.clean.outline import outline_of
from terrainfit.contours.constraints.controls import Controls
from terrainfit.contours.sheet import ContourSettings, Sheet, as_lone_vertices
from terrainfit.contours.water.beyond import drain_beyond, finite
from terrainfit.contours.water.lakes import LakeCells, lake_levels
from terrainfit.drainage import Cutout, Terrain
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats, Ints, as_xy, distinct
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.hulls import hull_corners
from terrainfit.geometry.lattices import strips_of
from terrainfit.geometry.polygons import area_of_cells, area_of_points, as_polygons
from terrainfit.geometry.polylines import is_closed, signed_areas
from terrainfit.runtime.jit import kernel
from terrainfit.solvers.graphs import least_of_groups
from terrainfit.tiling import LOCAL, Block, Resources, lines_within

_CONTOUR_COST = 10.0  # of moving a cell beside a contour, against any other cell
_VALLEY_SIDE = 1.0  # of the sheet's open slope: a trench beyond it is false relief
_LEEWAY = 0.45  # intervals out of a band: under a half, with room for a second pass
_ON_STREAM = 0.01  # cells: a spot height any farther off may be on the bank
_LEAST_DROP = 1e-6  # intervals a cell
_FIRST = ("before", "fit_lower", "fit_upper")  # the layers of a fit
_LAKE_SAMPLE = 100_000  # cells of a lake that are enough to find its level


class Drainage(NamedTuple):
    """The drained rows, what was found and measured on the way, and a row for each lake."""

    blocks: Iterator[Block]
    findings: list[Finding]
    statistics: dict[str, float]
    lakes: list[dict[str, Any]]


class Waters:
    """A sheet's water on a grid. Call :meth:`survey` before the fit, :meth:`drain` after."""

    def __init__(
        self,
        sheet: Sheet,
        controls: Controls,
        grid: Grid,
        feedback: Feedback,
        resources: Resources = LOCAL,
    ) -> None:
        self._sheet, self._grid, self._feedback = sheet, grid, feedback
        self._controls, self._plan = controls, drainage.plan_for(grid, resources, True)
        self._sinks = as_xy(sheet.sinks.xy if sheet.sinks else ())
        self._given: Floats = sheet.lakes.z if sheet.lakes else np.empty(0)
        self._whole: Ints = np.arange(len(self._given))
        self._falls = np.zeros(len(self._given), bool)
        self.network: drainage.Network | None = None
        self.findings: list[Finding] = []

    def survey(self, first: Iterable[Block]) -> Lines:
        """Return streams and lake shores with heights, from a fit without them."""
        lines, levels, terrain = [Lines.of([])], self._given, Terrain(self._plan)
        terrain.load(_kept(first, terrain))
        if self._sheet.lakes:
            # A fit slopes across any lake, from the contour above to the one below.
            least = self._controls.contours.interval or 0.0
            crossing = _crossing(self._contours(), self._sheet.lakes)
            pools = drainage.pools_on(
                terrain, self._sheet.lakes, self._feedback, least, crossing
            )
            self._sheet, self._given = (
                replace(self._sheet, lakes=pools.areas),
                pools.areas.z,
            )
            self._whole = np.arange(len(self._given))
            self._falls = np.isin(pools.origin, [*pools.falling])
        terrain.add_water(self._water_on)
        if self._sheet.lakes:
            levels = self._settle_lakes(terrain)
            terrain.add_water(self._water_on)
        if self._sheet.streams:
            network = self._network(self._sheet.streams, terrain)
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
        self, blocks: Iterable[Block], settings: ContourSettings, measure: bool
    ) -> Drainage:
        """Level the lakes, make the streams descend and, if asked, remove the depressions."""
        fit = Terrain(self._plan)
        fit.load(_kept(blocks, fit))
        if settings.keep_depressions:
            self._sinks = np.vstack((self._sinks, self._hollows(fit)))
        contours, terrain = self._controls.contours, Terrain(self._plan)
        terrain.load(self._on_sheet(fit, terrain))
        terrain.add_water(self._water_on)
        leeway = _LEEWAY * (contours.interval or np.inf)
        channels = drainage.Channels.of(terrain, self.network)
        allowance = drainage.Allowance(leeway=leeway)
        drained = drainage.drain_terrain(
            terrain, channels, settings.drain, allowance, self._feedback
        )
        terrain.drop("lower", "upper", "weights")
        found, lakes = list(drained.findings), self._lake_rows(terrain)
        if self._outline is not None:
            kept = as_xy([one[:2] for one in found if one.kind == "pool"])
            self._sinks = np.vstack((self._sinks, kept))
            terrain = self._with_beyond(fit, terrain)
            spacing = contours.open_spacing or self._grid.cell_size
            slope = _VALLEY_SIDE * self._controls.height_scale / spacing
            found += drain_beyond(terrain, leeway, slope) if settings.drain else []
        terrain.layers["before"] = fit.layers["before"]
        findings = [
            *self.findings,
            *(self.network.findings if self.network else ()),
            *found,
        ]
        statistics = self._measure(terrain) if measure else {}
        return Drainage(_blocks_of(fit, terrain), findings, statistics, lakes)

    def _contours(self) -> Iterator[Lines]:
        """Yield the drawn contours on the grid, part by part."""
        bounds = self._grid.bounds
        parts = self._controls.contour_parts(bounds)
        return filter(None, (lines_within(one, bounds) for one in parts))

    def _water_on(self, window: Window) -> drainage.Water:
        sheet, grid = self._sheet, self._grid.part(window)
        water = drainage.Water.on(grid, sheet.lakes, sheet.sea, self._sinks)
        if not sheet.lakes:
            return water
        lake = np.append(self._whole, -1)[water.lake]
        return replace(water, lake=lake, levels=self._given)

    def _on_sheet(self, fit: Terrain, terrain: Terrain) -> Iterator[Floats]:
        """Yield the heights within the data, and give the terrain its bounds and costs.

        Water leaves where the data end: a guess beyond them must not dam the sheet.
        """
        for strip in strips_of(self._grid):
            heights, beyond = fit.read("before", strip), np.zeros(strip.shape, bool)
            if self._outline is not None:
                beyond = area_of_cells(self._outline, self._grid.part(strip)) < 0
                beyond &= ~self._water_on(strip).is_wet & ~np.isnan(heights)
            terrain.write("beyond", strip, beyond)
            for name in ("lower", "upper"):
                terrain.write(name, strip, finite(fit.read(f"fit_{name}", strip)))
            terrain.write("weights", strip, np.ones(strip.shape))
            yield np.where(beyond, np.nan, heights)
        drawn = map(Lines.vertices, self._contours())
        for data in chain(drawn, self._controls.spot_parts()):
            measured = distinct(terrain.lattice.cell_at(data.xy))
            terrain.put("weights", measured, np.full(len(measured), _CONTOUR_COST))

    def _with_beyond(self, fit: Terrain, sheet: Terrain) -> Terrain:
        """Return the drained sheet together with the fit beyond it."""
        terrain = Terrain(self._plan)
        terrain.load(
            np.where(
                sheet.read("beyond", one), fit.read("before", one), sheet.result(one)
            )
            for one in strips_of(self._grid)
        )
        self._given = np.full(len(self._given), np.nan)
        terrain.add_water(self._water_on)
        terrain.layers["beyond"] = sheet.layers["beyond"]
        terrain.layers |= {
            name: fit.layers[name] for name in ("fit_lower", "fit_upper")
        }
        return terrain

    def _network(self, streams: Lines, terrain: Terrain) -> drainage.Network:
        reach, spots = _ON_STREAM * self._grid.cell_size, self._controls.spot_parts()
        known = [drainage.points_on(streams, part, reach) for part in spots]
        known += [drainage.crossing_heights(streams, one) for one in self._contours()]
        vertices = Lines.joined([as_lone_vertices(one) for one in known]).vertices()
        tidy = partial(drainage.tidied, streams, self._grid, vertices, None)
        network = drainage.network_from(tidy, terrain, False, self._feedback)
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
        levels = np.where(np.isnan(self._given), lowest, levels)
        heights = network.z.copy()
        heights[wet] = levels[lake[wet]]
        return self._descending(network, heights), levels

    def _descending(
        self, network: drainage.Network, heights: Floats
    ) -> drainage.Network:
        gradient = _LEAST_DROP * self._controls.height_scale / self._grid.cell_size
        return network.with_heights(heights, gradient)

    def _settle_lakes(self, first: Terrain) -> Floats:
        every = first.lake_sizes // _LAKE_SAMPLE + 1
        parts = first.map(_on_lakes, ["lake", *_FIRST], every)
        cells, *columns = map(
            np.concatenate, zip(*(one for _, one in parts), strict=True)
        )
        order = np.argsort(cells)
        wet = LakeCells(
            first.lattice.centres(cells[order]), *(c[order] for c in columns)
        )
        levels, is_given, self._whole, found = lake_levels(
            self._sheet, self._controls.contours, wet, self._controls.height_scale
        )
        self.findings += found
        self._given = np.where(is_given, levels, np.nan)
        return levels

    def _lake_rows(self, terrain: Terrain) -> list[dict[str, Any]]:
        """Return the category, the level and its source for each lake on the grid."""
        source = np.where(np.isnan(self._given), "terrain", "given")
        source = np.where(self._falls, "falling", source)
        return [
            {
                "cat": int(terrain.water.cats[lake]),
                "level": float(terrain.of_lakes["heights"][lake]),
                "source": str(source[lake]),
            }
            for lake in np.flatnonzero(terrain.lake_sizes)
        ]

    @cached_property
    def _outline(self) -> Areas | None:
        """The hull of all that the sheet shows, if it holds some cells and not all."""
        sheet, controls = self._sheet, self._controls
        shown = (
            controls.contours.lines,
            controls.inner,
            controls.water,
            sheet.sinks,
            sheet.streams,
        )
        places = [one.xy for one in shown if one]
        # A sketch of what is on disk has a smaller hull.
        stored: list[Iterable[Lines | Points]] = []
        if controls.stored:
            stored.append(controls.contour_parts(controls.contour_bounds))
        if controls.stored_spots:
            stored.append(controls.spot_parts())
        places += [one.xy[hull_corners(one.xy)] for one in chain(*stored) if one]
        xy = np.vstack(places)
        outline, inside = outline_of(xy, self._grid.cell_size / 2), 0
        for strip in strips_of(self._grid):
            inside += int((area_of_cells(outline, self._grid.part(strip)) >= 0).sum())
        return outline if 0 < inside < self._grid.cells else None

    def _hollows(self, fit: Terrain) -> Floats:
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
        hollows, rows = Areas.of([[ring] for ring in rings.paths()]), []
        for strip in strips_of(self._grid):
            grid, heights = self._grid.part(strip), fit.read("before", strip)
            hollow, is_land = area_of_cells(hollows, grid), ~self._water_on(strip).sea
            at = np.nonzero((hollow >= 0) & ~np.isnan(heights) & is_land)
            found = np.column_stack((hollow[at], heights[at], grid.to_xy(*at)))
            rows.append(found[least_of_groups(hollow[at], heights[at])])
        found = np.vstack(rows)
        lowest = found[least_of_groups(found[:, 0].astype(np.int64), found[:, 1]), 2:]
        self._feedback.note(
            f"Depressions kept, as contours enclose them: {len(lowest)}"
        )
        return lowest

    def _measure(self, terrain: Terrain) -> dict[str, float]:
        streams = self._sheet.streams
        shares = drainage.measure_drainage(terrain, streams, "heights", deeper=0)[0]
        statistics = {
            "pooled_share": shares["pooled_share_all"],
            "rms_change": float(drainage.measure_change(terrain)[0]["rms_change"]),
        }
        if streams:
            statistics["following_share"] = shares["following_share"]
        return statistics


def _crossing(parts: Iterable[Lines], lakes: Areas) -> Lines:
    """Return the lines that meet a lake."""
    tree, found = (
        shapely.STRtree(shapely.make_valid(as_polygons(lakes))),
        [Lines.of([])],
    )
    for part in parts:
        if lines := part.select(part.sizes > 1):
            shapes = shapely.linestrings(lines.xy, indices=lines.line_of_vertex())
            found.append(lines.select(distinct(tree.query(shapes, "intersects")[0])))
    return Lines.joined(found)


def _kept(blocks: Iterable[Block], terrain: Terrain) -> Iterator[Floats]:
    """Yield the heights, and keep the other layers as "fit_" and their name."""
    row = 0
    for block in blocks:
        window = Window(row, 0, *block["heights"].shape)
        for name in (name for name in block if name != "heights"):
            terrain.write(f"fit_{name}", window, block[name])
        row = window.row_end
        yield block["heights"]


def _blocks_of(fit: Terrain, drained: Terrain) -> Iterator[Block]:
    others = [name for name in fit.layers if name.startswith("fit_")]
    for strip in strips_of(fit.grid):
        block = {name.removeprefix("fit_"): fit.read(name, strip) for name in others}
        yield {"heights": drained.result(strip), **block}


def _on_lakes(cutout: Cutout, every: Ints) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Return every so many cells of each lake, with their lake, height and band."""
    lake = cutout.flat("lake")
    wet = cutout.in_core(np.flatnonzero(lake >= 0))
    wet = wet[cutout.to_whole(wet) % every[lake[wet]] == 0]
    heights, low, high = (cutout.flat(name)[wet] for name in _FIRST)
    return cutout.to_whole(wet), lake[wet], heights, low, high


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
