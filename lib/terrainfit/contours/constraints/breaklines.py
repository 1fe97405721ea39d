"""Breaklines on a sheet: which make pads, and the contours that give way to them."""

from dataclasses import replace

import numpy as np
import shapely

from terrainfit.contours.clean.exclusion import outside_shapes
from terrainfit.contours.constraints.controls import Controls
from terrainfit.feedback import Feedback
from terrainfit.geometry.features import Areas, Lines
from terrainfit.geometry.polygons import as_polygons
from terrainfit.geometry.polylines import canonical, is_closed, levels_of

# How far from a breakline a contour is taken to be a drawing of it, not more data.
_CLEAR_CELLS, _CLEAR_SPACINGS = 1.5, 0.1
_LEVEL, _ON_THE_PAD = 1e-3, 0.25  # intervals: a line's rounding, and a survey's scatter


def with_breaklines(
    controls: Controls, given: Lines, cell_size: float, feedback: Feedback
) -> Controls:
    """Add breaklines. Those without heights become creases."""
    given = canonical(given.select(given.sizes > 1))
    given = given.select(given.sizes > 1)
    if not len(given):
        return controls
    has_heights = np.logical_and.reduceat(np.isfinite(given.z), given.offsets[:-1])
    lines, creases = given.select(has_heights), given.select(~has_heights)
    controls = replace(controls, breaklines=lines, creases=creases)
    if len(creases):
        feedback.note(f"Breaklines without heights, taken as creases: {len(creases)}")
    if not len(lines):
        return controls
    contours = controls.contours
    reach = max(_CLEAR_CELLS * cell_size, _CLEAR_SPACINGS * contours.spacing)
    shapes = shapely.linestrings(lines.xy, indices=lines.line_of_vertex())
    zones = shapely.buffer(shapes, reach, quad_segs=2)
    kept = outside_shapes(contours.lines, zones)[0]
    controls = replace(controls, contours=replace(contours, lines=kept))
    pads = _pads(controls, zones)
    if len(pads):
        feedback.note(f"Closed level breaklines, taken as level pads: {len(pads)}")
    return replace(controls, pads=pads)


def _pads(controls: Controls, beside_lines: np.ndarray) -> Areas:
    """Return the closed, level lines that hold no data of another height."""
    lines, interval = controls.breaklines, controls.height_scale
    first = lines.offsets[:-1]
    relief = np.maximum.reduceat(lines.z, first) - np.minimum.reduceat(lines.z, first)
    rings = lines.select(
        is_closed(lines) & (lines.sizes > 3) & (relief <= _LEVEL * interval)
    )
    areas = Areas.of([[path] for path in rings.paths()], levels_of(rings))
    if not len(areas):
        return areas
    data = Lines.joined([lines, controls.contours.drawn, controls.spots])
    tree = shapely.STRtree(shapely.points(data.xy))
    counts = np.ones(len(data.z), bool)
    counts[tree.query(beside_lines, "contains")[1]] = False
    counts[: len(lines.z)] = True
    ring, held = tree.query(as_polygons(areas), "contains")
    is_off = np.abs(data.z[held] - areas.z[ring]) > _ON_THE_PAD * interval
    rings = rings.select(np.bincount(ring, is_off & counts[held], len(areas)) == 0)
    return Areas.of([[path] for path in rings.paths()], levels_of(rings))
