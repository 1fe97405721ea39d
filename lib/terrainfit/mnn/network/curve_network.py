"""A network of curves on the edges of a mesh, and the C1 surface that spans it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats, Ints, as_floats, as_ints, offsets_of
from terrainfit.geometry.features import places_of
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.surfaces import SlopedField
from terrainfit.mesh import Mesh, locate
from terrainfit.mnn.evaluate.patches import Patches
from terrainfit.mnn.evaluate.sampling import sample_cells, sample_points


class Knots(NamedTuple):
    """Points inside edges that make an edge's profile a C1 chain of cubics.

    :param edges: the edge of each knot
    :param positions: between 0 at the edge's start and 1 at its end
    :param heights: one for each knot
    :param slopes: height per distance, towards the edge's end
    """

    edges: Ints
    positions: Floats
    heights: Floats
    slopes: Floats


NO_KNOTS = Knots(as_ints([]), as_floats([]), as_floats([]), as_floats([]))


@dataclass(frozen=True)
class CurveNetwork(SlopedField):
    """Heights and gradients at vertices, and an arc on each of ``mesh.edges``.

    :param heights: one for each vertex
    :param gradients: a row for each vertex, then one for each further sector
    :param sectors: (m, 3) the gradient that each triangle has at each corner. Those
        at a vertex differ only across straight edges, where the slope may jump
    :param tension: for each edge; 0 is the cubic arc and infinity a straight line
    :param ray_tension: (m, 3) the same for the rays from each corner of each triangle
    :param bulge: for each edge, what its middle adds to the slope across it, to the
        left. This is ``α β l² / 4`` in section 7 of Malva and Šalkauskas (2000)
    :param knots: further nodes inside the edges
    """

    mesh: Mesh
    heights: Floats
    gradients: Floats
    sectors: Ints
    tension: Floats
    ray_tension: Floats
    bulge: Floats
    knots: Knots = NO_KNOTS

    @classmethod
    def of(cls, mesh: Mesh, heights: ArrayLike, gradients: ArrayLike) -> "CurveNetwork":
        """Return plain cubic arcs. Change them with :func:`dataclasses.replace`."""
        values, slopes = as_floats(heights), as_floats(gradients)
        if values.shape != (len(mesh.xy),) or slopes.shape != mesh.xy.shape:
            raise InputError("A curve network needs a height and a gradient a vertex")
        tension, bulge = np.zeros((2, len(mesh.edges.vertices)))
        rays = np.zeros(mesh.triangles.shape)
        return cls(mesh, values, slopes, mesh.triangles, tension, rays, bulge)

    def heights_at(self, xy: ArrayLike) -> Floats:
        return self.heights_and_gradients_at(xy)[0]

    def gradients_at(self, xy: ArrayLike) -> Floats:
        return self.heights_and_gradients_at(xy)[1]

    def heights_on(self, grid: Grid) -> Floats:
        return sample_cells(self.patches, grid, gradient=False)[0]

    def gradients_on(self, grid: Grid) -> Floats:
        return np.stack(list(sample_cells(self.patches, grid, gradient=True)[1:]), -1)

    def heights_and_gradients_at(
        self, xy: ArrayLike, triangles: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        """Return the heights and (n, 2) gradients at points, NaN outside the mesh.

        :param triangles: the triangle of each point, where that is known
        """
        points = places_of(xy)
        found = locate(self.mesh, points)[0] if triangles is None else triangles
        result = sample_points(self.patches, as_ints(found), points, gradient=True)
        return result[0], result[1:].T

    def on_edges(self, edges: ArrayLike, positions: ArrayLike) -> tuple[Floats, Floats]:
        """Return heights and gradients at positions from 0 to 1 on edges, from the left."""
        which = as_ints(edges)
        start, end = self.mesh.xy[self.mesh.edges.vertices[which].T]
        points = start + as_floats(positions).reshape(-1, 1) * (end - start)
        return self.heights_and_gradients_at(
            points, self.mesh.edges.triangles[which, 0]
        )

    @cached_property
    def patches(self) -> Patches:
        """The arrays that the blend reads. Change none of the fields' after this."""
        edges, knots = self.mesh.edges, self.knots
        order = np.lexsort((knots.positions, knots.edges))
        counts = np.bincount(knots.edges, minlength=len(order) and len(edges.vertices))
        return Patches(
            as_floats(self.mesh.xy),
            as_floats(self.heights),
            as_floats(self.gradients),
            as_ints(self.mesh.triangles),
            as_ints(self.sectors),
            edges.of_triangle,
            as_floats(self.ray_tension),
            edges.vertices,
            as_floats(self.tension),
            as_floats(self.bulge),
            offsets_of(counts),
            as_floats(np.column_stack(knots[1:])[order]),
        )
