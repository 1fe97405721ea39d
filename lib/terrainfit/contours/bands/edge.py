"""Beyond the edge of a sheet, where no contour bounds a band."""

import numpy as np

from terrainfit.contours.bands.nearest import find_nearest
from terrainfit.contours.bands.profiles import Bands
from terrainfit.contours.bands.trace import CellSteps, Trace
from terrainfit.contours.reading.outline import CutEdge
from terrainfit.geometry.grid import Grid

# The distance to a cut end over that to the nearest contour: with the end about as near,
# any number of unseen contours may run between.
_CUT_OFF, _SEEN = 1.2, 2.0
_BRINK = 2.0, 6.0  # cells from a contour, over which its last slope fades


def release_beyond_edge(bands: Bands, edge: CutEdge, grid: Grid, reach: float) -> None:
    """Leave the cells outside a cut edge to the plate, or each contour would draw a streak.

    Outside a closed outermost contour, as around an island, the band still holds.
    """
    cells = (
        edge.cells_beyond(grid)
        & (bands.distance > _BRINK[0])
        & (bands.distance < reach)
    )
    if not cells.any():
        return
    to_end = find_nearest(
        Trace.of(edge.ends, grid), CellSteps.of(grid, None), _SEEN * reach
    ).distance[cells]
    near = bands.distance[cells]
    kept = np.maximum(
        (to_end / near - _CUT_OFF) / (_SEEN - _CUT_OFF),
        (_BRINK[1] - near) / np.ptp(_BRINK),
    ).clip(0, 1)
    bands.pull[cells] *= kept**4
    bands.trust[cells] *= kept
    with np.errstate(divide="ignore"):
        room = np.nan_to_num(bands.step[cells], nan=1.0) * (1 / kept - 1)
    bands.lower[cells] -= room
    bands.upper[cells] += room
    bands.level[cells] = np.where(kept > 0, bands.level[cells], np.nan)
