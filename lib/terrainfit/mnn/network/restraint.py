"""Just enough tension to keep a surface from swinging far from its data.

Tension leaves every height and gradient at the vertices as it is, so the surface stays
interpolating and C1, and a plane stays a plane. Two limits decide it:

- no arc or ray leaves its chord by more than a share of the relief around it;
- none leaves the range of all the heights by more than a few per cent.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from terrainfit.geometry.arrays import Floats, Ints, as_floats
from terrainfit.mnn.evaluate.patches import Patches, dot, vector
from terrainfit.mnn.evaluate.rays import Corner, ray_ends
from terrainfit.mnn.network.curve_network import CurveNetwork
from terrainfit.mnn.network.graph import Graph
from terrainfit.runtime.jit import kernel, lean
from terrainfit.runtime.parallel import for_chunks

_LOCAL_SHARE = 0.4  # of the least relief at an arc's or a triangle's vertices
_LARGEST_SHARE = 0.02  # of the largest, so that the rim of a flat needs no crease
_ARC_MARGIN, _RAY_MARGIN = 0.03, 0.04  # of the range of all heights
_RAYS_NEAR_AN_EXTREME = 17  # dense, since a peak can hide between few
_STRETCHES = 32  # samples along a curve: finds its extreme closely
_GRAIN = 20_000  # items that repay starting a thread


class _Limits(NamedTuple):
    relief: Floats
    lowest: float
    highest: float


def restrain(network: CurveNetwork, first_triangle: int = 0) -> CurveNetwork:
    """Return the network with more tension wherever it would overshoot.

    :param network: from :func:`fit_network`
    :param first_triangle: leave the triangles before this one as they are
    """
    graph = Graph.of(*network.patches[:2], network.mesh.edges.vertices)
    own = replace(network, ray_tension=as_floats(network.ray_tension).copy())
    return restrain_own(own, graph, first_triangle)


def restrain_own(
    network: CurveNetwork, graph: Graph, first_triangle: int = 0
) -> CurveNetwork:
    """Like :func:`restrain`, given the mesh's graph. It changes ``ray_tension`` in place."""
    mesh, patches = network.mesh, network.patches
    lowest, relief = graph.height_ranges()
    relief -= lowest
    limits = _Limits(relief, float(graph.heights.min()), float(graph.heights.max()))
    arcs = patches.tension.copy()
    count = len(mesh.triangles) - first_triangle
    for_chunks(
        _restrain,
        count,
        first_triangle,
        patches,
        mesh.neighbours,
        limits,
        arcs,
        grain=_GRAIN,
    )
    return replace(network, tension=arcs)


@kernel
def _curve_tension(
    heights: tuple[float, float],
    slopes: tuple[float, float],
    allowance: float,
    band: tuple[float, float],
) -> float:
    """Return the tension that holds a curve near its chord, and within a band."""
    rise = heights[1] - heights[0]
    first, last = slopes[0] - rise, rise - slopes[1]
    tilt = max(abs(first), abs(last))
    return max(
        tilt / allowance - 4 if tilt > 4 * allowance else 0.0,
        _ceiling_tension(first, last, band[1] - heights[0], band[1] - heights[1]),
        _ceiling_tension(-first, -last, heights[0] - band[0], heights[1] - band[0]),
    )


@kernel
def _ceiling_tension(
    first_lean: float, last_lean: float, first_room: float, last_room: float
) -> float:
    """Return the tension that keeps a curve's bow within the room above its chord.

    At ``t`` that takes ``lean / room - 1 / (t (1 - t))``. Lean and room are linear, so
    on each short stretch both terms are largest at one of its ends.
    """
    if first_lean <= 4 * first_room and last_lean <= 4 * last_room:
        return 0.0
    if min(first_room, last_room) <= 0:
        return math.inf
    needed, before = 0.0, first_lean / first_room
    for stretch in range(1, _STRETCHES + 1):
        along = stretch / _STRETCHES
        tilt = first_lean + along * (last_lean - first_lean)
        ratio = tilt / (first_room + along * (last_room - first_room))
        inner = along if along <= 0.5 else along - 1 / _STRETCHES
        needed = max(needed, max(before, ratio) - 1 / (inner * (1 - inner)))
        before = ratio
    return needed


@kernel
def _allowance(least_relief: float, most_relief: float) -> float:
    return _LOCAL_SHARE * least_relief + _LARGEST_SHARE * most_relief


@kernel
def _arc_tension(
    start: Corner, end: Corner, allowance: float, band: tuple[float, float]
) -> float:
    side = end.position - start.position
    slopes = dot(start.gradient, side), dot(end.gradient, side)
    return _curve_tension((start.height, end.height), slopes, allowance, band)


@lean
def _restrain(
    first: int,
    stop: int,
    offset: int,
    patches: Patches,
    neighbours: Ints,
    limits: _Limits,
    tightened: Floats,
) -> None:
    """Raise the rays' tension in place, and write that of the arcs to ``tightened``."""
    positions, heights, gradients, triangles, sectors, sides, ray_tension = patches[:7]
    tension, (relief, lowest, highest) = patches.tension, limits
    arc_margin = _ARC_MARGIN * (highest - lowest)
    ray_margin = _RAY_MARGIN * (highest - lowest)
    arc_band = lowest - arc_margin, highest + arc_margin
    band = lowest - ray_margin, highest + ray_margin

    def corner(triangle: int, index: int) -> tuple[Corner, float]:
        vertex, sector = triangles[triangle, index], sectors[triangle, index]
        position, gradient = vector(positions, vertex), vector(gradients, sector)
        return Corner(position, heights[vertex], gradient, 0.0), relief[vertex]

    for triangle in range(offset + first, offset + stop):
        apex, start, end = corner(triangle, 0), corner(triangle, 1), corner(triangle, 2)
        least, most = min(apex[1], start[1], end[1]), max(apex[1], start[1], end[1])
        # Far from the extremes, the local limit keeps the range by itself.
        room = min(apex[0].height - band[0], band[1] - apex[0].height)
        rays = 3 if room > 3 * most else _RAYS_NEAR_AN_EXTREME
        for side in range(3):
            edge, beyond = sides[triangle, side], neighbours[triangle, side]
            arc = tension[edge]
            if not 0 <= beyond < offset:
                # Both triangles of an edge find the same tension, and one writes it.
                leeway = _allowance(min(start[1], end[1]), max(start[1], end[1]))
                arc = max(arc, _arc_tension(start[0], end[0], leeway, arc_band))
                if beyond < triangle:
                    tightened[edge] = arc
            needed = _ray_tension(
                apex[0], start[0], end[0], arc, rays, _allowance(least, most), band
            )
            ray_tension[triangle, side] = max(ray_tension[triangle, side], needed)
            apex, start, end = start, end, apex


@kernel
def _ray_tension(
    apex: Corner,
    start: Corner,
    end: Corner,
    tension: float,
    rays: int,
    allowance: float,
    band: tuple[float, float],
) -> float:
    """Return the tension that the most unruly of some of an apex's rays needs."""
    needed = 0.0
    for index in range(rays):
        even = index / (rays - 1)
        along = even * even * (3 - 2 * even)  # A taut arc bends near its ends.
        ray = ray_ends(apex, start, end, along, 0.0, tension)[0]
        heights = start.height + ray.foot, apex.height
        slopes = ray.leaving, ray.arriving
        needed = max(needed, _curve_tension(heights, slopes, allowance, band))
    return needed
