"""From a sheet's layers to the controls of a fit: clean, orient, and note what is odd."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from terrainfit.contours.check.doubts import agreement
from terrainfit.contours.clean.closings import without_closings
from terrainfit.contours.clean.exclusion import outside_areas
from terrainfit.contours.clean.labels import labelled
from terrainfit.contours.clean.linking import link_points
from terrainfit.contours.clean.outline import CutEdge
from terrainfit.contours.clean.rasterised import centre_lines, straightened
from terrainfit.contours.clean.retracing import without_retracing
from terrainfit.contours.clean.shores import shores_of, warn_of_drowned
from terrainfit.contours.constraints.breaklines import with_breaklines
from terrainfit.contours.constraints.controls import Controls
from terrainfit.contours.constraints.interpretation import Kind, Reading, interpret
from terrainfit.contours.constraints.steps import carried_on, implied_breaklines
from terrainfit.contours.constraints.stored_spots import StoredSpots
from terrainfit.contours.orient.rays import look_around
from terrainfit.contours.orient.segment_index import SegmentIndex
from terrainfit.contours.orient.uphill import OrientedContours
from terrainfit.contours.sheet import DEFAULTS, ContourSettings, Sheet, as_lone_vertices
from terrainfit.errors import InputError
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Bools, offsets_of
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.geometry.polylines import canonical, levels_of
from terrainfit.tiling import lines_within

_LEVEL_WITHIN, _SAME_LEVEL = 1e-4, 1e-5  # of the range of heights
_FULLEST_RASTER = 0.75  # any fuller, and neighbouring contours cannot be told apart


class NothingToFitError(InputError):
    """A sheet has no heights, which a part of one may allow."""


class Prepared(NamedTuple):
    """The controls, what was found in the data, and counts of what was used.

    :ivar agreement: the share of neighbouring contours whose heights are neighbours
    """

    controls: Controls
    findings: list[Finding]
    counts: dict[str, int]
    agreement: float


def prepare(
    sheet: Sheet,
    feedback: Feedback,
    settings: ContourSettings = DEFAULTS,
    cell_size: float = 0.0,
    window: Bounds | None = None,
    stored: StoredSpots | None = None,
) -> Prepared:
    """Return a sheet's controls, but for its streams and lakes.

    :param window: where the sheet ends, if it is a part of a larger one. Labels and
        breaklines are then left to the caller, as they act on whole lines
    :param stored: the spot heights, of which the sheet's are then only a sketch
    """
    none = Lines.of([])
    lines, given = sheet.contours or none, sheet.points or Points.of([])
    lines = lines.select(lines.sizes > 0) if not lines.sizes.all() else lines
    if sheet.labels and not window:
        unnamed = [lines]
        named, given = labelled(lambda: unnamed, given, sheet.labels, feedback)
        [lines] = named
    is_blank = ~_has_heights(lines) & (lines.sizes > 1)
    blank = _distinct(
        replace(lines, z=0 * lines.xy[:, 0]).select(is_blank), "contours", feedback
    )
    lines = lines.select(~is_blank) if is_blank.any() else lines
    drawn, sloping = _level_and_sloping(_cleaned(lines, "contours", feedback), feedback)
    points = _cleaned(as_lone_vertices(given), "spot heights", feedback)
    closings: list[Finding] = []
    if len(drawn) and settings.doubtful != "use":
        drawn, closings = without_closings(drawn)
    if sheet.exclude:
        drawn, points = _without_excluded(drawn, points, sheet.exclude, feedback)
    chains = drawn.select(drawn.sizes == 1)
    # Among lines, a ring that has shrunk to a dot is a summit or a pit, and joins nothing.
    if (lines.sizes == 1).any() or len(chains) == len(drawn):
        chains = _chained(chains, sheet.contour_grid, feedback)
    drawn = drawn.select(drawn.sizes > 1)
    held = none if stored else points
    spots = Lines.joined([held, sloping, chains.select(chains.sizes == 1)])
    chains = chains.select(chains.sizes > 1)
    breaklines = sheet.breaklines or none
    if not (drawn or chains or spots or points or _has_heights(breaklines).any()):
        raise NothingToFitError("There are no contours and no spot heights to fit")
    counts = {"contours": len(drawn) + len(chains), "points": len(points)}
    if not settings.beds:
        every = (
            map(as_lone_vertices, stored.store.points(window)) if stored else [points]
        )
        warn_of_drowned(sheet, Lines.joined([drawn, chains]), every, feedback)

    shores, land_side = shores_of(sheet, settings.beds)
    cliffs = canonical(sheet.cliffs) if sheet.cliffs else none
    if window:
        cliffs, breaklines = lines_within(cliffs, window), none
        shores = lines_within(replace(shores, cats=np.arange(len(shores))), window)
        land_side = land_side[shores.cats]
    reading = Reading(OrientedContours.none(), [], 1.0)
    if len(drawn) or len(chains) or len(shores):
        blank = replace(blank, z=blank.z + np.nan).select(blank.sizes > 1)
        drawn = Lines.joined([drawn, blank])

        def read(barriers: Lines) -> Reading:
            parts = dict(zip(Kind, (drawn, chains, shores, barriers), strict=False))
            choices = settings.doubtful, bool(sheet.labels)
            return interpret(parts, land_side, points.vertices(), *choices)

        reading = read(cliffs)
        if not (sheet.breaklines or sheet.cliffs):  # Else the user has drawn the steps.
            whole = [(points.vertices(), np.ones(len(points), bool))]
            patches = stored.patches(window) if stored else whole
            breaklines = implied_breaklines(patches, reading.contours)
            if len(breaklines):
                feedback.note(
                    f"Rows of spot heights along steps, joined into breaklines: {len(breaklines)}"
                )
                cliffs = carried_on(breaklines, reading.contours)
                reading = read(Lines.joined([breaklines, cliffs]))
    limits = settings.limits
    controls = Controls(
        reading.contours.within(*limits),
        spots,
        none,
        cliffs,
        limits=limits,
        stored_spots=stored,
    )
    if len(reading.contours.lines) and cell_size and not window:
        controls = replace(
            controls, edge=CutEdge.of(reading.contours.drawn, 2 * cell_size)
        )
    if len(breaklines):
        controls = with_breaklines(controls, breaklines, cell_size, feedback)
    return Prepared(controls, closings + reading.findings, counts, reading.agreement)


def height_agreement(contours: Lines) -> float:
    """Return the share of neighbouring lines whose heights are neighbours too.

    Contours have over 0.9. Another column, such as an ID, has under a half.

    :param contours: lines with the heights to judge
    """
    lines = contours.select(_has_heights(contours) & (contours.sizes > 1))
    if len(np.unique(lines.z)) < 2:
        return 0.0
    rays = look_around(lines, SegmentIndex(lines), np.ones(len(lines), bool))
    return agreement(levels_of(lines), rays)


def _has_heights(lines: Lines) -> Bools:
    return np.diff(offsets_of(~np.isfinite(lines.z))[lines.offsets]) == 0


def _cleaned(lines: Lines, what: str, feedback: Feedback) -> Lines:
    has_height = _has_heights(lines)
    if not has_height.all():
        feedback.left_out(
            f"Skipped {np.count_nonzero(~has_height)} {what} without a height"
        )
        lines = lines.select(has_height)
    return _distinct(lines, what, feedback)


def _distinct(lines: Lines, what: str, feedback: Feedback) -> Lines:
    if not len(lines):
        return lines
    unique = canonical(lines)
    if len(unique) < len(lines):
        feedback.note(f"Dropped {len(lines) - len(unique)} repeated {what}")
    once, retraced = without_retracing(unique)
    if not retraced:
        return unique
    feedback.note(f"Took the stretches of {retraced} {what} that double back only once")
    return canonical(once)


def _level_and_sloping(lines: Lines, feedback: Feedback) -> tuple[Lines, Lines]:
    if not len(lines):
        return lines, lines
    first = lines.offsets[:-1]
    low, high = np.minimum.reduceat(lines.z, first), np.maximum.reduceat(lines.z, first)
    is_level = high - low <= _LEVEL_WITHIN * (high.max() - low.min())
    # Heights that differ only by rounding are one level.
    found, which = np.unique((low + high) / 2, return_inverse=True)
    is_new = np.diff(found, prepend=-np.inf) > _SAME_LEVEL * np.ptp(found)
    levels = found[is_new][np.cumsum(is_new) - 1][which]
    levelled = replace(lines, z=np.repeat(levels, lines.sizes))
    if not is_level.all():
        feedback.note(
            "Lines that are not level, and so count as lines of spot heights: "
            f"{np.count_nonzero(~is_level)}"
        )
        levelled = levelled.select(is_level)
    return levelled, lines.select(~is_level)


def _without_excluded(
    contours: Lines, points: Lines, areas: Areas, feedback: Feedback
) -> tuple[Lines, Lines]:
    contours, cut = outside_areas(contours, areas)
    points, dropped = outside_areas(points, areas)
    more = f" and drop {dropped} spot heights" if dropped else ""
    feedback.note(f"Excluded areas cut {cut} contours{more}")
    return contours, points


def _chained(points: Lines, raster: Grid | None, feedback: Feedback) -> Lines:
    if not len(points):
        return points
    kept = points.vertices()
    if raster is not None:
        if len(points) > raster.cells * _FULLEST_RASTER:
            feedback.note(
                "The raster is too full for contours: its cells count as spot heights"
            )
            return points
        kept = centre_lines(kept, raster)
        if len(kept) < len(points):
            feedback.note(
                f"Thinned thick contours from {len(points)} to {len(kept)} cells"
            )
    chains = link_points(kept)
    lone = np.count_nonzero(chains.sizes == 1)
    feedback.note(
        f"Joined {len(kept) - lone} contour points into {len(chains) - lone} lines; "
        f"{lone} stand alone"
    )
    return chains if raster is None else straightened(chains, raster)
