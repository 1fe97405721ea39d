"""The one screen for missing heights, which every input of every module passes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from terrainfit.clouds.store import PointStore
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.frame import Frame
from terrainfit.geometry.grid import Grid
from terrainfit.quality import no_data

_MOST_FINDINGS = 1000
_TIDAL_BANK = 3.0  # the height of ground beside a creek that truly lies at 0
_SHORE_REACH = 0.25  # of the range of heights: how far beyond it a line at 0 may be


@dataclass(frozen=True)
class Screen:
    """Leaves out no-data codes and false zeros, and says how many and where.

    :param label: the input's name in messages
    :param feedback: gets one warning, and a finding for each place
    :param frame: gives the places in messages their map coordinates
    """

    label: str = "The data"
    feedback: Feedback = SILENT
    frame: Frame | None = None

    def points(self, points: Points) -> Points:
        """Return the points without those whose height is missing."""
        return self.store(PointStore([points])).read().points

    def store(self, store: PointStore) -> PointStore:
        """Like :meth:`points`. If any go, a new store replaces the given one."""
        codes = _codes_in(store)

        def ground() -> Iterator[Points]:
            for part in store.points():
                yield part.select(~np.isin(part.z, codes)) if codes else part

        zeros = Points.joined([part.select(part.z == 0) for part in store.points()])
        false = zeros.xy[no_data.false_zero_points(zeros, ground)] @ (1, 1j)
        if not codes and not len(false):
            return store

        def is_missing(part: Points) -> Bools:
            missing, at_zero = np.isin(part.z, codes), part.z == 0
            missing[at_zero] = np.isin(part.xy[at_zero] @ (1, 1j), false)
            return missing

        gone = Points.joined([part.select(is_missing(part)) for part in store.points()])
        if len(gone) == store.count:
            raise InputError(f"{self.label} has only no-data values, {_listed(gone.z)}")
        self.report(gone, "points")
        with store:
            kept = (one.select(~is_missing(one.points)) for one in store.chunks())
            return PointStore(kept, store.resources, store.reserved)

    def lines(self, lines: Lines) -> Lines:
        """Give missing vertices their line's heights. A line with none left has NaN."""
        missing = np.isin(lines.z, no_data.no_data_codes(lines.z))
        if not (missing | (lines.z == 0)).any():
            return lines
        z, starts = np.where(missing, np.nan, lines.z), lines.offsets[:-1]
        is_ground = np.abs(z) > 0
        is_mixed = np.logical_or.reduceat(is_ground, starts)
        is_mixed &= np.logical_or.reduceat(missing | (z == 0), starts)
        for line in np.flatnonzero(is_mixed):
            own = slice(*lines.offsets[line : line + 2])
            steps = np.hypot(*np.diff(lines.xy[own], axis=0).T)
            along = np.append(0, np.cumsum(steps))
            missing[own] |= no_data.false_zero_vertices(along, z[own])
            z[own] = _bridged(along, z[own], missing[own])
        self.report(lines.vertices().select(missing), "vertices")
        return replace(lines, z=z)

    def flat_lines(self, lines: Lines, ground: Floats) -> Lines:
        """Give NaN to lines at 0, if that is far from the others and from ``ground``."""
        is_flat = _lie_at_zero(lines)
        known = np.append(ground, lines.select(~is_flat).z)
        known = known[~np.isnan(known)]
        if len(known) and max(known.min(), -known.max()) > _SHORE_REACH * np.ptp(known):
            return self._blanked(lines, is_flat)
        return lines

    def streams(self, lines: Lines, ground: Iterable[Points]) -> Lines:
        """Give NaN to streams at 0 that run through ground well above it."""
        is_flat = _lie_at_zero(lines)
        if not is_flat.any():
            return lines
        flat = lines.select(is_flat)
        near = _heights_near(flat.xy, ground)
        if near.size:
            highest = np.maximum.reduceat(near.min(axis=1), flat.offsets[:-1])
            is_flat[is_flat] = highest > _TIDAL_BANK
        return self._blanked(lines, is_flat)

    def _blanked(self, lines: Lines, which: Bools) -> Lines:
        self.report(_middles(lines.select(which)), "lines")
        z = np.where(np.repeat(which, lines.sizes), np.nan, lines.z)
        return replace(lines, z=z)

    def levels(self, areas: Areas, ground: Iterable[Points] = ()) -> Areas:
        """Give NaN to a level that is a code, or is 0 far below all of its shore."""
        missing = np.isin(areas.z, no_data.no_data_codes(areas.z))
        area = np.repeat(areas.area_of_ring, areas.rings.sizes)
        if (at_zero := areas.z[area] == 0).any():
            near = _heights_near(areas.rings.xy[at_zero], ground)
            for one in np.unique(area[at_zero]) if near.size else ():
                shore = near[area[at_zero] == one]
                relief = np.quantile(shore, 0.25) - shore.min()
                is_above = shore.min() > 0  # Soundings lie below a true level.
                missing[one] = is_above and no_data.is_far_from_zero(shore, relief)
        if not missing.any():
            return areas
        outlines = np.searchsorted(areas.area_of_ring, np.flatnonzero(missing))
        self.report(_middles(areas.rings.select(outlines)), "areas")
        rings = replace(areas.rings, z=np.where(missing[area], np.nan, areas.rings.z))
        return replace(areas, rings=rings, z=np.where(missing, np.nan, areas.z))

    def cells(self, values: Floats, grid: Grid) -> Floats:
        """Return a raster's heights with NaN for the missing ones."""
        missing = np.isin(values, no_data.no_data_codes(values))
        missing |= no_data.false_zero_cells(np.where(missing, np.nan, values))
        self.report(chosen_cells(values, grid, missing), "cells")
        return np.where(missing, np.nan, values)

    def report(self, gone: Points, what: str, count: int = 0) -> None:
        """Tell of the places that lost their heights, or of some out of ``count``."""
        if not len(gone):
            return
        x, y = (self.frame.to_map(gone.xy[:1]) if self.frame else gone.xy)[0]
        self.feedback.warn(
            f"{self.label}: no-data heights ({_listed(gone.z)}) left out at "
            f"{count or len(gone):,} of its {what}, the first at {x:.10g}, {y:.10g}"
        )
        some = gone.select(np.arange(0, len(gone), -(-len(gone) // _MOST_FINDINGS)))
        reason = "{}: the height {:.7g} stands for no data, and was left out"
        self.feedback.found(
            [
                Finding(x, y, cat, "no_data", reason.format(self.label, z))
                for (x, y), z, cat in zip(
                    some.xy.tolist(), some.z.tolist(), some.cats.tolist(), strict=True
                )
            ]
        )


def chosen_cells(values: Floats, grid: Grid, which: Bools) -> Points:
    """Return the centres and values of some cells."""
    rows, cols = np.nonzero(which)
    xy = np.column_stack((grid.eastings()[cols], grid.northings()[rows]))
    return Points(xy, values[rows, cols], np.full(len(rows), -1))


def _codes_in(store: PointStore) -> list[float]:
    """Judge each chunk's codes beside the range of all other heights."""
    heights, suspects = [np.empty(0)], set()
    for part in store.points():
        codes = no_data.no_data_codes(part.z)
        rest = part.z[~np.isin(part.z, codes)] if codes else part.z
        ends = [end.reduce(rest, initial=np.nan) for end in (np.fmin, np.fmax)]
        heights.append(np.array(codes + ends))
        suspects.update(codes)
    return sorted(suspects.intersection(no_data.no_data_codes(np.concatenate(heights))))


def _bridged(along: Floats, z: Floats, missing: Bools) -> Floats:
    """Interpolate along a line, and carry its mean grade on beyond the known ends."""
    at, known = along[~missing], z[~missing]
    grade = (known[-1] - known[0]) / (at[-1] - at[0] or np.inf)
    beyond = along - along.clip(at[0], at[-1])
    return np.where(missing, np.interp(along, at, known) + grade * beyond, z)


def _lie_at_zero(lines: Lines) -> Bools:
    return np.maximum.reduceat(np.abs(lines.z), lines.offsets[:-1]) == 0


def _heights_near(xy: Floats, ground: Iterable[Points]) -> Floats:
    """Return a few heights for each place. Here a 0 is ground like any other."""
    raised = (replace(part, z=part.z + 1e-9) for part in ground)
    return no_data.nearest_ground(xy, raised, 4)[1][..., 2]


def _middles(lines: Lines) -> Points:
    return lines.vertices().select(lines.offsets[:-1] + lines.sizes // 2)


def _listed(heights: Floats) -> str:
    return ", ".join(f"{height:.7g}" for height in np.unique(heights)[:8])
