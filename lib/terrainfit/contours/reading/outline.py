"""Where a sheet's data end."""

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Areas

_STRIPS = 2048  # Their outermost places give the hull to a small part of a cell.


def outline_of(xy: Floats, margin: float) -> Areas:
    """Return the convex hull of places, with a margin, as one area."""
    import shapely  # Only on use: it slows every start.

    outermost = []
    for along, across in (xy.T, xy.T[::-1]):
        strip = ((along - along.min()) * (_STRIPS / (np.ptp(along) or 1))).astype(
            np.int64
        )
        for sign in (1, -1):
            best = np.full(_STRIPS + 1, -np.inf)
            np.maximum.at(best, strip, sign * across)
            outermost.append(xy[sign * across == best[strip]])
    hull = shapely.multipoints(np.vstack(outermost)).convex_hull.buffer(
        margin, quad_segs=1
    )
    return Areas.from_geometries([hull])
