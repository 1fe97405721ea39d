"""The forces that the bending terms and the samples' residuals put on the nodes.

Rectangles are taken in strips along a row, so that their terms stay in the processor's
cache and every inner loop runs on its vector units. A rectangle enters as nine *bends*:
its corner values less the plane through its first three heights, times its gain. These
are near 1 whatever the terrain, so single precision is enough for the l1 terms.
"""

from typing import Any, NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.jit import inlined, kernel, lean
from terrainfit.sibson.element.spline import load_corners

STRIP = 128  # rectangles whose terms stay in the processor's cache
GROUP = 8  # terms that are summed in one loop
_BENDS = 9


class BendingTable(NamedTuple):
    """The terms of one rectangle, in the precision of the pass.

    :param rows: (terms, 9) weights of the bends, in whole groups
    :param columns: the same, transposed
    """

    rows: Floats
    columns: Floats
    weights: Floats
    kinds: Ints


class Rectangles(NamedTuple):
    """What differs between rectangles.

    :param across: the shape factors of the columns, by kind of term
    :param down: those of the rows
    :param gains: 1 over the size of a typical term; 0 where a rectangle is not active
    :param states: (rows, strips, terms, STRIP) for l1, and empty for l2
    :param costs: receives each rectangle's share of the l1 functional
    """

    widths: Floats
    heights: Floats
    across: Floats
    down: Floats
    gains: Floats
    states: Floats
    costs: Floats


@kernel
def aligned_zeros(strips: int, like: Floats) -> Floats:
    """Return (strips, STRIP) zeros that start on a cache line, which is twice as fast."""
    memory = np.zeros(strips * STRIP + 16, like.dtype)
    first = -np.int64(memory.ctypes.data) % 64 // memory.itemsize
    return memory[first : first + strips * STRIP].reshape(strips, STRIP)


@inlined
def advance(state: Any, residual: Any, relaxation: Any) -> tuple[Any, Any]:
    """Return an l1 term's next ADMM state, and the force on it.

    The part of the state within ±1 is the term's multiplier. The rest is the value
    that the term is split off as, in the same units as ``residual``.
    """
    low, high = np.float32(-1), np.float32(1)
    state += relaxation * (residual - state + min(max(state, low), high))
    multiplier = min(max(state, low), high)
    return state, state - multiplier - multiplier - residual


@kernel
def sweep_bending(
    start: int,
    stop: int,
    nodes: Floats,
    table: BendingTable,
    rectangles: Rectangles,
    relaxation: float,
    forces: Floats,
) -> None:
    """Advance the terms of some rows of rectangles, and write their forces.

    :param relaxation: ADMM's; 0 only measures the l1 costs
    :param forces: (2, 3, rows, columns): on each row of nodes from the rectangles
        after it, and from those before it, so that threads share no sum
    """
    widths, heights, across, down, all_gains, states, costs = rectangles
    rows, columns, weights, kinds = table
    bends, pulls = aligned_zeros(_BENDS, weights), aligned_zeros(_BENDS, weights)
    shapes, values = aligned_zeros(3, weights), aligned_zeros(len(rows), weights)
    for row in range(start, stop):
        for part in range(3):
            _clear(forces[0, part, row])
            _clear(forces[1, part, row + 1])
        for first in range(0, len(widths), STRIP):
            gains = all_gains[row, first : first + STRIP]
            if not _any_active(gains):
                continue
            _load(nodes, row, first, gains, widths[first:], heights[row], bends)
            _evaluate_terms(rows, bends, values)
            for kind in range(3):
                of_columns, of_row = across[kind, first:], down[kind, row]
                for index in range(len(gains)):
                    shapes[kind, index] = of_columns[index] * of_row
            if not len(states):
                _resist(weights, kinds, shapes, values)
            elif relaxation == 0:
                _measure(weights, kinds, shapes, values, gains, costs[row, first:])
            else:
                own = states[row, first // STRIP]
                _advance_terms(weights, kinds, shapes, relaxation, own, values)
            _gather_terms(columns, values, pulls)
            _spread(
                pulls, row, first, widths[first : first + STRIP], heights[row], forces
            )


@inlined
def _clear(values: Floats) -> None:
    for index in range(len(values)):
        values[index] = 0.0


@inlined
def _any_active(gains: Floats) -> bool:
    for gain in gains:  # noqa: SIM110 (numba has no generator expressions)
        if gain > 0:
            return True
    return False


@lean
def _load(
    nodes: Floats,
    row: int,
    first: int,
    gains: Floats,
    widths: Floats,
    height: float,
    bends: Floats,
) -> None:
    upper, lower = nodes[0, row, first:], nodes[0, row + 1, first:]
    for index in range(len(gains)):
        twist = (lower[index + 1] - lower[index]) - (upper[index + 1] - upper[index])
        bends[0, index] = twist * gains[index]
    for corner in range(4):
        down, right = row + corner // 2, first + corner % 2
        dx, dy = nodes[1, down, right:], nodes[2, down, right:]
        for index in range(len(gains)):
            along = dx[index] * widths[index] - (upper[index + 1] - upper[index])
            bends[1 + corner, index] = along * gains[index]
        for index in range(len(gains)):
            along = dy[index] * height - (lower[index] - upper[index])
            bends[5 + corner, index] = along * gains[index]


@lean
def _spread(
    pulls: Floats, row: int, first: int, widths: Floats, height: float, forces: Floats
) -> None:
    """The transpose of :func:`_load`, without the gains."""
    for corner in range(4):
        side, right = corner // 2, first + corner % 2
        on_z = forces[side, 0, row + side, right:]
        on_dx = forces[side, 1, row + side, right:]
        on_dy = forces[side, 2, row + side, right:]
        by_twist = (1.0, -1.0, -1.0, 1.0)[corner]
        by_u, by_v = (1.0, -1.0, 0.0, 0.0)[corner], (1.0, 0.0, -1.0, 0.0)[corner]
        for index in range(len(widths)):
            on_dx[index] += pulls[1 + corner, index] * widths[index]
            on_dy[index] += pulls[5 + corner, index] * height
        for index in range(len(widths)):
            along_u = (
                pulls[1, index] + pulls[2, index] + pulls[3, index] + pulls[4, index]
            )
            along_v = (
                pulls[5, index] + pulls[6, index] + pulls[7, index] + pulls[8, index]
            )
            on_z[index] += by_twist * pulls[0, index] + by_u * along_u + by_v * along_v


@lean
def _evaluate_terms(rows: Floats, bends: Floats, values: Floats) -> None:
    for term in range(len(rows)):
        w = rows[term]  # Copied to a tuple, which stays in registers.
        weights = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7], w[8]
        for index in range(values.shape[1]):
            total = weights[0] * bends[0, index]
            for bend in range(1, _BENDS):
                total += weights[bend] * bends[bend, index]
            values[term, index] = total


@lean
def _gather_terms(columns: Floats, values: Floats, pulls: Floats) -> None:
    for bend in range(_BENDS):
        _clear(pulls[bend])
    for first in range(0, len(values), GROUP):
        terms = values[first : first + GROUP]
        for bend in range(_BENDS):
            w = columns[bend, first:]
            weights = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]
            for index in range(pulls.shape[1]):
                total = pulls[bend, index]
                for term in range(GROUP):
                    total += weights[term] * terms[term, index]
                pulls[bend, index] = total


@lean
def _advance_terms(
    weights: Floats,
    kinds: Ints,
    shapes: Floats,
    relaxation: float,
    states: Floats,
    values: Floats,
) -> None:
    """Replace the values of l1 terms by the forces on them."""
    factor = np.float32(relaxation)
    for term in range(len(weights)):
        weight, kind = weights[term], kinds[term]
        for index in range(values.shape[1]):
            state, force = advance(states[term, index], values[term, index], factor)
            states[term, index] = state
            values[term, index] = weight * shapes[kind, index] * force


@lean
def _resist(weights: Floats, kinds: Ints, shapes: Floats, values: Floats) -> None:
    """Replace the values of l2 terms by the forces on them."""
    for term in range(len(weights)):
        weight, kind = weights[term], kinds[term]
        for index in range(values.shape[1]):
            values[term, index] *= -weight * shapes[kind, index]


@lean
def _measure(
    weights: Floats,
    kinds: Ints,
    shapes: Floats,
    values: Floats,
    gains: Floats,
    costs: Floats,
) -> None:
    _clear(costs[: len(gains)])
    for term in range(len(weights)):
        weight, kind = weights[term], kinds[term]
        for index in range(len(gains)):
            costs[index] += weight * shapes[kind, index] * abs(values[term, index])
    for index in range(len(gains)):
        costs[index] = costs[index] / gains[index] if gains[index] > 0 else 0.0


class Data(NamedTuple):
    """Samples in the order of their rectangles.

    :param first: the first sample of each rectangle, and then their number
    :param gains: 1 over the size that each residual is expected to have
    :param states: ADMM's for l1, and empty for l2
    :param residuals: receives the surface minus the sample
    """

    first: Ints
    basis: Floats
    z: Floats
    weights: Floats
    gains: Floats
    states: Floats
    residuals: Floats


@kernel
def sweep_samples(
    start: int,
    stop: int,
    nodes: Floats,
    widths: Floats,
    heights: Floats,
    data: Data,
    relaxation: float,
    forces: Floats,
) -> None:
    """The counterpart of ``sweep_bending``, which must have come before."""
    room = np.empty((2, 12))
    for row in range(start, stop):
        _sweep_row(row, nodes, widths, heights, data, relaxation, forces, room)


@lean
def _sweep_row(
    row: int,
    nodes: Floats,
    widths: Floats,
    heights: Floats,
    data: Data,
    relaxation: float,
    forces: Floats,
    room: Floats,
) -> None:
    first, basis, z, weights, gains, states, residuals = data
    corners, pulls = room[0], room[1]
    for col in range(len(widths)):
        rectangle = row * len(widths) + col
        begin, end = first[rectangle], first[rectangle + 1]
        if begin == end:
            continue
        load_corners(nodes, row, col, widths[col], heights[row], corners)
        for value in range(12):
            pulls[value] = 0.0
        for sample in range(begin, end):
            residual = nodes[0, row, col] - z[sample] + _dot(basis, sample, corners)
            residuals[sample], force = residual, -residual
            if len(states):
                scaled = residual * gains[sample]
                states[sample], force = advance(states[sample], scaled, relaxation)
            force *= weights[sample]
            for value in range(12):
                pulls[value] += basis[sample, value] * force
        for corner in range(4):
            side, right = corner // 2, col + corner % 2
            forces[side, 0, row + side, right] += pulls[corner]
            forces[side, 1, row + side, right] += pulls[4 + corner] * widths[col]
            forces[side, 2, row + side, right] += pulls[8 + corner] * heights[row]


@inlined
def _dot(basis: Floats, sample: int, corners: Floats) -> float:
    """In three sums, which the processor can work on at once."""
    of_z = of_dx = of_dy = 0.0
    for corner in range(4):
        of_z += basis[sample, corner] * corners[corner]
        of_dx += basis[sample, 4 + corner] * corners[4 + corner]
        of_dy += basis[sample, 8 + corner] * corners[8 + corner]
    return of_z + (of_dx + of_dy)
