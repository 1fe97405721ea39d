"""Replacing the long, flat triangles that line a convex hull."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.survey import rounding_distance
from terrainfit.mesh.flips import column_of, constraint_keys, improve, is_fixed, step
from terrainfit.mesh.topology import Mesh
from terrainfit.runtime.jit import kernel


class SplitHull(NamedTuple):
    """A mesh with further vertices on its hull.

    :param sources: for each of those, the vertex that it is the foot of
    :param ends: (k, 2) the ends of the hull edge that it split, which may be new too
    """

    mesh: Mesh
    sources: Ints
    ends: Ints


def split_hull_slivers(mesh: Mesh, angle: float) -> SplitHull:
    """Split each hull edge under a corner wider than ``angle`` degrees, at its foot.

    The mesh covers the same area and stays Delaunay. Slivers stay where they have a
    constraint as their base or at their obtuse corner.
    """
    room = len(mesh.xy) // 8 + 1000
    split = _split_within(mesh, angle, room)
    if len(split.sources) == room:  # Most vertices lie along the hull.
        return _split_within(mesh, angle, 16 * room)
    return split


def _split_within(mesh: Mesh, angle: float, room: int) -> SplitHull:
    count = len(mesh.xy)
    spare = (0, room), (0, 0)
    xy, triangles = np.pad(mesh.xy, spare), np.pad(mesh.triangles, spare)
    neighbours = np.pad(mesh.neighbours, spare)
    may_cast = np.ones(len(xy), bool)
    may_cast[count:] = may_cast[mesh.constraints] = False
    outer = mesh.outer_sides()
    outer = outer[np.argsort(mesh.triangles[outer // 3, (outer + 1) % 3])]
    waiting, unsettled = np.empty((2, len(triangles) + 3 * len(outer)), np.int64)
    waiting[: len(outer)] = outer // 3
    origins = np.empty((room, 3), np.int64)
    added = _split_all(
        _Growing(
            xy,
            triangles,
            neighbours,
            constraint_keys(mesh),
            may_cast,
            origins,
            math.cos(math.radians(angle)),
        ),
        waiting,
        len(outer),
        unsettled,
        rounding_distance(mesh.xy),
    )
    used = len(mesh.triangles) + added
    split = replace(
        mesh,
        xy=xy[: count + added],
        triangles=triangles[:used],
        neighbours=neighbours[:used],
    )
    return SplitHull(split, origins[:added, 0], origins[:added, 1:])


class _Growing(NamedTuple):
    """A mesh whose arrays end in as many spare rows as ``origins`` has."""

    xy: Floats
    triangles: Ints
    neighbours: Ints
    fixed: Ints
    may_cast: Bools
    origins: Ints
    cosine: float


@kernel
def _split_all(
    mesh: _Growing, waiting: Ints, size: int, unsettled: Ints, tolerance: float
) -> int:
    xy, triangles, neighbours, fixed, _, origins, _ = mesh
    added = 0
    while size and added < len(origins):
        size -= 1
        triangle = waiting[size]
        if not _split(mesh, triangle, added, tolerance):
            continue
        vertex = len(xy) - len(origins) + added
        unsettled[0], unsettled[1] = triangle, len(triangles) - len(origins) + added
        added, pending = added + 1, 2
        while pending:
            near = unsettled[pending - 1]
            side = column_of(triangles, near, vertex)
            far = neighbours[near, side]
            if far >= 0 and improve(
                xy, triangles, neighbours, fixed, near, side, tolerance
            ):
                unsettled[pending] = far
                pending += 1
                continue
            pending -= 1
            lowest = min(neighbours[near, 0], neighbours[near, 1], neighbours[near, 2])
            if lowest < 0 and size < len(waiting):
                waiting[size] = near
                size += 1
    return added


@kernel
def _split(mesh: _Growing, triangle: int, added: int, tolerance: float) -> bool:
    """Cut a triangle in two if it is a hull sliver, and tell if it was."""
    xy, triangles, neighbours, fixed, may_cast, origins, cosine = mesh
    for side in range(3):
        following, last = (side + 1) % 3, (side + 2) % 3
        apex = triangles[triangle, side]
        start, end = triangles[triangle, following], triangles[triangle, last]
        if neighbours[triangle, side] >= 0 or not may_cast[apex]:
            continue
        angle = step(xy, apex, end) * step(xy, apex, start).conjugate()
        base = step(xy, start, end)
        is_sliver = angle.real < cosine * abs(angle)
        if (
            not is_sliver
            or angle.imag < 4 * tolerance * abs(base)
            or is_fixed(fixed, start, end)
        ):
            continue
        vertex, twin = (
            len(xy) - len(origins) + added,
            len(triangles) - len(origins) + added,
        )
        foot = (step(xy, start, apex) * base.conjugate()).real / abs(base) ** 2 * base
        xy[vertex, 0], xy[vertex, 1] = (
            xy[start, 0] + foot.real,
            xy[start, 1] + foot.imag,
        )
        origins[added, 0], origins[added, 1], origins[added, 2] = apex, start, end
        moved = neighbours[triangle, following]
        triangles[twin, 0], triangles[twin, 1], triangles[twin, 2] = apex, vertex, end
        neighbours[twin, 0], neighbours[twin, 1], neighbours[twin, 2] = (
            -1,
            moved,
            triangle,
        )
        triangles[triangle, last], neighbours[triangle, following] = vertex, twin
        if moved >= 0:
            neighbours[moved, column_of(neighbours, moved, triangle)] = twin
        return True
    return False
