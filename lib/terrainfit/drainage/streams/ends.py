"""Joining a stream graph to lakes and the sea, and finding where it may end."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from terrainfit.drainage.basins.flood import fill_depressions, steps_to_spillways
from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.basins.water import Water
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


class Shores:
    """The cells at which streams end, on a lattice."""

    def __init__(
        self, lattice: Lattice, terrain: Floats | None, water: Water, snap: float
    ) -> None:
        """:param terrain: flat heights"""
        grid = lattice.grid
        self._lattice, self._terrain, self._water = lattice, terrain, water
        self._reach = snap + np.hypot(grid.cell_width, grid.cell_height) / 2
        self._snaps = snap > 0
        self._lake = lattice.flat(water.lake, -1)
        self._sea = lattice.flat(water.sea, False)
        known = lattice.flat(np.zeros(grid.shape)) if terrain is None else terrain
        self._null = np.isnan(known) & ~self._sea
        self._ways_out = water.ways_out(lattice, np.isnan(known))

    def lake_at(self, xy: Floats) -> Ints:
        """Return the lake of each point's cell, or -1."""
        return self._lake[self._lattice.cell_at(xy)]

    def on_land(self, segments: Segments) -> Bools:
        """Tell which edges do not lie wholly in the sea or in NULL cells."""
        is_void = (self._null | self._sea)[self._lattice.cell_at(segments.xy)]
        return ~is_void[segments.edges].all(axis=1)

    def snapped(self, segments: Segments) -> tuple[Segments, int]:
        """Lead loose ends near a lake or the sea into it, and count them."""
        is_wet = self._sea | (self._lake >= 0)
        ends = np.flatnonzero(segments.degrees() == 1)
        ends = ends[~is_wet[self._lattice.cell_at(segments.xy[ends])]]
        end, centres = self._nearest(is_wet, segments.xy[ends])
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
        is_hub = np.arange(len(cell)) >= len(cell) - hubs
        is_end = (segments.degrees() == 1) | is_hub
        at_edge = self._null[cell]
        may_end = is_end | segments.lines_meet()
        ends = np.flatnonzero(may_end)
        at_edge[ends[self._nearest(self._null, segments.xy[ends])[0]]] = True
        at_edge |= is_hub & self._lake_touches(self._null)[self._lake[cell]]
        at_edge &= not len(self._water.outlets)
        kind = np.select([at_edge, is_end], [EDGE, LOOSE_END], JUNCTION)
        level = np.where(may_end | at_edge, heights, np.inf)
        is_given = ~np.isnan(segments.z)
        doubt = np.where(is_given, _GIVEN_DOUBT, _TERRAIN_DOUBT) * (kind == JUNCTION)
        level += doubt * range_of_groups(components(len(cell), segments.edges), heights)
        remoteness = np.zeros(len(cell))
        if self._terrain is not None:
            # An end behind a dam is no way out, however low it lies.
            inland = np.flatnonzero(may_end & ~at_edge & ~is_given)
            depth, steps = self._in_depressions(self._terrain, cell[inland])
            level[inland] += _DEPRESSION_SHARE * depth
            remoteness[inland] = steps / _FAR_STEPS
        must = (
            self._sea[cell] | is_hub & self._lake_touches(self._sea)[self._lake[cell]]
        )
        must[self._at(self._water.sinks, segments, is_hub, self._reach)] = True
        reach = self._reach + _OUTLET_STEPS * self._lattice.grid.cell_size
        must[self._at(self._water.outlets, segments, is_hub, reach)] = True
        level[must] = -np.inf
        return Outlets(level, kind, remoteness)

    def _in_depressions(self, terrain: Floats, cells: Ints) -> tuple[Floats, Ints]:
        """Return each cell's depth in its depression, and its steps to the depression's spillway."""
        ends = self._sea | self._ways_out
        filled = fill_depressions(self._lattice, terrain, ends)
        steps = steps_to_spillways(
            self._lattice, terrain, ends, filled, cells, _FAR_STEPS
        )
        return np.nan_to_num(filled[cells] - terrain[cells]), steps

    def _at(
        self, sinks: Floats, segments: Segments, is_hub: Bools, reach: float
    ) -> Ints:
        if not len(sinks):
            return np.empty(0, np.int64)
        lake = self.lake_at(sinks)
        distance, vertex = KDTree(segments.xy).query(sinks[lake < 0])
        in_lake = is_hub & np.isin(self.lake_at(segments.xy), lake)
        return np.r_[vertex[distance <= reach], np.flatnonzero(in_lake)]

    def _lake_touches(self, mask: Bools) -> Bools:
        touches = np.zeros(len(self._water.levels) + 1, bool)
        touches[self._lake[self._lattice.beside(mask)]] = True
        return touches

    def _nearest(self, mask: Bools, xy: Floats) -> tuple[Ints, Floats]:
        """Return which points are near the mask's rim, and the cell centre there."""
        rim = self._lattice.centres(np.flatnonzero(mask & self._lattice.beside(~mask)))
        distance, cell = KDTree(rim).query(xy, distance_upper_bound=self._reach)
        near = np.flatnonzero(np.isfinite(distance))
        return near, rim[cell[near]]
