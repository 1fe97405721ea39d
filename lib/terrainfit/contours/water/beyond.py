"""Leading the water that leaves a sheet over the ground beyond its data."""

import math

import numpy as np
from scipy.ndimage import distance_transform_edt

from terrainfit import drainage
from terrainfit.drainage import Cutout, Terrain
from terrainfit.feedback import UNHEARD
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.findings import Finding
from terrainfit.runtime.jit import kernel

_SHEET_COST = 1e6  # of moving a cell on the sheet, against one beyond it
_SECOND_LEEWAY = 0.1  # of the first
_MOST_MARGIN = 512  # cells


def drain_beyond(terrain: Terrain, leeway: float, slope: float) -> list[Finding]:
    """Lead the water on to the grid's edge, in valleys of a slope.

    :param terrain: with the layers "beyond", "fit_lower" and "fit_upper"
    :return: the depressions that are left
    """
    terrain.update(_bounds, ["before", "beyond", "fit_lower", "fit_upper"], leeway)
    allowance = drainage.Allowance(leeway=_SECOND_LEEWAY * leeway)
    channels = drainage.Channels.of(terrain, None)
    drained = drainage.drain_terrain(terrain, channels, True, allowance, UNHEARD)
    deepest, grid = drainage.measure_change(terrain)[0]["largest_cut"], terrain.grid
    margin = math.ceil(deepest / slope / min(grid.cell_width, grid.cell_height))
    terrain.keep_as("trenched")
    names = ["before", "trenched", "beyond", "lower"]
    terrain.update(_widened, names, slope, margin=min(margin + 2, _MOST_MARGIN))
    terrain.drop("trenched", "lower", "upper", "weights")
    return [one for one in drained.findings if one.kind == "pool"]


def finite(limits: Floats) -> Floats:
    return np.where(np.isfinite(limits), limits, np.nan)


def _bounds(cutout: Cutout, leeway: float) -> dict[str, Floats]:
    heights, beyond = cutout["before"], cutout["beyond"] > 0
    return {
        "lower": finite(np.where(beyond, cutout["fit_lower"] - leeway, heights)),
        "upper": finite(np.where(beyond, cutout["fit_upper"] + leeway, heights)),
        "weights": np.where(beyond, 1.0, _SHEET_COST),
    }


def _widened(cutout: Cutout, slope: float) -> dict[str, Floats]:
    heights, drained, beyond = (
        cutout["before"],
        cutout["trenched"],
        cutout["beyond"] > 0,
    )
    width, height = cutout.grid.cell_width, cutout.grid.cell_height
    sides = np.where(beyond & (drained < heights), drained, np.inf)
    # The valleys widen away from the sheet, so that no wall stands along its edge.
    away = np.inf if beyond.all() else distance_transform_edt(beyond, (height, width))
    floor = np.where(beyond, np.fmax(cutout["lower"], heights - slope * away), np.inf)
    _spread_valleys(sides, floor, slope * width, slope * height)
    return {
        "heights": cutout.cropped(np.where(beyond, np.minimum(drained, sides), drained))
    }


@kernel
def _spread_valleys(z: Floats, floor: Floats, east: float, south: float) -> None:
    """Let the ground rise from each finite height, by so much a cell. It makes no pit."""
    rows, cols = z.shape
    diagonal = np.hypot(east, south)
    for sense in (1, -1):
        for row in range(rows) if sense > 0 else range(rows - 1, -1, -1):
            for col in range(cols) if sense > 0 else range(cols - 1, -1, -1):
                for up, left, rise in (
                    (0, 1, east),
                    (1, 1, diagonal),
                    (1, 0, south),
                    (1, -1, diagonal),
                ):
                    at = row - sense * up, col - sense * left
                    if 0 <= at[0] < rows and 0 <= at[1] < cols:
                        side = max(z[at] + rise, floor[row, col])
                        z[row, col] = min(z[row, col], side)
