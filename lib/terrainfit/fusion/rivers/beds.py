"""Parting the data into soundings and ground, and laying the beds into the ground."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from terrainfit.clouds.store import PointStore
from terrainfit.errors import InputError
from terrainfit.feedback import Feedback
from terrainfit.fusion.gaps.evidence import Cloud, Evidence, KnownCells
from terrainfit.fusion.gaps.pyramid import MARGIN
from terrainfit.fusion.gaps.tile import Treatment
from terrainfit.fusion.layers import Layer, aligned, patched, sampled, strips
from terrainfit.fusion.noise import Character
from terrainfit.fusion.rasters.merging import adjusted
from terrainfit.fusion.rivers.channel import Channel
from terrainfit.fusion.rivers.outline import waters_of
from terrainfit.fusion.sources import Sources
from terrainfit.geometry.arrays import Bools, Floats, spread_runs
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.geometry.polygons import area_of_cells, lie_within
from terrainfit.geometry.polylines import pieces_within, subdivided
from terrainfit.mesh.axis import Axis, as_columns, width_of
from terrainfit.tiling import Block
from terrainfit.tiling.layer_store import LayerStore

_ON_SHORE = 0.1  # cells beyond the outline, within which a point is still a sounding
_BINS = 32  # across the river, in which soundings count as their mean
_FADE = 4, 1 / 6  # cells and widths, over which what the channel misses dies away
_BESIDE = 0.25  # widths: ground so near tells the bank's height


class Rivers:
    """The waters that reach the region and have soundings.

    :ivar dry: the survey without what lies in them, and on rasters without sections' ends
    """

    def __init__(
        self, sources: Sources, survey: Evidence, grid: Grid, feedback: Feedback
    ) -> None:
        assert sources.rivers is not None
        self._survey, self._grid = survey, grid
        pairs = zip(survey.clouds, sources.points, strict=True)
        self._sounded = [cloud for cloud, source in pairs if not source.on_water]
        shapes = waters_of(sources.rivers)
        shapes = shapes[shapely.intersects(shapes, shapely.box(*grid.bounds))]
        found = [self._soundings(one) for one in shapes]
        self._found = [one for one in found if len(one)]
        if not self._found:
            raise InputError(
                "No point lies in a river within the region. Give its cross-sections or "
                "soundings as points, with the heights of the bed"
            )
        feedback.note(f"Rivers given a bed: {len(self._found):,}")
        if bare := len(found) - len(self._found):
            feedback.warn(f"Rivers without a sounding, which get no bed: {bare:,}")
        self._shapes = shapes[[len(one) > 0 for one in found]]
        self._areas = Areas.from_geometries(self._shapes)
        self._water = self._grown(shapely.multipolygons(self._shapes))
        # A raster's void is often a little wider than the outline.
        rim = _BESIDE * width_of(self._shapes) * bool(sources.rasters)
        filled = shapely.polygons(shapely.get_exterior_ring(self._shapes))
        self._covered = Areas.from_geometries(shapely.buffer(filled, rim))
        self._ends: list[Cloud] = []
        clouds: list[Cloud] = []
        far = 2 * _BESIDE * np.median(width_of(self._shapes))
        for whole in survey.clouds:
            if cloud := self._on_land(whole):
                is_cut = cloud.store.count < whole.store.count
                are_ends = is_cut and not 0 < cloud.character.span < far
                (self._ends if are_ends and sources.rasters else clouds).append(cloud)
        self.dry = replace(survey, clouds=clouds, lines=self._dry_lines())

    def meeting_ends(self, layer: Layer, grid: Grid, reach: float) -> Layer:
        """Bend the rasters to the sections' dry ends, which say nothing of the land between."""
        ends = Points.joined([one.store.whole() for one in self._ends])
        above = replace(ends, z=ends.z - sampled(layer, grid, ends.xy))
        if not (above := above.select(~np.isnan(above.z))):
            return layer
        cloud = Cloud(PointStore([above]), above, Character())
        changes = Evidence([cloud], resources=self._survey.resources)
        return adjusted(layer, changes, grid, Treatment(reach=reach))

    def covers(self, grid: Grid) -> Bools:
        """Tell which cells lie in the water or on its islands."""
        return area_of_cells(self._covered, grid) >= 0

    def is_wet(self, xy: Floats) -> Bools:
        return lie_within(self._water, xy)

    def brimful(self, ground: KnownCells | None) -> KnownCells:
        """Fit the beds, and return the ground with the rivers filled to their banks.

        Gaps on land are filled from that, or they would carry on the beds' steep sides.
        """
        region, resources = self._grid, self._survey.resources
        wide = region.bounds.grown(MARGIN * region.cell_size)
        grid = ground.grid if ground else aligned(self._survey.lattice(region), wide)
        axes = [Axis.of(one, region.cell_size).opened() for one in self._shapes]
        edges = self._edges(axes, ground)
        channels = [
            Channel(axis, found, self._banks(axis, found, edge))
            for axis, found, edge in zip(axes, self._found, edges, strict=True)
        ]
        trees = [KDTree(one.xy) for one in self._found]
        noise = max((one.character.noise for one in self._sounded), default=0.0)

        brims = [one.heights(as_columns(one.axis.shore.mean(1))) for one in channels]

        def smooth(part: Grid) -> Block:
            river = area_of_cells(self._areas, part)
            heights, sigma, brim = np.full((3, *part.shape), np.nan)
            for index in np.unique(river[river >= 0]):
                xy = part.to_xy(*(at := np.nonzero(river == index)))
                heights[at] = channels[index].heights(xy)
                brim[at] = brims[index][axes[index].pieces.query(xy)[1]]
                away = trees[index].query(xy)[0] / width_of(self._shapes[index])
                sigma[at] = np.hypot(channels[index].sigma(away), noise)
            return {"heights": heights, "sigma": sigma, "brim": brim}

        self._bed: Layer
        self._bed = bed = LayerStore(map(smooth, strips(grid)), grid, resources).read
        if clouds := self._misses(channels, edges):
            width = np.median(width_of(self._shapes))
            reach = max(_FADE[0] * grid.cell_size, _FADE[1] * width)
            misses = Evidence(clouds, resources=resources)
            self._bed = adjusted(bed, misses, grid, Treatment(reach=reach))

        def read(part: Grid) -> Block:
            wet = bed(part)
            wet = {"heights": wet["brim"], "sigma": wet["sigma"]}
            return patched(wet, ground.layer(part)) if ground else wet

        return KnownCells(read, grid, beyond=ground.beyond if ground else None)

    def sunk_into(self, block: Block, grid: Grid) -> Block:
        """Return "heights" and "sigma" with the beds. It follows :meth:`brimful`."""
        return patched(self._bed(grid), block)

    def bed_cells(self) -> Iterator[tuple[Floats, Grid]]:
        """Yield the beds' heights in the region, some rows at a time."""
        return ((self._bed(one)["heights"], one) for one in strips(self._grid))

    def _grown(self, shape: shapely.Geometry) -> shapely.Geometry:
        return shape.buffer(_ON_SHORE * self._grid.cell_size, quad_segs=2)

    def _within(self, shape: shapely.Geometry, store: PointStore) -> list[Points]:
        parts = store.points(Bounds(*shape.bounds))
        return [part.select(lie_within(shape, part.xy)) for part in parts]

    def _along_lines(self) -> PointStore:
        lines = subdivided(self._survey.lines or Lines.of([]), self._grid.cell_size)
        return PointStore([lines.vertices().select(~np.isnan(lines.z))])

    def _soundings(self, shape: shapely.Polygon) -> Points:
        """Return the heights in one water, as the means of small squares."""
        stores = [*(one.store for one in self._sounded), self._along_lines()]
        grown = self._grown(shape)
        found = Points.joined([p for one in stores for p in self._within(grown, one)])
        squares = np.floor(found.xy * (_BINS / width_of(shape))) @ (1, 1j)
        _, square, sizes = np.unique(squares, return_inverse=True, return_counts=True)
        x, y, z = (np.bincount(square, one) / sizes for one in (*found.xy.T, found.z))
        return Points.of(np.c_[x, y], z)

    def _on_land(self, cloud: Cloud) -> Cloud | None:
        parts = (one.select(~self.is_wet(one.xy)) for one in cloud.store.points())
        store = PointStore(parts, cloud.store.resources)
        return Cloud.of(store, cloud.errors, cloud.given) if store.count else None

    def _dry_lines(self) -> Lines | None:
        if not (lines := self._survey.lines):
            return None
        paths = np.c_[lines.xy, np.nan_to_num(lines.z)]
        drawn = shapely.linestrings(paths, indices=lines.line_of_vertex())
        has_heights = ~np.logical_or.reduceat(np.isnan(lines.z), lines.offsets[:-1])
        is_cut = has_heights & shapely.intersects(self._water, drawn)
        left = shapely.difference(drawn[is_cut], self._water)
        left = left[~shapely.is_empty(left)]
        parts = [Lines.from_geometries(left)] if len(left) else []
        return Lines.joined([lines.select(~is_cut), *parts]) or None

    def _edges(self, axes: list[Axis], ground: KnownCells | None) -> list[Points]:
        """Return places along each shore, with the rasters' heights or NaN."""
        cell = self._grid.cell_size
        shore = np.vstack([axis.shore for axis in axes])
        step = np.diff(shore)[:, 0]
        count = pieces_within(abs(step), cell)
        piece, stop = spread_runs(count)
        places = shore[piece, 0] + (step / count)[piece] * (stop + 0.5)
        xy, z = as_columns(places), np.full(len(places), np.nan)
        if (
            ground
        ):  # Just within, the cells show the water without the foot of the bank.
            within = as_columns(places + 0.7j * cell * (step / abs(step))[piece])
            both = sampled(ground.layer, ground.grid, np.vstack((xy, within)))
            z = np.fmin(*both.reshape(2, -1))
        ends = np.searchsorted(piece, np.cumsum([len(one.shore) for one in axes])[:-1])
        return list(map(Points.of, np.split(xy, ends), np.split(z, ends)))

    def _banks(self, axis: Axis, soundings: Points, edge: Points) -> Points:
        """Return the shore's known heights. Without a raster, they are the nearest points'."""
        reach = max(2 * _BESIDE * float(np.median(axis.radius)), self._grid.cell_size)
        is_open, z = np.isnan(edge.z), edge.z.copy()
        xy = edge.xy[is_open]
        nearest = np.minimum(KDTree(soundings.xy).query(xy)[0] / 2, reach)
        for cloud in self._survey.clouds if len(xy) else ():
            for part in cloud.store.points(Bounds.around(xy).grown(reach)):
                away, index = KDTree(part.xy).query(xy, distance_upper_bound=reach)
                z[np.flatnonzero(is_open)[away < nearest]] = part.z[
                    index[away < nearest]
                ]
                nearest = np.minimum(nearest, away)
        return replace(edge, z=z).select(~np.isnan(z))

    def _misses(self, channels: list[Channel], edges: list[Points]) -> list[Cloud]:
        """Return the soundings and the rasters' banks, as heights above the channels."""

        def above(store: PointStore) -> PointStore:
            parts = (
                replace(part, z=part.z - channel.heights(part.xy))
                for shape, channel in zip(self._shapes, channels, strict=True)
                for part in self._within(self._grown(shape), store)
            )
            return PointStore(parts, self._survey.resources)

        stores = [(above(one.store), one) for one in self._sounded]
        clouds = [Cloud.of(a, b.errors, b.given) for a, b in stores if a.count]
        exact = Points.joined([*edges, self._along_lines().whole()])
        store = above(PointStore([exact.select(~np.isnan(exact.z))]))
        return clouds + [Cloud(store, exact, Character())] * bool(store.count)
