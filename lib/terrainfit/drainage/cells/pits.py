"""Quarries and mines on a stream, which must not drag its bed down with them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from terrainfit.drainage.basins.water import Water
from terrainfit.drainage.cells.depressions import remove_pools
from terrainfit.drainage.cells.ground import Allowance, Ground
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.findings import Finding, findings_at
from terrainfit.geometry.grid import Grid

_FILLED = "A pit {size} deep lies on a stream, and was filled. A sink would keep it"
_KEPT = "A pit {size} deep lies on a stream, which now ends there: it may not be filled"


class Mended(NamedTuple):
    """The heights with pits filled, the water with those kept as sinks, and both."""

    heights: Floats
    water: Water
    findings: list[Finding]


def without_pits(
    heights: Floats,
    grid: Grid,
    under_streams: Callable[[], Bools],
    water: Water,
    max_fill: float,
) -> Mended:
    """Fill each pit under a stream to its rim, or make it a sink if that is too far."""
    ground = Ground(heights, grid, None, water, Allowance())
    pits = remove_pools(ground, np.empty((0, 2), np.int64), for_pits=True).pits
    if not len(pits.bottoms):
        return Mended(heights, water, [])
    is_stream = under_streams()
    drained, places = (
        ground.lattice.unflat(ground.z),
        ground.lattice.centres(pits.bottoms),
    )
    patch = ndimage.label((drained > heights) & ~water.is_wet, np.ones((3, 3)))[0]
    boxes, of_pit = ndimage.find_objects(patch), patch[grid.cells_under(places)]
    mended, sinks, findings = heights.copy(), [water.sinks], []
    for label in np.intersect1d(of_pit[of_pit > 0], patch[is_stream]):
        box = boxes[label - 1]
        inside = patch[box] == label
        fill = np.where(inside, drained[box] - heights[box], 0)
        on_stream = np.argmax(fill * is_stream[box])
        row, col = np.divmod(np.array([on_stream]), fill.shape[1])
        place = grid.to_xy(row + box[0].start, col + box[1].start)
        if fill.ravel()[on_stream] <= max_fill:
            mended[box][inside] = np.minimum(drained[box], heights[box] + max_fill)[
                inside
            ]
            findings += findings_at(place, -1, "pit", _FILLED, fill.max())
        else:
            sinks.append(place)
            findings += findings_at(place, -1, "pit", _KEPT, fill.max())
    return Mended(mended, replace(water, sinks=np.vstack(sinks)), findings)
