"""Making lines as people have them into one planar graph."""

from dataclasses import replace

import numpy as np

from terrainfit.drainage.streams.boxes import boxes_of, overlapping_boxes
from terrainfit.drainage.streams.segments import (
    Segments,
    crossing_shares,
    crossings,
    nearest_shares,
)
from terrainfit.geometry.arrays import Floats, Ints, distinct
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.grid import Bounds
from terrainfit.solvers.graphs import least_of_groups, positions


def clipped(segments: Segments, bounds: Bounds, tolerance: float) -> Segments:
    """Return what lies inside the bounds."""
    for axis, limit, sign in zip((0, 1, 0, 1), bounds, (1, 1, -1, -1), strict=True):
        inside = (sign * (segments.xy[:, axis] - limit))[segments.edges]
        if inside.min(initial=0) >= -tolerance:
            continue
        edge = np.flatnonzero(inside[:, 0] * inside[:, 1] < 0)
        start, end = inside[edge].T
        segments = segments.split(edge, start / (start - end))
        inside = (sign * (segments.xy[:, axis] - limit))[segments.edges]
        segments = segments.select(np.minimum(*inside.T) >= -tolerance)
    return segments


def noded(segments: Segments, tolerance: float) -> Segments:
    """Put a shared vertex wherever welded edges cross, touch or overlap."""
    ends = segments.ends()
    boxes = boxes_of(ends, tolerance)
    one, other = overlapping_boxes(boxes, boxes)
    one, other = one[one < other], other[one < other]
    first, second = ends.take(one, axis=0), ends.take(other, axis=0)
    pair, share, other_share = crossing_shares(first, second)
    edges, shares = [one[pair], other[pair]], [share, other_share]
    for edge, touched, toucher in ((one, first, second), (other, second, first)):
        for end in (0, 1):
            share, distance = nearest_shares(touched, toucher[:, end])
            edges.append(edge[distance <= tolerance])
            shares.append(share[distance <= tolerance])
    edge, share = np.concatenate(edges), np.concatenate(shares)
    inner = np.minimum(share, 1 - share) * segments.lengths()[edge] > tolerance
    if not inner.any():
        return segments
    return segments.split(edge[inner], share[inner]).welded(tolerance)


def trimmed(segments: Segments, snap: float) -> tuple[Segments, int]:
    """Drop the stubs of lines that run just past another, and count them."""
    reach, degree = segments.reaches(), segments.degrees()[segments.edges]
    is_stub = np.bincount(reach, segments.lengths()) <= snap
    is_stub &= np.bincount(reach, (degree == 1).any(axis=1)) > 0
    is_stub &= np.bincount(reach, (degree >= 4).any(axis=1)) > 0
    return segments.select(~is_stub[reach]), int(is_stub.sum())


def snapped(segments: Segments, snap: float, tolerance: float) -> tuple[Segments, int]:
    """Lead loose ends to the nearest other line within ``snap``, and count them."""
    ends = np.flatnonzero(segments.degrees() == 1)
    end, edge, share, distance = near_edges(segments.ends(), segments.xy[ends], snap)
    end = ends[end]
    foreign = _is_foreign(segments, end, edge, snap)
    best = np.flatnonzero(foreign)[least_of_groups(end[foreign], distance[foreign])]
    if not len(best):
        return segments, 0
    targets = len(segments.xy) + np.arange(len(best))
    joined = segments.split(edge[best], share[best]).linked(end[best], targets)
    joined = joined.welded(tolerance)
    return joined, int(joined.is_link.sum())


def with_heights(
    segments: Segments, known: Points, reach: float, tolerance: float
) -> Segments:
    """Put each point's height on the nearest line within ``reach``."""
    point, edge, share, distance = near_edges(segments.ends(), known.xy, reach)
    best = least_of_groups(point, distance)
    split = segments.split(edge[best], share[best])
    heights = np.r_[segments.z, known.z[point[best]]]
    return replace(split, z=heights).welded(tolerance)


def crossing_heights(streams: Lines, contours: Lines) -> Points:
    """Return where streams cross lines with heights, with those lines' categories.

    :param streams: the lines that need heights
    :param contours: the lines that have them
    """
    first, second = Segments.of(streams), Segments.of(contours)
    _, _, edge, share = crossings(first.xy[first.edges], second.xy[second.edges])
    split, added = second.split(edge, share), slice(len(second.xy), None)
    return Points(split.xy[added], split.z[added], contours.cats[second.line[edge]])


def points_on(streams: Lines, points: Points, reach: float) -> Points:
    """Return the points that lie on a stream, and so give it their heights.

    :param streams: the lines
    :param points: those to choose from
    :param reach: how near a point must be
    """
    lines = Segments.of(streams)
    ends = lines.xy[lines.edges[lines.lengths() > 0]]
    return points.select(distinct(near_edges(ends, points.xy, reach)[0]))


def near_edges(
    ends: Floats, xy: Floats, reach: Floats | float
) -> tuple[Ints, Ints, Floats, Floats]:
    """Return place, (2, 2) segment, share along it and distance, of all near pairs.

    :param reach: for all segments, or for each
    """
    reaches = np.broadcast_to(reach, len(ends))
    edge, place = overlapping_boxes(boxes_of(ends, reach), np.c_[xy, xy])
    share, distance = nearest_shares(ends[edge], xy[place])
    near = distance <= reaches[edge]
    return place[near], edge[near], share[near], distance[near]


def _is_foreign(segments: Segments, end: Ints, edge: Ints, snap: float) -> np.ndarray:
    """Tell whether a loose end is not already joined to an edge close by."""
    reach, lengths = segments.reaches(), segments.lengths()
    own = reach[positions(segments.edges.ravel(), len(segments.xy))[end] // 2]
    is_long = np.bincount(reach, lengths)[own] > 3 * snap
    # The junction at the other end of a short reach is near, and so are its branches.
    slot = np.flatnonzero(segments.degrees()[segments.edges.ravel()] > 2)
    vertex, branch = segments.edges.ravel()[slot], reach[slot // 2]
    junction = np.full(len(reach), -1)
    junction[branch] = vertex
    branches = vertex * len(reach) + branch
    is_branch = np.isin(junction[own] * len(reach) + reach[edge], branches)
    return (reach[edge] != own) & (is_long | ~is_branch)
