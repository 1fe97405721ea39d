"""Taking out of a triangulation what only rounding put there."""

from dataclasses import replace

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.mesh.flips import (
    column_of,
    constraint_keys,
    improve,
    is_clearly_delaunay,
    is_fixed,
    step,
)
from terrainfit.mesh.topology import Mesh
from terrainfit.runtime.jit import kernel, lean
from terrainfit.runtime.parallel import for_chunks

_MOST_SWEEPS = 20  # a guard against ties that flip for ever
_GRAIN = 50_000  # items that repay starting a thread


def peel_flat_triangles(mesh: Mesh, tolerance: float) -> Mesh:
    """Return the mesh without the triangles on its hull that have no height."""
    kept = np.ones(len(mesh.triangles), bool)
    pending = mesh.outer_sides()
    on_hull = np.zeros(len(mesh.xy), bool)
    on_hull[mesh.triangles[pending // 3, (pending + 1) % 3]] = True
    stack = np.empty(len(mesh.xy) + 1, np.int64)
    stack[: len(pending)] = pending
    arrays = mesh.xy, mesh.triangles, mesh.neighbours, constraint_keys(mesh)
    _peel(*arrays, tolerance, stack, len(pending), on_hull, kept)
    if kept.all():
        return mesh
    rank = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
    neighbours = rank[mesh.neighbours[kept]]
    return replace(mesh, triangles=mesh.triangles[kept], neighbours=neighbours)


def settle_ties(mesh: Mesh, tolerance: float) -> None:
    """Give each four vertices on a circle the diagonal nearer to north-east, in place."""
    arrays = mesh.xy, mesh.triangles, mesh.neighbours
    marked = np.zeros(len(mesh.triangles), bool)
    for_chunks(_mark_ties, len(marked), *arrays, marked, grain=_GRAIN)
    for _ in range(_MOST_SWEEPS):
        if not _flip_ties(*arrays, constraint_keys(mesh), marked, tolerance):
            return


@kernel
def _peel(
    xy: Floats,
    triangles: Ints,
    neighbours: Ints,
    fixed: Ints,
    tolerance: float,
    stack: Ints,
    size: int,
    on_hull: Bools,
    kept: Bools,
) -> None:
    while size:
        size -= 1
        triangle, side = divmod(stack[size], 3)
        apex = triangles[triangle, side]
        start = triangles[triangle, (side + 1) % 3]
        end = triangles[triangle, (side + 2) % 3]
        base = step(xy, start, end)
        height = (step(xy, start, apex) * base.conjugate()).imag / abs(base)
        if height > tolerance or on_hull[apex] or is_fixed(fixed, start, end):
            continue
        kept[triangle], on_hull[apex] = False, True
        for turn in range(1, 3):
            other = neighbours[triangle, (side + turn) % 3]
            stack[size] = 3 * other + column_of(neighbours, other, triangle)
            size += 1


@lean
def _mark_ties(
    first: int, stop: int, xy: Floats, triangles: Ints, neighbours: Ints, marked: Bools
) -> None:
    for near in range(first, stop):
        for side in range(3):
            far, apex = neighbours[near, side], triangles[near, side]
            if far > near:
                start = triangles[near, (side + 1) % 3]
                end = triangles[near, (side + 2) % 3]
                beyond = triangles[far, 0] + triangles[far, 1] + triangles[far, 2]
                beyond -= start + end
                if not is_clearly_delaunay(
                    step(xy, apex, start), step(xy, apex, end), step(xy, apex, beyond)
                ):
                    marked[near] = True


@lean
def _flip_ties(
    xy: Floats,
    triangles: Ints,
    neighbours: Ints,
    fixed: Ints,
    marked: Bools,
    tolerance: float,
) -> int:
    """Try the sides of the marked triangles, and leave those marked that changed."""
    flips = 0
    for near in range(len(triangles)):
        if not marked[near]:
            continue
        marked[near] = False
        for side in range(3):
            far = neighbours[near, side]
            if far >= 0 and improve(
                xy, triangles, neighbours, fixed, near, side, tolerance
            ):
                marked[near] = marked[far] = True
                flips += 1
    return flips
