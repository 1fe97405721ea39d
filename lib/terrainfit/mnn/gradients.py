"""The vertex gradients of the minimum norm network (Nielson 1983).

They minimise the sum over the edges of ``weight ∫ f''(t)² dt``, where ``f`` is the
edge's cubic arc: section 3 of Malva and Šalkauskas (2000). For an edge ``e`` with the
rise ``r`` from vertex ``i`` to ``j``, and ``k = weight / |e|³``, vertex ``i`` needs
``Σ k e (e·gi + e·gj / 2 - 3 r / 2) = 0``.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.geometry.arrays import (
    Floats,
    Ints,
    as_floats,
    as_ints,
    as_xy,
    offsets_of,
)
from terrainfit.runtime.jit import kernel, lean
from terrainfit.runtime.parallel import for_chunks, for_each_thread

# Whatever the mesh and the weights, Jacobi's iteration has its eigenvalues within ±1/2.
# Chebyshev's acceleration therefore gains a factor of 3.7 in every sweep.
_JACOBI_RADIUS = 0.5
_GRAIN = 20_000  # items that repay starting a thread


class _Stars(NamedTuple):
    """Each vertex's edges: those of ``v`` are ``offsets[v]:offsets[v + 1]``."""

    xy: Floats
    offsets: Ints
    others: Ints
    stiffness: Floats


def minimum_norm_gradients(
    xy: ArrayLike,
    heights: ArrayLike,
    edges: ArrayLike,
    weights: ArrayLike = 1.0,
    fixed: ArrayLike | None = None,
    sweeps: int = 20,
) -> Floats:
    """Return the (n, 2) gradients with which the arcs on the edges bend least.

    :param edges: (e, 2) pairs of vertices
    :param weights: how much each edge's bending counts
    :param fixed: (n, 2) gradients to keep, and NaN for those to find
    :param sweeps: every two of them gain more than a digit
    """
    stars = _stars(as_xy(xy), as_ints(edges), weights)
    count = len(stars.xy)
    inverse, local = _planes(stars, heights)
    current, target = local, 1.5 * local
    if fixed is not None:
        given = as_floats(fixed)
        held = ~np.isnan(given[:, 0])
        current[held] = target[held] = given[held]
        inverse[held] = 0
    previous, boost = current.copy(), 1.0
    for sweep in range(sweeps):
        arrays = stars, inverse, target, current, previous
        for_chunks(_sweep, count, *arrays, boost, grain=_GRAIN)
        current, previous = previous, current
        boost = 1 / (1 - _JACOBI_RADIUS**2 * (boost if sweep else 2) / 4)
    return current


def plane_gradients(
    xy: Floats, heights: Floats, edges: Ints, weights: Floats
) -> Floats:
    """Return the gradient of the plane through each vertex that fits its own edges best."""
    return _planes(_stars(xy, edges, weights), heights)[1]


def _planes(stars: _Stars, heights: ArrayLike) -> tuple[Floats, Floats]:
    count = len(stars.xy)
    inverse, local = np.empty((count, 3)), np.empty((count, 2))
    arrays = stars, as_floats(heights), inverse, local
    for_chunks(_fit_planes, count, *arrays, grain=_GRAIN)
    return inverse, local


def _stars(xy: Floats, edges: Ints, weights: ArrayLike) -> _Stars:
    offsets = offsets_of(np.bincount(edges.ravel(), minlength=len(xy)))
    stars = _Stars(xy, offsets, np.empty(edges.size, np.int32), np.empty(edges.size))
    each = np.full(len(edges), weights, float) if np.ndim(weights) == 0 else weights
    arrays = edges, as_floats(each), offsets.copy(), stars
    for_each_thread(_list_stars, len(xy), *arrays, grain=_GRAIN)
    return stars


@lean
def _list_stars(
    first: int, stop: int, edges: Ints, weights: Floats, filled: Ints, stars: _Stars
) -> None:
    xy = stars.xy
    for edge in range(len(edges)):
        start, end = edges[edge, 0], edges[edge, 1]
        if not (first <= start < stop or first <= end < stop):
            continue
        squared = (xy[end, 0] - xy[start, 0]) ** 2 + (xy[end, 1] - xy[start, 1]) ** 2
        stiffness = weights[edge] / (squared * np.sqrt(squared))
        for vertex, other in ((start, end), (end, start)):
            if first <= vertex < stop:
                stars.others[filled[vertex]] = other
                stars.stiffness[filled[vertex]] = stiffness
                filled[vertex] += 1


@kernel
def _fit_planes(
    first: int,
    stop: int,
    stars: _Stars,
    heights: Floats,
    inverse: Floats,
    local: Floats,
) -> None:
    """Invert each vertex's own 2 x 2 block, and fit a plane to its neighbours."""
    xy, offsets, others, stiffness = stars
    for vertex in range(first, stop):
        xx = xn = nn = east_load = north_load = 0.0
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            other, weight = others[slot], stiffness[slot]
            east, north = xy[other, 0] - xy[vertex, 0], xy[other, 1] - xy[vertex, 1]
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


@kernel
def _sweep(
    first: int,
    stop: int,
    stars: _Stars,
    inverse: Floats,
    target: Floats,
    current: Floats,
    previous: Floats,
    boost: float,
) -> None:
    """Write the next gradients over the previous ones."""
    xy, offsets, others, stiffness = stars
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
