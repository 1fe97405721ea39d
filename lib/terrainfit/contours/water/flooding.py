"""Draining a sheet whose beds are modelled: water crosses a lake at its surface.

Each function passes its input on if there is no such sheet.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from terrainfit.contours.bands.fitting import LAYERS
from terrainfit.contours.clean.shores import standing_waters
from terrainfit.contours.sheet import Sheet
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.polygons import area_of_cells, area_of_points, joined_areas
from terrainfit.tiling import Block
from terrainfit.tiling.nearby import runs_of


def flooded(
    blocks: Iterable[Block], sheet: Sheet | None, grid: Grid
) -> Iterator[Block]:
    """Level a sheet's lakes and sea in blocks of rows, and keep their ground as "bed"."""
    if sheet is None:
        yield from blocks
        return
    waters, row = joined_areas(standing_waters(sheet, with_lakes=True)), 0
    for block in blocks:
        heights = block["heights"]
        water = area_of_cells(waters, grid.part(Window(row, 0, *heights.shape)))
        row += len(heights)
        is_wet = (water >= 0) & ~np.isnan(heights)
        level = {
            name: np.where(is_wet, waters.z[water], block[name]) for name in LAYERS
        }
        yield {**block, **level, "bed": np.where(is_wet, heights, np.nan)}


def with_bed(block: Block) -> Block:
    """Undo :func:`flooded`."""
    layers = dict(block)
    if (bed := layers.pop("bed", None)) is not None:
        for name in LAYERS:  # A bed's height is its own band.
            layers[name] = np.where(np.isnan(bed), layers[name], bed)
    return layers


def on_land(lines: Lines, sheet: Sheet | None) -> Lines:
    """Leave out the vertices on a sheet's water, which would pull its bed up."""
    if sheet is None:
        return lines
    waters = joined_areas(standing_waters(sheet, with_lakes=True))
    keep = area_of_points(waters, lines.xy) < 0
    joined = np.append(False, keep)
    joined[lines.offsets] = False
    return runs_of(lines, keep, joined)
