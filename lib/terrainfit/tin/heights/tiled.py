"""The heights of one mesh, fitted in one piece or in overlapping tiles.

A vertex's best height depends on data a few edges away at most, but for ties. So a tile
is a set of vertices with some rings of neighbours, which are fitted too and dropped.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints, distinct, spread_runs
from terrainfit.mesh import Mesh
from terrainfit.runtime.memory import machine_memory, require_memory
from terrainfit.runtime.parallel import map_threads
from terrainfit.solvers.grouping import group_by
from terrainfit.tiling.plan import Resources
from terrainfit.tin.heights.design import design_matrix
from terrainfit.tin.heights.fitting import HeightFit, Outcome
from terrainfit.tin.heights.method import Method, describe_pass
from terrainfit.tin.layout.located import LocatedData

_BYTES_PER_POINT, _BYTES_PER_VERTEX = 260, 1600
_HELD = 32, 260  # bytes for each point and each vertex, beside those
_SHARE_FOR_FITTING = 0.85  # of the budget; the rest is for what the caller holds
_RINGS = 10
_WITH_RINGS = 1.4  # times the memory of a tile's own vertices
_TILES_AT_ONCE = 4
_LARGEST_TILE = 150e6  # bytes: larger ones take longer for each point
_FEWEST_VERTICES = 1000  # smaller tiles are nearly all rings


def fit_heights(
    data: LocatedData,
    heights: Floats,
    fixed: Bools,
    method: Method,
    resources: Resources,
    feedback: Feedback,
) -> Outcome:
    """Fit the heights in place, in tiles if one piece exceeds the memory."""
    sizes = len(data.points), len(heights)
    budget = _SHARE_FOR_FITTING * min(resources.budget, machine_memory())
    room = max(budget - float(np.dot(_HELD, sizes)), budget / 4)
    needed = float(np.dot((_BYTES_PER_POINT, _BYTES_PER_VERTEX), sizes))
    if needed > room:
        return fit_in_tiles(data, heights, fixed, method, room, feedback)
    require_memory(needed, f"Fitting {len(heights):,} heights")
    triangles, weights, target = data.rows(np.arange(len(data.mesh.triangles)))
    matrix = design_matrix(data.mesh, triangles, weights)
    del triangles, weights
    return HeightFit(matrix, target, heights, fixed, method, feedback).run()


def fit_in_tiles(
    data: LocatedData,
    heights: Floats,
    fixed: Bools,
    method: Method,
    room: float,
    feedback: Feedback,
) -> Outcome:
    """Fit the heights in place, within about ``room`` bytes."""
    mesh, start = data.mesh, heights.copy()
    first = describe_pass("start", 0, data.residuals(start), method)
    # Each point counts for a third at each corner.
    sizes = np.diff(data.offsets) / 3
    points = sum(np.bincount(corner, sizes, len(start)) for corner in mesh.triangles.T)
    costs = _WITH_RINGS * (np.asarray(points) * _BYTES_PER_POINT + _BYTES_PER_VERTEX)
    largest = min(room / _TILES_AT_ONCE, _LARGEST_TILE)
    cores = list(_split(np.arange(len(start)), mesh.xy, costs, largest))
    at_once = max(int(room / max(costs[core].sum() for core in cores)), 1)
    del sizes, points, costs
    stars = group_by(mesh.triangles.ravel(), len(start))
    feedback.note(f"Fitting the heights in {len(cores):,} tiles to stay within memory=")

    def fit_tile(core: Ints) -> tuple[Floats, Outcome]:
        triangles = _around(core, mesh, *stars)
        vertices, corners = np.unique(mesh.triangles[triangles], return_inverse=True)
        own, local = vertices.searchsorted(core), start[vertices]
        run, weights, target = data.rows(triangles)
        if not len(run):
            return local[own], Outcome([first], True, ~fixed[core])
        matrix = design_matrix(
            replace(mesh, xy=mesh.xy[vertices], triangles=corners.reshape(-1, 3)),
            run,
            weights,
        )
        del run, weights
        outcome = HeightFit(
            matrix, target, local, fixed[vertices], method, UNHEARD
        ).run()
        return local[own], outcome._replace(empty=outcome.empty[own])

    empty, converged, last = np.empty(len(start), bool), True, first
    for done, (fitted, outcome) in enumerate(
        map_threads(fit_tile, cores, at_once=at_once)
    ):
        heights[cores[done]], empty[cores[done]] = fitted, outcome.empty
        converged &= outcome.converged
        last = max(last, outcome.passes[-1], key=lambda one: one.number)
        feedback.progress(done + 1, len(cores))
    if last is first:
        return Outcome([first], converged, empty)
    last = describe_pass(last.procedure, last.number, data.residuals(heights), method)
    return Outcome([first, last], converged, empty)


def _split(vertices: Ints, xy: Floats, costs: Floats, largest: float) -> Iterator[Ints]:
    """Cut across the longer side until the parts are small enough."""
    parts = math.ceil(costs[vertices].sum() / largest)
    parts = min(parts, len(vertices) // _FEWEST_VERTICES)
    if parts <= 1:
        yield vertices
        return
    along = max((xy[vertices, axis] for axis in range(2)), key=np.ptp)
    vertices = vertices[np.argsort(along, kind="stable")]
    total = np.cumsum(costs[vertices])
    cut = total.searchsorted(total[-1] * (parts // 2) / parts).clip(
        1, len(vertices) - 1
    )
    del along, total
    for part in np.split(vertices, [cut]):
        yield from _split(part, xy, costs, largest)


def _around(core: Ints, mesh: Mesh, offsets: Ints, corners: Ints) -> Ints:
    """Return the triangles within some rings of the vertices."""
    reached, taken = np.zeros(len(mesh.xy), bool), np.zeros(len(mesh.triangles), bool)
    front = core
    for _ in range(_RINGS):
        reached[front] = True
        run, index = spread_runs(offsets[front + 1] - offsets[front])
        triangles = corners[offsets[front][run] + index] // 3
        taken[triangles] = True
        beside = mesh.triangles[triangles].ravel()
        front = distinct(beside[~reached[beside]])
    return np.flatnonzero(taken)
