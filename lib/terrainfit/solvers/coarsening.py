"""Between a grid and the one on every second of its cells: bilinear transfers."""

from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.jit import kernel
from terrainfit.solvers.stencil import OFFSETS, PAD, for_rows, new_stencil


def coarsen(stencil: Floats) -> Floats:
    """Return the Galerkin matrix PᵀAP, where P is :func:`add_prolonged`."""
    rows, cols = (size - 2 * PAD for size in stencil.shape[::2])
    coarse = new_stencil(rows // 2 + 1, cols // 2 + 1, stencil.dtype)
    terms, weights = _galerkin_terms()
    for_rows(
        _coarsen_rows, coarse, stencil, coarse, terms, weights.astype(coarse.dtype)
    )
    return coarse


def restrict_residual(load: Floats, applied: Floats, coarse: Floats) -> None:
    """Set a coarse field to Pᵀ(load - applied)."""
    for_rows(_restrict_rows, coarse, load, applied, coarse)


def add_prolonged(coarse: Floats, fine: Floats) -> None:
    """Add a coarse field's bilinear interpolant to a fine one."""
    for_rows(_prolong_rows, fine, coarse, fine)


@cache
def _galerkin_terms() -> tuple[Ints, Floats]:
    """List (coarse plane, fine plane, fine row and column offset), with weights."""
    hat = {-1: 0.5, 0: 1.0, 1: 0.5}
    terms: dict[tuple[int, ...], float] = defaultdict(float)
    for plane, (down, right) in enumerate(OFFSETS):
        for row, col, other_row, other_col in product(hat, repeat=4):
            first, second = sorted(
                [(row, col), (2 * down + other_row, 2 * right + other_col)]
            )
            offset = second[0] - first[0], second[1] - first[1]
            if offset in OFFSETS:
                weight = hat[row] * hat[col] * hat[other_row] * hat[other_col]
                terms[(plane, OFFSETS.index(offset), *first)] += weight
    return np.array(list(terms), np.int64), np.array(list(terms.values()))


@kernel
def _coarsen_rows(
    start: int, stop: int, fine: Floats, coarse: Floats, terms: Ints, weights: Floats
) -> None:
    rows, cols = fine.shape[0] - 2 * PAD, fine.shape[2] - 2 * PAD
    for row in range(start, stop):
        for term in range(len(weights)):
            plane, fine_plane = terms[term, 0], terms[term, 1]
            fine_row, shift = 2 * row + terms[term, 2], terms[term, 3]
            if not 0 <= fine_row < rows:
                continue
            first = max((1 - shift) // 2, 0)
            last = min((cols - shift + 1) // 2, coarse.shape[2] - 2 * PAD)
            target = coarse[row + PAD, plane, first + PAD : last + PAD]
            source = fine[fine_row + PAD, fine_plane, 2 * first + shift + PAD :]
            weight = weights[term]
            for col in range(len(target)):
                target[col] += weight * source[2 * col]


@kernel
def _restrict_rows(
    start: int, stop: int, load: Floats, applied: Floats, coarse: Floats
) -> None:
    merged = np.empty(load.shape[1], load.dtype)
    for row in range(start, stop):
        at = 2 * row + PAD
        for col in range(len(merged)):
            beside = load[at - 1, col] - applied[at - 1, col]
            beside += load[at + 1, col] - applied[at + 1, col]
            merged[col] = load[at, col] - applied[at, col] + 0.5 * beside
        for col in range(coarse.shape[1] - 2 * PAD):
            beside = merged[2 * col + 1] + merged[2 * col + 3]
            coarse[row + PAD, col + PAD] = merged[2 * col + 2] + 0.5 * beside


@kernel
def _prolong_rows(start: int, stop: int, coarse: Floats, fine: Floats) -> None:
    merged = np.empty(coarse.shape[1] - 2 * PAD, fine.dtype)
    for row in range(start, stop):
        above, below = row // 2 + PAD, (row + 1) // 2 + PAD
        for col in range(len(merged)):
            merged[col] = 0.25 * (coarse[above, col + PAD] + coarse[below, col + PAD])
        for col in range(fine.shape[1] - 2 * PAD):
            fine[row + PAD, col + PAD] += merged[col >> 1] + merged[(col + 1) >> 1]
