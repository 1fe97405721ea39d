"""The vertex gradients of the minimum norm network (Nielson 1983).

They minimise the sum over the edges of ``weight ∫ f''(t)² dt``, where ``f`` is the
edge's cubic arc: section 3 of Malva and Šalkauskas (2000). For an edge ``e`` with the
rise ``r`` from vertex ``i`` to ``j``, and ``k = weight / |e|³``, vertex ``i`` needs
``Σ k e (e·gi + e·gj / 2 - 3 r / 2) = 0``.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.geometry.arrays import Floats, as_floats, as_ints, as_xy
from terrainfit.mnn.network.graph import GRAIN, Graph
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks

# Whatever the mesh and the weights, Jacobi's iteration has its eigenvalues within ±1/2.
# Chebyshev's acceleration therefore gains a factor of 3.7 in every sweep.
_JACOBI_RADIUS = 0.5
_SWEEPS = 20


class _System(NamedTuple):
    """The equations: each slot's stiffness, and each vertex's inverse block and target."""

    graph: Graph
    stiffness: Floats
    inverse: Floats
    target: Floats


def minimum_norm_gradients(
    xy: ArrayLike,
    heights: ArrayLike,
    edges: ArrayLike,
    weights: ArrayLike = 1.0,
    fixed: ArrayLike | None = None,
    sweeps: int = _SWEEPS,
) -> Floats:
    """Return the (n, 2) gradients with which the arcs on the edges bend least.

    :param xy, heights: the vertices
    :param edges: (e, 2) pairs of vertices
    :param weights: how much each edge's bending counts
    :param fixed: (n, 2) gradients to keep, and NaN for those to find
    :param sweeps: every two of them gain more than a digit
    """
    pairs = as_ints(edges).reshape(-1, 2)
    graph = Graph.of(as_xy(xy), as_floats(heights), pairs)
    if np.ndim(weights):
        each = as_floats(weights)[graph.edge_of_slots(pairs)]
    else:
        each = np.full(pairs.size, weights, float)
    return graph_gradients(graph, each, fixed, sweeps)


def graph_gradients(
    graph: Graph,
    weights: Floats,
    fixed: ArrayLike | None = None,
    sweeps: int = _SWEEPS,
) -> Floats:
    """Like :func:`minimum_norm_gradients`. It overwrites ``weights``, one for each slot."""
    inverse, current, target = _planes(graph, weights)
    if fixed is not None:
        given = as_floats(fixed)
        held = ~np.isnan(given[:, 0])
        current[held] = target[held] = given[held]
        inverse[held] = 0
    previous, boost = current.copy(), 1.0
    system = _System(graph, weights, inverse, target)
    for sweep in range(sweeps):
        for_chunks(_sweep, len(current), system, current, previous, boost, grain=GRAIN)
        current, previous = previous, current
        boost = 1 / (1 - _JACOBI_RADIUS**2 * (boost if sweep else 2) / 4)
    return current


def plane_gradients(graph: Graph, weights: Floats) -> Floats:
    """Return the gradient of the plane through each vertex that fits its own edges best."""
    return _planes(graph, weights.copy())[1]


def _planes(graph: Graph, weights: Floats) -> tuple[Floats, Floats, Floats]:
    count = len(graph.xy)
    inverse, local, target = (np.empty((count, width)) for width in (3, 2, 2))
    for_chunks(_fit_planes, count, graph, weights, inverse, local, target, grain=GRAIN)
    return inverse, local, target


@lean
def _fit_planes(
    first: int,
    stop: int,
    graph: Graph,
    weights: Floats,
    inverse: Floats,
    local: Floats,
    target: Floats,
) -> None:
    """Turn weights into stiffness, invert each vertex's own block, and fit its plane."""
    xy, heights, offsets, others = graph
    for vertex in range(first, stop):
        xx = xn = nn = east_load = north_load = 0.0
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            other = others[slot]
            east, north = xy[other, 0] - xy[vertex, 0], xy[other, 1] - xy[vertex, 1]
            squared = east * east + north * north
            weight = weights[slot] = weights[slot] / (squared * np.sqrt(squared))
            rise = heights[other] - heights[vertex]
            xx += weight * east * east
            xn += weight * east * north
            nn += weight * north * north
            east_load += weight * east * rise
            north_load += weight * north * rise
        if xx * nn - xn * xn <= 1e-14 * (xx + nn) ** 2:
            # The edges are in line. The slope across them is unknown, and becomes 0.
            ridge = 1e-8 * (xx + nn) + 1e-100
            xx, nn = xx + ridge, nn + ridge
        scale = 1 / (xx * nn - xn * xn)
        inverse[vertex, 0], inverse[vertex, 2] = nn * scale, xx * scale
        inverse[vertex, 1] = -xn * scale
        local[vertex, 0] = (nn * east_load - xn * north_load) * scale
        local[vertex, 1] = (xx * north_load - xn * east_load) * scale
        for axis in range(2):
            target[vertex, axis] = 1.5 * local[vertex, axis]


@lean
def _sweep(
    first: int,
    stop: int,
    system: _System,
    current: Floats,
    previous: Floats,
    boost: float,
) -> None:
    """Write the next gradients over the previous ones."""
    graph, stiffness, inverse, target = system
    xy, _, offsets, others = graph
    for vertex in range(first, stop):
        east_pull = north_pull = 0.0
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            other = others[slot]
            east, north = xy[other, 0] - xy[vertex, 0], xy[other, 1] - xy[vertex, 1]
            pull = stiffness[slot] * (
                east * current[other, 0] + north * current[other, 1]
            )
            east_pull += pull * east
            north_pull += pull * north
        for axis in range(2):
            step = (
                inverse[vertex, axis] * east_pull
                + inverse[vertex, axis + 1] * north_pull
            )
            change = target[vertex, axis] - step / 2 - previous[vertex, axis]
            previous[vertex, axis] += boost * change
