"""Quarries and mines on a stream, which must not drag its bed down with them."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from terrainfit.drainage.basins.lakes import level_lakes
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.drainage.cells.allowance import Allowance
from terrainfit.drainage.cells.depressions import Opening
from terrainfit.drainage.cells.draining import sinks_of
from terrainfit.drainage.cells.measures import stream_cells
from terrainfit.geometry.arrays import Bools, Floats, distinct
from terrainfit.geometry.features import Lines
from terrainfit.geometry.findings import Finding, findings_at
from terrainfit.geometry.grid import Window
from terrainfit.tiling import lines_within

_FILLED = "A pit {size} deep lies on a stream, and was filled. A sink would keep it"
_KEPT = "A pit {size} deep lies on a stream, which now ends there: it may not be filled"
_FIRST_REACH = 16  # cells around a pit's bottom


def remove_pits(terrain: Terrain, streams: Lines, max_fill: float) -> list[Finding]:
    """Fill each pit under a stream to its rim, or make it a sink if that is too far."""
    trial = terrain.trial()
    trial.drop("original")
    opening = Opening(trial, Allowance(), sinks_of(trial))
    level_lakes(trial, opening.left)
    opening.run()
    sinks, findings = [terrain.water.sinks], []
    waiting = distinct(opening.pits.bottoms)
    while len(waiting):
        row, col = divmod(int(waiting[0]), terrain.lattice.stride)
        window, fill, inside = _pit_at(terrain, trial, row - 1, col - 1, opening.side)
        own, grid = terrain.within(waiting, window), terrain.grid.part(window)
        is_done = inside[grid.cells_under(terrain.lattice.centres(waiting[own]))]
        waiting = np.delete(waiting, np.r_[0, own[is_done]])
        fill[~inside] = 0
        under = fill * stream_cells(lines_within(streams, grid.bounds), grid)
        if not under.any():
            continue
        place = grid.to_xy(*np.divmod(np.array([under.argmax()]), grid.cols))
        if is_filled := under.max() <= max_fill:
            heights = terrain.read("heights", window)
            terrain.write("heights", window, heights + np.minimum(fill, max_fill))
        else:
            sinks.append(place)
        reason = _FILLED if is_filled else _KEPT
        findings += findings_at(place, -1, "pit", reason, fill.max())
    terrain.water = replace(terrain.water, sinks=np.vstack(sinks))
    return findings


def _pit_at(
    terrain: Terrain, drained: Terrain, row: int, col: int, most: int
) -> tuple[Window, Floats, Bools]:
    """Return a window that holds a pit, how far its cells were raised, and which are the pit's."""
    reach = _FIRST_REACH
    while True:
        around = Window(row, col, 1, 1).grown(reach)
        window = terrain.grid.clip(around) or around
        cutout = terrain.cutout(["heights", "marks", "lake"], window)
        fill = drained.read("heights", window) - cutout["heights"]
        label = ndimage.label((fill > 0) & ~cutout.is_wet(), np.ones((3, 3)))[0]
        inside = (label == label[row - window.row, col - window.col]) & (label > 0)
        if (
            4 * reach > most
            or not cutout.lattice.flat(inside, False)[cutout.ring()].any()
        ):
            return window, fill, inside
        reach *= 2
