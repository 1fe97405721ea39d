"""Giving every vertex of a stream graph a height to start from."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import diags
from scipy.sparse.linalg import splu

from terrainfit.drainage.basins.cutout import Cutout
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.drainage.streams.segments import Segments
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.solvers.graphs import adjacency, components, nodes_among


class Draped(NamedTuple):
    """A graph with a height at each vertex, and which of those were given."""

    segments: Segments
    heights: Floats
    is_given: Bools

    def select(self, edges: Bools) -> "Draped":
        """Return some edges, and only the vertices that they use."""
        used = nodes_among(self.segments.edges[edges])
        return Draped(
            self.segments.select(edges), self.heights[used], self.is_given[used]
        )


def draped(
    segments: Segments,
    is_given: Bools,
    lake_level: Floats,
    terrain: Terrain | None,
) -> Draped:
    """Use a lake's level, else the given height, else the terrain's. Drop the rest."""
    in_lake = ~np.isnan(lake_level)
    segments = replace(segments, z=np.where(in_lake, lake_level, segments.z))
    ground = None
    if terrain is not None:
        ground = np.empty(len(segments.xy))
        terrain.probe(_sampled, ["heights"], segments.xy, 3, ground)
    heights = _estimated_heights(segments, ground)
    usable = ~np.isnan(heights[segments.edges].sum(axis=1))
    return Draped(segments, heights, is_given | in_lake).select(usable)


def _sampled(cutout: Cutout, xy: Floats) -> Floats:
    """Sample the terrain, reaching a cell further where that finds only NULL."""
    grid, terrain = cutout.grid, cutout["heights"]
    heights = grid.sample(terrain, xy)
    for step in np.ndindex(3, 3):
        missing = np.isnan(heights)
        shift = np.subtract(step, 1) * (grid.cell_width, grid.cell_height)
        heights[missing] = grid.sample(terrain, xy[missing] + shift)
    return heights


def _estimated_heights(segments: Segments, ground: Floats | None) -> Floats:
    """Spread the given heights' offsets from the ground linearly along the lines."""
    count, given = len(segments.z), ~np.isnan(segments.z)
    base = np.zeros(count) if ground is None else np.nan_to_num(ground)
    heights = np.where(given, segments.z, np.nan if ground is None else ground)
    part = components(count, segments.edges)
    free = np.flatnonzero(~given & np.isin(part, part[given]))
    if len(free):
        pull = adjacency(count, segments.edges, 1 / segments.lengths())
        pull = (pull + pull.T)[free]
        balance = diags(pull @ np.ones(count)) - pull[:, free]
        offsets = pull @ np.where(given, segments.z - base, 0)
        # Lines hardly fill in, so there are no dense panels to gain from.
        factors = splu(balance.tocsc(), "MMD_AT_PLUS_A", 0, relax=1, panel_size=1)
        heights[free] = base[free] + factors.solve(offsets)
    return heights
