"""The triangulation that a fit starts from: nodes, feature points and breaklines."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints, distinct
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.hulls import hull_corners
from terrainfit.geometry.survey import merge_points, require_area, rounding_distance
from terrainfit.mesh import Mesh, interpolate_linear, triangulate
from terrainfit.tin.layout.insertion import UNFLIPPABLE, UNSPLITTABLE

_NEIGHBOURS = 8  # one ring of cells


@dataclass(frozen=True)
class Skeleton:
    """A mesh with heights, and an insertion lock for each of its constraints."""

    mesh: Mesh
    heights: Floats
    fixed: Bools
    locks: Ints


def build_skeleton(
    nodes: Points, features: Points, breaklines: Lines, data: Points, feedback: Feedback
) -> Skeleton:
    """Triangulate. Features and breaklines fix the heights that they have.

    Other vertices start at the node's height, or without one at the data's.
    """
    given_xy = np.vstack((breaklines.xy, features.xy))
    given_z = np.concatenate((breaklines.z, features.z))
    known = np.isfinite(given_z)
    if known.any():
        survey = merge_points(
            Points.of(given_xy[known], given_z[known]), feedback=feedback
        )
        merged = survey.points.select(survey.point_of_input)
        given_xy[known], given_z[known] = merged.xy, merged.z
    vertices = merge_points(Points.of(np.vstack((given_xy, nodes.xy)), 0.0), dmin=0)
    require_area(vertices.points.xy, "The nodes")
    of_given, of_node = np.split(vertices.point_of_input, [len(given_xy)])
    starts = breaklines.segment_starts()
    segments = np.column_stack((of_given[starts], of_given[starts + 1]))
    mesh = triangulate(vertices.points.xy, segments)

    heights = np.full(len(mesh.xy), np.nan)
    heights[of_given[known]] = given_z[known]
    ends = segments[mesh.segment_of_constraint]
    has_heights = (known[starts] & known[starts + 1])[mesh.segment_of_constraint]
    _fix_along(mesh.xy, mesh.constraints[has_heights], ends[has_heights], heights)
    fixed = np.isfinite(heights)
    heights[of_node] = np.where(fixed[of_node], heights[of_node], nodes.z)
    missing = np.isnan(heights)
    if missing.any():
        heights[missing] = heights_at(data, mesh.xy[missing])
    locks = np.where(has_heights, UNSPLITTABLE, UNFLIPPABLE)
    return Skeleton(mesh, heights, fixed, locks)


def _fix_along(xy: Floats, pieces: Ints, ends: Ints, heights: Floats) -> None:
    """Give vertices within segments the segments' height there; at a crossing, the mean."""
    vertex = pieces[:, 1]
    start, end = ends.T
    share = np.hypot(*(xy[vertex] - xy[start]).T) / np.hypot(*(xy[end] - xy[start]).T)
    level = heights[start] + share * (heights[end] - heights[start])
    counts = np.bincount(vertex, minlength=len(xy))
    within = (counts > 0) & np.isnan(heights)
    heights[within] = np.bincount(vertex, level, len(xy))[within] / counts[within]


def heights_at(data: Points, xy: Floats) -> Floats:
    """Interpolate the nearest data linearly. Beyond them, take the nearest height."""

    tree = KDTree(data.xy, balanced_tree=False)
    distances, nearest = tree.query(xy, range(1, min(_NEIGHBOURS, len(data)) + 1))
    heights = data.z[nearest[:, 0]]
    between = distances[:, 0] > rounding_distance(data.xy)
    if between.any():
        near = data.select(distinct(nearest[between], hull_corners(data.xy)))
        linear = interpolate_linear(triangulate(near.xy), near.z, xy[between])
        heights[between] = np.where(np.isnan(linear), heights[between], linear)
    return heights
