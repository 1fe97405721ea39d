"""A triangle mesh, and how its triangles, edges and vertices meet."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.geometry.arrays import Floats, Ints, as_ints, as_xy
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_each_thread

_GRAIN = 100_000  # items that repay starting a thread


class Edges(NamedTuple):
    """Each edge once.

    :param vertices: (e, 2) start and end
    :param triangles: (e, 2) the triangles on its left and right; on the hull the
        right one is -1, so hull edges run counter-clockwise
    :param of_triangle: (m, 3) the edge opposite each corner of each triangle
    """

    vertices: Ints
    triangles: Ints
    of_triangle: Ints


@dataclass(frozen=True)
class Mesh:
    """Counter-clockwise triangles. Side ``k`` of a triangle is opposite corner ``k``.

    :param neighbours: (m, 3) the triangle beyond each side, or -1
    :param constraints: (c, 2) the edges that were asked for, cut at the vertices on
        them, in the order and direction of their segments
    :param segment_of_constraint: the segment that each is a piece of; an edge that
        lies on several segments is listed for each
    """

    xy: Floats
    triangles: Ints
    neighbours: Ints
    constraints: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    segment_of_constraint: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def of(cls, xy: ArrayLike, triangles: ArrayLike) -> "Mesh":
        """Turn the given triangles counter-clockwise and find their neighbours."""
        points, corners = as_xy(xy), as_ints(triangles).reshape(-1, 3).copy()
        clockwise = signed_areas(points, corners) < 0
        corners[clockwise] = corners[clockwise, ::-1]
        start, end = corners[:, [1, 2, 0]].ravel(), corners[:, [2, 0, 1]].ravel()
        edge = np.minimum(start, end) * len(points) + np.maximum(start, end)
        side = 2 * edge + (start < end)
        # In this order a side's twin is its neighbour, so the search stays in the cache.
        order, twin = np.argsort(side), np.empty_like(side)
        twin[order] = _find(side, side[order] ^ 1)
        return cls(points, corners, (twin // 3).reshape(-1, 3))

    @cached_property
    def edges(self) -> Edges:
        """The edges, which are worked out on first use."""
        count = (self.neighbours.size + len(self.outer_sides())) // 2
        pairs = np.empty((2, count, 2), np.int64)
        edges = Edges(pairs[0], pairs[1], np.empty_like(self.triangles))
        for_each_thread(
            _list_edges,
            len(self.triangles),
            self.triangles,
            self.neighbours,
            edges,
            grain=_GRAIN,
        )
        return edges

    def outer_sides(self) -> Ints:
        """Return the sides without a neighbour, as ``3 * triangle + side``."""
        return np.flatnonzero(self.neighbours < 0)

    def areas(self) -> Floats:
        """Return the area of each triangle."""
        return signed_areas(self.xy, self.triangles)

    def edge_lengths(self) -> Floats:
        """Return the length of each edge."""
        start, end = self.edges.vertices.T
        step = self.xy.take(end, axis=0) - self.xy.take(start, axis=0)
        return np.sqrt(np.einsum("ij,ij->i", step, step))

    def edge_between(self, pairs: ArrayLike) -> Ints:
        """Return the edge that joins each (k, 2) pair of vertices, or -1."""
        wanted, ends = as_ints(pairs).reshape(-1, 2), self.edges.vertices
        asked = np.zeros(len(self.xy), bool)
        asked[wanted] = True
        near = np.flatnonzero(asked[ends[:, 0]] & asked[ends[:, 1]])
        key_base = (len(self.xy), 1)
        found = _find(np.sort(ends[near]) @ key_base, np.sort(wanted) @ key_base)
        return np.append(near, -1)[found]

    def hull(self) -> Ints:
        """Return the outer edges in counter-clockwise order."""
        outer = np.flatnonzero(self.edges.triangles[:, 1] < 0)
        start, end = self.edges.vertices[outer].T
        following = _find(start, end).tolist()
        order = [0]
        while len(order) < len(outer) and following[order[-1]]:
            order.append(following[order[-1]])
        return outer[order]


def signed_areas(xy: Floats, triangles: Ints) -> Floats:
    """Return the areas of triangles, negative for those that run clockwise."""
    first, second, third = (xy.take(corner, axis=0) for corner in triangles.T)
    second -= first
    third -= first
    return (second[:, 0] * third[:, 1] - second[:, 1] * third[:, 0]) / 2


def _find(keys: Ints, wanted: Ints) -> Ints:
    """Return the index of each wanted value among the keys, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    order = np.argsort(keys)
    nearest = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    return np.where(keys[nearest] == wanted, nearest, -1)


@lean
def _list_edges(
    first: int,
    stop: int,
    triangles: Ints,
    neighbours: Ints,
    edges: Edges,
) -> None:
    """Of the two triangles on an edge, the earlier one numbers it."""
    (vertices, sides, of_triangle), edge = edges, 0
    for triangle in range(first):
        for side in range(3):
            edge += not 0 <= neighbours[triangle, side] < triangle
    for triangle in range(first, stop):
        for side in range(3):
            other = neighbours[triangle, side]
            if 0 <= other < triangle:
                continue
            vertices[edge, 0] = triangles[triangle, (side + 1) % 3]
            vertices[edge, 1] = triangles[triangle, (side + 2) % 3]
            sides[edge, 0], sides[edge, 1] = triangle, other
            of_triangle[triangle, side] = edge
            if other >= 0:
                back = (neighbours[other, 1] == triangle) + 2 * (
                    neighbours[other, 2] == triangle
                )
                of_triangle[other, back] = edge
            edge += 1
