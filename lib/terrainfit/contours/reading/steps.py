"""Steps in the ground that spot heights show, where no line was drawn.

A row of spots along a top and another along its foot are breaklines in all but name.
Taken one by one, they would make a smooth surface ring on both sides.
"""

from dataclasses import replace

import numpy as np

from terrainfit.contours.reading.linking import link_points
from terrainfit.contours.reading.uphill import OrientedContours
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.polylines import is_closed, lengths_of, steps_of
from terrainfit.runtime.jit import kernel

_LEAST_DROP = 1.2  # intervals: the plate takes a lower step without a ditch
_STEEPER = 4.0  # times the slope of the open ground
_FEWEST_SPOTS = 3  # in a row; two may be a summit and its neighbour
_LONGEST_LINK = 3.0  # widths of a band on the open ground


def implied_breaklines(spots: Points, contours: OrientedContours) -> Lines:
    """Return the tops and feet of steps, each carried on for one link beyond its ends."""
    none = Lines.of([])
    if len(spots) < 2 * _FEWEST_SPOTS or not contours.open_spacing:
        return none
    spots = spots.select(np.lexsort(spots.xy.T[::-1]))
    drop, width = _LEAST_DROP * contours.interval, contours.open_spacing
    is_top, is_foot = _on_steps(
        spots.xy, spots.z, drop, _STEEPER * contours.interval / width, width
    )
    rows = []
    for is_on in (is_top & ~is_foot, is_foot & ~is_top):
        if is_on.sum() < _FEWEST_SPOTS:
            return none
        row = link_points(
            Points(spots.xy[is_on], 0 * spots.z[is_on], np.flatnonzero(is_on))
        )
        row = replace(
            row, z=spots.z[np.searchsorted(spots.xy @ (1, 1j), row.xy @ (1, 1j))]
        )
        rise = np.abs(np.diff(row.z, append=0)) * (lengths_of(steps_of(row)) > 0)
        is_odd = (lengths_of(steps_of(row)) > _LONGEST_LINK * width) | (rise > 2 * drop)
        row = row.select(
            (row.sizes >= _FEWEST_SPOTS)
            & ~np.logical_or.reduceat(is_odd, row.offsets[:-1])
        )
        if not len(row):
            return none
        rows.append(row)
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


@kernel
def _on_steps(
    xy: Floats, z: Floats, drop: float, slope: float, reach: float
) -> tuple[Bools, Bools]:
    """Tell which spots have one steeply below them, and which one steeply above."""
    is_top, is_foot = np.zeros(len(z), np.bool_), np.zeros(len(z), np.bool_)
    for one in range(len(z)):
        for other in range(one + 1, len(z)):
            east, rise = xy[other, 0] - xy[one, 0], z[other] - z[one]
            if east > reach:
                break
            north = xy[other, 1] - xy[one, 1]
            if abs(rise) > drop and abs(north) <= reach:
                away = np.sqrt(east * east + north * north)
                if away <= reach and abs(rise) > slope * away:
                    is_top[other if rise > 0 else one] = True
                    is_foot[one if rise > 0 else other] = True
    return is_top, is_foot
