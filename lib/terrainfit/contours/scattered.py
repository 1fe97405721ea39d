"""Ground that only points show, which the engine of r.terrain.fit fills."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from terrainfit.clouds.store import PointStore
from terrainfit.contours.constraints.controls import Controls
from terrainfit.feedback import Feedback
from terrainfit.fusion import PointSource, Sources, TerrainModel
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Areas, Points
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.polylines import subdivided
from terrainfit.tiling import Block, Resources

_ROOM = 0.25  # of the points' range: slopes run on so far, and level off within as much


def levelled_off(heights: Floats, span: Floats, room: Floats | float) -> Floats:
    """Bend what leaves a span back, without a crease, to within some room at each end."""
    within = np.clip(heights, *span)
    below, above = np.broadcast_to(room, 2)
    excess = heights - within
    left = np.where(excess < 0, below, above)
    return within + excess * left / np.maximum(np.hypot(excess, left), 1e-300)


def scattered_blocks(
    controls: Controls,
    grid: Grid,
    layers: tuple[str, ...],
    resources: Resources,
    feedback: Feedback,
) -> Iterator[Block]:
    """Yield rows of some of the ``LAYERS`` and "sigma", from spot heights alone."""
    held, stored = subdivided(controls.spots, grid.cell_size), controls.stored_spots
    spots: Points | PointStore = held.vertices()
    if stored:
        spots = PointStore(chain([held.vertices()], stored.store.points()), resources)
    west, south, east, north = grid.bounds
    region = Areas.of([[[(west, south), (east, south), (east, north), (west, north)]]])
    sources = Sources([PointSource(spots, label="The spot heights")], boundary=region)
    room = _ROOM * float(np.ptp(controls.height_range))
    span = np.add(controls.height_range, (-room, room))
    model = TerrainModel(sources, grid, resources, feedback)
    for block in model.blocks("sigma" in layers):
        heights = levelled_off(block["heights"], span, room).clip(*controls.limits)
        found = {"heights": heights, "sigma": block.get("uncertainty", heights)}
        for name, limit in zip(("lower", "upper"), controls.limits, strict=True):
            found[name] = np.full(heights.shape, limit)
        yield {name: found[name] for name in layers}
