"""The figures of an enforced terrain, for ``-p`` and the report."""

from collections import Counter
from typing import Any

import numpy as np

from terrainfit.drainage.basins import spilling
from terrainfit.drainage.basins.cutout import HOLE, NULL, SEA, WAY_OUT, Cutout
from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.drainage.cells.measures import (
    FOLLOWED_STEPS,
    POOLED_DEPTH,
    strays,
    stream_cells,
)
from terrainfit.drainage.results import DrainageSettings, Enforced
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Window
from terrainfit.quality.summary import Summary
from terrainfit.tiling import lines_within


def summarise(
    result: Enforced, streams: Lines | None, settings: DrainageSettings
) -> Summary:
    """Measure drainage before and after, on the cells under the lines as given.

    :param result: the drained terrain
    :param streams: the lines as they were given
    :param settings: those of the run
    """
    grid, terrain = result.grid, result.terrain
    statistics: dict[str, float] = {}
    for suffix, layer in (("_before", "before"), ("", "heights")):
        shares, cells = measure_drainage(terrain, streams, layer)
        statistics |= {name + suffix: share for name, share in shares.items()}
    change, changed = measure_change(terrain)
    statistics |= change
    parameters = {
        "erosion": settings.shape.erosion,
        "knot": settings.shape.knot,
        "snap": grid.cell_size if settings.snap is None else settings.snap,
        "max_cut": settings.max_cut,
        "max_fill": settings.allowance().fill,
        "max_length": settings.max_length,
        "depth": settings.depth,
    }
    if np.isnan(result.width):
        statistics["incision_depth"] = result.incision
    else:
        parameters["width"] = result.width
    counts = {
        **result.counts,
        "stream_cells": cells,
        "cells_changed": changed,
    }
    return Summary("r.terrain.enforce", parameters, counts, statistics)


def measure_drainage(
    terrain: Terrain, streams: Lines | None, layer: str, deeper: float = POOLED_DEPTH
) -> tuple[dict[str, float], int]:
    """Return a layer's shares of pooled and following cells, and the streams' cells."""
    spilling.fill(terrain, np.empty(0, np.int64), layer, into_lakes=True)
    lines, total = streams or Lines.of([]), Counter[str]()

    def near(window: Window) -> tuple[Lines]:
        return (lines_within(lines, terrain.grid.part(window).bounds),)

    names, margin = [layer, "filled", "marks", "lake"], FOLLOWED_STEPS + 2
    for _, counts in terrain.map(
        _counted, names, layer, deeper, margin=margin, more=near
    ):
        total.update(counts)
    terrain.drop("filled")
    on_streams = total["on_streams"] or np.nan
    return {
        "pooled_share": total["pooled"] / on_streams,
        "pooled_share_all": total["pooled_all"] / (total["all"] or np.nan),
        "following_share": 1 - total["lost"] / on_streams,
    }, total["stream_cells"]


def measure_change(terrain: Terrain) -> tuple[dict[str, float], int]:
    """Return the size and volume of the change, and the number of cells that changed."""
    sums = np.array([one for _, one in terrain.map(_changed, ["heights", "before"])])
    count, changed, squares, cut, fill = sums[:, :5].sum(axis=0)
    return {
        "rms_change": np.sqrt(squares / count),
        "mean_change": (fill - cut) / count,
        "largest_cut": sums[:, 5].max(),
        "largest_fill": sums[:, 6].max(),
        "cut_volume": cut * terrain.grid.cell_size**2,
        "fill_volume": fill * terrain.grid.cell_size**2,
    }, int(changed)


def _changed(cutout: Cutout) -> list[Any]:
    change = cutout["heights"] - cutout["before"]
    cut, fill = -change[change < 0], change[change > 0]
    counts = [np.count_nonzero(~np.isnan(change)), len(cut) + len(fill)]
    sums = [np.sum(cut**2) + np.sum(fill**2), cut.sum(), fill.sum()]
    return [*counts, *sums, cut.max(initial=0), fill.max(initial=0)]


def _counted(
    cutout: Cutout, layer: str, deeper: float, streams: Lines
) -> dict[str, Any]:
    lattice, heights = cutout.lattice, cutout.flat(layer)
    is_wet = cutout.has(SEA) | (cutout.flat("lake") >= 0)
    is_known = ~cutout.has(NULL | HOLE)
    is_stream = lattice.flat(stream_cells(streams, cutout.grid), False) & ~is_wet
    cells = cutout.in_core(np.flatnonzero(is_stream))
    starts, is_pooled = cells[is_known[cells]], cutout.flat("filled") - heights > deeper
    near, arrived = Lattice(cutout.grid).beside(is_stream), cutout.has(WAY_OUT) | is_wet
    return {
        "all": np.count_nonzero(cutout.cropped(is_known)),
        "pooled_all": np.count_nonzero(cutout.cropped(is_pooled & is_known)),
        "stream_cells": len(cells),
        "on_streams": len(starts),
        "pooled": np.count_nonzero(is_pooled[starts]),
        "lost": np.count_nonzero(strays(lattice, heights, starts, near, arrived)),
    }
