"""Stream lines as a graph of straight segments, and ways to split and join them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from terrainfit.drainage.streams.boxes import boxes_of, overlapping_boxes
from terrainfit.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    as_floats,
)
from terrainfit.geometry.features import Lines
from terrainfit.geometry.polylines import even_stops, pieces_within
from terrainfit.solvers.graphs import components, nodes_among, positions


@dataclass(frozen=True)
class Segments:
    """Vertices, with their given height or NaN, and the (m, 2) edges between them.

    An edge runs as its input ``line`` was digitised. ``is_link`` marks the edges that
    were added to close gaps.
    """

    xy: Floats
    z: Floats
    edges: Ints
    line: Ints
    is_link: Bools

    @classmethod
    def of(cls, lines: Lines) -> "Segments":
        """Return the lines' segments, not yet joined to each other."""
        start = lines.segment_starts()
        edges = np.column_stack((start, start + 1))
        line = lines.line_of_vertex()[start]
        return cls(lines.xy, lines.z, edges, line, np.zeros(len(start), bool))

    def lengths(self) -> Floats:
        return edge_lengths(self.xy, self.edges)

    def ends(self) -> Floats:
        """Return the (m, 2, 2) coordinates of the edges."""
        return self.xy.take(self.edges, axis=0)

    def degrees(self) -> Ints:
        return np.bincount(self.edges.ravel(), minlength=len(self.xy))

    def lines_meet(self) -> Bools:
        """Tell at which vertices edges of different lines meet."""
        one_line = np.zeros(len(self.xy), np.int64)
        one_line[self.edges] = self.line[:, None]
        meet = np.zeros(len(self.xy), bool)
        meet[self.edges[one_line[self.edges] != self.line[:, None]]] = True
        return meet

    def edge_between(self, pairs: Ints) -> Ints:
        """Return the edge that joins each pair of vertices, in either direction."""
        keys = np.sort(self.edges) @ (len(self.xy), 1)
        order = np.argsort(keys, kind="stable")
        return order[np.searchsorted(keys[order], np.sort(pairs) @ (len(self.xy), 1))]

    def reaches(self) -> Ints:
        """Label the edges so that each run between junctions or ends has one label."""
        ends = self.edges.ravel()
        inner = np.flatnonzero(self.degrees()[ends] == 2)
        pairs = inner[np.argsort(ends[inner], kind="stable")].reshape(-1, 2) // 2
        return components(len(self.edges), pairs)

    def select(self, which: Bools | Ints) -> "Segments":
        """Return some edges, and only the vertices that they use."""
        edges = self.edges.take(np.arange(len(self.edges))[which], axis=0)
        used = nodes_among(edges)
        edges = positions(used, len(self.xy))[edges]
        return Segments(
            self.xy.take(used, axis=0),
            self.z[used],
            edges,
            self.line[which],
            self.is_link[which],
        )

    def split(self, edge: Ints, share: Floats) -> "Segments":
        """Append a vertex at each share of an edge, and lead the edge through it."""
        start, end = self.edges[edge].T
        xy = self.xy[start] + share[:, None] * (self.xy[end] - self.xy[start])
        z = self.z[start] + share * (self.z[end] - self.z[start])
        whole = np.arange(len(self.edges))
        owner = np.r_[whole, edge]
        order = np.lexsort((np.r_[np.full(len(whole), -1.0), share], owner))
        owner = owner[order]
        tails = np.r_[self.edges[:, 0], len(self.xy) + np.arange(len(edge))][order]
        is_last = owner != np.r_[owner[1:], -1][: len(owner)]
        heads = np.where(is_last, self.edges[owner, 1], np.roll(tails, -1))
        return Segments(
            np.vstack((self.xy, xy)),
            np.r_[self.z, z],
            np.column_stack((tails, heads)),
            self.line[owner],
            self.is_link[owner],
        )

    def densified(self, spacing: float) -> "Segments":
        """Split the edges evenly, so that none is longer than the spacing."""
        return self.split(*even_stops(pieces_within(self.lengths(), spacing)))

    def linked(self, ends: Ints, targets: Ints) -> "Segments":
        """Continue each loose end, in its line's direction, to another vertex."""
        slot = np.zeros(len(self.xy), np.int64)
        slot[self.edges.ravel()] = np.arange(self.edges.size)
        edge, is_head = np.divmod(slot[ends], 2)
        links = np.column_stack((ends, targets))
        links = np.where(is_head[:, None] == 1, links, links[:, ::-1])
        return replace(
            self,
            edges=np.vstack((self.edges, links)),
            line=np.r_[self.line, self.line[edge]],
            is_link=np.r_[self.is_link, np.ones(len(ends), bool)],
        )

    def with_vertices(self, xy: Floats) -> "Segments":
        """Append vertices without a height."""
        unknown = np.full(len(xy), np.nan)
        return replace(self, xy=np.vstack((self.xy, xy)), z=np.r_[self.z, unknown])

    def welded(self, tolerance: float) -> "Segments":
        """Merge vertices that coincide, and drop empty and repeated edges.

        Vertices and edges come out sorted by place, so that nothing later depends on
        the order or direction of the input. A merged vertex keeps its lowest height.
        """
        xy, vertex = _merged(self.xy, tolerance)
        z = np.full(len(xy), np.nan)
        given = ~np.isnan(self.z)
        np.fmin.at(z, vertex[given], self.z[given])
        edges = vertex[self.edges]
        low, high = np.minimum(*edges.T), np.maximum(*edges.T)
        first = np.unique(low * len(xy) + high, return_index=True)[1]
        merged = Segments(xy, z, edges, self.line, self.is_link)
        return merged.select(first[low[first] != high[first]])


def _merged(xy: Floats, tolerance: float) -> tuple[Floats, Ints]:
    """Return the distinct places from west to east, and which of them each place is."""
    places = as_floats(xy).view(np.complex128).ravel()
    order = np.argsort(places, kind="stable")
    places = places[order]
    is_new = np.diff(places, prepend=np.inf) != 0
    places, vertex = places[is_new], np.empty(len(order), np.int64)
    vertex[order] = np.cumsum(is_new) - 1
    xy = np.column_stack((places.real, places.imag))
    # Few places have another at nearly the same easting, and then the same northing.
    strip = np.cumsum(np.diff(places.real, prepend=-np.inf) > tolerance)
    order = np.argsort(strip + 1j * places.imag, kind="stable")
    is_near = (np.diff(strip) == 0) & (np.diff(places.imag[order]) <= tolerance)
    suspects = nodes_among(np.r_[order[:-1][is_near], order[1:][is_near]])
    close = KDTree(xy[suspects]).query_pairs(tolerance, output_type="ndarray")
    if not len(close):
        return xy, vertex
    group = components(len(xy), suspects[close])
    return xy[np.unique(group, return_index=True)[1]], group[vertex]


def edge_lengths(xy: Floats, edges: Ints) -> Floats:
    """Return the distance between each (m, 2) pair of places."""
    step = xy.take(edges[:, 1], axis=0) - xy.take(edges[:, 0], axis=0)
    return np.sqrt(dot(step, step))


def cross(first: Floats, second: Floats) -> Floats:
    """Return the cross products of (n, 2) vectors."""
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def dot(first: Floats, second: Floats) -> Floats:
    """Return the dot products of (n, 2) vectors."""
    return first[:, 0] * second[:, 0] + first[:, 1] * second[:, 1]


def nearest_shares(ends: Floats, xy: Floats) -> tuple[Floats, Floats]:
    """Return how far along its (2, 2) segment each place lies, and how far off."""
    along, offset = ends[:, 1] - ends[:, 0], xy - ends[:, 0]
    share = np.clip(dot(offset, along) / np.maximum(dot(along, along), 1e-300), 0, 1)
    offset -= share[:, None] * along
    return share, np.sqrt(dot(offset, offset))


def crossing_shares(first: Floats, second: Floats) -> tuple[Ints, Floats, Floats]:
    """Return which pairs of (2, 2) segments meet in a point, and where along each."""
    along, other = first[:, 1] - first[:, 0], second[:, 1] - second[:, 0]
    offset, turn = second[:, 0] - first[:, 0], cross(along, other)
    askew = np.abs(turn) > 1e-9 * np.abs(dot(along, other))
    turn = np.where(askew, turn, 1)
    share, other_share = cross(offset, other) / turn, cross(offset, along) / turn
    within = np.maximum(np.abs(share - 0.5), np.abs(other_share - 0.5)) <= 0.5 + 1e-9
    pair = np.flatnonzero(askew & within)
    return pair, np.clip(share[pair], 0, 1), np.clip(other_share[pair], 0, 1)


def crossings(first: Floats, second: Floats) -> tuple[Ints, Floats, Ints, Floats]:
    """Return the segment and the share along it, in each set, of every crossing."""
    one, other = overlapping_boxes(boxes_of(first), boxes_of(second))
    pair, share, other_share = crossing_shares(first[one], second[other])
    return one[pair], share, other[pair], other_share
