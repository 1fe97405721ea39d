"""Breaklines on a sheet: which make pads, and the contours that give way to them."""

from dataclasses import replace
from itertools import chain

import numpy as np
import shapely

from terrainfit.contours.clean.exclusion import outside_shapes
from terrainfit.contours.constraints.controls import Controls
from terrainfit.contours.constraints.stored import sketch_of
from terrainfit.feedback import Feedback
from terrainfit.geometry.features import Areas, Lines
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.polygons import as_polygons
from terrainfit.geometry.polylines import canonical, is_closed, levels_of
from terrainfit.tiling.line_store import LineStore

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
    reach = max(_CLEAR_CELLS * cell_size, _CLEAR_SPACINGS * controls.contours.spacing)
    shapes = shapely.linestrings(lines.xy, indices=lines.line_of_vertex())
    zones = shapely.buffer(shapes, reach, quad_segs=2)
    controls = _cleared(controls, zones)
    pads = _pads(controls, zones)
    if len(pads):
        feedback.note(f"Closed level breaklines, taken as level pads: {len(pads)}")
    return replace(controls, pads=pads)


def _cleared(controls: Controls, zones: np.ndarray) -> Controls:
    """Cut the zones out of the contours, be they in memory or on disk."""
    if not (stored := controls.stored):
        kept = outside_shapes(controls.contours.lines, zones)[0]
        return replace(controls, contours=replace(controls.contours, lines=kept))
    tree = shapely.STRtree(zones)

    def outside(lines: Lines) -> Lines:
        near = tree.query(shapely.box(*Bounds.around(lines.xy)))
        return outside_shapes(lines, zones[near])[0] if len(near) else lines

    batches = map(outside, stored.store.batches(stored.store.bounds))
    if not (store := LineStore(stored.store.folder, batches)).count:
        none = replace(controls.contours, lines=Lines.of([]))
        return replace(controls, contours=none, stored=None)
    sketch = replace(controls.contours, lines=sketch_of(store, stored.sketch_spacing))
    stored = replace(stored, store=store, sample=outside(stored.sample))
    return replace(controls, contours=sketch, stored=stored)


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
    polygons, bounds = as_polygons(areas), Bounds.around(rings.xy)
    contours = (one.vertices() for one in controls.contour_parts(bounds))
    own, is_level = lines.vertices(), np.ones(len(areas), bool)
    for data in chain([own], contours, controls.spot_parts(bounds)):
        tree = shapely.STRtree(shapely.points(data.xy))
        counts = np.ones(len(data), bool)
        counts[tree.query(beside_lines, "contains")[1]] = data is own
        ring, held = tree.query(polygons, "contains")
        is_off = np.abs(data.z[held] - areas.z[ring]) > _ON_THE_PAD * interval
        is_level[ring[is_off & counts[held]]] = False
    rings = rings.select(is_level)
    return Areas.of([[path] for path in rings.paths()], levels_of(rings))
