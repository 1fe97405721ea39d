"""Level water in a TIN."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import shapely

from terrainfit.clouds.falling_water import Pools, in_pools
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.geometry.polygons import area_of_cells, as_polygons, lie_within
from terrainfit.geometry.polylines import subdivided
from terrainfit.tiling import Block

_SHORE = 3.0  # spacings on either side: outlines are not drawn more exactly
_ENOUGH_WATER = 10  # returns for a steady median
_LOW_SHORE = 0.05  # water lies below nearly all of its shore, but not below blunders
_FEW_SHAPES = 8


@dataclass(frozen=True)
class LevelLakes:
    """Lakes with their levels, which are NaN where nothing tells them.

    :param spacing: the distance between the vertices that a shore gets
    :param pools: tells which of them are rivers, whose water falls instead
    """

    areas: Areas
    levels: Floats
    spacing: float
    pools: Pools

    @classmethod
    def measured(
        cls,
        areas: Areas,
        ground: Iterable[Points],
        spacing: float,
        feedback: Feedback = SILENT,
    ) -> "LevelLakes":
        """Give lakes without a height that of their water, or of their low shore."""
        levels = areas.z.copy()
        unknown = np.flatnonzero(np.isnan(levels)).tolist()
        shapes = as_polygons(areas)[unknown]
        zones = shapely.buffer(shapes[:, None], _SHORE * spacing * np.array([-1, 1]))
        near: dict[int, list[Points]] = {lake: [] for lake in unknown}
        for part in ground if len(unknown) else ():
            for zone, rows in _rows_within(zones[:, 1], part.xy):
                near[unknown[zone]].append(part.select(rows))
        for lake, zone in zip(unknown, zones[:, 0], strict=True):
            with_shore = Points.joined(near[lake])
            water = with_shore.z[lie_within(zone, with_shore.xy)]
            if len(water) >= _ENOUGH_WATER:
                levels[lake] = np.median(water)
            elif len(with_shore):
                levels[lake] = np.quantile(with_shore.z, _LOW_SHORE)
        pools = in_pools(areas, lambda lake, _: near[lake], spacing, feedback)
        missing = np.count_nonzero(np.isnan(levels))
        text = f"Lakes made level: {len(levels) - missing - len(pools.falling):,}"
        feedback.note(
            text + f"; left out for want of data: {missing:,}" * bool(missing)
        )
        return cls(areas, levels, spacing, pools)

    def is_dry(self, xy: Floats) -> Bools:
        """Tell which points are clear of the water, and of the edges along its shore."""
        dry = np.ones(len(xy), bool)
        shapes = as_polygons(self.areas)[~np.isnan(self.levels)]
        for _, rows in _rows_within(shapely.buffer(shapes, self.spacing / 2), xy):
            dry[rows] = False
        return dry

    def shores(self) -> Lines:
        """Return the outlines at their levels."""
        rings, lake = self.areas.rings, self.areas.area_of_ring
        rings = replace(rings, z=np.repeat(self.levels[lake], rings.sizes))
        is_level = ~np.isnan(self.levels[lake]) & ~np.isin(lake, [*self.pools.falling])
        parts = [rings.select(is_level)]
        for river, heights in self.pools.falling.items():
            banks = subdivided(rings.select(lake == river), _SHORE * self.spacing)
            parts.append(replace(banks, z=heights(banks.xy)))
        return Lines.joined(parts)

    def shore_points(self, hull: Floats) -> Points:
        """Return points within a hull, so close that a triangulation follows the shores."""
        shores = self.shores()
        lines = shapely.linestrings(
            np.c_[shores.xy, shores.z], indices=shores.line_of_vertex()
        )
        dense = shapely.segmentize(lines & shapely.Polygon(hull), self.spacing)
        xyz = shapely.get_coordinates(dense, include_z=True)
        return Points.of(xyz[:, :2], xyz[:, 2])

    def flood(self, heights: Floats, grid: Grid) -> None:
        """Set the lakes' cells to their levels, also where there are no data."""
        lake = area_of_cells(self.areas, grid)
        level = np.append(self.levels, np.nan)[lake]
        for river, heights_at in self.pools.falling.items():
            at = np.nonzero(lake == river)
            level[at] = heights_at(grid.to_xy(*at))
        np.copyto(heights, level, where=~np.isnan(level))

    def flooded(self, blocks: Iterable[Block], grid: Grid) -> Iterator[Block]:
        """Yield a grid's blocks of whole rows, after :meth:`flood` on their "heights"."""
        top = 0
        for block in blocks:
            heights = block["heights"]
            self.flood(heights, grid.part(Window(top, 0, *heights.shape)))
            top += len(heights)
            yield block


def _rows_within(shapes: np.ndarray, xy: Floats) -> Iterator[tuple[int, Ints]]:
    """Yield the index of a shape, and those of the places in it.

    The shapes are halved again and again, and each half keeps only the places near it.
    """
    boxes = shapely.bounds(shapes)
    waiting = [(np.flatnonzero(~shapely.is_empty(shapes)), np.arange(len(xy)), xy)]
    while waiting:
        group, rows, places = waiting.pop()
        if len(group) <= _FEW_SHAPES:
            for one in group.tolist():
                yield one, rows[lie_within(shapes[one], places)]
        elif len(rows):
            axis = np.ptp(boxes[group, :2], axis=0).argmax()
            for half in np.array_split(group[boxes[group, axis].argsort()], 2):
                near = Bounds.around(boxes[half].reshape(-1, 2)).contains(places)
                waiting.append((half, rows[near], places.compress(near, axis=0)))
