"""Edge flips, and removing what only rounding put into a triangulation: ties and flat triangles."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats, Ints, distinct
from terrainfit.mesh.topology import Mesh
from terrainfit.runtime.jit import inlined, kernel, lean
from terrainfit.runtime.parallel import for_chunks

_WIDEST_TIE = 1e-5  # radians
_KEY_BASE = 2**31  # above any vertex number, so that a pair makes one key

_MOST_SWEEPS = 20  # a guard against ties that flip for ever
_GRAIN = 50_000  # items that repay starting a thread


class Flippable(NamedTuple):
    """A mesh as kernels take it. ``fixed`` holds its :func:`constraint_keys`."""

    xy: Floats
    triangles: Ints
    neighbours: Ints
    fixed: Ints
    tolerance: float

    @classmethod
    def of(cls, mesh: Mesh, tolerance: float) -> "Flippable":
        return cls(
            mesh.xy,
            mesh.triangles,
            mesh.neighbours,
            constraint_keys(mesh),
            float(tolerance),
        )


def constraint_keys(mesh: Mesh) -> Ints:
    """Return the constraints as ascending numbers, closed by one above them all."""
    keys = np.sort(mesh.constraints) @ (_KEY_BASE, 1)
    return np.append(distinct(keys), _KEY_BASE**2)


@lean
def improve(
    xy: Floats,
    triangles: Ints,
    neighbours: Ints,
    fixed: Ints,
    near: int,
    side: int,
    tolerance: float,
) -> bool:
    """Flip an inner side if the other diagonal is better, and tell if it was."""
    far, apex = neighbours[near, side], triangles[near, side]
    start, end = triangles[near, (side + 1) % 3], triangles[near, (side + 2) % 3]
    beyond = triangles[far, 0] + triangles[far, 1] + triangles[far, 2] - start - end
    corners = step(xy, apex, start), step(xy, apex, end), step(xy, apex, beyond)
    if not _wants_flip(*corners, tolerance) or is_fixed(fixed, start, end):
        return False
    _flip(triangles, neighbours, near, side, column_of(neighbours, far, near))
    return True


@kernel
def is_fixed(keys: Ints, start: int, end: int) -> bool:
    """Tell whether an edge is among the :func:`constraint_keys`."""
    key = min(start, end) * _KEY_BASE + max(start, end)
    low, high = 0, len(keys) - 1
    while low < high:
        middle = (low + high) // 2
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return keys[low] == key


@inlined
def step(xy: Floats, start: int, end: int) -> complex:
    """Return the vector between two vertices, as east + i north."""
    return complex(xy[end, 0] - xy[start, 0], xy[end, 1] - xy[start, 1])


@kernel
def column_of(table: Ints, row: int, value: int) -> int:
    """Return which of a triangle's three corners or neighbours is the given one."""
    if table[row, 0] == value:
        return 0
    return 1 if table[row, 1] == value else 2


@kernel
def _opposite_angles(start: complex, end: complex, far: complex) -> complex:
    """Return the sum of the angles that face an edge, as the argument of a number.

    It is a half turn if all four vertices lie on one circle.
    """
    return end * start.conjugate() * (start - far) * (end - far).conjugate()


@kernel
def is_clearly_delaunay(start: complex, end: complex, far: complex) -> bool:
    """Judge the edge start-end by its ends and the far apex, seen from the near one."""
    total = _opposite_angles(start, end, far)
    return total.imag > max(-_WIDEST_TIE * total.real, 0.0)


@kernel
def _wants_flip(start: complex, end: complex, far: complex, tolerance: float) -> bool:
    if is_clearly_delaunay(start, end, far):
        return False
    total = _opposite_angles(start, end, far)
    for side in (start * far.conjugate(), far * end.conjugate()):
        if -side.imag <= tolerance * abs(far):  # A new triangle would be flat.
            return False
    shortest = min(abs(start), abs(end), abs(start - far), abs(end - far))
    if abs(total.imag) > -total.real * min(4 * tolerance / shortest, _WIDEST_TIE):
        return total.imag < 0
    # Not quite north-east, so that no common grid has two equally good diagonals.
    direction = complex(0.9, -0.7)
    old, new = (end - start) * direction, far * direction
    return abs(new.real) * abs(old) > abs(old.real) * abs(new) * (1 + 1e-9)


@kernel
def _flip(triangles: Ints, neighbours: Ints, near: int, side: int, back: int) -> None:
    far = neighbours[near, side]
    for this, this_side, that, that_side in (
        (near, side, far, back),
        (far, back, near, side),
    ):
        triangles[this, (this_side + 2) % 3] = triangles[that, that_side]
        neighbours[this, this_side] = neighbours[that, (that_side + 1) % 3]
    for this, this_side, that in ((near, side, far), (far, back, near)):
        neighbours[this, (this_side + 1) % 3] = that
        moved = neighbours[this, this_side]
        if moved >= 0:
            neighbours[moved, column_of(neighbours, moved, that)] = this


def peel_flat_triangles(mesh: Mesh, tolerance: float) -> Mesh:
    """Return the mesh without the triangles on its hull that have no height."""
    kept = np.ones(len(mesh.triangles), bool)
    pending = mesh.outer_sides()
    on_hull = np.zeros(len(mesh.xy), bool)
    on_hull[mesh.triangles[pending // 3, (pending + 1) % 3]] = True
    stack = np.empty(len(mesh.xy) + 1, np.int64)
    stack[: len(pending)] = pending
    _peel(Flippable.of(mesh, tolerance), stack, len(pending), on_hull, kept)
    if kept.all():
        return mesh
    rank = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
    neighbours = rank[mesh.neighbours[kept]]
    return replace(mesh, triangles=mesh.triangles[kept], neighbours=neighbours)


def settle_ties(mesh: Mesh, tolerance: float) -> None:
    """Give each four vertices on a circle the diagonal nearer to north-east, in place."""
    arrays = Flippable.of(mesh, tolerance)
    marked = np.zeros(len(mesh.triangles), bool)
    for_chunks(_mark_ties, len(marked), arrays, marked, grain=_GRAIN)
    for _ in range(_MOST_SWEEPS):
        if not _flip_ties(arrays, marked):
            return


@kernel
def _peel(mesh: Flippable, stack: Ints, size: int, on_hull: Bools, kept: Bools) -> None:
    xy, triangles, neighbours, fixed, tolerance = mesh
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
def _mark_ties(first: int, stop: int, mesh: Flippable, marked: Bools) -> None:
    xy, triangles, neighbours, _, _ = mesh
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
def _flip_ties(mesh: Flippable, marked: Bools) -> int:
    """Try the sides of the marked triangles, and leave those marked that changed."""
    xy, triangles, neighbours, fixed, tolerance = mesh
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
