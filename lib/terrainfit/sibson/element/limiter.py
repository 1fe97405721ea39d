"""A slope limiter, so that each rectangle stays within the range of its four corners.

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
    limits = np.empty((4, 4))
    for row in range(start, stop):
        for col in range(len(x)):
            count = _find_limits(x, y, nodes[0], row, col, limits)
            dx, dy = nodes[1, row, col], nodes[2, row, col]
            # Each on its own first, so that a ridge keeps its fall along the crest.
            for limit in range(count):
                dx *= _share(dx * limits[limit, 0] / 3, limits[limit])
                dy *= _share(dy * limits[limit, 1] / 3, limits[limit])
            share = 1.0
            for limit in range(count):
                along_x, along_y = dx * limits[limit, 0], dy * limits[limit, 1]
                share = min(share, _share(along_x / 3 + along_y / 6, limits[limit]))
                share = min(share, _share(along_x / 6 + along_y / 3, limits[limit]))
            nodes[1, row, col], nodes[2, row, col] = share * dx, share * dy


@inlined
def _find_limits(
    x: Floats, y: Floats, z: Floats, row: int, col: int, limits: Floats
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
                limits[count, 0], limits[count, 1] = (
                    x[far_col] - x[col],
                    y[far_row] - y[row],
                )
                limits[count, 2] = min(own, opposite, beside, below) - own
                limits[count, 3] = max(own, opposite, beside, below) - own
                count += 1
    return count


@inlined
def _share(rise: float, limit: Floats) -> float:
    """Return how much of a rise or fall stays within a rectangle's limits."""
    allowed = min(max(rise, limit[2]), limit[3])
    return 1.0 if allowed == rise else allowed / rise
