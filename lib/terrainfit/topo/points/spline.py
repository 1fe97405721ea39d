"""The spline through scattered points or contours."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.clouds.strays import main_body
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats, as_floats
from terrainfit.geometry.features import Lines, Points, require_type
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.polylines import lengths_of, steps_of, subdivided
from terrainfit.geometry.survey import Survey, merge_points, require_area, usual_spacing
from terrainfit.runtime.memory import require_memory
from terrainfit.runtime.parallel import map_threads
from terrainfit.topo.points.bins import Bins, binned
from terrainfit.topo.points.clusters import ClusterTree
from terrainfit.topo.points.folds import validate_contours, validate_points
from terrainfit.topo.points.neighbours import PointIndex
from terrainfit.topo.points.patches import PointPatches
from terrainfit.topo.points.segmented import (
    BYTES_PER_MEMBER,
    BYTES_PER_POINT,
    SegmentedSpline,
    bin_side_for,
)
from terrainfit.topo.points.segments import SegmentBoxes, cut_segments
from terrainfit.topo.rst.settings import SplineSettings
from terrainfit.topo.rst.spline import Deviations, Footprint
from terrainfit.topo.tuning.cross_validation import CrossValidation

_DEFAULTS = SplineSettings()
_DMAX_IN_DMINS = 5  # as in v.surf.rst
_LEVEL_SAMPLE = 500  # points: gives a share to a few per cent
_EVEN_WEIGHTS = 4  # times the median; a point that weighs more pins the surface
_LEAST_POINT_SMOOTH = 1e-9  # its inverse is a point's weight


class PointSpline(SegmentedSpline):
    """A spline through points; see :func:`fit_points` and :func:`fit_contours`.

    :ivar points: the data after merging and scaling
    """

    def __init__(
        self,
        data: Points,
        samples: Points,
        levels: Floats | None,
        settings: SplineSettings,
        dmin: float | None,
        max_distance: float | None,
        label: str,
        feedback: Feedback,
        smoothings: Floats | None = None,
    ) -> None:
        require_memory(
            BYTES_PER_POINT * len(data), f"{len(data):,} points", "Use fewer"
        )
        survey = merge_points(data, dmin, feedback=feedback)
        require_area(survey.points.xy, label)
        self.points, self.dmin = _scaled(survey.points, settings.zscale), survey.dmin
        self._samples = _scaled(samples, settings.zscale)
        self._base = float(np.median(self.points.z))
        self.count, self.merged = len(self.points), survey.merged
        self._stretch = settings.stretch
        weights: Floats = np.ones(len(self.points))
        if smoothings is not None:
            settings, weights = _with_weights(settings, smoothings, survey)
        bins = Bins(self.points.xy, self.points.z, weights, np.arange(len(weights)))
        self._typical = main_body(self.points)
        extent = np.ptp(self._typical.xy, axis=0)
        settings.check_scale(2 * self.dmin, extent.max())
        if levels is None and (side := bin_side_for(settings)):
            bins = binned(bins, side)
            bins = bins._replace(weights=np.ones(len(bins.z)))
            self._typical = main_body(Points.of(bins.xy, bins.z))
        if levels is None and self._lies_on_contours():
            feedback.note("The points lie along contours, and are treated as such")
            levels = np.unique(data.z[np.isfinite(data.z)])
        self._levels = None if levels is None else np.sort(levels * settings.zscale)
        area = extent.prod() or np.ptp(self.points.xy, axis=0).prod()
        area_per_point = float(area) / len(self._typical)
        super().__init__(settings, area_per_point, max_distance, feedback)
        side = self._coarse_side(settings, self.count, weights.mean())
        if side and len(bins.z) == self.count:
            bins = binned(bins, side)
        self._weights, self._bins = weights, bins
        self._tree = ClusterTree(bins.xy, bins.z - self._base, bins.weights)
        self._segments = cut_segments(self._tree, settings.segmax, settings.npmin)
        is_even = bool(weights.max() <= _EVEN_WEIGHTS)
        self._plan_blend(
            len(bins.z), area, on_contours=levels is not None, even_weights=is_even
        )

    @property
    def segments(self) -> SegmentBoxes:
        return self._segments

    def left_out_deviations(self, bounds: Bounds) -> Deviations:
        """Return, at each point in the bounds, the surface of the others less its height."""
        if self.settings.scale:
            raise InputError("Points cannot be cross-validated at a scale")
        patches, rows = self._patches(self._tree, self.segments.reaching(bounds))
        (centres, halves), bins = patches.segments, self._bins
        errors, own_shares = np.empty((2, len(bins.z)))
        offsets = np.full(len(bins.z), np.inf)
        solved = map_threads(patches.leverages, range(len(rows)))
        for segment, (error, own_share) in enumerate(solved):
            # Each bin takes its figures from the segment in whose middle it lies most.
            found = self._tree.point_of[rows[segment]]
            away = (abs(bins.xy[found] - centres[segment]) / halves[segment]).max(
                axis=1
            )
            best = (found >= 0) & (away < offsets[found])
            found = found[best]
            errors[found], own_shares[found] = error[best], own_share[best]
            offsets[found] = away[best]
        inside = np.flatnonzero(bounds.contains(self.points.xy))
        points, found = self.points.select(inside), bins.of_point[inside]
        values, share = errors[found], self._weights[inside] / bins.weights[found]
        shared = share < 1
        residuals = self.heights_at(points.xy[shared]) - points.z[shared]
        values[shared] = residuals / (1 - (share * own_shares[found])[shared])
        return Deviations(points, values)

    def _within(self, bounds: Bounds) -> PointPatches:
        return self._patches(self._tree, self.segments.reaching(bounds))[0]

    def _data_in(self, bounds: Bounds) -> tuple[Floats, Floats, Floats]:
        inside = np.flatnonzero(bounds.contains(self.points.xy))
        return self.points.xy[inside], self.points.z[inside], self._weights[inside]

    def _samples_near(self, bounds: Bounds) -> Points:
        return self._samples

    def _outline(self) -> tuple[Points, Floats]:
        return self._typical, self._typical.xy.mean(axis=0)

    def _usual_spacing(self) -> float:
        return usual_spacing(self._typical.xy)

    @cached_property
    def _validation_data(self) -> tuple[Points, PointIndex]:
        """The typical points, where distances are isotropic."""
        points = self._typical
        if self._stretch is not None:
            points = replace(points, xy=(points.xy - points.xy[0]) @ self._stretch)
        return points, PointIndex(points.xy)

    def count_within(self, bounds: Bounds) -> int:
        return int(bounds.contains(self._samples.xy).sum())

    @property
    def footprint(self) -> Footprint:
        members = len(self.segments.centres) * self._members
        area = self.spacing**2 * len(self.points)
        held = BYTES_PER_POINT * len(self.points)
        if self._filter or len(self._tree) <= self.settings.npmin:
            return self._footprint(held, 0)
        return self._footprint(held, BYTES_PER_MEMBER * members / area)

    def _plan_validation(self) -> CrossValidation:
        if self._levels is None:
            return validate_points(*self._validation_data)
        return validate_contours(*self._validation_data, self._levels)

    def _lies_on_contours(self) -> bool:
        """Tell whether nearly every point shares its height with its nearest neighbour,
        yet not with all those around it, as it would on a plain or a terrace."""
        points, index = self._validation_data
        sample = index.spread_sample(_LEVEL_SAMPLE)
        near = index.nearest(points.xy[sample], min(len(points), 5))[1]
        same = points.z[near[:, 1]] == points.z[sample]
        if same.mean() < 0.7:
            return False
        offsets = points.xy[near] - points.xy[near].mean(axis=1, keepdims=True)
        spreads = np.linalg.svd(offsets, compute_uv=False)
        return bool((same & (spreads[:, 1] < 0.4 * spreads[:, 0])).mean() > 0.6)


def fit_points(
    points: Points,
    settings: SplineSettings = _DEFAULTS,
    *,
    dmin: float | None = None,
    max_distance: float | None = None,
    smoothings: ArrayLike | None = None,
    label: str = "The points",
    feedback: Feedback = SILENT,
) -> PointSpline:
    """Return the spline through scattered points.

    :param points: the data
    :param settings: tension, smoothing and segments
    :param dmin: points this close are merged; by default only near-duplicates are
    :param max_distance: cells further than this from any point are NaN
    :param smoothings: each point's own, in place of the settings'
    :param label: what error messages call the points
    """
    require_type(points, Points, "points")
    own = None if smoothings is None else as_floats(smoothings)
    return PointSpline(
        points, points, None, settings, dmin, max_distance, label, feedback, own
    )


def fit_contours(
    contours: Lines,
    settings: SplineSettings = _DEFAULTS,
    *,
    dmin: float,
    max_distance: float | None = None,
    smoothings: ArrayLike | None = None,
    label: str = "The contours",
    feedback: Feedback = SILENT,
) -> PointSpline:
    """Return the spline through contours.

    :param contours: lines with their heights
    :param settings: tension, smoothing and segments
    :param dmin: vertices this close are merged, and more are added where they are
        over five times as far apart. Half a cell is usual
    :param max_distance: cells further than this from any contour are NaN
    :param smoothings: each line's own, in place of the settings'
    :param label: what error messages call the contours
    """
    require_type(contours, Lines, "contours")
    dense = _densified(contours, _DMAX_IN_DMINS * dmin)
    data, own = dense.vertices(), None
    if smoothings is not None:
        own = as_floats(smoothings)
        if own.shape != (len(contours),):
            raise InputError(f"Expected a smoothing for each of {len(contours)} lines")
        own = own.repeat(dense.sizes)
    added = len(data) - len(contours.z)
    if added:
        feedback.detail(f"Points added on long contour segments: {added:,}")
    levels = np.unique(contours.z[np.isfinite(contours.z)])
    vertices = contours.vertices()
    return PointSpline(
        data, vertices, levels, settings, dmin, max_distance, label, feedback, own
    )


def _with_weights(
    settings: SplineSettings, smoothings: Floats, survey: Survey
) -> tuple[SplineSettings, Floats]:
    """Return settings with the median smoothing, and each point's weight against it."""
    used = survey.point_of_input >= 0
    if smoothings.shape != used.shape:
        raise InputError(f"Expected a smoothing for each of {len(used)} points")
    if wrong := np.count_nonzero(used & ~(np.isfinite(smoothings) & (smoothings >= 0))):
        raise InputError(
            f"The smoothing must be 0 or more, but is not at {wrong:,} points"
        )
    merged = survey.point_of_input[used]
    inverse = 1 / np.maximum(smoothings[used], _LEAST_POINT_SMOOTH)
    weights = np.bincount(merged, inverse) / np.bincount(merged)
    smooth = float(np.median(1 / weights))
    return replace(settings, smooth=smooth), weights * smooth


def _scaled(points: Points, zscale: float) -> Points:
    return points if zscale == 1 else replace(points, z=points.z * zscale)


def _densified(lines: Lines, dmax: float) -> Lines:
    """Return the lines with even steps along each segment longer than ``dmax``."""
    if not dmax > 0:
        return lines
    lengths = lengths_of(steps_of(lines))
    job = f"Dividing the contours into {lengths.sum() / dmax:,.0f} points"
    require_memory(BYTES_PER_POINT * lengths.sum() / dmax, job, "Raise dmin")
    return subdivided(lines, dmax)
