"""Which way water runs along each edge of a stream graph.

A sweep from the lowest edge up splits the graph into basins, each with one outlet.
Within a basin water takes the way that climbs least. What is left over closes loops.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints, distinct
from terrainfit.geometry.disjoint_sets import root_of
from terrainfit.runtime.jit import kernel
from terrainfit.solvers.graphs import (
    adjacency,
    components,
    least_of_groups,
    nodes_among,
)

# The kinds of outlet, and by how many times the noise each must lie lower than one at
# the map's edge to be chosen instead.
EDGE, LOOSE_END, JUNCTION = range(3)
_HANDICAP = np.array([0.0, 0.5, 1.0])
_ROUNDS = 8  # a guard: the flow usually settles sooner
_NOISE_QUANTILE = 0.95  # leaves out the few real dams
_LEAST_NOISE = 0.005  # of the relief


class Outlets(NamedTuple):
    """The height at which water could leave at each vertex: inf if it cannot, and
    -inf if it must. ``remoteness``, up to 1, is how far it would then have to go
    through a depression."""

    level: Floats
    kind: Ints
    remoteness: Floats


class Flow(NamedTuple):
    """Each vertex's next vertex or -1, and the height noise that was allowed for."""

    downstream: Ints
    noise: float


def flow_from_heights(
    edges: Ints, lengths: Floats, is_link: Bools, heights: Floats, outlets: Outlets
) -> Flow:
    """Choose outlets and directions that suit the heights and the whole network."""
    noise, deepest = pool_depths_along(edges, heights, outlets)
    score = outlets.level + noise * (_HANDICAP[outlets.kind] + outlets.remoteness)
    divide = outlets.level + _margins(edges, heights, outlets, noise, deepest)
    saddle = np.maximum(*heights[edges].T) + noise * is_link
    climbs = np.maximum(heights[edges[:, ::-1]] - heights[edges], 0)
    cost = climbs + noise * (lengths / lengths.sum() + is_link)[:, None]
    is_dam, order = np.zeros(len(edges), bool), np.argsort(saddle, kind="stable")
    for _ in range(_ROUNDS):
        basin, _, parted = _sweep(
            order, edges, saddle, is_dam, heights.copy(), score, divide
        )
        # A ring with no loose end has only its lowest vertex to end at.
        in_ring = np.flatnonzero(score[basin] == np.inf)
        lowest = in_ring[least_of_groups(basin[in_ring], heights[in_ring])]
        roots = np.r_[nodes_among(basin[score[basin] < np.inf]), lowest]
        inside = basin[edges[:, 0]] == basin[edges[:, 1]]
        both = np.vstack((edges[inside], edges[inside, ::-1]))
        downstream = _cheapest_ways(len(heights), both, cost[inside].T.ravel(), roots)
        dams = []
        for root in np.flatnonzero((parted >= 0) & (divide > -np.inf)):
            crest = edges[parted[root], int(basin[edges[parted[root], 1]] == root)]
            if basin[root] == root and _mostly_below_end(crest, downstream, heights):
                dams.append(parted[root])
        if not dams:
            break
        is_dam[dams] = True
    return Flow(downstream, noise)


def _margins(
    edges: Ints, heights: Floats, outlets: Outlets, noise: float, deepest: float
) -> Floats:
    """Return how far below a divide each outlet must lie to get a basin of its own."""
    part = components(len(heights), edges)
    lowest = np.full(part.max() + 1, np.inf)
    np.minimum.at(lowest, part, np.where(outlets.level < np.inf, heights, np.inf))
    # The mouths of a delta lie about as low as each other, and need hardly any.
    at_edge = np.clip(heights - lowest[part] - noise, 0.25 * noise, 2 * noise)
    # A line that leads on is likelier than an end inland, if other depressions are as deep.
    return np.where(outlets.kind == EDGE, at_edge, max(3 * noise, 2 * deepest))


def _mostly_below_end(vertex: int, downstream: Ints, heights: Floats) -> bool:
    """Tell whether water would climb to the end of its way, as it does behind a dam."""
    path = [vertex]
    while downstream[path[-1]] >= 0:
        path.append(downstream[path[-1]])
    return bool(np.median(heights[path]) < heights[path[-1]])


def flow_as_digitised(
    edges: Ints, lengths: Floats, is_link: Bools, heights: Floats, outlets: Outlets
) -> Flow:
    """Follow the edges' own directions. A closed circle ends at its lowest vertex."""
    count = len(heights)
    part = components(count, edges, strong=True)
    leaves = part[edges[:, 0]] != part[edges[:, 1]]
    lowest = least_of_groups(part, heights)
    ends = lowest[~np.isin(part[lowest], part[edges[leaves, 0]])]
    roots = distinct(ends, np.flatnonzero(outlets.level == -np.inf))
    cost = lengths + lengths.sum() * is_link
    return Flow(_cheapest_ways(count, edges, cost, roots), 0.0)


def pool_depths_along(
    edges: Ints, heights: Floats, outlets: Outlets
) -> tuple[float, float]:
    """Return the depth that nearly all depressions along the lines stay within, and the most."""
    saddle, never = np.maximum(*heights[edges].T), np.full(len(heights), np.inf)
    level = np.where(outlets.kind == JUNCTION, np.inf, outlets.level)
    no_dams = np.zeros(len(edges), bool)
    order = np.argsort(saddle, kind="stable")
    depths = _sweep(order, edges, saddle, no_dams, heights.copy(), level, never)[1]
    relief = np.ptp(heights) or np.abs(heights).max() or 1.0
    depths = depths[depths > 1e-9 * relief]
    usual = np.quantile(depths, _NOISE_QUANTILE) if len(depths) else 0.0
    return float(max(usual, _LEAST_NOISE * relief)), float(depths.max(initial=0))


def _cheapest_ways(count: int, edges: Ints, cost: Floats, roots: Ints) -> Ints:
    upstream = adjacency(count, edges[:, ::-1], cost)
    found = dijkstra(upstream, indices=roots, return_predecessors=True, min_only=True)
    return as_ints(np.maximum(found[1], -1))


@kernel
def _sweep(
    order: Ints,
    edges: Ints,
    saddle: Floats,
    is_dam: Bools,
    lowest: Floats,
    score: Floats,
    divide: Floats,
) -> tuple[Ints, Floats, Ints]:
    """Merge basins over rising saddles.

    A basin is named by its outlet, the vertex of least score. It stays apart from
    one with a better outlet if the saddle is higher than its outlet's ``divide``,
    and no dam.

    :return: each vertex's basin, the depth of the depression that each edge drains, and the
        first edge at which each basin stayed apart
    """
    group = np.arange(len(lowest))
    depths = np.zeros(len(edges))
    parted = np.full(len(lowest), -1)
    for edge in order:
        better, worse = root_of(group, edges[edge, 0]), root_of(group, edges[edge, 1])
        if score[worse] < score[better]:
            better, worse = worse, better
        if better == worse:
            continue
        if saddle[edge] > divide[worse] and not is_dam[edge]:
            parted[worse] = edge if parted[worse] < 0 else parted[worse]
            continue
        shallow = better if lowest[better] > lowest[worse] else worse
        depths[edge] = min(saddle[edge], score[shallow]) - lowest[shallow]
        lowest[better] = min(lowest[better], lowest[worse])
        group[worse] = better
    for vertex in range(len(group)):
        group[vertex] = root_of(group, vertex)
    return group, depths, parted
