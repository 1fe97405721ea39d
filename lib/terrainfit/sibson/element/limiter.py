"""Limiting slopes so that each rectangle stays within the range of its four corners.

A cubic lies within the range of its Bézier ordinates. Each ordinate of a Sibson element
is a mean of heights on the corners' tangent planes: a third of the way along a side,
or there and a sixth of the way in. Bounding those heights bounds the surface, and any
slopes at all leave it C1 and interpolating.
"""

from dataclasses import replace

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.runtime.jit import inlined, kernel
from terrainfit.runtime.parallel import for_chunks
from terrainfit.sibson.element.spline import SibsonSpline


def within_corners(spline: SibsonSpline) -> SibsonSpline:
    """Return the spline with those slopes reduced that could make it overshoot."""
    nodes = spline.nodes.copy()
    for_chunks(_limit_rows, len(spline.y), spline.x, spline.y, nodes, grain=64)
    return replace(spline, nodes=nodes)


@kernel
def _limit_rows(start: int, stop: int, x: Floats, y: Floats, nodes: Floats) -> None:
    rooms = np.empty((4, 4))
    for row in range(start, stop):
        for col in range(len(x)):
            count = _find_rooms(x, y, nodes[0], row, col, rooms)
            dx, dy = nodes[1, row, col], nodes[2, row, col]
            # Each on its own first, so that a ridge keeps its fall along the crest.
            for room in range(count):
                dx *= _share(dx * rooms[room, 0] / 3, rooms[room])
                dy *= _share(dy * rooms[room, 1] / 3, rooms[room])
            share = 1.0
            for room in range(count):
                along_x, along_y = dx * rooms[room, 0], dy * rooms[room, 1]
                share = min(share, _share(along_x / 3 + along_y / 6, rooms[room]))
                share = min(share, _share(along_x / 6 + along_y / 3, rooms[room]))
            nodes[1, row, col], nodes[2, row, col] = share * dx, share * dy


@inlined
def _find_rooms(
    x: Floats, y: Floats, z: Floats, row: int, col: int, rooms: Floats
) -> int:
    """List a node's rectangles: their sides from it, and the fall and rise allowed."""
    count = 0
    for far_row in range(row - 1, row + 2, 2):
        for far_col in range(col - 1, col + 2, 2):
            if not (0 <= far_row < len(y) and 0 <= far_col < len(x)):
                continue
            own, opposite = z[row, col], z[far_row, far_col]
            beside, below = z[row, far_col], z[far_row, col]
            if not np.isnan(own + opposite + beside + below):
                rooms[count, 0], rooms[count, 1] = (
                    x[far_col] - x[col],
                    y[far_row] - y[row],
                )
                rooms[count, 2] = min(own, opposite, beside, below) - own
                rooms[count, 3] = max(own, opposite, beside, below) - own
                count += 1
    return count


@inlined
def _share(rise: float, room: Floats) -> float:
    """Return how much of a rise or fall fits a rectangle's room."""
    allowed = min(max(rise, room[2]), room[3])
    return 1.0 if allowed == rise else allowed / rise
