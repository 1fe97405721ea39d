"""From a sheet's layers to the controls of a fit: clean, orient, and note what is odd."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from terrainfit.contours.reading.cells import centre_lines, straightened
from terrainfit.contours.reading.controls import Controls
from terrainfit.contours.reading.interpretation import Kind, interpret
from terrainfit.contours.reading.linking import link_points
from terrainfit.contours.reading.uphill import OrientedContours
from terrainfit.contours.sheet import Sheet, as_lone_vertices
from terrainfit.errors import InputError
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Ints
from terrainfit.geometry.features import Areas, Lines
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.polylines import canonical, signed_areas
from terrainfit.quality.findings import Finding

_LEVEL_WITHIN, _SAME_LEVEL = 1e-4, 1e-5  # of the range of heights
_FULLEST_RASTER = 0.75  # any fuller, and neighbouring contours cannot be told apart


class Prepared(NamedTuple):
    """The controls, what was found in the data, and counts of what was used."""

    controls: Controls
    findings: list[Finding]
    counts: dict[str, int]


def prepare(sheet: Sheet, feedback: Feedback) -> Prepared:
    """Return a sheet's controls, but for its streams and lakes."""
    none = Lines.of([])
    drawn, sloping = _level_and_sloping(
        _cleaned(sheet.contours or none, "contours", feedback), feedback
    )
    points = as_lone_vertices(sheet.points) if sheet.points else none
    points = _cleaned(points, "spot heights", feedback)
    if sheet.exclude:
        drawn, points = _without_excluded(drawn, points, sheet.exclude, feedback)
    chains = _chained(drawn.select(drawn.sizes == 1), sheet.contour_grid, feedback)
    drawn = drawn.select(drawn.sizes > 1)
    spots = Lines.joined([points, sloping, chains.select(chains.sizes == 1)])
    chains = chains.select(chains.sizes > 1)
    if not (len(drawn) or len(chains) or len(spots)):
        raise InputError("There are no contours and no spot heights to fit")
    counts = {"contours": len(drawn) + len(chains), "points": len(points)}

    shores, land_side = _shores(sheet.sea, sheet.sea_level)
    cliffs = canonical(sheet.cliffs) if sheet.cliffs else none
    contours = OrientedContours.none()
    findings: list[Finding] = []
    if len(drawn) or len(chains) or len(shores):
        parts = {
            Kind.DRAWN: drawn,
            Kind.CHAIN: chains,
            Kind.SHORE: shores,
            Kind.CLIFF: cliffs,
        }
        del drawn, chains
        contours, findings = interpret(parts, land_side, points.vertices())
    return Prepared(Controls(contours, spots, none, cliffs), findings, counts)


def _cleaned(lines: Lines, what: str, feedback: Feedback) -> Lines:
    if not len(lines):
        return lines
    lines = lines.select(lines.sizes > 0)
    has_height = np.logical_and.reduceat(np.isfinite(lines.z), lines.offsets[:-1])
    if not has_height.all():
        feedback.note(
            f"Skipped {np.count_nonzero(~has_height)} {what} without a height"
        )
        lines = lines.select(has_height)
    unique = canonical(lines) if len(lines) else lines
    if len(unique) < len(lines):
        feedback.note(f"Dropped {len(lines) - len(unique)} repeated {what}")
    return unique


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
            f"{np.count_nonzero(~is_level)} lines are not level, so they count as "
            "lines of spot heights"
        )
        levelled = levelled.select(is_level)
    return levelled, lines.select(~is_level)


def _without_excluded(
    contours: Lines, points: Lines, areas: Areas, feedback: Feedback
) -> tuple[Lines, Lines]:
    from terrainfit.contours.reading.exclusion import outside_areas  # Loads shapely.

    contours, cut = outside_areas(contours, areas)
    points, dropped = outside_areas(points, areas)
    feedback.note(f"Excluded areas cut {cut} contours and drop {dropped} spot heights")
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


def _shores(sea: Areas | None, level: float) -> tuple[Lines, Ints]:
    """Return the sea's rings as contours, with the side of each that the land is on."""
    if not sea:
        return Lines.of([]), np.empty(0, np.int64)
    is_island = np.diff(sea.area_of_ring, prepend=-1) == 0
    marked = replace(
        sea.rings, z=np.full(len(sea.rings.z), level), cats=is_island.astype(np.int64)
    )
    rings = canonical(marked)
    inside = np.sign(signed_areas(rings)).astype(np.int64)
    return rings, np.where(rings.cats == 1, inside, -inside)
