"""A network with fewer vertices, which remembers where the others lie on it."""

from typing import NamedTuple

import numpy as np

from terrainfit.drainage.streams.network import Network
from terrainfit.drainage.streams.segments import crossings, nearest_shares
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.solvers.graphs import least_of_groups, nodes_among, positions

_HEIGHT_TOLERANCE = 0.005  # of the streams' relief


class Outline(NamedTuple):
    """Some of a network's ``vertices``, and (from, to) edges that index them.

    Each vertex in ``skipped`` lies at a ``share`` of the length of an ``edge``.
    """

    vertices: Ints
    edges: Ints
    skipped: Ints
    edge: Ints
    share: Floats


def simplified(network: Network, tolerance: float, keep: Bools) -> Outline:
    """Keep the reaches' ends, and enough vertices to stay within the tolerance.

    This is Douglas and Peucker's method, on all reaches at once.
    """
    vertex, offsets, _ = network.paths()
    xy, z, kept = network.xy[vertex], network.z[vertex], keep[vertex]
    run = np.r_[0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T))]
    kept[offsets[:-1]] = kept[offsets[1:] - 1] = True
    undecided = np.flatnonzero(~kept)
    while len(undecided):
        stops = np.flatnonzero(kept)
        span = np.searchsorted(stops, undecided)
        ends = np.stack((xy[stops[span - 1]], xy[stops[span]]), axis=1)
        along = (run[undecided] - run[stops[span - 1]]) / np.diff(run[stops])[span - 1]
        linear = z[stops[span - 1]] + along * np.diff(z[stops])[span - 1]
        # Rounded, so that equal distances stay equal in any unit.
        distance = np.hypot(
            nearest_shares(ends, xy[undecided])[1] / tolerance,
            (z[undecided] - linear) / (_HEIGHT_TOLERANCE * np.ptp(z)),
        ).round(6)
        farthest = least_of_groups(span, -distance)
        farthest = farthest[distance[farthest] > 1]
        kept[undecided[farthest]] = True
        undecided = undecided[np.isin(span, span[farthest]) & ~kept[undecided]]
    stops, skipped = np.flatnonzero(kept), np.flatnonzero(~kept)
    starts = np.flatnonzero(~np.isin(stops, offsets[1:] - 1))
    vertices = nodes_among(vertex[stops])
    pairs = vertex[np.column_stack((stops[starts], stops[starts + 1]))]
    span = np.searchsorted(stops, skipped) - 1
    share = (run[skipped] - run[stops[span]]) / np.diff(run[stops])[span]
    edges = positions(vertices, len(network))[pairs]
    return Outline(
        vertices, edges, vertex[skipped], np.searchsorted(starts, span), share
    )


def untangled(network: Network, tolerance: float) -> Outline:
    """Simplify the network, but not where that would make its lines cross."""
    source, to = network.edges.T
    keep = np.zeros(len(network), bool)
    # A given height at the end of a long edge shapes the profile, however straight.
    keep[network.edges[network.is_given[source] != network.is_given[to]]] = True
    keep &= network.is_given
    while True:
        outline = simplified(network, tolerance, keep)
        tangled = np.concatenate(tangles(network.xy[outline.vertices], outline.edges))
        restored = outline.skipped[np.isin(outline.edge, tangled)]
        if not len(restored):
            return outline._replace(edges=np.unique(outline.edges, axis=0))
        keep[restored] = keep[outline.vertices] = True


def tangles(xy: Floats, edges: Ints) -> tuple[Ints, Ints]:
    """Return the earlier and the later edge of each pair that cross."""
    one, _, other, _ = crossings(xy[edges], xy[edges])
    apart = (edges[one][:, :, None] != edges[other][:, None, :]).all(axis=(1, 2))
    return one[apart & (one < other)], other[apart & (one < other)]
