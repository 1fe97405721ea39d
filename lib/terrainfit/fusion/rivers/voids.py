"""Level water in the rasters' voids."""

from dataclasses import replace

import numpy as np

from terrainfit.feedback import Feedback
from terrainfit.fusion.gaps.evidence import Evidence
from terrainfit.fusion.gaps.pyramid import Cover
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.level_voids import LevelVoid, level_voids
from terrainfit.tiling import Block


def with_level_voids(
    evidence: Evidence, cover: Cover, feedback: Feedback
) -> tuple[Evidence, int]:
    """Fill the voids that water left, unless points show their ground, and count them."""
    assert evidence.cells is not None
    layer, grid = evidence.cells.layer, evidence.cells.grid

    def read(window: Window) -> tuple[Floats, Bools]:
        heights = layer(part := grid.part(window))["heights"]
        is_void = np.isnan(heights)
        return heights, is_void & cover(part) if is_void.any() else is_void

    def is_empty(void: LevelVoid) -> bool:
        part = grid.part(void.window)
        clouds = [p for one in evidence.clouds for p in one.store.points(part.bounds)]
        found = [evidence.along_lines(part), *clouds]
        return not any(void.cells[part.cells_under(one.xy)].any() for one in found)

    voids = list(filter(is_empty, level_voids(read, grid.shape)))
    if not voids:
        return evidence, 0
    feedback.note(f"Voids filled level, as water: {len(voids):,}")

    def filled(part: Grid) -> Block:
        found = {name: one.copy() for name, one in layer(part).items()}
        wanted = grid.window_over(part.bounds)
        for void in voids:
            if both := void.window.clip(wanted):
                cells = void.cells[both.within(void.window).slices]
                for name, value in (("heights", void.level), ("sigma", void.error)):
                    found[name][both.within(wanted).slices][cells] = value
        return found

    return replace(evidence, cells=replace(evidence.cells, layer=filled)), len(voids)
