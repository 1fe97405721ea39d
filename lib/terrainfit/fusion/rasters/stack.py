"""All rasters as one layer: each on the region's cells, level with the better ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from terrainfit.clouds.cells import cells_as_points
from terrainfit.errors import InputError
from terrainfit.feedback import Feedback
from terrainfit.fusion.gaps.evidence import Evidence, KnownCells
from terrainfit.fusion.gaps.pyramid import MARGIN, surface_blocks
from terrainfit.fusion.gaps.tile import Treatment
from terrainfit.fusion.layers import Layer, aligned, shared, strips
from terrainfit.fusion.noise import Character, character_of
from terrainfit.fusion.rasters.merging import (
    Mismatch,
    laid_over,
    mismatch,
    shifted,
    weighed,
)
from terrainfit.fusion.rasters.regridding import hides_detail, regridded, sense_of_cells
from terrainfit.fusion.sources import RasterSource
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.lattices import coarsened
from terrainfit.geometry.rasters import Raster
from terrainfit.tiling import Block, Resources
from terrainfit.tiling.layer_store import LayerStore

SEAM = 4  # cells of the worse raster or the region, over which a difference dies away
_SAMPLE_SIDE, _NOISE_SIDE = 256, 72  # cells


@dataclass
class Stack:
    """The rasters so far.

    :ivar best: the first that has a height in the region
    :ivar rows: what was measured of each, for ``-p``
    :ivar reach: over which distance a change to the best raster should die away
    """

    layer: Layer
    best: Raster
    rows: list[dict[str, Any]]
    reach: float


def source_row(
    label: str, error: float, given: bool, found: Mismatch, removed: bool
) -> dict[str, Any]:
    """Return a source's line in the table of ``-p``."""
    return {
        "source": label,
        "error": error,
        "error_from": "given" if given else "estimated",
        "offset": found.offset if found.is_measured else math.nan,
        "offset_removed": removed,
        "shift_east": found.east,
        "shift_north": found.north,
    }


def stacked(
    sources: Sequence[RasterSource],
    grid: Grid,
    resources: Resources,
    feedback: Feedback,
) -> Stack:
    """Return the rasters on an ``aligned`` grid."""
    stack, is_weighed, empty = None, False, []
    for source in sources:
        raster, has_error = source.raster, source.error is not None
        cells, sample = _sample_of(raster, grid)
        if np.isnan(sample).all():
            empty.append(f"{raster.label} has only NULL cells in the current region")
            continue
        layer, error = _on_grid(source, cells, sample, grid, stack is None, resources)
        reach = SEAM * max(raster.grid.cell_size, grid.cell_size)
        if stack is None:
            row = source_row(raster.label, error, has_error, Mismatch(), False)
            stack, is_weighed = Stack(layer, raster, [row], reach), has_error
            continue
        found = mismatch(stack.layer, layer, grid)
        more = 0.0 if has_error else found.unexplained
        layer = shifted(layer, -found.offset, more)
        error = math.hypot(error, more)
        stack.rows.append(
            source_row(raster.label, error, has_error, found, bool(found.offset))
        )
        found.announce(
            raster.label, "the better rasters", True, raster.grid.cell_size, feedback
        )
        upper = weighed(stack.layer, layer) if is_weighed else stack.layer
        stack.layer = laid_over(upper, layer, grid, reach, resources)
    if stack is None:
        raise InputError(f"{empty[0]}. Check the map, or move the region with g.region")
    for text in empty:
        feedback.note(text)
    return stack


def _sample_of(raster: Raster, grid: Grid) -> tuple[Grid, Floats]:
    """Return a window of a raster's own cells, around its middle height in the region."""
    own = raster.grid
    window = own.clip(own.window_over(grid.bounds))
    if window is None:
        return own, np.full((1, 1), np.nan)
    whole = own.part(window)
    for step in (max(whole.shape) // 64 + 1, 1):
        coarse = coarsened(whole, step)
        points = (cells_as_points(raster.read(one), one) for one in strips(coarse))
        if found := next(filter(None, points), None):
            break
    else:
        return own, np.full((1, 1), np.nan)
    # Seas and lakes are level, and say nothing of the land.
    levels, first = np.unique(found.z, return_index=True)
    xy = found.xy[first if len(levels) > 20 else slice(None)]
    middle = xy[np.abs(xy - np.median(xy, axis=0)).sum(axis=1).argmin()]
    row, col, _ = own.cells_at(middle[None])
    around = window.clip(
        Window(int(row[0]), int(col[0]), 1, 1).grown(_SAMPLE_SIDE // 2)
    )
    cells = own.part(around or window)
    return cells, raster.read(cells)


def _on_grid(
    source: RasterSource,
    cells: Grid,
    sample: Floats,
    grid: Grid,
    is_best: bool,
    resources: Resources,
) -> tuple[Layer, float]:
    """Return a raster's layer, and its usual error."""
    raster, given = source.raster, source.error
    error, character = 0.0, Character()
    if is_best or given is not None:
        top, left = (max(size - _NOISE_SIDE, 0) // 2 for size in cells.shape)
        window = cells.clip(Window(top, left, _NOISE_SIDE, _NOISE_SIDE))
        assert window is not None
        points = cells_as_points(sample[window.slices], cells.part(window))
        character = character_of(points)
        error = character.noise
    if given is not None:
        error = _usual(given, cells)
        # Only noise can be smoothed away, and not an error that neighbours share.
        if error and character.noise:
            character = character_of(points, min(error, character.noise))
            raster = _denoised(raster, character, grid, resources)
    sense = sense_of_cells(sample) if hides_detail(raster.grid, grid) else 1

    def with_error(block: Block, part: Grid) -> Block:
        own: Floats | float = error
        if given is not None and not isinstance(given, float | int):
            own = np.nan_to_num(np.abs(given.read(part)), nan=error)
        return {**block, "sigma": np.hypot(block["sigma"], own)}

    store = LayerStore(regridded(raster, grid, sense, resources), grid, resources)
    return lambda part: with_error(store.read(part), part), error


def _usual(error: float | Raster, cells: Grid) -> float:
    if isinstance(error, float | int):
        return float(error)
    values = error.read(cells)
    if np.isnan(values).all():
        raise InputError(f"{error.label} has no errors where its raster has heights")
    return float(np.sqrt(np.nanmean(values**2)))


class _Stored:
    def __init__(self, store: LayerStore, grid: Grid, label: str) -> None:
        self._store, self.grid, self.label = store, grid, label

    def read(self, grid: Grid) -> Floats:
        return self._store.read(grid)["heights"]


def _denoised(
    raster: Raster, character: Character, grid: Grid, resources: Resources
) -> Raster:
    own = raster.grid
    cells = aligned(own, shared(grid.bounds.grown(MARGIN * own.cell_size), own.bounds))
    given = LayerStore(
        ({"heights": raster.read(one)} for one in strips(cells)), cells, resources
    )
    weight = float(character.springs(character.noise, own.cell_size, 1e3))
    evidence = Evidence(
        cells=KnownCells(given.read, cells, weight), resources=resources
    )

    def is_known(part: Grid) -> np.ndarray:
        return ~np.isnan(given.read(part)["heights"])

    treatment = Treatment(roughness=character.roughness)
    smooth = LayerStore(
        surface_blocks(evidence, cells, treatment, is_known), cells, resources
    )
    blocks = (
        {"heights": np.where(is_known(one), smooth.read(one)["heights"], np.nan)}
        for one in strips(cells)
    )
    return _Stored(LayerStore(blocks, cells, resources), cells, raster.label)
