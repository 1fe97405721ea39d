"""Finding the triangle under a point, and the point's weights in it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.geometry.arrays import Floats, Ints, as_floats, as_ints, as_xy
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.survey import rounding_distance
from terrainfit.mesh.topology import Mesh
from terrainfit.runtime.jit import inlined, kernel, lean
from terrainfit.runtime.parallel import for_chunks

_GRAIN = 20_000  # items that repay starting a thread


def locate(mesh: Mesh, xy: ArrayLike) -> tuple[Ints, Floats]:
    """Return each point's triangle, and its (n, 3) weights on that one's corners.

    Outside the hull they are -1 and NaN. The mesh must be convex.
    """
    points = as_xy(xy)
    found = _nearby_triangles(mesh, points)
    arrays = mesh.xy, mesh.triangles, mesh.neighbours, points, found
    for_chunks(_walk, len(points), *arrays, rounding_distance(mesh.xy), grain=_GRAIN)
    return found, barycentric(mesh, found, points)


def barycentric(mesh: Mesh, triangles: ArrayLike, xy: ArrayLike) -> Floats:
    """Return the (n, 3) weights of points in the given triangles; NaN for -1."""
    points = as_xy(xy)
    weights = np.full((len(points), 3), np.nan)
    found = as_ints(triangles)
    for_chunks(
        _weigh,
        len(points),
        mesh.xy,
        mesh.triangles,
        found,
        points,
        weights,
        grain=_GRAIN,
    )
    return weights


def interpolate_linear(mesh: Mesh, heights: ArrayLike, xy: ArrayLike) -> Floats:
    """Return the linear TIN's heights at points, NaN outside the hull."""
    found, weights = locate(mesh, xy)
    return np.einsum("ij,ij->i", weights, as_floats(heights)[mesh.triangles[found]])


@inlined
def corner_weights(
    xy: Floats, corners: tuple[int, int, int], easting: float, northing: float
) -> tuple[float, float, float]:
    """Return a point's barycentric weights, moving it into the triangle if need be."""
    first, second, third = corners
    x0, y0 = xy[first, 0] - easting, xy[first, 1] - northing
    x1, y1 = xy[second, 0] - easting, xy[second, 1] - northing
    x2, y2 = xy[third, 0] - easting, xy[third, 1] - northing
    area0, area1, area2 = x1 * y2 - x2 * y1, x2 * y0 - x0 * y2, x0 * y1 - x1 * y0
    total = area0 + area1 + area2
    if min(area0, area1, area2) < 0 or total == 0:
        return _border_weights(complex(x0, y0), complex(x1, y1), complex(x2, y2))
    return area0 / total, area1 / total, area2 / total


@kernel
def _border_weights(
    first: complex, second: complex, third: complex
) -> tuple[float, float, float]:
    """Return the weights of the point on a triangle's border that is nearest to 0.

    Clipping the weights instead would slide a point far along a thin triangle.
    """
    least, weights = math.inf, (1.0, 0.0, 0.0)
    for _ in range(3):
        side = second - first
        share = min(max(-(first * side.conjugate()).real / abs(side) ** 2, 0.0), 1.0)
        if abs(first + share * side) < least:
            least, weights = abs(first + share * side), (1 - share, share, 0.0)
        first, second, third = second, third, first
        weights = weights[1], weights[2], weights[0]
    return weights


def _nearby_triangles(mesh: Mesh, points: Floats) -> Ints:
    """Return for each point a triangle from the same box of a coarse grid."""
    west, south, east, north = Bounds.around(mesh.xy)
    boxes = math.isqrt(len(mesh.triangles) // 4) + 1

    def box_of(xy: Floats) -> Ints:
        share = (xy - (west, south)) / (east - west, north - south)
        return (share * boxes).clip(0, boxes - 1).astype(np.int64) @ (boxes, 1)

    seeds = np.zeros(boxes * boxes, np.int64)
    seeds[box_of(mesh.xy)[mesh.triangles[:, 0]]] = np.arange(len(mesh.triangles))
    last_filled = np.maximum.accumulate(np.where(seeds > 0, np.arange(len(seeds)), 0))
    return seeds[last_filled][box_of(points)]


@kernel
def _walk(
    first: int,
    stop: int,
    xy: Floats,
    triangles: Ints,
    neighbours: Ints,
    points: Floats,
    found: Ints,
    tolerance: float,
) -> None:
    for point in range(first, stop):
        x, y = points[point, 0], points[point, 1]
        current, shuffle = found[point], 1
        for _ in range(4 * len(triangles) + 100):
            # Trying the sides in a changing order breaks the loops that a walk can
            # enter where the mesh is not Delaunay.
            shuffle = shuffle * 48271 % 2147483647
            following = current
            for turn in range(3):
                side = (shuffle + turn) % 3
                start = triangles[current, (side + 1) % 3]
                end = triangles[current, (side + 2) % 3]
                x0, y0 = xy[start, 0] - x, xy[start, 1] - y
                x1, y1 = xy[end, 0] - x, xy[end, 1] - y
                beyond = x1 * y0 - x0 * y1
                if beyond > 0 and neighbours[current, side] >= 0:
                    following = neighbours[current, side]
                    break
                if beyond > 0 and beyond > 2 * tolerance * math.hypot(x1 - x0, y1 - y0):
                    following = -1
            if following == current:
                break
            current = following
            if current < 0:
                break
        found[point] = current


@lean
def _weigh(
    first: int,
    stop: int,
    xy: Floats,
    triangles: Ints,
    found: Ints,
    points: Floats,
    weights: Floats,
) -> None:
    for point in range(first, stop):
        row = found[point]
        if row >= 0:
            corners = triangles[row, 0], triangles[row, 1], triangles[row, 2]
            shares = corner_weights(xy, corners, points[point, 0], points[point, 1])
            for corner in range(3):
                weights[point, corner] = shares[corner]
