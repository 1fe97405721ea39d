"""The ground points that a tile needs from far away: the rims of wide gaps."""

import math

import numpy as np
from scipy.spatial import KDTree

from terrainfit.geometry.arrays import Bools, Floats, Ints, spread_runs
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.hulls import hull_corners
from terrainfit.geometry.survey import merge_points, require_area, spans_area
from terrainfit.mesh import triangulate
from terrainfit.mesh.surface import Tin

_NEAR = 1e-3  # of the spacing
_OUTLINE_NEIGHBOURS = 8
_OUTLINE_SLACK = 0.5  # of their range of heights
_CORNER_REACH = 16  # spacings, within which ground is usually found
_MOST_SQUARES = 2000  # a side
_DAMPING = 0.01  # keeps a plane level across points on one line


def ground_tin(ground: Points, far: Points, spacing: float) -> Tin:
    """Return the TIN through the points, with the lowest of any duplicates."""
    distinct = merge_points(Points.joined([ground, far]), spacing * _NEAR, "min").points
    return Tin(triangulate(distinct.xy), distinct.z)


def tile_rim(
    points: Points, is_ground: Bools, owned: Bools, spacing: float, gap: float | None
) -> tuple[Points, Floats]:
    """Return a tile's own ground beside gaps and corners, and its data's corners."""
    corners = points.xy[owned]
    if spans_area(corners):
        corners = corners[hull_corners(corners)]
    ground = points.select(is_ground)
    on_rim = np.zeros(len(ground), bool)
    if len(ground) and gap is not None:
        near = np.flatnonzero(_near_empty_squares(ground.xy, gap / math.sqrt(2)))
        on_rim[near] = _beside_gaps(ground.select(near), spacing, gap)
        on_rim &= owned[is_ground]
    if len(ground):
        left, reach = corners, _CORNER_REACH * spacing
        while len(left):
            nearest = _nearest(ground.xy, left, reach, 1)[1]
            on_rim[nearest[nearest >= 0]] = True
            left, reach = left[nearest < 0], 4 * reach
    return ground.select(on_rim), corners


def with_outline(rim: Points, corners: Floats) -> tuple[Points, Floats]:
    """Add the data's corners at the nearest ground's height, and return them too.

    Objects may stand there, and the surface must reach under them.
    """
    require_area(corners, "The data")
    corners = corners[hull_corners(corners)]
    away, nearest = KDTree(rim.xy).query(corners)
    return Points.joined(
        [rim, Points.of(corners, rim.z[nearest]).select(away > 0)]
    ), corners


def along_outline(ground: Points, hull: Floats, step: float) -> Points:
    """Return points on the hull's sides, at the heights of the nearby ground's planes.

    Without them, slivers join ground from far apart along the edge of a tile.
    """
    if len(ground) < _OUTLINE_NEIGHBOURS:
        return ground.select(np.zeros(len(ground), bool))
    sides = np.roll(hull, -1, axis=0) - hull
    pieces = np.ceil(np.hypot(*sides.T) / step).astype(np.int64)
    side, piece = spread_runs(pieces - 1)
    xy = hull[side] + sides[side] * ((piece + 1) / pieces[side])[:, None]
    xy = xy[Bounds.around(ground.xy).grown(2 * step).contains(xy)]
    away, near = _nearest(ground.xy, xy, 2 * step, _OUTLINE_NEIGHBOURS)
    wanted = (away[:, 0] > step * _NEAR) & (away[:, -1] < 2 * step)
    xy, near = xy[wanted], near[wanted]
    offsets, z = (ground.xy[near] - xy[:, None]) / step, ground.z[near]
    centre, level = offsets.mean(axis=1, keepdims=True), z.mean(axis=1, keepdims=True)
    spread = (offsets - centre).transpose(0, 2, 1)
    normal = spread @ spread.transpose(0, 2, 1) + _DAMPING * np.identity(2)
    gradient = np.linalg.solve(normal, spread @ (z - level)[..., None])
    # At the foot of a wall, the plane would lead up it.
    slack = _OUTLINE_SLACK * np.ptp(z, axis=1)
    heights = level[:, 0] - (centre @ gradient)[:, 0, 0]
    return Points.of(xy, heights.clip(z.min(axis=1) - slack, z.max(axis=1) + slack))


def _nearest(
    points: Floats, targets: Floats, reach: float, count: int
) -> tuple[Floats, Ints]:
    """Return the distances and indices of the points nearest to a few targets.

    Beyond ``reach`` they are infinite and -1, so most points need not enter the tree.
    """
    low, high = np.reshape(Bounds.around(points), (2, 2))
    side = max(reach, (high - low).max() / _MOST_SQUARES)

    def squares(xy: Floats) -> Ints:
        return ((xy - low) / side).astype(np.int64).T

    is_near = np.zeros(squares(high) + 3, bool)
    col, row = squares(targets.clip(low, high))
    for right, up in np.ndindex(3, 3):
        is_near[col + right, row + up] = True
    kept = np.flatnonzero(is_near[1:, 1:][tuple(squares(points))])
    tree = KDTree(points[kept], balanced_tree=False)
    away, found = tree.query(targets, count, distance_upper_bound=reach)
    return away, np.append(kept, -1)[found]


def _near_empty_squares(xy: Floats, side: float) -> Bools:
    """Tell which points may touch an empty circle with a square's diagonal as radius."""
    col, row = ((xy - xy.min(axis=0)) / side).astype(np.int64).T
    filled = np.zeros((row.max() + 5, col.max() + 5), bool)
    filled[row + 2, col + 2] = True
    around = np.lib.stride_tricks.sliding_window_view(filled, (5, 5))
    return ~np.asarray(around.all(axis=(2, 3)))[row, col]


def _beside_gaps(ground: Points, spacing: float, radius: float) -> Bools:
    """Tell which points touch an empty circle of at least this radius."""
    survey = merge_points(ground, spacing * _NEAR, "min")
    if not spans_area(survey.points.xy):
        return np.ones(len(ground), bool)
    mesh = triangulate(survey.points.xy)
    sides = mesh.edge_lengths()[mesh.edges.of_triangle].prod(axis=1)
    wide = (sides >= 4 * radius * mesh.areas()) | (mesh.neighbours < 0).any(axis=1)
    touches = np.zeros(len(mesh.xy), bool)
    touches[mesh.triangles[wide]] = True
    return touches[survey.point_of_input]
