"""From stream lines as people have them to an oriented network that descends."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.drainage.basins.water import Water
from terrainfit.drainage.streams import noding
from terrainfit.drainage.streams.audit import describe, network_findings
from terrainfit.drainage.streams.draping import Draped, draped
from terrainfit.drainage.streams.drawn import with_drawn_directions
from terrainfit.drainage.streams.ends import Shores
from terrainfit.drainage.streams.loops import LoopCuts, cut_as_digitised, cut_by_heights
from terrainfit.drainage.streams.network import Network, descending, vertex_weights
from terrainfit.drainage.streams.orientation import (
    flow_as_digitised,
    flow_from_heights,
)
from terrainfit.drainage.streams.segments import Segments
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines, Points, require_type
from terrainfit.geometry.findings import count_kinds
from terrainfit.geometry.grid import Grid
from terrainfit.solvers.graphs import (
    nodes_among,
    outlets_first,
    positions,
    tree_edges,
)
from terrainfit.solvers.isotonic import least_step

_SAME_PLACE = 1e-5  # of a cell


class Tidied(NamedTuple):
    """Stream lines, their planar graph, the snapping distance, and what was done."""

    streams: Lines
    segments: Segments
    snap: float
    counts: dict[str, int]


def build_network(
    streams: Lines,
    grid: Grid,
    terrain: ArrayLike | None = None,
    *,
    known: Points | None = None,
    water: Water | None = None,
    snap: float | None = None,
    trust_direction: bool = False,
    feedback: Feedback = SILENT,
) -> Network:
    """Clip, node, snap and orient streams, cut their loops and make them descend.

    Heights come from the lines' vertices and from ``known``. Elsewhere they follow
    the terrain, shifted to meet the given ones. The network is empty if no stream
    lies on the grid.

    :param streams: lines in any direction
    :param grid: that of the terrain
    :param terrain: heights on the grid. NULL cells are outlets. Without it, streams
        that are joined to no given height are left out
    :param known: heights at places on the lines, such as :func:`crossing_heights`
    :param water: where streams may end
    :param snap: the widest gap to close and longest overshoot to trim; by default
        one cell
    :param trust_direction: water runs as the lines were digitised
    """
    require_type(streams, Lines, "streams")
    require_type(grid, Grid, "grid")
    lines = partial(tidied, streams, grid, known, snap)
    heights = np.zeros(grid.shape) if terrain is None else terrain
    ground = Terrain.of(heights, grid, water)
    return network_from(lines, ground, trust_direction, feedback, terrain is not None)


def network_from(
    tidy: Callable[[], Tidied],
    terrain: Terrain,
    trust_direction: bool,
    feedback: Feedback,
    has_heights: bool = True,
) -> Network:
    """Do the part of :func:`build_network` that needs the terrain."""
    streams, segments, snap, counts = tidy()
    grid = terrain.grid
    water = terrain.water
    shores = Shores(terrain, snap, has_heights)
    segments, is_given, into_water = _on_land(segments, shores, grid)
    counts = counts | {"ends_snapped": counts["ends_snapped"] + into_water}
    lake_level = np.r_[water.levels, np.nan][shores.lake_at(segments.xy)]
    lines = draped(segments, is_given, lake_level, terrain if has_heights else None)
    counts["lines_unused"] = len(streams) - len(nodes_among(lines.segments.line))
    if not len(lines.heights):
        return Network.empty(counts)
    graph = _Graph(lines, shores, grid.cell_size)
    cuts = graph.oriented(trust_direction)
    network = graph.network(cuts, streams.cats)
    on_land = shores.lake_at(lines.segments.xy) < 0
    findings = network_findings(network, streams, lines.segments, cuts, on_land)
    kinds = count_kinds(findings)
    counts |= {
        "lines_flipped": kinds["flipped"],
        "loops_cut": kinds["loop"],
        "lines_climbing": kinds["climbs"],
        "outlets": int(np.count_nonzero(cuts.downstream < 0)),
    }
    describe(counts, feedback)
    return replace(network, findings=tuple(findings), counts=counts)


def tidied(
    streams: Lines, grid: Grid, known: Points | None, snap: float | None
) -> Tidied:
    """Do the part of :func:`build_network` that needs no terrain."""
    snap = grid.cell_size if snap is None else snap
    if not 0 <= snap < np.inf:
        raise InputError(f"The snapping distance must be 0 or more, not {snap}")
    tolerance = _SAME_PLACE * grid.cell_size
    segments = noding.clipped(Segments.of(streams), grid.bounds, tolerance)
    segments = segments.welded(tolerance)
    counts = {"stream_lines": len(streams), "ends_snapped": 0, "ends_trimmed": 0}
    if len(segments.edges):
        segments = noding.noded(segments, tolerance)
        segments, counts["ends_trimmed"] = noding.trimmed(segments, snap)
    if len(segments.edges) and snap > 0:
        segments, counts["ends_snapped"] = noding.snapped(segments, snap, tolerance)
    if len(segments.edges) and known:
        segments = noding.with_heights(segments, known, snap + tolerance, tolerance)
    return Tidied(streams, segments, snap, counts)


def _on_land(
    segments: Segments, shores: Shores, grid: Grid
) -> tuple[Segments, Bools, int]:
    """Return the graph on land, which vertices have given heights, and the ends snapped."""
    segments, into_water = shores.snapped(segments)
    dense = segments.densified(min(grid.cell_width, grid.cell_height))
    is_given = ~np.isnan(dense.z) & (np.arange(len(dense.z)) < len(segments.z))
    on_land = shores.on_land(dense)
    return (
        dense.select(on_land),
        is_given[nodes_among(dense.edges[on_land])],
        into_water,
    )


class _Graph:
    """Draped lines, joined through a hub in each lake, on their way to a network."""

    def __init__(self, lines: Draped, shores: Shores, cell_size: float) -> None:
        self._lines = lines
        self._all, models = shores.with_hubs(lines.segments, lines.heights)
        self._heights = np.r_[lines.heights, lines.heights[models]]
        self._outlets = shores.outlets(self._all, self._heights, len(models))
        self._lengths = np.maximum(self._all.lengths(), _SAME_PLACE * cell_size)
        self._is_given = np.r_[lines.is_given, lines.is_given[models]]
        lengths = np.minimum(self._lengths, cell_size)
        self._weight = vertex_weights(self._all.edges, lengths, self._is_given)
        self._gradient = least_step(self._heights) / cell_size

    def oriented(self, trust_direction: bool) -> LoopCuts:
        edges, is_link, heights = self._all.edges, self._all.is_link, self._heights
        arguments = (edges, self._lengths, is_link, heights, self._outlets)
        if trust_direction:
            cuts = cut_as_digitised(edges, flow_as_digitised(*arguments).downstream)
        else:
            flow = flow_from_heights(*arguments)
            flow = with_drawn_directions(
                flow, self._all, heights, self._is_given, self._outlets
            )
            fitted = self._fitted(flow.downstream, tree_edges(flow.downstream))[0]
            cuts = cut_by_heights(edges, is_link, flow, heights, fitted)
        # A link was only a guess, which a stream that has another way does not need.
        return cuts._replace(
            forks=cuts.forks[~is_link[self._all.edge_between(cuts.forks)]]
        )

    def network(self, cuts: LoopCuts, cats: Ints) -> Network:
        """Return the network without the hubs. ``cats`` are those of the input lines."""
        segments, raw, is_given = self._lines
        edges = np.vstack((tree_edges(cuts.downstream), cuts.forks))
        fitted, order = self._fitted(cuts.downstream, edges)
        order, edges = order[order < len(raw)], edges[edges.max(axis=1) < len(raw)]
        place = positions(order, len(fitted))
        return Network(
            segments.xy[order],
            fitted[order],
            raw[order],
            is_given[order],
            ~np.isnan(segments.z[order]),
            place[cuts.downstream[order]],
            place[edges],
            cats[segments.line[segments.edge_between(edges)]],
        )

    def _fitted(self, downstream: Ints, edges: Ints) -> tuple[Floats, Ints]:
        """Return descending heights, and the vertices' order from the outlets up."""
        order = outlets_first(len(downstream), edges)
        place = positions(order, len(order))
        graph = (self._all.xy[order], place[downstream[order]], place[edges])
        fitted = descending(
            *graph, self._heights[order], self._weight[order], self._gradient
        )
        return fitted[place[:-1]], order
