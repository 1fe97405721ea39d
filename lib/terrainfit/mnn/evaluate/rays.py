"""The surface that the rays from one corner of a triangle to its opposite side sweep out."""

import math
from typing import NamedTuple

from terrainfit.geometry.arrays import Floats
from terrainfit.mnn.evaluate.curves import bow_curve, hermite
from terrainfit.mnn.evaluate.patches import dot
from terrainfit.runtime.jit import inlined, kernel


class Corner(NamedTuple):
    """A corner's position, height and gradient, and its weight at the point in question."""

    position: complex
    height: float
    gradient: complex
    share: float


class Side(NamedTuple):
    """A triangle's side, with the rays that end on it.

    :param forward: its edge runs counter-clockwise round the triangle
    :param knots: its first row of knots, and the row after its last
    """

    bulge: float
    tension: float
    ray_tension: float
    forward: bool
    knots: tuple[int, int]


class RayEnds(NamedTuple):
    """A ray's foot above its side's start, and its slopes per ray length at both ends."""

    foot: float
    leaving: float
    arriving: float


@kernel
def share_gradients(
    apex: Corner, start: Corner, end: Corner
) -> tuple[complex, complex]:
    """Return the gradients of the apex's and the end's barycentric weights."""
    inward, outward = (
        1j * (end.position - start.position),
        apex.position - start.position,
    )
    doubled_area = dot(inward, outward)
    scale = 1 / doubled_area if doubled_area else 0.0
    return inward * scale, -1j * outward * scale


@inlined
def ray_ends(
    apex: Corner, start: Corner, end: Corner, along: float, bulge: float, tension: float
) -> tuple[RayEnds, RayEnds]:
    """Return the ray from a position on the side, and its derivative by that position.

    On the side, the slope along it is the arc's and the slope across it is linear plus
    the bulge: Proposition 7.1 of Malva and Šalkauskas (2000).
    """
    side = end.position - start.position
    normal, reach = complex(-side.imag, side.real), apex.position - start.position
    slopes = dot(start.gradient, side), dot(end.gradient, side)
    foot, foot_rate, foot_bend = hermite(
        along, end.height - start.height, slopes[0], slopes[1], tension
    )
    # The ray is ``skew`` times the side plus ``depth`` times its normal.
    scale = 1 / dot(side, side)
    skew, depth = dot(reach, side) * scale - along, dot(reach, normal) * scale
    across = dot(start.gradient, normal)
    across_rate = dot(end.gradient, normal) - across
    across += along * across_rate
    if bulge:
        swell = 4 * bulge * math.sqrt(dot(side, side))
        across += swell * along * (1 - along)
        across_rate += swell * (1 - 2 * along)
    leaving = foot_rate * skew + across * depth
    leaving_rate = foot_bend * skew - foot_rate + across_rate * depth
    arriving_rate = -dot(apex.gradient, side)
    arriving = dot(apex.gradient, reach) + along * arriving_rate
    return (
        RayEnds(foot, leaving, arriving),
        RayEnds(foot_rate, leaving_rate, arriving_rate),
    )


@kernel
def ray_surface(
    apex: Corner, start: Corner, end: Corner, side: Side
) -> tuple[float, complex]:
    """Return the height above ``start``, and the gradient, of the apex's rays."""
    nearness = 1 / (start.share + end.share)
    along, up = end.share * nearness, apex.share
    ray, rate = ray_ends(apex, start, end, along, side.bulge, side.tension)
    rise = apex.height - start.height - ray.foot
    height, by_up, _ = hermite(up, rise, ray.leaving, ray.arriving, side.ray_tension)
    lean = (rate.leaving + rate.foot) * (1 - up) - (rate.arriving + rate.foot) * up
    by_along = rate.foot * (1 - up) + bow_curve(up, side.ray_tension)[0] * lean
    to_apex, to_end = share_gradients(apex, start, end)
    sideways = (to_end + along * to_apex) * nearness
    return ray.foot + height, by_up * to_apex + by_along * sideways


@kernel
def knot_term(
    knots: Floats, apex: Corner, tail: Corner, head: Corner, tension: float
) -> tuple[float, complex]:
    """Return the height and gradient that an edge's knots add to its rays.

    The profile's difference from the plain arc is carried in at right angles to the
    edge, and fades towards the apex. Carried along the rays, each jump in its
    curvature would leave a crease.
    """
    side = head.position - tail.position
    squared = dot(side, side)
    along = head.share + apex.share * dot(apex.position - tail.position, side) / squared
    if not 0 < along < 1:
        return 0.0, 0j
    length = math.sqrt(squared)
    tail_slope, head_slope = dot(tail.gradient, side), dot(head.gradient, side)
    before, after = (0.0, tail.height, tail_slope), (1.0, head.height, head_slope)
    for row in range(len(knots)):
        knot = knots[row, 0], knots[row, 1], knots[row, 2] * length
        if knot[0] > along:
            after = knot
            break
        before = knot
    span = after[0] - before[0]
    share, rise = (along - before[0]) / span, after[1] - before[1]
    profile = hermite(share, rise, before[2] * span, after[2] * span, 0.0)
    arc = hermite(along, head.height - tail.height, tail_slope, head_slope, tension)
    lift = before[1] - tail.height + profile[0] - arc[0]
    lift_rate = profile[1] / span - arc[1]
    fall, fade_rate, _ = hermite(apex.share, -1.0, 0.0, 0.0, 0.0)
    to_apex = share_gradients(apex, tail, head)[0]
    tilt = (1 + fall) * lift_rate / squared * side + lift * fade_rate * to_apex
    return lift * (1 + fall), tilt
