"""From a cloud or a surface model of any size to its ground."""

import math
from dataclasses import replace

import numpy as np

from terrainfit.clouds.cells import ReadCells
from terrainfit.clouds.spacing import spacing_of
from terrainfit.clouds.store import PointStore
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.features import Areas, Points, require_type
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.survey import require_area
from terrainfit.ground.dtm.fine import FineModel, lowest_cells
from terrainfit.ground.dtm.model import GroundModel
from terrainfit.ground.filter.classify import GroundFilter
from terrainfit.ground.filter.tiled import (
    Classification,
    NoDataError,
    TiledData,
    classify_tiles,
)
from terrainfit.tiling import LOCAL, Resources

_FINE = 0.6  # metres: finer cells are sampled
_FINE_SHARE = 0.5  # of the threshold: a square's lowest cell lies below its noise


def find_bare_earth(
    data: Points | PointStore | ReadCells,
    grid: Grid,
    settings: GroundFilter = GroundFilter(),  # noqa: B008
    resources: Resources = LOCAL,
    feedback: Feedback = SILENT,
    spacing: float | None = None,
    *,
    lakes: Areas | None = None,
    everywhere: bool = False,
) -> GroundModel:
    """Classify the data tile by tile, and return their classes and the terrain model.

    :param data: points, or a function that reads a surface model on any window of
        ``grid``, also one that reaches beyond it
    :param settings: what separates objects from terrain
    :param spacing: the usual distance between the data, if it is known
    :param lakes: areas that the surface makes level, at their heights if they have any
    :param everywhere: also classify the points beyond the grid
    """
    require_type(grid, Grid, "grid")
    if (
        callable(data)
        and max(spacing or 0, grid.cell_size) < _FINE / settings.metres_per_unit
    ):
        return _from_fine_cells(data, grid, settings, resources, feedback, lakes)
    if callable(data):
        size, spacing = 0, max(spacing or 0, grid.cell_size)
        settings = replace(settings, threshold=settings.tolerance)
    else:
        size = data.largest_cat if isinstance(data, PointStore) else len(data)
        data = data if isinstance(data, PointStore) else _numbered(data)
        spacing = spacing or spacing_of(data, settings.metres_per_unit)
        settings = settings.suited_to(spacing)
    tiled = TiledData(data, grid, settings, spacing, resources, size)
    found = classify_tiles(tiled, everywhere, feedback)

    if not callable(data) and (beyond := data.count - found.counts.sum()) > 0:
        feedback.note(f"Points left unclassified beyond the region: {beyond:,}")
    feedback.note(_counted(found))
    return GroundModel(tiled, found, lakes, feedback)


def _from_fine_cells(
    read: ReadCells,
    grid: Grid,
    settings: GroundFilter,
    resources: Resources,
    feedback: Feedback,
    lakes: Areas | None,
) -> GroundModel:
    threshold = settings.threshold or _FINE_SHARE * settings.tolerance
    settings = replace(settings, threshold=threshold)
    samples = lowest_cells(read, grid, settings, resources)
    if not samples.count:
        raise NoDataError
    side = settings.working_spacing(grid.cell_size)
    near = grid.padded(math.ceil(side / grid.cell_size))
    tiled = TiledData(
        samples, near, settings, side, resources, samples.count, grid.cell_size
    )
    found = classify_tiles(tiled, False, feedback)
    feedback.note(f"{_counted(found)} (the lowest cells of squares {side:.3g} wide)")
    return FineModel(tiled, found, lakes, feedback, read, grid)


def _counted(found: Classification) -> str:
    ground, objects, noise = found.counts
    return f"Ground: {ground:,}; objects: {objects:,}; low noise: {noise:,}"


def _numbered(data: Points) -> PointStore:
    """Store the points that have a height, with their position as the category."""
    require_type(data, Points, "data")
    require_area(data.xy)
    known = np.isfinite(data.z)
    if not known.any():
        raise NoDataError
    points = replace(data, cats=np.arange(1, len(data) + 1))
    return PointStore([points if known.all() else points.select(known)])
