"""Where no contour bounds a band: beyond the edge of a sheet, and beyond loose ends."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from terrainfit.contours.bands.nearest import find_nearest
from terrainfit.contours.bands.profiles import Bands
from terrainfit.contours.bands.trace import CellSteps, Trace
from terrainfit.contours.clean.outline import CutEdge
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.grid import Grid

# The distance to a cut end over that to the nearest contour: with the end about as near,
# any number of unseen contours may run between.
_CUT_OFF, _SEEN = 1.2, 2.0
_BRINK = 2.0, 6.0  # cells from a contour, over which its last slope fades
_COARSE_BRINK = 10.0  # cells from a contour, within which a coarser grid is too rough
_LEFT_BAND = 0.05  # intervals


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
    _release(bands, cells, kept)


def release_unbounded(
    bands: Bands, lattice: CellSteps, interval: float, coarse: Floats | None
) -> None:
    """Leave the ground to the plate around places where a contour is missing.

    There two bands meet with no line between them, or a coarser grid, which sees
    farther, has left the band. Pulling each side to its own band would make a cliff.
    """
    lower, upper, distance = bands.lower, bands.upper, bands.distance
    is_open, least = distance > _BRINK[0], 1e-4 * interval
    is_missing = np.zeros(distance.shape, bool)
    for one, other, is_cut in (
        (np.s_[:, :-1], np.s_[:, 1:], lattice.cut_east),
        (np.s_[:-1], np.s_[1:], lattice.cut_south),
    ):
        shared = np.minimum(upper[one], upper[other])
        shared -= np.maximum(lower[one], lower[other])
        apart = (shared < least) & is_open[one] & is_open[other] & ~is_cut[one]
        is_missing[one] |= apart
        is_missing[other] |= apart
    if coarse is not None:
        outside = np.maximum(lower - coarse, coarse - upper)
        is_missing |= (outside > _LEFT_BAND * interval) & (distance > _COARSE_BRINK)
    if not is_missing.any():
        return
    away = distance_transform_edt(~is_missing, (lattice.height, lattice.width))
    cells = is_open & (away < distance) & np.isfinite(lower)
    near = distance[cells]
    kept = np.maximum(away[cells] / near, (_BRINK[1] - near) / np.ptp(_BRINK))
    _release(bands, cells, kept.clip(0, 1))


def _release(bands: Bands, cells: Bools, kept: Floats) -> None:
    bands.pull[cells] *= kept**4
    bands.trust[cells] *= kept
    with np.errstate(divide="ignore"):
        room = np.nan_to_num(bands.step[cells], nan=1.0) * (1 / kept - 1)
    bands.lower[cells] -= room
    bands.upper[cells] += room
    bands.level[cells] = np.where(kept > 0, bands.level[cells], np.nan)
