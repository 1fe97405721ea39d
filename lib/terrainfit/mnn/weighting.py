"""Edge weights and tension that keep noise from spreading through a network.

Two soundings a metre apart that disagree by ten make an edge far steeper than the
terrain. The plain network trusts short edges most, and carries that slope along every
long edge nearby. Here each edge is compared with the terrain's slope around it, which is
measured over the long edges and so is hardly touched by noise.
"""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.mnn.gradients import minimum_norm_gradients
from terrainfit.mnn.patches import dot, vector
from terrainfit.runtime.jit import inlined, kernel, lean

_RINGS = 2  # of neighbours, over which slope and roughness are averaged
_STEEP = 3.0  # An edge this many times as steep as its surroundings counts half.
_SWEEPS = 8  # Four digits are far more than the weights themselves are good for.
_LEVEL = 1e-10  # of the range of heights: any less is rounding
_ROUGHEST = 1000.0  # an arc is as good as straight by then
_TENSION_PER_ROUGHNESS = 30.0  # chosen on the benchmark's held-out points


class Graph(NamedTuple):
    """Places with heights, and the (e, 2) edges between them."""

    xy: Floats
    heights: Floats
    edges: Ints
    degrees: Ints

    @classmethod
    def of(cls, xy: Floats, heights: Floats, edges: Ints) -> "Graph":
        """Return the graph with the number of edges at each place, or 1 if none."""
        degrees = np.bincount(edges.ravel(), minlength=len(xy))
        return cls(xy, heights, edges, degrees.clip(1))


def edge_weights(graph: Graph) -> tuple[Floats, Floats]:
    """Return each edge's weight, and the terrain's squared slope σ² at each vertex.

    An edge of length ``l`` and slope ``s`` has the weight ``√l / (1 + (s / 3σ)⁴)``.
    """
    rises, runs = np.zeros((2, len(graph.xy)))
    _add_squares(graph, rises, runs)
    terrain = _averaged(_ratio(rises, runs), graph)
    weights = np.empty(len(graph.edges))
    _weigh(graph, terrain, weights)
    terrain[rises <= (_LEVEL * np.ptp(graph.heights)) ** 2] = 0
    return weights, terrain


def adaptive_gradients(graph: Graph) -> tuple[Floats, Floats]:
    """Return the weighted network's gradients, and the tension that each vertex needs.

    Where the arcs still have to wriggle by more than the terrain's slope to meet their
    points, the data are noise at that scale, and get tension.
    """
    weights, terrain = edge_weights(graph)
    gradients = minimum_norm_gradients(*graph[:3], weights, sweeps=_SWEEPS)
    gradients[terrain == 0] = 0  # Level ground stays level.
    wriggle = np.zeros(len(graph.xy))
    _add_wriggles(graph, gradients, wriggle)
    roughness = np.minimum(_ratio(wriggle / graph.degrees, terrain), _ROUGHEST)
    roughness = np.expm1(_averaged(np.log1p(roughness), graph))
    return gradients, _TENSION_PER_ROUGHNESS * np.maximum(roughness - 1, 0)


def _ratio(values: Floats, scales: Floats) -> Floats:
    return np.divide(values, scales, out=np.zeros(len(values)), where=scales > 0)


def _averaged(values: Floats, graph: Graph) -> Floats:
    for _ in range(_RINGS):
        around = np.zeros(len(values))
        _add_neighbours(values, graph.edges, around)
        values = (values + around / graph.degrees) / 2
    return values


@kernel
def _add_neighbours(values: Floats, edges: Ints, totals: Floats) -> None:
    for edge in range(len(edges)):
        start, end = edges[edge, 0], edges[edge, 1]
        totals[start] += values[end]
        totals[end] += values[start]


@inlined
def _edge(graph: Graph, edge: int) -> tuple[int, int, complex, float]:
    """Return an edge's ends, and the vector and the rise from one to the other."""
    start, end = graph.edges[edge, 0], graph.edges[edge, 1]
    step = vector(graph.xy, end) - vector(graph.xy, start)
    return start, end, step, graph.heights[end] - graph.heights[start]


@lean
def _add_squares(graph: Graph, rises: Floats, runs: Floats) -> None:
    for edge in range(len(graph.edges)):
        start, end, step, rise = _edge(graph, edge)
        for vertex in (start, end):
            rises[vertex] += rise * rise
            runs[vertex] += dot(step, step)


@lean
def _weigh(graph: Graph, terrain: Floats, weights: Floats) -> None:
    for edge in range(len(graph.edges)):
        start, end, step, rise = _edge(graph, edge)
        squared = dot(step, step)
        usual = _STEEP**2 * (terrain[start] + terrain[end]) / 2 * squared
        trust = 1 / (1 + (rise * rise / usual) ** 2) if usual > 0 else 1.0
        weights[edge] = np.sqrt(np.sqrt(squared)) * trust


@lean
def _add_wriggles(graph: Graph, gradients: Floats, totals: Floats) -> None:
    """Add up the squared slope by which each arc differs from a parabola."""
    for edge in range(len(graph.edges)):
        start, end, step, rise = _edge(graph, edge)
        both = vector(gradients, start) + vector(gradients, end)
        misfit = dot(both, step) - 2 * rise
        for vertex in (start, end):
            totals[vertex] += misfit * misfit / dot(step, step)
