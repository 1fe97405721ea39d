"""Eroding the edges and points beside streams (the paper's section 6)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from terrainfit.drainage.paper.erosion import valley_side
from terrainfit.drainage.paper.profiles import Profiles
from terrainfit.drainage.paper.shapes import MOST_KNOT, Sides
from terrainfit.drainage.paper.valleys import eroded
from terrainfit.drainage.streams.segments import dot
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.mesh import Mesh
from terrainfit.runtime.parallel import thread_count
from terrainfit.solvers.graphs import adjacency

# The heights of the uneroded surface at (n, 2) places.
Uneroded = Callable[[Floats], Floats]

_SWEEPS = 4  # spreads a step over a few triangles


class Ends(NamedTuple):
    """Places with their heights and gradients."""

    xy: Floats
    z: Floats
    gradients: Floats

    def select(self, which: Ints | Bools) -> "Ends":
        return Ends(self.xy[which], self.z[which], self.gradients[which])


class ErodedSides(NamedTuple):
    """The knot of each side: its share of the way up, its height and slope there.

    :ivar too_low: the side does not rise from the stream (a ≤ 0), and has no knot
    :ivar too_steep: the knot was moved to meet Lemma 5.9
    :ivar limited: the knot's height or slope was limited
    """

    share: Floats
    height: Floats
    slope: Floats
    too_low: Bools
    too_steep: Bools
    limited: Bools


def erode_sides(
    feet: Ends, tops: Ends, uneroded: Uneroded, erosion: Floats, knot: Floats
) -> ErodedSides:
    """Fit the smoothing spline from each place on a stream to the top of its side."""
    step = tops.xy - feet.xy
    valley_slope = dot(feet.gradients, step)  # m1 of (6.1), per length of the side
    top = tops.z - feet.z - valley_slope
    top_slope = dot(tops.gradients, step) - valley_slope
    too_low = top <= 0
    too_steep = ~too_low & (top_slope * (1 - knot) > 3 * top)
    knot = knot.copy()
    knot[too_steep] = np.minimum(
        1 - 3 * top[too_steep] / top_slope[too_steep], MOST_KNOT
    )
    base = feet.z + knot * valley_slope
    above = uneroded(feet.xy + knot[:, None] * step) - base
    spline, limited = valley_side(knot, above, top, top_slope, erosion)
    slope = (spline.slope + valley_slope) / np.hypot(*step.T)
    limited = (limited | (above <= 0)) & ~too_low
    return ErodedSides(knot, base + spline.height, slope, too_low, too_steep, limited)


def sections_through(
    points: Floats, streams: Floats, benchmarks: Floats
) -> tuple[Sides, Floats]:
    """Return a side through each point, and the share of it at which the point lies.

    The side starts at the nearest stream vertex. It goes on past the point for as far
    as the nearest benchmark is away, so erosion fades out at every benchmark.
    """
    distance, vertex = KDTree(streams, balanced_tree=False).query(
        points, workers=thread_count()
    )
    beyond = KDTree(benchmarks).query(points, workers=thread_count())[0]
    along, feet = distance / (distance + beyond), streams[vertex]
    tops = feet + (points - feet) / along[:, None]
    return Sides(vertex, np.stack((feet, tops), axis=1)), along


def erode_points(
    mesh: Mesh,
    streams: Profiles,
    uneroded: Uneroded,
    vertex: Ints,
    along: Floats,
    erosion: Floats,
    knot: Floats,
) -> Floats:
    """Return the eroded heights of a mesh's last vertices, whose first are streams'.

    :param vertex: the nearest stream vertex of each
    """
    first = len(mesh.xy) - len(vertex)
    depth = uneroded(streams.xy) - streams.z
    at_streams = np.c_[streams.z, np.maximum(depth, 0), np.maximum(-depth, 0)]
    values = np.zeros((len(mesh.xy), 3))
    values[: len(depth)], values[first:] = at_streams, at_streams[vertex]
    # Averaging over neighbours removes the step between two streams' valleys.
    edges = mesh.edges.vertices
    edges = edges[((edges < len(depth)) | (edges >= first)).all(axis=1)]
    around = adjacency(len(mesh.xy), np.vstack((edges, edges[:, ::-1])))[first:]
    count = around @ np.ones((len(mesh.xy), 1))
    for _ in range(_SWEEPS):
        values[first:] = (around @ values + values[first:]) / (count + 1)
    bed, cut, lift = values[first:].T
    heights = uneroded(mesh.xy[first:])
    worn = _worn_share(along, erosion, knot) * np.maximum(heights - bed - cut, 0)
    return eroded(heights, bed, cut, lift, along, erosion, knot) - worn


def _worn_share(along: Floats, erosion: Floats, knot: Floats) -> Floats:
    """Return how much of its height an evenly rising side loses against erosion 0."""
    one = np.ones_like(along)
    side, upper = (
        valley_side(knot, knot, one, one, amount)[0].at(along)
        for amount in (erosion, np.zeros_like(along))
    )
    return np.clip(1 - side / upper, 0, 1)
