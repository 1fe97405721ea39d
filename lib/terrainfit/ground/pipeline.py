"""From a cloud or a surface model of any size to its ground."""

from dataclasses import replace

import numpy as np

from terrainfit.clouds.cells import ReadCells
from terrainfit.clouds.spacing import spacing_of
from terrainfit.clouds.store import PointStore
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.features import Areas, Points, require_type
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.survey import require_area
from terrainfit.ground.dtm.model import GroundModel
from terrainfit.ground.filter.classify import GroundFilter
from terrainfit.ground.filter.tiled import NoDataError, TiledData, classify_tiles
from terrainfit.tiling import LOCAL, Resources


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
    ground, objects, noise = found.counts
    feedback.note(f"Ground: {ground:,}; objects: {objects:,}; low noise: {noise:,}")
    return GroundModel(tiled, found, lakes, feedback)


def _numbered(data: Points) -> PointStore:
    """Store the points that have a height, with their position as the category."""
    require_type(data, Points, "data")
    require_area(data.xy)
    known = np.isfinite(data.z)
    if not known.any():
        raise NoDataError
    points = replace(data, cats=np.arange(1, len(data) + 1))
    return PointStore([points if known.all() else points.select(known)])
