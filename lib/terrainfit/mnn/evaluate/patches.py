"""A curve network as the flat arrays that kernels read and workers receive."""

from typing import NamedTuple

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, offsets_of
from terrainfit.runtime.jit import inlined, kernel


class Patches(NamedTuple):
    """Triangles with all that shapes them; see :class:`CurveNetwork` for the terms.

    :param sides: (m, 3) the edge opposite each corner
    :param edge_ends: (e, 2) the vertices at which each edge starts and ends
    :param knot_offsets: edge ``e`` has the rows ``knot_offsets[e]:knot_offsets[e + 1]``.
        Without any knots it is just a 0
    :param knots: rows of position, height and slope
    """

    xy: Floats
    heights: Floats
    gradients: Floats
    triangles: Ints
    sectors: Ints
    sides: Ints
    ray_tension: Floats
    edge_ends: Ints
    tension: Floats
    bulge: Floats
    knot_offsets: Ints
    knots: Floats

    def select(self, which: Ints) -> "Patches":
        """Return some of the triangles, with only the data that they need."""
        vertices, triangles = _renumber(self.triangles[which], len(self.xy))
        gradients, sectors = _renumber(self.sectors[which], len(self.gradients))
        edges, sides = _renumber(self.sides[which], len(self.tension))
        knotted = edges if len(self.knots) else edges[:0]
        first = self.knot_offsets[knotted]
        counts = self.knot_offsets[knotted + 1] - first
        offsets = offsets_of(counts)
        rows = np.arange(offsets[-1]) + np.repeat(first - offsets[:-1], counts)
        return Patches(
            self.xy[vertices],
            self.heights[vertices],
            self.gradients[gradients],
            triangles,
            sectors,
            sides,
            self.ray_tension[which],
            np.searchsorted(vertices, self.edge_ends[edges]),
            self.tension[edges],
            self.bulge[edges],
            offsets,
            self.knots[rows],
        )


def _renumber(indices: Ints, count: int) -> tuple[Ints, Ints]:
    used = np.zeros(count, bool)
    used[indices] = True
    return np.flatnonzero(used), (np.cumsum(used) - 1)[indices]


@inlined
def vector(table: Floats, row: int) -> complex:
    """Return a row of an (n, 2) array as east + i north, which kernels can add."""
    return complex(table[row, 0], table[row, 1])


@kernel
def dot(first: complex, second: complex) -> float:
    """Return the scalar product of two vectors."""
    return first.real * second.real + first.imag * second.imag
