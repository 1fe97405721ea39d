"""Level water in a TIN."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import shapely

from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.polygons import area_of_cells, as_polygons, lie_within
from terrainfit.tiling import Block

_SHORE = 3.0  # spacings on either side: outlines are not drawn more exactly
_ENOUGH_WATER = 10  # returns for a steady median
_LOW_SHORE = 0.05  # water lies below nearly all of its shore, but not below blunders


@dataclass(frozen=True)
class LevelLakes:
    """Lakes with their levels, which are NaN where nothing tells them.

    :param spacing: the distance between the vertices that a shore gets
    """

    areas: Areas
    levels: Floats
    spacing: float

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
        unknown = np.flatnonzero(np.isnan(levels))
        shapes = as_polygons(areas)[unknown]
        zones = shapely.buffer(shapes[:, None], _SHORE * spacing * np.array([-1, 1]))
        heights: list[list[list[Floats]]] = [[[], []] for _ in unknown]
        for part in ground if len(unknown) else ():
            for lake, zone in np.ndindex(zones.shape):
                heights[lake][zone].append(
                    part.z[lie_within(zones[lake, zone], part.xy)]
                )
        for lake, found in zip(unknown, heights, strict=True):
            water, with_shore = map(np.concatenate, found)
            if len(water) >= _ENOUGH_WATER:
                levels[lake] = np.median(water)
            elif len(with_shore):
                levels[lake] = np.quantile(with_shore, _LOW_SHORE)
        missing = np.count_nonzero(np.isnan(levels))
        text = f"Lakes made level: {len(levels) - missing:,}"
        feedback.note(
            text + f"; left out for want of data: {missing:,}" * bool(missing)
        )
        return cls(areas, levels, spacing)

    def is_dry(self, xy: Floats) -> Bools:
        """Tell which points are clear of the water, and of the edges along its shore."""
        dry = np.ones(len(xy), bool)
        shapes = as_polygons(self.areas)[~np.isnan(self.levels)]
        for shape in shapely.buffer(shapes, self.spacing / 2):
            dry &= ~lie_within(shape, xy)
        return dry

    def shores(self) -> Lines:
        """Return the outlines at their levels."""
        rings, level = self.areas.rings, self.levels[self.areas.area_of_ring]
        return replace(rings, z=np.repeat(level, rings.sizes)).select(~np.isnan(level))

    def shore_points(self, hull: Floats) -> Points:
        """Return points within a hull, so close that a triangulation follows the shores."""
        shores, inside = self.shores(), shapely.Polygon(hull)
        lines = [shapely.LineString(path[:, :2]) & inside for path in shores.paths()]
        dense = shapely.segmentize(np.array(lines, object), self.spacing)
        xy, line = shapely.get_coordinates(dense, return_index=True)
        return Points.of(xy, shores.z[shores.offsets[line]])

    def flood(self, heights: Floats, grid: Grid) -> None:
        """Set the lakes' cells to their levels, also where there are no data."""
        level = np.append(self.levels, np.nan)[area_of_cells(self.areas, grid)]
        np.copyto(heights, level, where=~np.isnan(level))

    def flooded(self, blocks: Iterable[Block], grid: Grid) -> Iterator[Block]:
        """Yield a grid's blocks of whole rows, after :meth:`flood` on their "heights"."""
        top = 0
        for block in blocks:
            heights = block["heights"]
            self.flood(heights, grid.part(Window(top, 0, *heights.shape)))
            top += len(heights)
            yield block
