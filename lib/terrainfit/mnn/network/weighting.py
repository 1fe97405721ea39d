"""Edge weights and tension that keep noise from spreading through a network.

Two soundings a metre apart that disagree by ten make an edge far steeper than the
terrain. The plain network trusts short edges most, and carries that slope along every
long edge nearby. Here each edge is compared with the terrain's slope around it, which is
measured over the long edges and so is hardly touched by noise.
"""

import math

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.mnn.evaluate.patches import dot, vector
from terrainfit.mnn.network.gradients import graph_gradients
from terrainfit.mnn.network.graph import GRAIN, Graph
from terrainfit.runtime.jit import lean
from terrainfit.runtime.parallel import for_chunks

_RINGS = 2  # of neighbours, over which slope and roughness are averaged
_STEEP = 3.0  # An edge this many times as steep as its surroundings counts half.
_SWEEPS = 8  # Four digits are far more than the weights themselves are good for.
_LEVEL = 1e-10  # of the range of heights: any less is rounding
_ROUGHEST = 1000.0  # an arc is as good as straight by then
_TENSION_PER_ROUGHNESS = 30.0  # chosen on the benchmark's held-out points


def edge_weights(graph: Graph) -> tuple[Floats, Floats]:
    """Return each slot's weight, and the terrain's squared slope σ² at each vertex.

    An edge of length ``l`` and slope ``s`` has the weight ``√l / (1 + (s / 3σ)⁴)``.
    """
    count = len(graph.xy)
    slopes, is_level = np.empty(count), np.empty(count, bool)
    least = float(_LEVEL * np.ptp(graph.heights)) ** 2
    for_chunks(_find_slopes, count, graph, least, slopes, is_level, grain=GRAIN)
    terrain = _averaged(slopes, graph)
    weights = np.empty(len(graph.others))
    for_chunks(_weigh, count, graph, terrain, weights, grain=GRAIN)
    terrain[is_level] = 0
    return weights, terrain


def adaptive_gradients(graph: Graph) -> tuple[Floats, Floats]:
    """Return the weighted network's gradients, and the tension that each vertex needs.

    Where the arcs still have to wriggle by more than the terrain's slope to meet their
    points, the data are noise at that scale, and get tension.
    """
    weights, terrain = edge_weights(graph)
    gradients = graph_gradients(graph, weights, sweeps=_SWEEPS)
    del weights
    gradients[np.flatnonzero(terrain == 0)] = 0  # Level ground stays level.
    rough = np.empty(len(terrain))
    for_chunks(
        _find_roughness, len(rough), graph, gradients, terrain, rough, grain=GRAIN
    )
    needed = _averaged(rough, graph)

    def to_tension(first: int, stop: int) -> None:
        excess = np.expm1(needed[first:stop]) - 1
        needed[first:stop] = _TENSION_PER_ROUGHNESS * np.maximum(excess, 0)

    for_chunks(to_tension, len(needed), grain=GRAIN)
    return gradients, needed


def _averaged(values: Floats, graph: Graph) -> Floats:
    """Return the values smoothed over the rings. Those given are overwritten."""
    means = np.empty(len(values))
    for _ in range(_RINGS):
        for_chunks(_average, len(values), graph, values, means, grain=GRAIN)
        values, means = means, values
    return values


@lean
def _average(
    first: int, stop: int, graph: Graph, values: Floats, means: Floats
) -> None:
    _, _, offsets, others = graph
    for vertex in range(first, stop):
        around = 0.0
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            around += values[others[slot]]
        degree = max(offsets[vertex + 1] - offsets[vertex], 1)
        means[vertex] = (values[vertex] + around / degree) / 2


@lean
def _find_slopes(
    first: int, stop: int, graph: Graph, least: float, slopes: Floats, is_level: Bools
) -> None:
    xy, heights, offsets, others = graph
    for vertex in range(first, stop):
        rises = runs = 0.0
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            step = vector(xy, others[slot]) - vector(xy, vertex)
            rises += (heights[others[slot]] - heights[vertex]) ** 2
            runs += dot(step, step)
        slopes[vertex] = rises / runs if runs > 0 else 0.0
        is_level[vertex] = rises <= least


@lean
def _weigh(
    first: int, stop: int, graph: Graph, terrain: Floats, weights: Floats
) -> None:
    xy, heights, offsets, others = graph
    for vertex in range(first, stop):
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            other = others[slot]
            step = vector(xy, other) - vector(xy, vertex)
            squared, rise = dot(step, step), heights[other] - heights[vertex]
            usual = _STEEP**2 * (terrain[vertex] + terrain[other]) / 2 * squared
            trust = 1 / (1 + (rise * rise / usual) ** 2) if usual > 0 else 1.0
            weights[slot] = math.sqrt(math.sqrt(squared)) * trust


@lean
def _find_roughness(
    first: int,
    stop: int,
    graph: Graph,
    gradients: Floats,
    terrain: Floats,
    logs: Floats,
) -> None:
    """Compare the squared slope by which arcs differ from parabolas with the terrain's."""
    xy, heights, offsets, others = graph
    for vertex in range(first, stop):
        wriggle = 0.0
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            other = others[slot]
            step = vector(xy, other) - vector(xy, vertex)
            both = vector(gradients, vertex) + vector(gradients, other)
            misfit = dot(both, step) - 2 * (heights[other] - heights[vertex])
            wriggle += misfit * misfit / dot(step, step)
        wriggle /= max(offsets[vertex + 1] - offsets[vertex], 1)
        roughness = wriggle / terrain[vertex] if terrain[vertex] > 0 else 0.0
        logs[vertex] = math.log1p(min(roughness, _ROUGHEST))
