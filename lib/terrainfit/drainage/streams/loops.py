"""Deciding what becomes of the edges that close loops."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from terrainfit.drainage.streams.orientation import Flow
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_ints
from terrainfit.solvers.graphs import components, tree_edges


class LoopCuts(NamedTuple):
    """A forest and the (m, 2) edges that it leaves out.

    Water leaves along a fork, as a second way from its first vertex. A gap is a divide.
    """

    downstream: Ints
    forks: Ints
    gaps: Ints


def spare_edges(edges: Ints, downstream: Ints) -> Ints:
    """Return the edges that the forest does not use."""
    start, end = edges.T
    return edges[(downstream[start] != end) & (downstream[end] != start)]


def cut_by_heights(
    edges: Ints, is_link: Bools, flow: Flow, heights: Floats, fitted: Floats
) -> LoopCuts:
    """Let each spare reach run from its higher junction, unless it crosses a divide.

    :param fitted: heights that descend strictly along the forest, which keeps the
        forks from closing a circle
    """
    downstream = flow.downstream.copy()
    is_stop = (np.bincount(edges.ravel()) != 2) | (downstream < 0)
    links = {frozenset(link) for link in edges[is_link].tolist()}
    forks, gaps = [], []
    for start, end in spare_edges(edges, downstream).tolist():
        path = _down_to_stop(start, downstream, is_stop)[::-1]
        path += _down_to_stop(end, downstream, is_stop)
        if (fitted[path[0]], path[0]) < (fitted[path[-1]], path[-1]):
            path.reverse()
        pairs = list(pairwise(path))
        on_link = np.array([frozenset(pair) in links for pair in pairs])
        crest = np.minimum(heights[path[:-1]], heights[path[1:]])
        cut = int(np.argmax(np.where(on_link | ~on_link.any(), crest, -np.inf)))
        rise = crest[cut] - max(heights[path[0]], fitted[path[0]])
        is_divide = rise > (0 if on_link.any() else flow.noise)
        if is_divide or path[0] == path[-1] or downstream[path[0]] < 0:
            gaps.append(pairs[cut])
        else:
            cut = 0
            forks.append(pairs[cut])
        downstream[path[1 : cut + 1]] = path[:cut]
        downstream[path[cut + 1 : -1]] = path[cut + 2 :]
    return LoopCuts(
        downstream, as_ints(forks).reshape(-1, 2), as_ints(gaps).reshape(-1, 2)
    )


def cut_as_digitised(edges: Ints, downstream: Ints) -> LoopCuts:
    """Keep each spare edge as a fork, unless water would run in a circle."""
    spare = spare_edges(edges, downstream)
    every = np.vstack((tree_edges(downstream), spare))
    part = components(len(downstream), every, strong=True)
    is_gap = (part[spare[:, 0]] == part[spare[:, 1]]) | (downstream[spare[:, 0]] < 0)
    return LoopCuts(downstream, spare[~is_gap], spare[is_gap])


def _down_to_stop(vertex: int, downstream: Ints, is_stop: Bools) -> list[int]:
    path = [vertex]
    while not is_stop[path[-1]]:
        path.append(int(downstream[path[-1]]))
    return path
