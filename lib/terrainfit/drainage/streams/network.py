"""An oriented stream network whose heights descend."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from terrainfit.drainage.streams.segments import edge_lengths
from terrainfit.geometry.arrays import Bools, Floats, Ints, offsets_of
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.grid import Bounds
from terrainfit.solvers.graphs import components, nodes_among, positions
from terrainfit.solvers.isotonic import cut_to_descend, fit_descent


@dataclass(frozen=True)
class Network:
    """Vertices at most a cell apart, and the (from, to) edges that water runs along.

    Every edge leads to an earlier vertex, and ``z`` descends strictly along it.

    :ivar xy: the vertices
    :ivar raw_z: the heights before they were made to descend
    :ivar is_given: the vertex came with a height
    :ivar is_between_given: it did, or lies on a straight edge between two that did
    :ivar downstream: the vertex that each one drains to, or -1 at an outlet. Where
        a stream parts, ``edges`` also holds the other branch
    :ivar cats: the category of each edge's line
    :ivar counts: what was done to the lines, by name
    """

    xy: Floats
    z: Floats
    raw_z: Floats
    is_given: Bools
    is_between_given: Bools
    downstream: Ints
    edges: Ints
    cats: Ints
    findings: tuple[Finding, ...] = ()
    counts: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def empty(cls, counts: Mapping[str, int]) -> "Network":
        """Return a network with no vertex."""
        z, none, flags = np.empty(0), np.empty(0, np.int64), np.empty(0, bool)
        pairs = none.reshape(0, 2)
        return cls(z.reshape(0, 2), z, z, flags, flags, none, pairs, none, (), counts)

    def __len__(self) -> int:
        return len(self.z)

    def lengths(self) -> Floats:
        """Return the length of each edge."""
        return edge_lengths(self.xy, self.edges)

    def vertices(self) -> Points:
        """Return the vertices with their heights and their lines' categories."""
        cats = np.full(len(self), -1)
        cats[self.edges[:, 1]] = self.cats
        cats[self.edges[:, 0]] = self.cats
        return Points(self.xy, self.z, cats)

    def paths(self, *, by_category: bool = True) -> tuple[Ints, Ints, Ints]:
        """Return the vertices, offsets and categories of the reaches, each downstream.

        A reach ends at a junction and, ``by_category``, where its line's category changes.
        """
        source, to = self.edges.T
        leaving = np.zeros(len(self), np.int64)
        leaving[source] = np.arange(len(source))
        passes = np.bincount(source, minlength=len(self)) == 1
        passes &= np.bincount(to, minlength=len(self)) == 1
        goes_on = (self.cats[leaving[to]] == self.cats) | (not by_category)
        edge = np.flatnonzero(passes[to] & goes_on)
        reach = components(len(source), np.column_stack((edge, leaving[to[edge]])))
        order = np.lexsort((-source, reach))
        starts = offsets_of(np.bincount(reach))
        vertex = np.insert(to[order], starts[:-1], source[order[starts[:-1]]])
        return vertex, starts + np.arange(len(starts)), self.cats[order[starts[:-1]]]

    def lines(self) -> Lines:
        """Return the reaches as 3D lines that run downstream."""
        vertex, offsets, cats = self.paths()
        return Lines(self.xy[vertex], self.z[vertex], offsets, cats)

    def within(self, bounds: Bounds) -> "Network":
        """Return the part inside the bounds."""
        room = bounds.grown(1e-9 * (bounds.east - bounds.west))
        inside = room.contains(self.xy)
        if inside.all():
            return self
        keep = inside[self.edges].any(axis=1)
        edges, xy = self.edges[keep], self.xy.copy()
        leaving = edges[~inside[edges].all(axis=1)]
        inner, outer = np.where(inside[leaving[:, :1]], leaving, leaving[:, ::-1]).T
        step, stop = xy[outer] - xy[inner], np.clip(xy[outer], room[:2], room[2:])
        share = np.divide(stop - xy[inner], step, np.ones(step.shape), where=step != 0)
        xy[outer] = xy[inner] + share.min(axis=1, keepdims=True, initial=1) * step
        used = nodes_among(edges)
        place = positions(used, len(self))
        goes_on = inside[used] | inside[self.downstream[used]]
        return Network(
            xy[used],
            self.z[used],
            self.raw_z[used],
            self.is_given[used],
            self.is_between_given[used],
            np.where(goes_on, place[self.downstream[used]], -1),
            place[edges],
            self.cats[keep],
            self.findings,
            self.counts,
        )

    def with_heights(self, heights: Floats, gradient: float) -> "Network":
        """Return the network with the nearest heights that descend by ``gradient``.

        Given heights move only for each other's sake.
        """
        weight = vertex_weights(self.edges, self.lengths(), self.is_given)
        fitted = descending(
            self.xy, self.downstream, self.edges, heights, weight, gradient
        )
        return replace(self, z=fitted)


def vertex_weights(edges: Ints, lengths: Floats, is_given: Bools) -> Floats:
    """Weigh each vertex by its length of stream, and a given height far more."""
    share = np.bincount(edges.ravel(), np.repeat(lengths, 2), len(is_given))
    return np.where(
        is_given, 1e6, np.maximum(share / (share.max(initial=0) or 1), 1e-6)
    )


def descending(
    xy: Floats,
    downstream: Ints,
    edges: Ints,
    heights: Floats,
    weight: Floats,
    gradient: float,
) -> Floats:
    """Fit heights along the forest, then lower the branches that fork from it."""

    def drops(source: Ints, to: Ints) -> Floats:
        return np.maximum(
            gradient * edge_lengths(xy, np.column_stack((source, to))), rounding
        )

    rounding = 64 * np.spacing(np.abs(heights).max(initial=0))
    fitted = fit_descent(
        downstream, heights, drops(np.arange(len(xy)), downstream), weight
    )
    source, to = edges.T
    if (downstream[source] == to).all():
        return fitted
    return cut_to_descend(fitted, edges, drops(source, to) / 2)
