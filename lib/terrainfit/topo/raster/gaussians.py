"""Summing Gaussians that stand on a lattice, one axis at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.parallel import map_threads
from terrainfit.topo.raster.response import Gaussian
from terrainfit.topo.rst.derivatives import ORDERS

_TAIL = 11.0  # k times the distance at which a Gaussian has fallen to 1e-13
_NODES_PER_RUN = 24  # Longer runs multiply more zeros, and shorter ones cost calls.
_RUNS_PER_JOB = 8


class _Run(NamedTuple):
    """Outputs along an axis, the nodes they draw on, and (orders, outputs, nodes)."""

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
    downs = [
        _runs(rows, gaussian.down, steps[0], order, gaussian.weight)
        for gaussian in gaussians
    ]
    acrosses = [
        _runs(cols, gaussian.across, steps[1], order, 1.0) for gaussian in gaussians
    ]

    def add(first: int) -> None:
        for size, down, across in zip(sizes, downs, acrosses, strict=True):
            runs = down[first : first + _RUNS_PER_JOB]
            top = runs[0].nodes.start
            strip = size[top : runs[-1].nodes.stop]
            halfway = np.empty((order + 1, len(strip), len(cols)))
            for outputs, nodes, weights in across:
                np.matmul(
                    strip[:, nodes], weights.swapaxes(1, 2), halfway[..., outputs]
                )
            for outputs, nodes, weights in runs:
                part = halfway[:, nodes.start - top : nodes.stop - top]
                for field, (by_x, by_y) in zip(fields, orders, strict=True):
                    field[outputs] += weights[by_y] @ part[by_x]

    jobs = range(0, len(downs[0]), _RUNS_PER_JOB)
    for done, _ in enumerate(map_threads(add, jobs), 1):
        feedback.progress(done, len(jobs))
    return fields


def _runs(
    positions: Floats, k: float, step: float, order: int, weight: float
) -> list[_Run]:
    starts = np.flatnonzero(np.diff(positions // _NODES_PER_RUN, prepend=-np.inf))
    runs, rate = [], k * k / 2
    for start, stop in zip(starts, [*starts[1:], len(positions)], strict=True):
        first = int(np.ceil(positions[start] - _TAIL / k))
        last = int(positions[stop - 1] + _TAIL / k)
        away = positions[start:stop, None] - np.arange(first, last + 1)
        value = weight * np.exp(-rate / 2 * away**2)
        factors = 1, -rate * away / step, rate * (rate * away**2 - 1) / step**2
        weights = np.array([value * factor for factor in factors[: order + 1]])
        runs.append(_Run(slice(start, stop), slice(first, last + 1), weights))
    return runs
