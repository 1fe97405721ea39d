"""Symmetric matrices that couple each cell of a grid to its 5 x 5 neighbours.

A stencil has the shape (rows + 4, 13, cols + 4). Plane ``5 * down + right`` couples a
cell to the one ``down`` rows below and ``right`` columns on; the other twelve
neighbours hold their coupling themselves. Stencils and the fields that they act on
have a border of ``PAD`` zeros, so that no loop needs to test for the edge.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.runtime.jit import inlined, kernel
from terrainfit.runtime.parallel import for_chunks

PAD = 2
PLANES = 13
OFFSETS = tuple(((plane + 2) // 5, (plane + 2) % 5 - 2) for plane in range(PLANES))

_STRIP_ROWS = 16  # fixed, so that results do not depend on the threads
_CELLS_WORTH_A_THREAD = 60_000


def new_stencil(rows: int, cols: int, dtype: DTypeLike = np.float64) -> Floats:
    """Return the zero matrix."""
    return np.zeros((rows + 2 * PAD, PLANES, cols + 2 * PAD), dtype)


def new_field(stencil: Floats) -> Floats:
    """Return a field of zeros that a stencil can act on."""
    return np.zeros(stencil.shape[::2], stencil.dtype)


def in_single_precision(stencil: Floats) -> Floats:
    """Return a copy in 32-bit floats."""
    single = np.empty(stencil.shape, np.float32)

    def copy(start: int, stop: int) -> None:
        single[start:stop] = stencil[start:stop]

    for_chunks(copy, len(stencil), grain=_CELLS_WORTH_A_THREAD // stencil.shape[-1])
    return single


def inner(field: Floats) -> Floats:
    """Return a view of a field without its border."""
    return field[PAD:-PAD, PAD:-PAD]


def for_rows(loop: Callable[..., None], field: Floats, *arguments: object) -> None:
    """Run ``loop(start, stop, *arguments)`` over a field's inner rows, on threads."""
    grain = _CELLS_WORTH_A_THREAD // field.shape[-1]
    for_chunks(loop, len(field) - 2 * PAD, *arguments, grain=grain)


def for_strips(
    loop: Callable[..., None], field: Floats, parity: int, *arguments: object
) -> None:
    """Run ``loop(start, stop, *arguments)`` on every other strip of inner rows.

    Those strips do not touch, so a loop may write two rows beyond its own, and the
    result is the same on any number of threads.
    """
    rows = len(field) - 2 * PAD
    starts = range(parity * _STRIP_ROWS, rows, 2 * _STRIP_ROWS)

    def run(first: int, last: int) -> None:
        for start in starts[first:last]:
            loop(start, min(start + _STRIP_ROWS, rows), *arguments)

    grain = _CELLS_WORTH_A_THREAD // (_STRIP_ROWS * field.shape[-1])
    for_chunks(run, len(starts), grain=grain)


def multiply(stencil: Floats, field: Floats, product: Floats) -> None:
    """Set ``product`` to the matrix times a field."""
    for_rows(_multiply_rows, field, stencil, field, product)


def relax(stencil: Floats, load: Floats, field: Floats, backward: bool) -> None:
    """Make one Gauss-Seidel sweep. A backward one is the forward one's transpose."""
    for parity in (1, 0) if backward else (0, 1):
        for_strips(_relax_rows, field, parity, stencil, load, field, backward)


def hold_cells(stencil: Floats, load: Floats, held: Bools, values: Floats) -> None:
    """Change a system so that the ``held`` cells take the given values exactly."""
    known, force = new_field(stencil), new_field(stencil)
    inner(known)[held] = values[held]
    multiply(stencil, known, force)
    load -= force
    free = np.pad(~held, PAD)
    for plane, (down, right) in enumerate(OFFSETS):
        stencil[:, plane] *= free & np.roll(free, (-down, -right), (0, 1))
    inner(stencil[:, 0])[held] = 1
    inner(load)[held] = values[held]


@inlined
def _sum_other_rows(stencil: Floats, field: Floats, row: int, total: Floats) -> None:
    # Short loops with few arrays each, which the compiler can vectorise.
    total[:] = 0.0
    for down in range(1, 3):
        first, below, above = 5 * down - 2, row + down, row - down
        for c in range(len(total)):
            total[c] += (
                stencil[row, first, c + 2] * field[below, c]
                + stencil[row, first + 1, c + 2] * field[below, c + 1]
                + stencil[row, first + 2, c + 2] * field[below, c + 2]
                + stencil[row, first + 3, c + 2] * field[below, c + 3]
                + stencil[row, first + 4, c + 2] * field[below, c + 4]
            )
        for c in range(len(total)):
            total[c] += (
                stencil[above, first, c + 4] * field[above, c + 4]
                + stencil[above, first + 1, c + 3] * field[above, c + 3]
                + stencil[above, first + 2, c + 2] * field[above, c + 2]
                + stencil[above, first + 3, c + 1] * field[above, c + 1]
                + stencil[above, first + 4, c] * field[above, c]
            )


@kernel
def _multiply_rows(
    start: int, stop: int, stencil: Floats, field: Floats, product: Floats
) -> None:
    total = np.empty(field.shape[1] - 2 * PAD, field.dtype)
    for row in range(start + PAD, stop + PAD):
        _sum_other_rows(stencil, field, row, total)
        for c in range(len(total)):
            product[row, c + 2] = (
                total[c]
                + stencil[row, 2, c] * field[row, c]
                + stencil[row, 1, c + 1] * field[row, c + 1]
                + stencil[row, 0, c + 2] * field[row, c + 2]
                + stencil[row, 1, c + 2] * field[row, c + 3]
                + stencil[row, 2, c + 2] * field[row, c + 4]
            )


@kernel
def _relax_rows(
    start: int, stop: int, stencil: Floats, load: Floats, field: Floats, backward: bool
) -> None:
    cols = field.shape[1] - 2 * PAD
    total = np.empty(cols, field.dtype)
    near, far = np.empty_like(total), np.empty_like(total)
    # Where, counted from two columns west, the old and the new neighbours lie.
    old_near, old_far = (1, 0) if backward else (3, 4)
    new_near, new_far = 4 - old_near, 4 - old_far
    for step in range(stop - start):
        row = PAD + (stop - 1 - step if backward else start + step)
        _sum_other_rows(stencil, field, row, total)
        # All but the recurrence itself is done first, where it vectorises.
        for plane, at in ((1, old_near), (2, old_far)):
            coupling, values = stencil[row, plane, min(at, 2) :], field[row, at:]
            for c in range(cols):
                total[c] += coupling[c] * values[c]
        to_near, to_far = (
            stencil[row, 1, min(new_near, 2) :],
            stencil[row, 2, min(new_far, 2) :],
        )
        for c in range(cols):
            scale = np.reciprocal(stencil[row, 0, c + 2])
            total[c] = (load[row, c + 2] - total[c]) * scale
            near[c], far[c] = to_near[c] * scale, to_far[c] * scale
        last = before_last = field[row, 0]
        for turn in range(cols):
            # Unsigned, which spares the test for a negative index.
            i = np.uint64(cols - 1 - turn if backward else turn)
            before_last, last = last, total[i] - far[i] * before_last - near[i] * last
            total[i] = last
        for c in range(cols):
            field[row, c + 2] = total[c]
