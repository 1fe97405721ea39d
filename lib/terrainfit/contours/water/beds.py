"""The beds of lakes and seas, where soundings go deeper than any contour.

No band bounds such a bed closely, and a plate through every ping of noisy tracks swings
far between them. So the plate is smoothed as far as held-out soundings ask for, and
pinned where it would leave their range. A pinned plate has no crease and no flat patch.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from terrainfit.contours.bands.fitting import LAYERS
from terrainfit.contours.clean.shores import standing_waters
from terrainfit.contours.constraints.controls import Controls, hang_on
from terrainfit.contours.sheet import ContourSettings, Sheet, as_lone_vertices
from terrainfit.geometry.arrays import Bools, Floats, as_xy
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.filters import resampled
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.geometry.polygons import area_of_cells, area_of_points, joined_areas
from terrainfit.geometry.polylines import is_closed, subdivided
from terrainfit.prior.plate import Plate
from terrainfit.runtime.memory import require_memory
from terrainfit.tiling import Block, lines_within

_BEYOND = 0.1  # of the deepest sounding: the true floor is seldom sounded
_PINNED_AT = 0.3  # of that margin, which leaves room between the pins
_SHOAL = 0.01  # of the deepest sounding: where a pin holds a bed that would run dry
_ROUNDS = 12  # a guard: few are needed
_STIFFNESSES = 1000 / 30.0 ** np.arange(6)  # of a sounding's spring, from exact down
_SHORE_STIFFNESS = 30.0
_FEWEST_TO_SMOOTH = 100  # soundings: fewer cannot tell noise from relief
_CLEAR_GAIN = 0.98  # of the held-out error, for a softer spring to be taken
# Held-out blocks: their side in usual gaps, and the fewest across the survey.
_BLOCKS = ((2, 20), (12, 5))
_MOST_CELLS, _TRIAL_CELLS = 2e6, 2e5
_BYTES_PER_CELL = 280
_INLAND = 8  # cells: farther ashore the plate is pulled flat, so that it solves fast
_FAINT_TENSION = 1e-6  # levels the bed off a thousand cells from any sounding
_TOLERANCE = 1e-3  # of the deepest sounding


class Bed(NamedTuple):
    """One water's bed. Its heights run on over the shore, for resampling."""

    water: Areas
    grid: Grid
    heights: Floats
    limits: tuple[float, float]

    def lay_into(self, block: Block, grid: Grid) -> None:
        """Set a block's wet cells. Each height is its own band, which draining keeps to."""
        if window := grid.clip(grid.window_over(self.grid.bounds)):
            part = grid.part(window)
            heights = resampled(self.heights, self.grid, part).clip(*self.limits)
            is_wet = area_of_cells(self.water, part) >= 0
            for layer in block.keys() & set(LAYERS):
                block[layer][window.slices][is_wet] = heights[is_wet]


def sounded_beds(
    sheet: Sheet,
    controls: Controls,
    findings: list[Finding],
    grid: Grid,
    settings: ContourSettings,
) -> tuple[list[Bed], Controls, list[Finding]]:
    """Return the beds that only soundings show, and what is left for the bands."""
    waters = joined_areas(standing_waters(sheet, with_lakes=True))
    spots, beds = controls.spots.vertices(), []
    water_of_spot = area_of_points(waters, spots.xy)
    drawn = Lines.joined(
        [controls.contours.drawn, controls.breaklines, controls.cliffs]
    )
    water = area_of_points(waters, drawn.xy)
    is_under = (water >= 0) & ~np.isclose(drawn.z, waters.z[water], rtol=1e-9)
    line = drawn.line_of_vertex()
    # A contour of the land may graze the shore.
    is_sunken = 2 * np.bincount(line, is_under, len(drawn)) > drawn.sizes
    charted = water[is_under & is_sunken[line]]
    sounded = np.setdiff1d(water_of_spot[water_of_spot >= 0], charted)
    is_broken = is_under & is_sunken[line] & (line >= len(controls.contours.drawn))
    for index in np.setdiff1d(water_of_spot[water_of_spot >= 0], water[is_broken]):
        rings = waters.rings.select(waters.area_of_ring == index)
        own: Areas | None = Areas.of([list(rings.paths())], waters.z[index])
        if index in charted:
            contours = drawn.select(np.unique(line[is_sunken[line] & (water == index)]))
            soundings = spots.select(water_of_spot == index)
            own = _floor(waters.z[index], contours, soundings, controls.height_scale)
        if own and Bounds.around(own.rings.xy).overlaps(grid.bounds):
            soundings = spots.select(area_of_points(own, spots.xy) >= 0)
            beds.append(_bed(own, soundings, grid, settings))
    is_dry = ~np.isin(water_of_spot, sounded)
    kept = np.unique(controls.spots.line_of_vertex()[is_dry])
    is_wet = np.isin(
        area_of_points(waters, as_xy([one[:2] for one in findings])), sounded
    )
    findings = [
        one
        for one, wet in zip(findings, is_wet, strict=True)
        if not (wet and one.kind == "spot_outside_band")
    ]
    return beds, replace(controls, spots=controls.spots.select(kept)), findings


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
        for one in np.setdiff1d(ring, -1)
        if _reach_the_middle(deeper[ring == one], paths[one])
    ]
    if not basins:
        return None
    around = Areas.of([[paths[one]] for one in basins])
    humps = np.flatnonzero(area_of_points(around, rings.xy[rings.offsets[:-1]]) >= 0)
    return Areas.of([[paths[one] for one in np.union1d(basins, humps)]], rings.z[0])


def _reach_the_middle(xy: Floats, ring: Floats) -> bool:
    """Tell whether a place lies well inside a ring: in a circle, half way to its centre."""
    outline = shapely.Polygon(ring)
    inward = shapely.distance(outline.exterior, shapely.points(xy)).max()
    return bool(inward * outline.length >= outline.area)


def _bed(
    water: Areas, soundings: Points, region: Grid, settings: ContourSettings
) -> Bed:
    level = water.z[0]
    soundings = replace(soundings, z=soundings.z - level)
    # A sea may reach far beyond both the survey and the region.
    wanted = Bounds.around(np.vstack((soundings.xy, np.reshape(region.bounds, (2, 2)))))
    margin = max(wanted.east - wanted.west, wanted.north - wanted.south) / 4
    corners = np.reshape(wanted.grown(margin), (2, 2))
    bounds = Bounds.around(water.rings.xy.clip(*corners))
    grid = _covering(bounds, region, max(_MOST_CELLS, 2.5 * region.cells))
    require_memory(_BYTES_PER_CELL * grid.cells, f"A bed of {grid.cells:,} cells")
    plate = _BedPlate(water, grid, settings.tension)
    stiffness = 1 / (1 / _STIFFNESSES[0] + settings.smooth**2)
    if not settings.smooth and len(soundings) >= _FEWEST_TO_SMOOTH:
        coarse = _covering(bounds, region, _TRIAL_CELLS)
        best = _best_stiffness(_BedPlate(water, coarse, settings.tension), soundings)
        if best < _STIFFNESSES[0]:
            stiffness = best * (grid.cell_size / coarse.cell_size) ** 2
    span = np.array([min(soundings.z.min(), 0), max(soundings.z.max(), 0)])
    heights = plate.within(span, soundings, stiffness)
    low, high = np.clip(level + (1 + _BEYOND) * span, *settings.limits)
    return Bed(water, grid, level + heights, (low, high))


def _covering(bounds: Bounds, region: Grid, most: float) -> Grid:
    """Return the region's cells over some bounds, merged if they are too many."""
    window = region.window_over(bounds)
    merged = int(np.ceil(np.sqrt(window.rows * window.cols / most))) or 1
    lattice = replace(
        region.part(window.grown(1)),
        cell_width=merged * region.cell_width,
        cell_height=merged * region.cell_height,
    )
    return lattice.part(lattice.window_over(bounds).grown(3))


class _BedPlate:
    """A plate that is held at 0 along a shore. Each solution starts from the last."""

    def __init__(self, water: Areas, grid: Grid, tension: float) -> None:
        self.grid, self.is_wet = grid, area_of_cells(water, grid) >= 0
        shore = subdivided(lines_within(water.rings, grid.bounds), grid.cell_size)
        self._shore = replace(shore, z=np.zeros(len(shore.z)))
        self._inland = ~ndimage.maximum_filter(self.is_wet, 2 * _INLAND + 1)
        self._tension = tension
        self._heights: Floats = np.zeros(grid.shape)

    def fitted(
        self, soundings: Points, stiffness: float, pins: Lines | None = None
    ) -> Floats:
        plate = Plate(self.grid)
        plate.add_bending(1 - self._tension)
        plate.add_tension(self._tension + _FAINT_TENSION)
        plate.add_pull(self._inland / _INLAND**4, 0.0)
        plate.add_springs(soundings.xy, soundings.z, stiffness)
        hang_on(
            plate,
            Lines.joined([self._shore, pins or Lines.of([])]),
            self.grid,
            _SHORE_STIFFNESS,
            0,
        )
        tolerance = _TOLERANCE * (np.abs(soundings.z).max() or 1)
        self._heights = plate.solve(self._heights, tolerance)[0]
        return self._heights

    def within(self, span: Floats, soundings: Points, stiffness: float) -> Floats:
        """Pin the peak of each excursion from a span of heights, until none is left."""
        shoal = _SHOAL * np.ptp(span)
        low, high = (1 + _BEYOND) * span + (-shoal, shoal) * (span == 0)
        held = np.where(span == 0, (shoal, -shoal), (1 + _PINNED_AT * _BEYOND) * span)
        # Cells at the shore lie on either side of its level by their own position.
        offshore = ndimage.binary_erosion(self.is_wet, iterations=2)
        free = [self.is_wet if end else offshore for end in span]
        pins = Lines.of([])
        for _ in range(_ROUNDS):
            heights = self.fitted(soundings, stiffness, pins)
            under, over = low - heights, heights - high
            excess = np.maximum(under * free[0], over * free[1])
            is_peak = (excess > 0) & (excess == ndimage.maximum_filter(excess, 5))
            if not is_peak.any():
                break
            more = Points.of(
                self.grid.to_xy(*np.nonzero(is_peak)), heights[is_peak].clip(*held)
            )
            pins = Lines.joined([pins, as_lone_vertices(more)])
        return heights


def _best_stiffness(plate: _BedPlate, soundings: Points) -> float:
    """Return the spring that best predicts held-out soundings."""
    folds = [one for one in _held_out(plate, soundings) if 0 < one.sum() < len(one)]
    best, least = _STIFFNESSES[0], np.inf
    for stiffness in _STIFFNESSES:
        error = 0.0
        for is_held in folds:
            heights = plate.fitted(soundings.select(~is_held), stiffness)
            misfit = plate.grid.sample(heights, soundings.xy) - soundings.z
            error = np.hypot(error, np.sqrt(np.mean(misfit[is_held] ** 2)))
        if error < _CLEAR_GAIN * least:
            best, least = stiffness, error
        elif error > least / _CLEAR_GAIN:
            break
    return best


def _held_out(plate: _BedPlate, soundings: Points) -> Iterator[Bools]:
    """Yield a fifth of the soundings, since neighbours share errors, in blocks.

    Small blocks show the noise along a track, and large ones that between tracks.
    """
    grid, is_gap = plate.grid, np.ones(plate.grid.shape, bool)
    is_gap[grid.cells_under(soundings.xy)] = False
    gaps = ndimage.distance_transform_edt(is_gap)[plate.is_wet]
    gap = np.median(gaps) * grid.cell_size if gaps.size else 0
    xy = soundings.xy - soundings.xy.min(axis=0)
    for width, fewest in _BLOCKS:
        side = max(min(width * gap, xy.max() / fewest), grid.cell_size)
        yield (xy // side).astype(np.int64) @ (1, 2) % 5 == 0
