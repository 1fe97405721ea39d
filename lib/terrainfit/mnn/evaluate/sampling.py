"""The blended surface at points and on grids."""

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints, as_ints
from terrainfit.geometry.grid import Grid
from terrainfit.mesh import triangle_of_cells
from terrainfit.mnn.evaluate.blend import blend_places
from terrainfit.mnn.evaluate.patches import Patches
from terrainfit.runtime.parallel import for_chunks

_GRAIN = 20_000  # items that repay starting a thread
_CELLS_AT_A_TIME = 50_000  # keeps the scratch arrays in the processor's cache


def sample_points(patches: Patches, found: Ints, xy: Floats, gradient: bool) -> Floats:
    """Return a row of heights, and two of derivatives if asked; NaN in triangle -1."""
    result = np.full((3 if gradient else 1, len(xy)), np.nan)
    for_chunks(blend_places, len(xy), patches, as_ints(found), xy, result, grain=_GRAIN)
    return result


def sample_cells(
    patches: Patches, grid: Grid, gradient: bool, among: Ints | None = None
) -> Floats:
    """Like :func:`sample_points`, with a layer of the grid's shape for each row.

    :param among: the only triangles that may touch the grid
    """
    triangles = patches.triangles
    if among is not None:
        triangles, among = triangles.take(among, axis=0), np.append(among, -1)
    owner = triangle_of_cells(patches.xy, triangles, grid)
    result = np.empty((3 if gradient else 1, *grid.shape))
    eastings, northings = grid.eastings(), grid.northings()
    # Blocks that are about square keep their triangles in the CPU's cache.
    width = min(grid.cols, max(256, _CELLS_AT_A_TIME // grid.rows))
    height = _CELLS_AT_A_TIME // width
    blocks = [
        (slice(row, row + height), slice(col, col + width))
        for col in range(0, grid.cols, width)
        for row in range(0, grid.rows, height)
    ]

    def fill(first: int, stop: int) -> None:
        for rows, cols in blocks[first:stop]:
            found = owner[rows, cols]
            centres = np.empty((*found.shape, 2))
            centres[..., 0], centres[..., 1] = eastings[cols], northings[rows, None]
            found = found.ravel() if among is None else among.take(found).ravel()
            values = np.full((len(result), len(found)), np.nan)
            blend_places(0, len(found), patches, found, centres.reshape(-1, 2), values)
            result[:, rows, cols] = values.reshape(-1, *centres.shape[:2])

    for_chunks(fill, len(blocks))
    return result
