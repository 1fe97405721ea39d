"""The spline through scattered points or contours."""

import math
from dataclasses import replace

import numpy as np

from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines, Points, require_type
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.polylines import lengths_of, steps_of, subdivided
from terrainfit.geometry.survey import merge_points, require_area
from terrainfit.runtime.memory import require_memory
from terrainfit.topo.blending import REACH
from terrainfit.topo.clusters import ClusterTree
from terrainfit.topo.cross_validation import CrossValidation
from terrainfit.topo.derivatives import Derivatives
from terrainfit.topo.patches import PointPatches
from terrainfit.topo.point_index import PointIndex
from terrainfit.topo.segments import cut_segments
from terrainfit.topo.settings import SplineSettings
from terrainfit.topo.spline import Footprint, TensionSpline
from terrainfit.topo.trials import validate_contours, validate_points

_DEFAULTS = SplineSettings()
_BYTES_PER_POINT = 350
_BYTES_PER_MEMBER = 40
_BYTES_PER_CELL = 260
_DMAX_IN_DMINS = 5  # as in v.surf.rst
_LEVEL_SAMPLE = 500  # points: gives a share to a few per cent


class PointSpline(TensionSpline):
    """A spline through points; see :func:`fit_points` and :func:`fit_contours`.

    :ivar points: the data after merging and scaling
    :ivar dmin: the distance within which points were merged
    :ivar merged: how many fewer points there are for that
    :ivar segments: the rectangles that are blended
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
    ) -> None:
        require_memory(
            _BYTES_PER_POINT * len(data), f"{len(data):,} points", "Use fewer"
        )
        if max_distance is not None and not max_distance > 0:
            raise InputError(
                f"The greatest distance must be above 0, not {max_distance}"
            )
        survey = merge_points(data, dmin, feedback=feedback)
        require_area(survey.points.xy, label)
        self.points, self.dmin = _scaled(survey.points, settings.zscale), survey.dmin
        self._samples = _scaled(samples, settings.zscale)
        self._max_distance = max_distance or math.inf
        self._base = float(np.median(self.points.z))
        self._index = PointIndex(self.points.xy)
        if levels is None and self._lies_on_contours():
            feedback.note("The points lie along contours, and are treated as such")
            levels = np.unique(data.z[np.isfinite(data.z)])
        self._levels = None if levels is None else np.sort(levels * settings.zscale)
        self._tree = ClusterTree(self.points.xy, self.points.z - self._base)
        self.segments = cut_segments(self._tree, settings.segmax, settings.npmin)
        self.merged = survey.merged
        area = float(np.ptp(self.points.xy, axis=0).prod())
        super().__init__(settings, area / len(self.points), feedback)
        # A spline that reaches past many points needs more for its segments to agree.
        far_reaching = levels is not None or self.k * self.spacing < 1
        self._members = settings.npmin * (4 if far_reaching else 3) // 3

    def _at(self, places: Floats) -> Derivatives:
        return self.part(Bounds.around(places)).at(places)

    def part(self, bounds: Bounds, owned: Bounds | None = None) -> PointPatches:
        segments = self.segments.reaching(bounds)
        reach = REACH * segments.halves
        members = self._tree.members(segments.centres, reach, self._members, 2 / self.k)
        used = np.zeros(len(self._tree.clusters), bool)
        used[members] = True
        members = (np.cumsum(used, dtype=np.int32) - 1)[members]
        fit = self._tree.clusters[used], self._base, self.k, self.smooth
        near = None
        if self._max_distance < math.inf:
            inside = bounds.grown(self._max_distance).contains(self.points.xy)
            near = self.points.xy[inside], self._max_distance
        return PointPatches(segments, members, *fit, self._samples_in(owned), near)

    def count_within(self, bounds: Bounds) -> int:
        return int(bounds.contains(self._samples.xy).sum())

    @property
    def footprint(self) -> Footprint:
        members = len(self.segments.centres) * self._members
        area = self.spacing**2 * len(self.points)
        held = _BYTES_PER_POINT * len(self.points)
        if len(self.points) <= self.settings.npmin:
            return Footprint(held, _BYTES_PER_CELL, 0)
        return Footprint(held, _BYTES_PER_CELL, _BYTES_PER_MEMBER * members / area)

    def _plan_validation(self) -> CrossValidation:
        if self._levels is None:
            return validate_points(self.points, self._index)
        return validate_contours(self.points, self._index, self._levels)

    def _lies_on_contours(self) -> bool:
        """Tell whether nearly every point shares its height with its nearest neighbour,
        yet not with all those around it, as it would on a plain or a terrace."""
        sample = self._index.spread_sample(_LEVEL_SAMPLE)
        count = min(len(self.points), 5)
        near = self._index.nearest(self.points.xy[sample], count)[1]
        same = self.points.z[near[:, 1]] == self.points.z[sample]
        if same.mean() < 0.7:
            return False
        offsets = self.points.xy[near] - self.points.xy[near].mean(
            axis=1, keepdims=True
        )
        spreads = np.linalg.svd(offsets, compute_uv=False)
        return bool((same & (spreads[:, 1] < 0.4 * spreads[:, 0])).mean() > 0.6)

    def _samples_in(self, owned: Bounds | None) -> Points:
        if owned is None:
            return self._samples.select(np.arange(0))
        easting, northing = self._samples.xy.T
        inside = (easting >= owned.west) & (easting < owned.east)
        inside &= (northing > owned.south) & (northing <= owned.north)
        return self._samples.select(
            np.flatnonzero(inside & np.isfinite(self._samples.z))
        )


def fit_points(
    points: Points,
    settings: SplineSettings = _DEFAULTS,
    *,
    dmin: float | None = None,
    max_distance: float | None = None,
    label: str = "The points",
    feedback: Feedback = SILENT,
) -> PointSpline:
    """Return the spline through scattered points.

    :param dmin: points this close are merged; by default only near-duplicates are
    :param max_distance: cells further than this from any point are NaN
    :param label: what error messages call the points
    """
    require_type(points, Points, "points")
    return PointSpline(
        points, points, None, settings, dmin, max_distance, label, feedback
    )


def fit_contours(
    contours: Lines,
    settings: SplineSettings = _DEFAULTS,
    *,
    dmin: float,
    max_distance: float | None = None,
    label: str = "The contours",
    feedback: Feedback = SILENT,
) -> PointSpline:
    """Return the spline through contours.

    :param dmin: vertices this close are merged, and more are added where they are
        over five times as far apart. Half a cell is usual
    :param max_distance: cells further than this from any contour are NaN
    :param label: what error messages call the contours
    """
    require_type(contours, Lines, "contours")
    data = _densified(contours, _DMAX_IN_DMINS * dmin)
    added = len(data) - len(contours.z)
    if added:
        feedback.note(f"Points added on long contour segments: {added:,}")
    levels = np.unique(contours.z[np.isfinite(contours.z)])
    vertices = contours.vertices()
    return PointSpline(
        data, vertices, levels, settings, dmin, max_distance, label, feedback
    )


def _scaled(points: Points, zscale: float) -> Points:
    return points if zscale == 1 else replace(points, z=points.z * zscale)


def _densified(lines: Lines, dmax: float) -> Points:
    """Return the vertices, and even steps along each segment longer than ``dmax``."""
    if not dmax > 0:
        return lines.vertices()
    lengths = lengths_of(steps_of(lines))
    job = f"Dividing the contours into {lengths.sum() / dmax:,.0f} points"
    require_memory(_BYTES_PER_POINT * lengths.sum() / dmax, job, "Raise dmin")
    return subdivided(lines, dmax).vertices()
