"""Reshaping polylines: one order and direction, and vertices spaced to suit a grid."""

from dataclasses import replace

import numpy as np

from terrainfit.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    as_ints,
    offsets_of,
    spread_runs,
)
from terrainfit.geometry.features import Lines
from terrainfit.runtime.jit import kernel

_SLACK = 1e-5  # Keeps rounding from deciding about lengths of whole cells.


def levels_of(lines: Lines) -> Floats:
    """Return the height of each line's first vertex."""
    return lines.z[lines.offsets[:-1]]


def is_closed(lines: Lines) -> Bools:
    """Tell which lines are rings."""
    first, last = lines.xy[lines.offsets[:-1]], lines.xy[lines.offsets[1:] - 1]
    return (first == last).all(axis=1) & (lines.sizes > 2)


def steps_of(lines: Lines) -> Floats:
    """Return the vector from each vertex to its line's next; zero at the last."""
    steps = np.zeros_like(lines.xy)
    np.subtract(lines.xy[1:], lines.xy[:-1], out=steps[:-1])
    steps[lines.offsets[1:] - 1] = 0
    return steps


def lengths_of(vectors: Floats) -> Floats:
    """Return the lengths of (n, 2) vectors."""
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def signed_areas(lines: Lines) -> Floats:
    """Return the area that each line encloses, positive if anticlockwise."""
    local = lines.xy - np.repeat(lines.xy[lines.offsets[:-1]], lines.sizes, axis=0)
    steps = steps_of(lines)
    swept = local[:, 0] * steps[:, 1] - local[:, 1] * steps[:, 0]
    return np.add.reduceat(swept, lines.offsets[:-1]) / 2


def with_vertices(lines: Lines, keep: Bools) -> Lines:
    """Return the lines with only some vertices."""
    offsets = offsets_of(keep)[lines.offsets]
    return Lines(lines.xy[keep], lines.z[keep], offsets, lines.cats)


def reversed_where(lines: Lines, flip: Bools) -> Lines:
    """Return the lines with some of them turned round."""
    vertex = np.arange(len(lines.z))
    mirror = np.repeat(lines.offsets[:-1] + lines.offsets[1:] - 1, lines.sizes) - vertex
    order = np.where(np.repeat(flip, lines.sizes), mirror, vertex)
    return replace(lines, xy=lines.xy[order], z=lines.z[order])


def canonical(lines: Lines) -> Lines:
    """Drop repeated vertices and lines, and remove all trace of order and direction."""
    moves = np.ones(len(lines.z), bool)
    moves[1:] = (lines.xy[1:, 0] != lines.xy[:-1, 0]) | (
        lines.xy[1:, 1] != lines.xy[:-1, 1]
    )
    moves[lines.offsets[:-1]] = True
    lines = with_vertices(lines, moves)
    lines = reversed_where(lines, _runs_backward(lines.xy, lines.offsets))
    first = lines.offsets[:-1]
    totals = np.add.reduceat(lines.xy, first)
    keys = np.column_stack((totals, lines.sizes, lines.xy[first], lines.z[first]))
    order = np.lexsort((lines.cats, *keys.T))
    is_new = np.ones(len(order), bool)
    is_new[1:] = (keys[order[1:]] != keys[order[:-1]]).any(axis=1)
    return lines.select(order[is_new])


def thinned(lines: Lines, spacing: float) -> Lines:
    """Drop vertices that lie within ``spacing`` of the one kept before.

    A ring that would lose half its area stays whole, so that it keeps an inside.
    """
    if not len(lines):
        return lines
    keep = _spaced(lines.xy, lines.offsets, spacing * (1 - _SLACK))
    before, after = signed_areas(lines), signed_areas(with_vertices(lines, keep))
    collapses = is_closed(lines) & (after * before < before * before / 2)
    return with_vertices(lines, keep | np.repeat(collapses, lines.sizes))


def pieces_within(lengths: Floats, longest: float) -> Ints:
    """Return into how many equal pieces each length falls, none over ``longest``."""
    return as_ints(np.maximum(np.ceil(lengths / longest - _SLACK), 1))


def even_stops(pieces: Ints) -> tuple[Ints, Floats]:
    """Return the segment and the share of it at each stop between its equal pieces."""
    segment, step = spread_runs(pieces - 1)
    return segment, (step + 1) / pieces[segment]


def subdivided(lines: Lines, longest: float) -> Lines:
    """Split every segment into equal pieces no longer than ``longest``."""
    return divided(lines, pieces_within(lengths_of(steps_of(lines)), longest))


def divided(lines: Lines, pieces: Ints) -> Lines:
    """Split the segment from each vertex evenly; a line's last vertex takes 1."""
    vertex, step = spread_runs(pieces)
    following = vertex + (step > 0)
    # Both shares are formed alike, so that a reversed line gives the very same places.
    count = pieces[vertex]
    before, after = (count - step) / count, step / count
    xy = lines.xy[vertex] * before[:, None] + lines.xy[following] * after[:, None]
    z = lines.z[vertex] + after * (lines.z[following] - lines.z[vertex])
    return Lines(xy, z, offsets_of(pieces)[lines.offsets], lines.cats)


def vertex_lengths(lines: Lines) -> Floats:
    """Return the length of line that each vertex stands for."""
    lengths = lengths_of(steps_of(lines))
    return (lengths + np.roll(lengths, 1)) / 2


@kernel
def _runs_backward(xy: Floats, offsets: Ints) -> Bools:
    backward = np.zeros(len(offsets) - 1, np.bool_)
    for line in range(len(backward)):
        head, tail = offsets[line], offsets[line + 1] - 1
        while head < tail and xy[head, 0] == xy[tail, 0] and xy[head, 1] == xy[tail, 1]:
            head, tail = head + 1, tail - 1
        axis = 1 if xy[head, 0] == xy[tail, 0] else 0
        backward[line] = xy[head, axis] > xy[tail, axis]
    return backward


@kernel
def _spaced(xy: Floats, offsets: Ints, spacing: float) -> Bools:
    keep = np.ones(len(xy), np.bool_)
    for line in range(len(offsets) - 1):
        last = offsets[line]
        for v in range(last + 1, offsets[line + 1] - 1):
            east, north = xy[v, 0] - xy[last, 0], xy[v, 1] - xy[last, 1]
            keep[v] = east * east + north * north >= spacing * spacing
            if keep[v]:
                last = v
    return keep
