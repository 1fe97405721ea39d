"""Cutting a TIN at a boundary, without changing its surface."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats, Ints, distinct
from terrainfit.geometry.features import Areas, Points, places_of
from terrainfit.geometry.polygons import as_polygons
from terrainfit.geometry.surfaces import HeightField
from terrainfit.geometry.survey import merge_points, rounding_distance
from terrainfit.mesh.delaunay import triangulate
from terrainfit.mesh.locate import barycentric
from terrainfit.mesh.topology import Mesh

_BATCH = 50_000  # triangles that are Shapely polygons at one time
_SNAP = 100  # rounding distances: crossings at a flat angle are known no better


@dataclass(frozen=True)
class Facets(HeightField):
    """Flat triangles, which may have bays and holes."""

    mesh: Mesh
    heights: Floats

    @classmethod
    def of(cls, xy: Floats, triangles: Ints, heights: Floats) -> "Facets":
        """Join triangles, leaving out the vertices that none uses."""
        used, corners = np.unique(triangles.ravel(), return_inverse=True)
        return cls(Mesh.of(xy[used], corners), heights[used])

    def heights_at(self, xy: ArrayLike) -> Floats:
        positions = places_of(xy)
        return self._heights_in(self._triangles_at(positions), positions)

    def clipped(self, boundary: Areas) -> "Facets":
        """Return the part within the areas. Every edge stays one, as far as it is inside."""
        inside = shapely.union_all(_polygons(shapely.make_valid(as_polygons(boundary))))
        outline = inside.boundary
        shapely.prepare([inside, outline])
        xy, triangles, heights = self.mesh.xy, self.mesh.triangles, self.heights
        is_cut = np.concatenate(
            [shapely.intersects(outline, shapes) for _, shapes in self._shapes()]
        )
        kept = triangles[~is_cut & shapely.contains_xy(inside, *xy[triangles[:, 0]].T)]
        if is_cut.any():
            cut = Facets.of(xy, triangles[is_cut], heights)
            positions, pieces, levels = cut._pieces_in(inside)
            numbers = np.append(
                distinct(triangles[is_cut]),
                len(xy) + np.arange(len(positions) - len(cut.heights)),
            )
            kept = np.vstack((kept, numbers[pieces]))
            xy = np.vstack((xy, positions[len(cut.heights) :]))
            heights = np.append(heights, levels[len(cut.heights) :])
        if not len(kept):
            raise InputError(
                "No part of the TIN lies within the boundary. Check that both are in "
                "the same coordinates"
            )
        return Facets.of(xy, kept, heights)

    def _pieces_in(self, inside: shapely.Geometry) -> tuple[Floats, Ints, Floats]:
        """Return vertices, which start with these, triangles and heights."""
        own, snap = self.mesh.xy, _SNAP * rounding_distance(self.mesh.xy)
        edges = shapely.linestrings(own[self.mesh.edges.vertices])
        near = inside.boundary.intersection(shapely.multipoints(own).envelope.buffer(1))
        # A boundary that was drawn through vertices passes them only by rounding.
        passed = own[shapely.dwithin(inside.boundary, shapely.points(own), snap)]
        near = (
            shapely.snap(near, shapely.multipoints(passed), snap)
            if len(passed)
            else near
        )
        noded = shapely.get_parts(shapely.union_all([*edges, near]))
        xy, line = shapely.get_coordinates(noded, return_index=True)
        group = merge_points(Points.of(np.vstack((own, xy)), 0.0), snap).point_of_input
        first = np.unique(group, return_index=True)[1]
        added = np.sort(first[first >= len(own)])
        positions = np.vstack((own, xy[added - len(own)]))
        vertex = first[group[len(own) :]]
        vertex = np.where(
            vertex < len(own), vertex, len(own) + np.searchsorted(added, vertex)
        )
        start = np.flatnonzero(line[1:] == line[:-1])
        mesh = triangulate(
            positions, np.column_stack((vertex[start], vertex[start + 1]))
        )

        corners = mesh.xy[mesh.triangles]
        centres = corners.mean(axis=1)
        parent = self._triangles_at(centres)
        is_wide = 2 * mesh.areas() > snap * np.ptp(corners, axis=1).max(axis=1)
        wanted = (parent >= 0) & is_wide & shapely.contains_xy(inside, *centres.T)
        pieces = mesh.triangles[wanted]
        home = np.full(len(mesh.xy), -1)
        home[pieces] = parent[wanted, None]
        return mesh.xy, pieces, self._heights_in(home, mesh.xy)

    def _shapes(self) -> Iterator[tuple[int, np.ndarray]]:
        for first in range(0, len(self.mesh.triangles), _BATCH):
            corners = self.mesh.xy[self.mesh.triangles[first : first + _BATCH]]
            yield first, shapely.polygons(corners)

    def _triangles_at(self, positions: Floats) -> Ints:
        found, tree = (
            np.full(len(positions), -1),
            shapely.STRtree(shapely.points(positions)),
        )
        for first, shapes in self._shapes():
            triangle, index = tree.query(shapes, "intersects")
            found[index] = first + triangle
        return found

    def _heights_in(self, triangles: Ints, positions: Floats) -> Floats:
        weights = barycentric(self.mesh, triangles, positions)
        return (weights * self.heights[self.mesh.triangles[triangles]]).sum(axis=1)


def _polygons(shapes: np.ndarray) -> np.ndarray:
    """Mending a ring can leave lines beside its polygons."""
    parts = shapely.get_parts(shapes)
    return parts[shapely.area(parts) > 0]
