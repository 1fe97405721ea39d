"""A surface that keeps the flat faces and the holes of a given TIN."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.survey import Survey
from terrainfit.mesh.clipping import Facets
from terrainfit.mesh.topology import signed_areas
from terrainfit.mnn.network.curve_network import CurveNetwork
from terrainfit.mnn.surface import Surface, Triangles


class FacetedSurface(Surface):
    """A linear TIN, which need not be convex."""

    def heights_at(self, xy: ArrayLike) -> Floats:
        return Facets(self.network.mesh, self.network.heights).heights_at(xy)


def facets_of(corners: Floats, label: str, feedback: Feedback = SILENT) -> Facets:
    """Join (m, 3, 3) corners where they are equal. A face that is repeated counts once."""
    xyz, triangles = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    xy, triangles = np.ascontiguousarray(xyz[:, :2]), triangles.reshape(-1, 3)
    triangles = triangles[np.unique(np.sort(triangles), axis=0, return_index=True)[1]]
    has_area = signed_areas(xy, triangles) != 0
    if not has_area.any():
        raise InputError(f"{label} has no face with heights that covers any ground")
    if upright := np.count_nonzero(~has_area):
        feedback.left_out(f"{label}: upright faces, which cover no ground: {upright:,}")
    facets = Facets.of(xy, triangles[has_area], xyz[:, 2])
    mesh = facets.mesh
    sides = (mesh.triangles * len(mesh.xy) + np.roll(mesh.triangles, 1, 1)).ravel()
    keys, counts = np.unique(sides, return_counts=True)
    if counts.max() > 1:
        x, y = mesh.xy[keys[counts.argmax()] // len(mesh.xy)]
        raise InputError(
            f"{label} has faces that lie over each other, such as at {x:.10g}, "
            f"{y:.10g}. Select those of one surface"
        )
    return facets


def edges_of(facets: Facets) -> Lines:
    """Return each edge as a line, to be a breakline among other data."""
    ends = facets.mesh.edges.vertices.ravel()
    offsets = np.arange(0, len(ends) + 1, 2)
    cats = np.full(len(ends) // 2, -1)
    return Lines(facets.mesh.xy[ends], facets.heights[ends], offsets, cats)


def keep_facets(facets: Facets) -> FacetedSurface:
    """Return the surface of the faces as they are."""
    mesh, heights, none = facets.mesh, facets.heights, Points.joined([])
    network = CurveNetwork.of(mesh, heights, np.zeros_like(mesh.xy))
    network = replace(
        network,
        tension=network.tension + math.inf,
        ray_tension=network.ray_tension + math.inf,
    )
    points = Points.of(mesh.xy, heights)
    survey = Survey(points, np.arange(len(points)), 0.0, 0, 0, 0, 0.0)
    tin = Triangles(mesh.xy, mesh.triangles, heights)
    return FacetedSurface(network, tin, survey, points, None, none, "none", 1.0)
