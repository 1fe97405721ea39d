"""Steps in the ground that spot heights show, where no line was drawn.

A row of spots along a top and another along its foot are breaklines in all but name.
Taken one by one, they would make a smooth surface ring on both sides.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from terrainfit.contours.clean.linking import link_points
from terrainfit.contours.orient.segment_index import SegmentIndex
from terrainfit.contours.orient.uphill import OrientedContours
from terrainfit.geometry.arrays import Bools, Ints
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.polylines import is_closed, lengths_of, steps_of

_LEAST_DROP = 1.2  # intervals: the plate takes a lower step without a ditch
_STEEPER = 4.0  # times the slope of the open ground
_NEIGHBOURS = 8  # among which a spot's partner across the step is sought
_OPEN_BEHIND = 2.5  # widths of the step that are free of other spots
_FEWEST_SPOTS = 3  # in a row; two may be a summit and its neighbour
_LONGEST_LINK = 3.0  # widths of a band on the open ground


def implied_breaklines(
    patches: Iterable[tuple[Points, Bools]], contours: OrientedContours
) -> Lines:
    """Return the tops and feet of steps, each carried on for one link beyond its ends.

    :param patches: overlapping parts of the spots, and those that each answers for
    """
    sides: tuple[list[Points], list[Points]] = [], []
    index = None
    for spots, is_own in patches if contours.open_spacing else ():
        if len(spots) >= 2 * _FEWEST_SPOTS:
            index = index or SegmentIndex(contours.lines)
            order = np.lexsort(spots.xy.T[::-1])
            ends = _tops_and_feet(spots.select(order), contours, index)
            for side, end in zip(sides, ends, strict=True):
                side.append(spots.select(order[end][is_own[order[end]]]))
    if index is None:
        return Lines.of([])
    rows = [_rows_of(Points.joined(side), contours, index) for side in sides]
    if not all(map(len, rows)):
        return Lines.of([])
    found = Lines.joined(rows)
    paths = np.split(np.column_stack((found.xy, found.z)), found.offsets[1:-1])
    return Lines.of(
        [
            path
            if closed
            else np.vstack((2 * path[0] - path[1], path, 2 * path[-1] - path[-2]))
            for path, closed in zip(paths, is_closed(found), strict=True)
        ]
    )


def carried_on(steps: Lines, contours: OrientedContours) -> Lines:
    """Return cliffs that carry each step on, since it hardly ends at the last spot.

    They reach two bands further, or off the sheet if the step ends at its edge.
    """
    steps = steps.select(~is_closed(steps))
    end = np.r_[steps.offsets[:-1], steps.offsets[1:] - 1]
    onward = (
        steps.xy[end] - steps.xy[np.r_[steps.offsets[:-1] + 1, steps.offsets[1:] - 2]]
    )
    bounds = Bounds.around(contours.lines.xy)
    leaves = ~bounds.contains(steps.xy[end] + onward)
    across = bounds.east - bounds.west + bounds.north - bounds.south
    far = np.where(leaves, across, 2 * contours.open_spacing) / lengths_of(onward)
    return Lines.of(
        np.stack((steps.xy[end], steps.xy[end] + far[:, None] * onward), 1).tolist()
    )


def _tops_and_feet(
    spots: Points, contours: OrientedContours, index: SegmentIndex
) -> tuple[Ints, Ints]:
    """Return the pairs of spots that have a step between them and open ground behind.

    A steep hillside goes on behind its spots, and so does a lattice, which holds the
    surface by itself. Neither needs a breakline.
    """
    xy, z, interval = spots.xy, spots.z, contours.interval
    gap, near = KDTree(xy).query(xy, min(_NEIGHBOURS + 1, len(xy)))
    rise = z[near] - z[:, None]
    is_steep = (np.abs(rise) > _LEAST_DROP * interval) & (gap > 0)
    is_steep &= np.abs(rise) > _STEEPER * interval / contours.open_spacing * gap
    own = np.flatnonzero(is_steep.any(axis=1))
    rank = is_steep[own].argmax(axis=1)
    partner, width, height = near[own, rank], gap[own, rank], rise[own, rank]
    away = (xy[own] - xy[partner]) / width[:, None]

    behind = np.einsum("ijk,ik->ij", xy[near[own]] - xy[own, None], away)
    is_held = (behind > 0.7 * gap[own]) & (gap[own] < _OPEN_BEHIND * width[:, None])
    met, distance = index.cast(xy[own], away)
    onward = np.where(met >= 0, np.abs(contours.lines.z[met] - z[own]) / distance, 0)
    is_open = ~is_held.any(axis=1) & (_STEEPER * onward < np.abs(height) / width)
    is_step = is_open & np.isin(partner, own[is_open])
    return own[is_step & (height < 0)], own[is_step & (height > 0)]


def _rows_of(spots: Points, contours: OrientedContours, index: SegmentIndex) -> Lines:
    """Link spots into rows, and keep those that are even and agree with the contours."""
    if len(spots) < _FEWEST_SPOTS:
        return Lines.of([])
    spots = spots.select(np.lexsort(spots.xy.T[::-1]))
    rows = link_points(replace(spots, z=0 * spots.z))
    off, spot = KDTree(spots.xy).query(rows.xy)
    rows, steps = replace(rows, z=spots.z[spot]), steps_of(rows)
    length = lengths_of(steps)
    rise = np.diff(rows.z, append=0) * (length > 0)
    is_odd = (off > 0) | (length > _LONGEST_LINK * contours.open_spacing)
    is_odd |= np.abs(rise) > 2 * _LEAST_DROP * contours.interval
    link = np.flatnonzero(length > 0)
    met, distance = index.cast(rows.xy[link], steps[link] / length[link, None])
    expected = rows.z[link] + rise[link] * np.minimum(distance / length[link], 1)
    misfit = np.abs(contours.lines.z[met] - expected) * (distance < length[link])
    is_odd[link] |= misfit > contours.interval / 2
    is_even = ~np.logical_or.reduceat(is_odd, rows.offsets[:-1])
    return rows.select(is_even & (rows.sizes >= _FEWEST_SPOTS))
