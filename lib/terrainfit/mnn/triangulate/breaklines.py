"""Triangulating points together with lines, which become edges."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats, Ints, spread_runs
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.survey import merge_points, rounding_distance, usual_spacing
from terrainfit.mesh import Mesh, triangulate

_SNAP_SHARE = 1e-3  # of the spacing
_CONFLICT_SHARE = 1e-6  # of the range of heights


@dataclass(frozen=True)
class Breaklines:
    """Lines cut into pieces about as long as the points are far apart.

    Short pieces make well-shaped triangles, and give the slope on each side of a line
    vertices at which it can change.

    :param xy: the distinct vertices
    :param pieces: (p, 2) the vertices that each piece joins
    :param ends: (p, 2, 3) each piece's own ends, before vertices were snapped together.
        Their heights are NaN where the line has none
    :param segment: the segment of the lines that each piece was cut from
    """

    xy: Floats
    pieces: Ints
    ends: Floats
    segment: Ints

    @classmethod
    def among(cls, lines: Lines, points: Points) -> "Breaklines":
        """Cut lines to suit points, which must be in canonical order."""
        return cls.cut(lines, usual_spacing(points.xy), len(points))

    @classmethod
    def cut(cls, lines: Lines, spacing: float, points: int) -> "Breaklines":
        """Cut lines to suit a number of points with a usual spacing."""
        if np.isinf(lines.z).any():
            raise InputError("A breakline's heights must be finite, or NaN if unknown")
        xyz, first = np.column_stack((lines.xy, lines.z)), lines.segment_starts()
        start, step = xyz[first], xyz[first + 1] - xyz[first]
        lengths = np.hypot(step[:, 0], step[:, 1])
        if not lengths.any():
            raise InputError("The breaklines have no length. Give points as points")
        spacing = max(spacing, lengths.sum() / (points + 1000))
        # The slope can only jump at a vertex with a piece on either hand.
        line = lines.line_of_vertex()[first]
        fewest = np.where(np.bincount(line, lengths > 0)[line] == 1, 2, 1)
        counts = np.maximum(np.floor(lengths / spacing + 0.6).astype(np.int64), fewest)
        segment, index = spread_runs(counts)
        shares = np.column_stack((index, index + 1)) / counts[segment, None]
        ends = start[segment, None] + shares[..., None] * step[segment, None]
        ends[shares == 0, 2], ends[shares == 1, 2] = start[:, 2], xyz[first + 1, 2]
        reach = _SNAP_SHARE * min(spacing, float(np.median(lengths[lengths > 0])))
        snapped = merge_points(Points.of(ends[..., :2].reshape(-1, 2), 0.0), reach)
        pieces = snapped.point_of_input.reshape(-1, 2)
        proper = pieces[:, 0] != pieces[:, 1]
        used, pieces = np.unique(pieces[proper].ravel(), return_inverse=True)
        return cls(
            snapped.points.xy[used],
            pieces.reshape(-1, 2),
            ends[proper],
            segment[proper],
        )

    def uncut(self) -> "Breaklines":
        """Return the same lines with one piece for each segment that has heights."""
        goes_on = (np.diff(self.segment) == 0) & ~np.isnan(self.ends[1:, 0, 2])
        first, last = np.append(True, ~goes_on), np.append(~goes_on, True)
        pairs = np.column_stack((self.pieces[first, 0], self.pieces[last, 1]))
        used, pieces = np.unique(pairs.ravel(), return_inverse=True)
        ends = np.stack((self.ends[first, 0], self.ends[last, 1]), axis=1)
        return Breaklines(
            self.xy[used], pieces.reshape(-1, 2), ends, self.segment[first]
        )

    def covers(self, xy: Floats, distance: float) -> Bools:
        """Tell which points lie within a distance of the lines."""

        start, end = self.xy[self.pieces.T]
        distance = max(distance, 2 * rounding_distance(np.vstack((xy, self.xy))))
        radii = np.hypot(*(end - start).T) / 2 + distance
        found = KDTree(xy, balanced_tree=False).query_ball_point(
            (start + end) / 2, radii
        )
        piece = np.repeat(np.arange(len(found)), [len(near) for near in found])
        point = np.concatenate(found).astype(np.int64)
        step, offset = (end - start)[piece], xy[point] - start[piece]
        aside = offset - _share_along(offset, step)[:, None] * step
        covered = np.zeros(len(xy), bool)
        covered[point[np.hypot(*aside.T) <= distance]] = True
        return covered

    def triangulate(self, points: Points) -> tuple[Mesh, Floats, Points]:
        """Return the mesh, its heights, and where lines disagree, with by how much as z.

        The points must lie off the lines. Where lines meet, their mean height counts.
        A vertex to which no line gives a height gets NaN.
        """
        mesh = triangulate(np.vstack((points.xy, self.xy)), self.pieces + len(points))
        vertex = mesh.constraints.ravel()
        start, end = self.ends[mesh.segment_of_constraint.repeat(2)].swapaxes(0, 1)
        shares = _share_along(mesh.xy[vertex] - start[:, :2], (end - start)[:, :2])
        claims = start[:, 2] + shares * (end - start)[:, 2]
        own = self.pieces[mesh.segment_of_constraint.repeat(2)] + len(points)
        for tip, its in zip((start, end), own.T, strict=True):
            claims = np.where(np.isnan(claims) & (vertex == its), tip[:, 2], claims)
        heights = np.append(points.z, np.full(len(mesh.xy) - len(points), np.nan))
        vertex, claims = vertex[~np.isnan(claims)], claims[~np.isnan(claims)]
        on_line, vertex = np.unique(vertex, return_inverse=True)
        means = np.bincount(vertex, claims) / np.bincount(vertex)
        heights[on_line] = means
        known = heights[~np.isnan(heights)]
        limit = _CONFLICT_SHARE * np.ptp(known) + 16 * np.spacing(np.abs(known).max())
        low, high = np.full(len(means), np.inf), np.full(len(means), -np.inf)
        np.minimum.at(low, vertex, claims)
        np.maximum.at(high, vertex, claims)
        differ = np.maximum(high - means, means - low) > limit
        conflicts = Points.of(mesh.xy[on_line[differ]], (high - low)[differ], -1)
        return mesh, heights, conflicts


def _share_along(offset: Floats, step: Floats) -> Floats:
    """Return how far along each step the nearest point to each offset is."""
    return ((offset * step).sum(axis=1) / (step * step).sum(axis=1)).clip(0, 1)
