"""The figures of an enforced terrain, for ``-p`` and the report."""

import numpy as np

from terrainfit.drainage.cells.measures import (
    following_share,
    pool_depths,
    pooled_share,
    stream_cells,
)
from terrainfit.drainage.results import DrainageSettings, Enforced
from terrainfit.geometry.features import Lines
from terrainfit.quality.summary import Summary


def summarise(
    result: Enforced, streams: Lines | None, settings: DrainageSettings
) -> Summary:
    """Measure drainage before and after, on the cells under the lines as given.

    :param result: the drained terrain
    :param streams: the lines as they were given
    :param settings: those of the run
    """
    grid, water = result.grid, result.water
    cells = stream_cells(streams or Lines.of([]), grid) & ~water.is_wet
    statistics = {}
    for suffix, heights in (("_before", result.before), ("", result.heights)):
        depths = pool_depths(heights, grid, water)
        statistics[f"pooled_share{suffix}"] = pooled_share(depths, cells)
        statistics[f"pooled_share_all{suffix}"] = pooled_share(depths)
        following = following_share(heights, grid, cells, water)
        statistics[f"following_share{suffix}"] = following
    change = (result.heights - result.before)[~np.isnan(result.heights)]
    statistics |= {
        "rms_change": np.sqrt(np.mean(change**2)),
        "mean_change": change.mean(),
        "largest_cut": max(0.0, -change.min()),
        "largest_fill": max(0.0, change.max()),
        "cut_volume": np.abs(change[change < 0].sum()) * grid.cell_size**2,
        "fill_volume": change[change > 0].sum() * grid.cell_size**2,
    }
    parameters = {
        "erosion": settings.shape.erosion,
        "knot": settings.shape.knot,
        "snap": grid.cell_size if settings.snap is None else settings.snap,
        "max_cut": settings.max_cut,
        "max_fill": settings.allowance(result.before).fill,
        "max_length": settings.max_length,
        "depth": settings.depth,
    }
    if np.isnan(result.width):
        statistics["incision_depth"] = result.incision
    else:
        parameters["width"] = result.width
    counts = {
        **result.counts,
        "stream_cells": np.count_nonzero(cells),
        "cells_changed": np.count_nonzero(change),
    }
    return Summary("r.terrain.enforce", parameters, counts, statistics)
