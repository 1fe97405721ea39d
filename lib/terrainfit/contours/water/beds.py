"""The beds of lakes and seas, where soundings go deeper than any contour.

No band bounds such a bed closely. The engine of r.terrain.fit fills it, with the shore as
a breakline, and it is levelled off where it would leave the soundings' range.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from terrainfit.contours.clean.shores import standing_waters
from terrainfit.contours.constraints.controls import Controls
from terrainfit.contours.constraints.stored_spots import StoredSpots
from terrainfit.contours.scattered import levelled_off
from terrainfit.contours.sheet import Sheet
from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.fusion import PointSource, Sources, TerrainModel
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_xy, distinct
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.geometry.lattices import strips_of
from terrainfit.geometry.polygons import area_of_cells, area_of_points, joined_areas
from terrainfit.geometry.polylines import is_closed
from terrainfit.geometry.survey import spans_area
from terrainfit.tiling import Block, Resources, lines_within
from terrainfit.tiling.layer_store import LayerStore

_BEYOND = 0.1  # of the deepest sounding: the true floor is seldom sounded
_SHOAL = 0.01  # of the deepest sounding: from there a bed that would run dry levels off
_TOLD_OF = 0.1  # of all spots: smaller surveys get no messages of their own


class Bed(NamedTuple):
    """One water's "heights" and "sigma" on a part of the region, with NaN on land."""

    grid: Grid
    layers: LayerStore

    def lay_into(self, layer: Floats, name: str, grid: Grid) -> None:
        """Set the wet cells of a layer on other cells of the region."""
        if window := grid.clip(grid.window_over(self.grid.bounds)):
            values = self.layers.read(grid.part(window))[name]
            np.copyto(layer[window.slices], values, "same_kind", ~np.isnan(values))


def sounded_beds(
    sheet: Sheet,
    controls: Controls,
    findings: list[Finding],
    grid: Grid,
    resources: Resources,
    feedback: Feedback,
) -> tuple[list[Bed], Controls, list[Finding]]:
    """Return the beds that only soundings show, and what is left for the bands."""
    waters = joined_areas(standing_waters(sheet, with_lakes=True))
    counts = np.zeros(len(waters) + 1, np.int64)
    for part in controls.spot_parts():
        counts += np.bincount(
            area_of_points(waters, part.xy) + 1, minlength=len(counts)
        )
    with_spots, beds = np.flatnonzero(counts[1:]), []
    broken = Lines.joined([controls.breaklines, controls.cliffs])
    with_breaks = _sunken(broken, waters)[1]
    contours, water_of_line = _sunken(controls.contours.drawn, waters)
    sounded = distinct(with_spots, without=np.r_[with_breaks, water_of_line])
    for index in distinct(with_spots, without=with_breaks):
        rings = waters.rings.select(waters.area_of_ring == index)
        water = Areas.of([list(rings.paths())], waters.z[index])
        own: Areas | None = water
        soundings = _spots_in(controls.spot_parts(Bounds.around(rings.xy)), water)
        if index in water_of_line:
            stored = StoredSpots.of(soundings, resources)
            charted = contours.select(water_of_line == index)
            own = _floor(water.z[0], charted, stored.sketch, controls.height_scale)
            soundings = _spots_in(stored.store.points(), own or water)
        if own and (cells := _cells_around(own, grid)):
            level = own.z[0]
            depths = StoredSpots.of(
                (replace(one, z=one.z - level) for one in soundings), resources
            )
            heard = (
                feedback if depths.store.count > _TOLD_OF * counts.sum() else UNHEARD
            )
            rows = _bed(own, depths, cells, controls.limits, resources, heard)
            beds.append(Bed(cells, LayerStore(rows, cells, resources)))

    def is_dry(xy: Floats) -> Bools:
        return ~np.isin(area_of_points(waters, xy), sounded)

    kept = distinct(controls.spots.line_of_vertex()[is_dry(controls.spots.xy)])
    controls = replace(controls, spots=controls.spots.select(kept))
    if controls.stored_spots and len(sounded):
        parts = controls.stored_spots.store.points()
        dry = StoredSpots.of((one.select(is_dry(one.xy)) for one in parts), resources)
        controls = replace(controls, stored_spots=dry if dry.store.count else None)
    are_dry = is_dry(as_xy([one[:2] for one in findings]))
    findings = [
        one
        for one, on_land in zip(findings, are_dry, strict=True)
        if on_land or one.kind != "spot_outside_band"
    ]
    return beds, controls, findings


def _sunken(lines: Lines, waters: Areas) -> tuple[Lines, Ints]:
    """Return the lines that lie under water, once for each water, and that water."""
    water, line = area_of_points(waters, lines.xy), lines.line_of_vertex()
    is_under = (water >= 0) & ~np.isclose(lines.z, waters.z[water], rtol=1e-9)
    # A contour of the land may graze the shore.
    is_sunken = 2 * np.bincount(line, is_under, len(lines)) > lines.sizes
    pairs = distinct((line * len(waters) + water)[is_under & is_sunken[line]])
    return lines.select(pairs // len(waters)), pairs % len(waters)


def _spots_in(parts: Iterable[Points], area: Areas) -> Iterator[Points]:
    return (part.select(area_of_points(area, part.xy) >= 0) for part in parts)


def _floor(
    level: float, contours: Lines, soundings: Points, interval: float
) -> Areas | None:
    """Return the sounded ground inside the deepest contours, if its band is too loose."""
    drawn, sounded = (np.abs(one.z - level) for one in (contours, soundings))
    if (1 + _BEYOND) * sounded.max() >= drawn.max() + interval:
        return None
    is_last = drawn[contours.offsets[:-1]] == drawn.max()
    rings = contours.select(is_last & is_closed(contours))
    deeper = soundings.xy[sounded > drawn.max()]
    if not (len(rings) and len(deeper)):
        return None
    paths = [path[:, :2] for path in rings.paths()]
    ring = area_of_points(Areas.of([[one] for one in paths]), deeper)
    # Soundings at the rim say less about the middle than the contours' slope does.
    basins = [
        one
        for one in distinct(ring, without=-1)
        if _reach_the_middle(deeper[ring == one], paths[one])
    ]
    if not basins:
        return None
    around = Areas.of([[paths[one]] for one in basins])
    humps = np.flatnonzero(area_of_points(around, rings.xy[rings.offsets[:-1]]) >= 0)
    return Areas.of([[paths[one] for one in distinct(basins, humps)]], rings.z[0])


def _reach_the_middle(xy: Floats, ring: Floats) -> bool:
    """Tell whether a place lies well inside a ring: in a circle, half way to its centre."""
    outline = shapely.Polygon(ring)
    inward = shapely.distance(outline.exterior, shapely.points(xy)).max()
    return bool(inward * outline.length >= outline.area)


def _cells_around(water: Areas, region: Grid) -> Grid | None:
    """Return the part of a region around a water, if any of its cells is wet."""
    if window := region.clip(region.window_over(Bounds.around(water.rings.xy))):
        part = region.part(window)
        for strip in strips_of(part):
            if (area_of_cells(water, part.part(strip)) >= 0).any():
                return part
    return None


def _bed(
    water: Areas,
    depths: StoredSpots,
    grid: Grid,
    limits: tuple[float, float],
    resources: Resources,
    feedback: Feedback,
) -> Iterator[Block]:
    level, sketch = water.z[0], depths.sketch
    # A sea may reach far beyond both the survey and the region.
    wanted = Bounds.around(np.vstack((sketch.xy, np.reshape(grid.bounds, (2, 2)))))
    margin = max(wanted.east - wanted.west, wanted.north - wanted.south) / 4
    shore = lines_within(water.rings, wanted.grown(margin))
    if not spans_area(np.vstack((sketch.xy, shore.xy))):
        shore = water.rings
    sources = Sources(
        [PointSource(depths.store, label="The soundings")],
        breaklines=replace(shore, z=np.zeros(len(shore.z))) or None,
        boundary=water,
    )
    span = np.array([min(sketch.z.min(), 0), max(sketch.z.max(), 0)])
    shoal = _SHOAL * np.ptp(span) * (span == 0)
    room, span = _BEYOND * np.abs(span) + shoal, span + shoal * (1, -1)
    for block in TerrainModel(sources, grid, resources, feedback).blocks():
        heights = level + levelled_off(block["heights"], span, room)
        yield {"heights": heights.clip(*limits), "sigma": block["uncertainty"]}
