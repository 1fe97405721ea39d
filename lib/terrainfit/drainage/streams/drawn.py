"""Weighing the direction in which streams were drawn against their heights.

An outlet is first chosen by its own height, which one bad estimate can spoil. Here the
whole profile of the stem that leads to it has a say.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import dijkstra

from terrainfit.drainage.streams.orientation import JUNCTION, Flow, Outlets
from terrainfit.drainage.streams.segments import Segments
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.solvers.graphs import adjacency, least_of_groups
from terrainfit.solvers.isotonic import fit_descent

_CLEAR = 1.5  # times the misfit of the other direction
_NOISE_SHARE = 0.05  # of the noise: the misfit of an even climb by a sixth of it


def with_drawn_directions(
    flow: Flow, graph: Segments, heights: Floats, is_given: Bools, outlets: Outlets
) -> Flow:
    """Let each stem run as it was drawn, unless its heights clearly contradict that."""
    downstream = flow.downstream.copy()
    for is_flipped in (True, False):
        for stem in _stems(downstream.copy(), graph, outlets, is_flipped):
            given = heights[stem[is_given[stem]]]
            # Measured heights need no allowance for noise, and overrule the terrain.
            is_measured = len(np.unique(given)) > 1
            if not (is_measured or is_flipped):
                continue
            profile = given if is_measured else heights[stem]
            doubt = 0 if is_measured else _NOISE_SHARE * flow.noise
            drawn = profile[::-1] if is_flipped else profile
            is_wrong = _misfit(drawn) > _CLEAR * _misfit(drawn[::-1]) + doubt
            if is_wrong != is_flipped:
                downstream[stem] = np.append(stem[1:], -1)
    return flow._replace(downstream=downstream)


def _stems(
    downstream: Ints, graph: Segments, outlets: Outlets, is_flipped: bool
) -> Iterator[Ints]:
    """Yield the longest way up from each outlet to another end that is drawn one way.

    :param is_flipped: its lines are all drawn against the flow, or else all with it
    """
    upward = graph.edges if is_flipped else graph.edges[:, ::-1]
    steps = np.vstack((upward, upward[graph.is_link, ::-1]))
    lengths = np.r_[~graph.is_link, np.zeros(graph.is_link.sum())] + 1e-9
    is_used = downstream[steps[:, 1]] == steps[:, 0]
    roots = np.flatnonzero((downstream < 0) & (outlets.level > -np.inf))
    if not len(roots):
        return
    away, _, root = dijkstra(
        adjacency(len(downstream), steps[is_used], lengths[is_used]),
        indices=roots,
        return_predecessors=True,
        min_only=True,
    )
    may_end = (outlets.level < np.inf) & (outlets.kind != JUNCTION)
    ends = np.flatnonzero(may_end & (away >= 1) & (away < np.inf))
    for end in ends[least_of_groups(root[ends], -away[ends])]:
        stem = [end]
        while downstream[stem[-1]] >= 0:
            stem.append(downstream[stem[-1]])
        yield np.array(stem[::-1])


def _misfit(profile: Floats) -> float:
    """Return the RMS change that makes heights descend towards the first one."""
    count = len(profile)
    fitted = fit_descent(np.arange(count) - 1, profile.copy(), np.zeros(count))
    return float(np.sqrt(np.mean((fitted - profile) ** 2)))
