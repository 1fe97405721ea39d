"""Which of the inputs a fit on a region needs."""

import math
from dataclasses import replace

import numpy as np
import shapely

from terrainfit.clouds.cells import ReadCells, cells_as_points
from terrainfit.clouds.merging import STRIP_POINTS, MergedCloud, gathered
from terrainfit.clouds.store import PointStore
from terrainfit.feedback import SILENT, UNHEARD, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.geometry.hulls import hull_corners
from terrainfit.geometry.survey import spans_area
from terrainfit.ground import GROUND, GroundModel, LevelLakes
from terrainfit.tiling import lines_within
from terrainfit.tin.fit import Layout, require_fit_memory

_MARGIN_SPACINGS = 4  # keeps the hull's slivers outside the region


def needed_for(
    grid: Grid,
    data: Points | PointStore | ReadCells,
    earth: GroundModel | None,
    layout: Layout,
    feedback: Feedback,
) -> tuple[Points, Layout]:
    """Return the data, or the ground among them, and the layout that a grid needs."""
    bounds = grid.bounds
    if isinstance(data, PointStore):
        if earth is not None and data.count > STRIP_POINTS:
            require_fit_memory(earth.counts[GROUND], layout)
            data, earth = earth.ground_points(), None
        else:
            require_fit_memory(data.count, layout)
            data = gathered(data, feedback)
    if layout.nodes is not None:
        bounds = bounds_needed(layout.nodes, bounds)
    elif isinstance(data, Points):
        bounds = bounds_needed(data.xy, bounds)
    layout = layout_within(layout, bounds, feedback)
    if earth is not None:
        require_fit_memory(earth.counts[GROUND], layout)
        return data_within(earth.ground_points(), bounds, UNHEARD), layout
    if isinstance(data, Points):
        return data_within(data, bounds, feedback), layout
    window = grid.part(grid.window_over(bounds))
    require_fit_memory(window.cells, layout)
    cells = cells_as_points(data(window), window)
    return MergedCloud.holding(cells.xy, cells.z), layout


def on_land(data: Points, layout: Layout, lakes: LevelLakes) -> tuple[Points, Layout]:
    """Return the data on land, and a layout with the shores as breaklines."""
    shores = lines_within(lakes.shores(), Bounds.around(data.xy))
    lines = [one for one in (layout.breaklines, shores) if one]
    nodes = layout.nodes
    return data.select(lakes.is_dry(data.xy)), replace(
        layout,
        breaklines=Lines.joined(lines) if lines else None,
        nodes=None if nodes is None else nodes[lakes.is_dry(nodes)],
    )


def bounds_needed(xy: Floats, bounds: Bounds) -> Bounds:
    """Add a margin, so that the points within cover as much of the bounds as all do."""
    if bounds.contains(xy).all() or not spans_area(xy):
        return bounds

    whole = shapely.Polygon(xy[hull_corners(xy)])
    wanted = whole.intersection(shapely.box(*bounds))
    margin = _MARGIN_SPACINGS * math.sqrt(whole.area / len(xy))
    while True:
        near = xy[bounds.grown(margin).contains(xy)]
        if spans_area(near):
            missed = wanted.difference(shapely.Polygon(near[hull_corners(near)]))
            if missed.area <= 1e-9 * whole.area:
                return bounds.grown(margin)
        margin *= 2


def data_within(data: Points, bounds: Bounds, feedback: Feedback = SILENT) -> Points:
    """Return the data within the bounds, and count the others."""
    inside = _counted(data.xy, bounds, "Points", feedback)
    return data if inside.all() else data.select(inside)


def layout_within(
    layout: Layout, bounds: Bounds, feedback: Feedback = SILENT
) -> Layout:
    """Return the layout without what lies beyond the bounds, and count that."""
    nodes, features, lines = layout.nodes, layout.features, layout.breaklines
    if nodes is not None:
        nodes = nodes[_counted(nodes, bounds, "Nodes", feedback)]
    if features is not None:
        features = features.select(_counted(features.xy, bounds, "Features", feedback))
    if lines is not None:
        lines, before = lines_within(lines, bounds), len(lines.segment_starts())
        if dropped := before - len(lines.segment_starts()):
            feedback.left_out(
                f"Breakline segments left out beyond the region: {dropped:,}"
            )
    return replace(layout, nodes=nodes, features=features, breaklines=lines)


def _counted(xy: Floats, bounds: Bounds, what: str, feedback: Feedback) -> np.ndarray:
    inside = bounds.grown(1e-9 * (bounds.east - bounds.west)).contains(xy)
    if not inside.all():
        feedback.left_out(f"{what} left out beyond the region: {np.sum(~inside):,}")
    return inside
