"""Summing Gaussians that stand on a lattice, one axis at a time."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.runtime.jit import vectorised
from terrainfit.runtime.parallel import map_threads
from terrainfit.topo.raster.response import Gaussian
from terrainfit.topo.rst.derivatives import ORDERS

_TAIL = 11.0  # k times the distance at which a Gaussian has fallen to 1e-13
_NODES_PER_RUN = 24  # Longer runs multiply more zeros, and shorter ones cost calls.
_NODES_PER_JOB = 128  # rows


class _Run(NamedTuple):
    """Outputs along an axis, the nodes they draw on, and (orders, nodes, outputs)."""

    outputs: slice
    nodes: slice
    weights: Floats


def sum_gaussians(
    gaussians: Sequence[Gaussian],
    sizes: Sequence[Floats],
    rows: Floats,
    cols: Floats,
    steps: tuple[float, float],
    order: int,
    feedback: Feedback,
) -> Floats:
    """Return the sum and its derivatives up to an order, as (fields, rows, cols).

    :param sizes: for each Gaussian, its size on each node
    :param rows: ascending positions among the nodes
    :param steps: the change of northing by row, and of easting by column
    """
    orders = [pair for pair in ORDERS if sum(pair) <= order]
    fields = np.zeros((len(orders), len(rows), len(cols)))
    acrosses = [_runs(cols, one.across, steps[1], order) for one in gaussians]

    def add(outputs: slice) -> None:
        for size, gaussian, across in zip(sizes, gaussians, acrosses, strict=True):
            reach, own = _TAIL / gaussian.down, rows[outputs]
            first = np.ceil(own - reach).astype(np.int64)
            nodes = first[:, None] + np.arange(4 * (int(2 * reach) // 4 + 1))
            down = _weights(own[:, None] - nodes, gaussian.down, steps[0], order)
            down *= gaussian.weight
            assert first[0] >= 0 and nodes[-1, -1] < len(size)  # within the margin
            strip = size[first[0] : nodes[-1, -1] + 1]
            halfway = np.empty((order + 1, len(strip), len(cols)))
            for run in across:
                np.matmul(strip[:, run.nodes], run.weights, halfway[..., run.outputs])
            for field, (by_x, by_y) in zip(fields, orders, strict=True):
                _add_rows(halfway[by_x], first - first[0], down[by_y], field[outputs])

    jobs = _parts(rows, _NODES_PER_JOB)
    for done, _ in enumerate(map_threads(add, jobs), 1):
        feedback.progress(done, len(jobs))
    return fields


def _parts(positions: Floats, nodes: int) -> list[slice]:
    starts = np.flatnonzero(np.diff(positions // nodes, prepend=-np.inf))
    return [slice(*ends) for ends in pairwise([*starts, len(positions)])]


def _runs(positions: Floats, k: float, step: float, order: int) -> list[_Run]:
    runs = []
    for outputs in _parts(positions, _NODES_PER_RUN):
        own = positions[outputs]
        first, last = int(np.ceil(own[0] - _TAIL / k)), int(own[-1] + _TAIL / k)
        weights = _weights(own - np.arange(first, last + 1)[:, None], k, step, order)
        runs.append(_Run(outputs, slice(first, last + 1), weights))
    return runs


def _weights(away: Floats, k: float, step: float, order: int) -> Floats:
    """Return a Gaussian and its derivatives, so many nodes away from its centre."""
    rate = k * k / 2
    value = np.exp(-rate / 2 * away**2)
    factors = 1, -rate * away / step, rate * (rate * away**2 - 1) / step**2
    return np.array([value * factor for factor in factors[: order + 1]])


@vectorised
def _add_rows(rows: Floats, first: Ints, weights: Floats, sums: Floats) -> None:
    """Add to each row of sums the weighted rows from its first on, four at a time."""
    for output in range(len(sums)):
        for tap in range(0, weights.shape[1], 4):
            a, b = weights[output, tap], weights[output, tap + 1]
            c, d = weights[output, tap + 2], weights[output, tap + 3]
            four = rows[first[output] + tap :]
            for col in range(sums.shape[1]):
                upper = a * four[0, col] + b * four[1, col]
                sums[output, col] += upper + c * four[2, col] + d * four[3, col]
