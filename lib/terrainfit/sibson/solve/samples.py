"""The forces that the samples' residuals put on the nodes."""

from typing import NamedTuple

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.jit import fused, lean
from terrainfit.sibson.element.spline import load_corners
from terrainfit.sibson.solve.bending import advance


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


@lean
def add_sample_forces(
    row: int,
    nodes: Floats,
    widths: Floats,
    heights: Floats,
    data: Data,
    relaxation: float,
    forces: Floats,
    room: Floats,
) -> None:
    """Advance the samples in a row of rectangles, and add their forces to the bending's.

    :param room: for two sets of corner values
    """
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


@fused
def _dot(basis: Floats, sample: int, corners: Floats) -> float:
    """In three sums, which the processor can work on at once."""
    of_z = of_dx = of_dy = 0.0
    for corner in range(4):
        of_z += basis[sample, corner] * corners[corner]
        of_dx += basis[sample, 4 + corner] * corners[4 + corner]
        of_dy += basis[sample, 8 + corner] * corners[8 + corner]
    return of_z + (of_dx + of_dy)
