"""Joining a stream graph to lakes and the sea, and finding where it may end."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from terrainfit.drainage.basins import spilling
from terrainfit.drainage.basins.cutout import NULL, SEA, WAY_OUT, Cutout
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.drainage.streams.orientation import EDGE, JUNCTION, LOOSE_END, Outlets
from terrainfit.drainage.streams.segments import Segments
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.solvers.graphs import components, least_of_groups, range_of_groups

# Lines may meet where the stream below is missing, but a low junction is more often a
# wrong height. It must lie lower than any end by this share of its network's relief.
_GIVEN_DOUBT, _TERRAIN_DOUBT = 0.25, 0.05
# Less than 1, so that in a closed basin the lowest end still wins.
_DEPRESSION_SHARE = 0.9
_FAR_STEPS = 40  # from an outlet: an end this far inland is plainly none
_OUTLET_STEPS = 3  # cells by which a given outlet may lie beside its stream


Chosen = Callable[[Ints, Ints], Bools]  # of cells' marks and lakes


def _is_sea(marks: Ints, _: Ints) -> Bools:
    return marks & SEA > 0


def _is_null(marks: Ints, _: Ints) -> Bools:
    return marks & (NULL | SEA) == NULL


def _is_wet(marks: Ints, lake: Ints) -> Bools:
    return (marks & SEA > 0) | (lake >= 0)


class Shores:
    """The cells of a terrain at which streams end."""

    def __init__(self, terrain: Terrain, snap: float, has_heights: bool) -> None:
        grid = terrain.grid
        self._terrain = terrain
        self._water = terrain.water
        self._lattice = terrain.lattice
        self._reach = snap + np.hypot(grid.cell_width, grid.cell_height) / 2
        self._snaps, self._has_heights = snap > 0, has_heights

    def lake_at(self, xy: Floats) -> Ints:
        """Return the lake of each point's cell, or -1."""
        return self._terrain.take("lake", self._lattice.cell_at(xy))

    def _marks_at(self, xy: Floats) -> Ints:
        return self._terrain.take("marks", self._lattice.cell_at(xy))

    def on_land(self, segments: Segments) -> Bools:
        """Tell which edges do not lie wholly in the sea or in NULL cells."""
        is_void = self._marks_at(segments.xy) & (NULL | SEA) > 0
        return ~(is_void[segments.edges[:, 0]] & is_void[segments.edges[:, 1]])

    def snapped(self, segments: Segments) -> tuple[Segments, int]:
        """Lead loose ends near a lake or the sea into it, and count them."""
        ends = np.flatnonzero(segments.degrees() == 1)
        xy = segments.xy[ends]
        ends = ends[~_is_wet(self._marks_at(xy), self.lake_at(xy))]
        end, centres = self._nearest(_is_wet, segments.xy[ends])
        if not (self._snaps and len(end)):
            return segments, 0
        # Stop short of the centre, so that ends which share a cell stay apart.
        grid = self._lattice.grid
        short = 0.1 * min(grid.cell_width, grid.cell_height) / self._reach
        centres += short * (segments.xy[ends[end]] - centres)
        targets = len(segments.xy) + np.arange(len(end))
        return segments.with_vertices(centres).linked(ends[end], targets), len(end)

    def with_hubs(self, segments: Segments, heights: Floats) -> tuple[Segments, Ints]:
        """Join the loose ends in each lake through a new vertex, the lake's hub.

        :return: also the vertex in the lake that each hub takes after
        """
        lake, is_end = self.lake_at(segments.xy), segments.degrees() == 1
        wet = np.flatnonzero(lake >= 0)
        lowest = wet[least_of_groups(lake[wet], heights[wet])]
        hub = np.zeros(len(self._water.levels), np.int64)
        hub[lake[lowest]] = len(segments.xy) + np.arange(len(lowest))
        ends, through = wet[is_end[wet]], lowest[~is_end[lowest]]
        joined = segments.with_vertices(segments.xy[lowest])
        joined = joined.linked(ends, hub[lake[ends]])
        return replace(
            joined,
            edges=np.vstack((joined.edges, np.c_[hub[lake[through]], through])),
            line=np.r_[joined.line, np.zeros(len(through), np.int64)],
            is_link=np.r_[joined.is_link, np.ones(len(through), bool)],
        ), lowest

    def outlets(self, segments: Segments, heights: Floats, hubs: int) -> Outlets:
        """Return where, and at what height, water could leave the graph."""
        cell = self._lattice.cell_at(segments.xy)
        marks, lake = self._marks_at(segments.xy), self.lake_at(segments.xy)
        is_hub = np.arange(len(cell)) >= len(cell) - hubs
        is_end = (segments.degrees() == 1) | is_hub
        at_edge = _is_null(marks, lake)
        may_end = is_end | segments.lines_meet()
        ends = np.flatnonzero(may_end)
        at_edge[ends[self._nearest(_is_null, segments.xy[ends])[0]]] = True
        at_edge |= is_hub & self._lake_touches(_is_null)[lake]
        at_edge &= not len(self._water.outlets)
        kind = np.select([at_edge, is_end], [EDGE, LOOSE_END], JUNCTION)
        level = np.where(may_end | at_edge, heights, np.inf)
        is_given = ~np.isnan(segments.z)
        doubt = np.where(is_given, _GIVEN_DOUBT, _TERRAIN_DOUBT) * (kind == JUNCTION)
        level += doubt * range_of_groups(components(len(cell), segments.edges), heights)
        remoteness = np.zeros(len(cell))
        if self._has_heights:
            # An end behind a dam is no way out, however low it lies.
            inland = np.flatnonzero(may_end & ~at_edge & ~is_given)
            depth, steps = self._in_depressions(cell[inland])
            level[inland] += _DEPRESSION_SHARE * depth
            remoteness[inland] = steps / _FAR_STEPS
        must = _is_sea(marks, lake) | is_hub & self._lake_touches(_is_sea)[lake]
        must[self._at(self._water.sinks, segments, is_hub, self._reach)] = True
        reach = self._reach + _OUTLET_STEPS * self._lattice.grid.cell_size
        must[self._at(self._water.outlets, segments, is_hub, reach)] = True
        level[must] = -np.inf
        return Outlets(level, kind, remoteness)

    def _in_depressions(self, cells: Ints) -> tuple[Floats, Ints]:
        """Return each cell's depth in its depression, and its steps to the depression's spillway."""
        terrain, steps = self._terrain, np.zeros(len(cells), np.int64)
        spilling.fill(terrain, cells[:0])
        depths = terrain.take("filled", cells) - terrain.take("heights", cells)
        names, places = ["heights", "marks", "filled"], self._lattice.centres(cells)
        terrain.probe(_steps_to_spillways, names, places, _FAR_STEPS + 2, steps)
        terrain.drop("filled")
        return np.nan_to_num(depths), steps

    def _at(
        self, sinks: Floats, segments: Segments, is_hub: Bools, reach: float
    ) -> Ints:
        if not len(sinks):
            return np.empty(0, np.int64)
        lake = self.lake_at(sinks)
        distance, vertex = KDTree(segments.xy).query(sinks[lake < 0])
        in_lake = is_hub & np.isin(self.lake_at(segments.xy), lake)
        return np.r_[vertex[distance <= reach], np.flatnonzero(in_lake)]

    def _lake_touches(self, chosen: Chosen) -> Bools:
        terrain, touches = self._terrain, np.zeros(len(self._water.levels) + 1, bool)
        around = terrain.shores[:, None] + self._lattice.steps
        is_met = chosen(terrain.take("marks", around), around).any(axis=1)
        touches[terrain.shore_lakes[is_met]] = True
        return touches

    def _nearest(self, chosen: Chosen, xy: Floats) -> tuple[Ints, Floats]:
        """Return which points are near the rim of some cells, and the cell centre there."""

        def nearest(cutout: Cutout, xy: Floats) -> Floats:
            mask = chosen(cutout.flat("marks"), cutout.flat("lake"))
            rim = cutout.to_whole(np.flatnonzero(mask & cutout.lattice.beside(~mask)))
            centres = self._lattice.centres(rim)
            cell = KDTree(centres).query(xy, distance_upper_bound=self._reach)[1]
            return np.vstack((centres, (np.nan, np.nan)))[cell]

        grid = self._lattice.grid
        margin = int(self._reach / min(grid.cell_width, grid.cell_height)) + 2
        found = np.empty(xy.shape)
        self._terrain.probe(nearest, ["marks", "lake"], xy, margin, found)
        near = np.flatnonzero(~np.isnan(found[:, 0]))
        return near, found[near]


def _steps_to_spillways(cutout: Cutout, xy: Floats) -> Ints:
    """A depression that spills beyond the window counts as far from its spillway."""
    lattice, filled = cutout.lattice, cutout.flat("filled")
    filled[cutout.ring(-1)] = np.nan
    leaves = cutout.has(NULL | SEA | WAY_OUT) | (lattice.receivers(filled) >= 0)
    steps = cutout.layers["risen"] = np.where(leaves, 0.0, np.inf)
    spilling.risen_in(cutout, "filled", None, np.empty((0, 2), np.int64))
    return np.minimum(steps[lattice.cell_at(xy)], _FAR_STEPS).astype(np.int64)
