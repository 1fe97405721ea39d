"""Monotone C1 cubic stream profiles (Malva and Šalkauskas 2000, section 4)."""

import math
from dataclasses import dataclass

import numpy as np

from terrainfit.drainage.paper.erosion import cubic
from terrainfit.drainage.streams.segments import Segments, dot
from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.solvers.graphs import positions


@dataclass(frozen=True)
class ProfileRule:
    """How the slopes at the vertices are chosen.

    :ivar first_slope: the paper's α1, between 0 and 3, from which its march upstream
        takes the steepest slopes that are allowed. By default each slope is instead
        the harmonic mean of the chords around it, which makes no waves
    :ivar norm: the paper's curve C is ``α^norm + β^norm = 3^norm``
    """

    first_slope: float | None = None
    norm: float = math.inf

    def __post_init__(self) -> None:
        if not (self.first_slope is None or 0 < self.first_slope < 3):
            raise InputError("The first slope of a profile must lie between 0 and 3")
        if not self.norm >= 1:
            raise InputError("The norm of a profile's curve must be at least 1")


@dataclass(frozen=True)
class Profiles:
    """A cubic on each (from, to) edge. Those at a vertex share one tangent plane.

    :ivar doubles_back: vertices at which only a level plane lets every edge descend
    """

    xy: Floats
    z: Floats
    edges: Ints
    gradients: Floats
    doubles_back: Bools

    @classmethod
    def through(
        cls, xy: Floats, z: Floats, edges: Ints, rule: ProfileRule | None = None
    ) -> "Profiles":
        """Fit descending heights whose edges each lead to an earlier vertex."""
        rule = rule or ProfileRule()
        step = xy[edges[:, 0]] - xy[edges[:, 1]]
        lengths = np.hypot(*step.T)
        upstream = step / lengths[:, None]
        chord = np.maximum(z[edges[:, 0]] - z[edges[:, 1]], 0) / lengths
        uphill = _uphill(len(xy), edges, upstream)
        cosine = np.column_stack([dot(uphill[end], upstream) for end in edges.T])
        doubles_back = np.zeros(len(xy), bool)
        doubles_back[edges[cosine <= 1e-9]] = True
        # The normalised slope, α or β of (4.3), that a unit gradient gives each end.
        ratio = np.maximum(cosine, 1e-9) / np.maximum(chord, 1e-100)[:, None]
        if rule.first_slope is None:
            size = _harmonic_sizes(len(xy), edges, ratio, rule.norm)
        else:
            size = _marched_sizes(len(xy), edges, ratio, rule.first_slope, rule.norm)
        size[doubles_back] = 0
        return cls(xy, z, edges, size[:, None] * uphill, doubles_back)

    def at(self, edge: Ints, share: Floats) -> Floats:
        """Return the height at a share of each edge, counted from its upper end."""
        upper, lower = self.edges[edge].T
        step = self.xy[lower] - self.xy[upper]
        slopes = dot(self.gradients[upper], step), dot(self.gradients[lower], step)
        return cubic(share, self.z[upper], slopes[0], self.z[lower], slopes[1])

    def with_vertices(
        self, edge: Ints, share: Floats, tolerance: float, rule: ProfileRule
    ) -> tuple["Profiles", Ints, Ints]:
        """Put a vertex at a share of each edge, unless one is within the tolerance.

        :return: the new profiles, the old vertex at or above each of their vertices,
            and the vertex of each share
        """
        count, none = len(self.xy), np.zeros(len(self.edges), np.int64)
        lines = Segments(self.xy, self.z, self.edges, none, none > 0)
        lengths = lines.lengths()[edge]
        vertex = self.edges[edge, (share > 0.5).astype(np.int64)]
        new = np.flatnonzero(np.minimum(share, 1 - share) * lengths > tolerance)
        new = new[np.lexsort((share[new], edge[new]))]
        is_apart = np.diff(edge[new], prepend=-1) != 0
        is_apart |= np.diff(share[new], prepend=0) * lengths[new] > tolerance
        vertex[new] = count + np.cumsum(is_apart) - 1
        edge, share = edge[new[is_apart]], share[new[is_apart]]
        split, z = lines.split(edge, share), np.r_[self.z, self.at(edge, share)]
        origin = np.r_[np.arange(count), self.edges[edge, 0]]
        order = np.argsort(origin - np.r_[np.zeros(count), share], kind="stable")
        place = positions(order, len(order))
        finer = Profiles.through(split.xy[order], z[order], place[split.edges], rule)
        return finer, origin[order], place[vertex]


def _uphill(count: int, edges: Ints, upstream: Floats) -> Floats:
    """Return the direction of (a + b) / 2, with b the mean of the tributaries'."""
    total = np.zeros((count, 2))
    for end in edges.T:
        mean = np.column_stack([np.bincount(end, axis, count) for axis in upstream.T])
        total += mean / np.maximum(np.bincount(end, minlength=count), 1)[:, None]
    return total / np.maximum(np.hypot(*total.T), 1e-12)[:, None]


def _harmonic_sizes(count: int, edges: Ints, ratio: Floats, norm: float) -> Floats:
    vertex, largest = edges.ravel(), np.full(count, 1e-100)
    np.maximum.at(largest, vertex, ratio.ravel())
    total = np.maximum(np.bincount(vertex, ratio.ravel(), count), 1e-100)
    mean = np.bincount(vertex, minlength=count) / total
    return np.minimum(mean, 3 / 2 ** (1 / norm) / largest)


def _marched_sizes(
    count: int, edges: Ints, ratio: Floats, first_slope: float, norm: float
) -> Floats:
    """The algorithm of Proposition 4.2, from each outlet up."""
    steepest = np.zeros(count)  # The ratio of the tributary that limits a vertex most.
    np.maximum.at(steepest, edges[:, 1], ratio[:, 1])
    size = np.full(count, np.inf)
    is_outlet = np.bincount(edges[:, 0], minlength=count) == 0
    size[is_outlet] = first_slope / np.maximum(steepest[is_outlet], 1e-100)
    for edge in np.argsort(edges[:, 0], kind="stable"):
        upper, lower = edges[edge]
        alpha = min(size[lower] * ratio[edge, 1] / 3, 1.0)
        room = 1.0 if norm == math.inf else (1 - alpha**norm) ** (1 / norm)
        pair = np.array([ratio[edge, 0], steepest[upper]])
        on_line = 3 / pair.max() / np.linalg.norm(pair / pair.max(), norm)
        size[upper] = min(size[upper], 3 * room / ratio[edge, 0], on_line)
    return size
