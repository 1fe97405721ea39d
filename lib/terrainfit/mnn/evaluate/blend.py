"""The side-vertex blend (Nielson 1979), with its exact gradient.

A ray runs from each corner of a triangle, through the point, to the opposite side, and
carries the curve that matches the height and slope at both of its ends. The three
curves are averaged with the weights ``(bj bk)²``, where ``b`` is barycentric. On a side
only the ray that ends there counts, so the surface takes that side's height and gradient.
"""

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.mesh.locate import corner_weights
from terrainfit.mnn.evaluate.curves import hermite
from terrainfit.mnn.evaluate.patches import Patches, vector
from terrainfit.mnn.evaluate.rays import (
    Corner,
    Side,
    knot_term,
    ray_ends,
    ray_surface,
    share_gradients,
)
from terrainfit.runtime.jit import kernel, lean

Corners = tuple[Corner, Corner, Corner]
Sides = tuple[Side, Side, Side]

_AT_A_CORNER = 1 - 1e-9  # nearer than this, the blend's weights are 0 / 0


@lean
def blend_places(
    first: int, stop: int, patches: Patches, found: Ints, xy: Floats, result: Floats
) -> None:
    """Write the height and, if ``result`` has three rows, the gradient at each point."""
    positions, heights, gradients, triangles, sectors, sides, ray_tension = patches[:7]
    edge_ends, tension, bulge, knot_offsets, knots = patches[7:]

    def corner(triangle: int, index: int, share: float) -> Corner:
        vertex, sector = triangles[triangle, index], sectors[triangle, index]
        position, gradient = vector(positions, vertex), vector(gradients, sector)
        return Corner(position, heights[vertex], gradient, share)

    def side(triangle: int, index: int) -> Side:
        edge = sides[triangle, index]
        forward = edge_ends[edge, 0] == triangles[triangle, (index + 1) % 3]
        span = (knot_offsets[edge], knot_offsets[edge + 1]) if len(knots) else (0, 0)
        inward = bulge[edge] if forward else -bulge[edge]
        return Side(inward, tension[edge], ray_tension[triangle, index], forward, span)

    only_heights = len(result) == 1 and not len(knots)
    for index in range(first, stop):
        row = found[index]
        if row < 0:
            continue
        vertices = triangles[row, 0], triangles[row, 1], triangles[row, 2]
        shares = corner_weights(positions, vertices, xy[index, 0], xy[index, 1])
        corners = (
            corner(row, 0, shares[0]),
            corner(row, 1, shares[1]),
            corner(row, 2, shares[2]),
        )
        around = side(row, 0), side(row, 1), side(row, 2)
        if max(shares) > _AT_A_CORNER:
            height, gradient = _at_corner(corners)
        elif only_heights:
            height, gradient = _blend_heights(corners, around), 0j
        else:
            height, gradient = _blend(corners, around, knots)
        result[0, index] = height
        if len(result) > 1:
            result[1, index], result[2, index] = gradient.real, gradient.imag


@kernel
def _at_corner(corners: Corners) -> tuple[float, complex]:
    """The rays from a corner have no direction at that corner itself."""
    apex, start, end = corners
    while apex.share < 0.5:
        apex, start, end = start, end, apex
    rise = start.share * (start.height - apex.height)
    return apex.height + rise + end.share * (end.height - apex.height), apex.gradient


@kernel
def _blend_heights(corners: Corners, sides: Sides) -> float:
    """Like :func:`_blend` without gradients or knots, at a fraction of the cost."""
    apex, start, end = corners
    base, total, height = apex.height, 0.0, 0.0
    for side in sides:
        along = end.share / (start.share + end.share)
        ray = ray_ends(apex, start, end, along, side.bulge, side.tension)[0]
        rise = apex.height - start.height - ray.foot
        climb = hermite(apex.share, rise, ray.leaving, ray.arriving, side.ray_tension)[
            0
        ]
        weight = (start.share * end.share) ** 2
        total += weight
        height += weight * (ray.foot + climb + (start.height - base))
        apex, start, end = start, end, apex
    return base + height / total


@lean
def _blend(corners: Corners, sides: Sides, knots: Floats) -> tuple[float, complex]:
    apex, start, end = corners
    base, total, height = apex.height, 0.0, 0.0
    total_rate = gradient = 0j
    for side in sides:
        value, slope = ray_surface(apex, start, end, side)
        value += start.height - base
        if side.knots[1] > side.knots[0]:
            tail, head = (start, end) if side.forward else (end, start)
            own = knots[side.knots[0] : side.knots[1]]
            lift, tilt = knot_term(own, apex, tail, head, side.tension)
            value, slope = value + lift, slope + tilt
        weight, weight_rate = _weight(apex, start, end)
        total += weight
        total_rate += weight_rate
        height += weight * value
        gradient += weight * slope + value * weight_rate
        apex, start, end = start, end, apex
    height /= total
    return base + height, (gradient - height * total_rate) * (1 / total)


@kernel
def _weight(apex: Corner, start: Corner, end: Corner) -> tuple[float, complex]:
    to_apex, to_end = share_gradients(apex, start, end)
    product = start.share * end.share
    rate = start.share * to_end - end.share * (to_apex + to_end)
    return product * product, 2 * product * rate
