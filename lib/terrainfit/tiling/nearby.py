"""Picking the data that a tile needs."""

import numpy as np

from terrainfit.geometry.arrays import Bools, offsets_of
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.grid import Bounds


def points_within(points: Points, bounds: Bounds) -> Points:
    """Return the points inside a rectangle, in their order.

    :param points: all of them
    :param bounds: the rectangle
    """
    return points.select(np.flatnonzero(bounds.contains(points.xy)))


def lines_within(lines: Lines, bounds: Bounds) -> Lines:
    """Return the runs of whole segments that may touch a rectangle, in their order.

    A line that leaves and comes back gives several, each with its category.

    :param lines: all of them
    :param bounds: the rectangle
    """
    easting, northing = lines.xy[:, 0], lines.xy[:, 1]
    # Cohen and Sutherland's test: a segment misses if both ends lie beyond one side.
    beyond = np.zeros(len(easting), np.uint8)
    sides = (
        easting < bounds.west,
        northing < bounds.south,
        easting > bounds.east,
        northing > bounds.north,
    )
    for bit, side in enumerate(sides):
        beyond |= side.view(np.uint8) << bit
    # joined[v] tells whether the segment that ends at vertex v is kept.
    joined = np.zeros(len(easting) + 1, bool)
    joined[1:-1] = (beyond[1:] & beyond[:-1]) == 0
    joined[lines.offsets] = False
    return runs_of(lines, joined[:-1] | joined[1:] | (beyond == 0), joined)


def runs_of(lines: Lines, keep: Bools, joined: Bools) -> Lines:
    """Return some vertices as lines, which part where one is not joined to the last."""
    vertex = np.flatnonzero(keep)
    starts = np.flatnonzero(~joined[vertex])
    line = np.searchsorted(lines.offsets, vertex[starts], side="right") - 1
    offsets = offsets_of(np.diff(starts, append=len(vertex)))
    return Lines(lines.xy[vertex], lines.z[vertex], offsets, lines.cats[line])
