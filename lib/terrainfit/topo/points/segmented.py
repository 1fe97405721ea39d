"""What splines through points share, whether the points are in memory or on disk."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from terrainfit.errors import InputError
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds
from terrainfit.topo.points.clusters import ClusterTree
from terrainfit.topo.points.lowpass import FilteredPatch, joining_filter, scale_filter
from terrainfit.topo.points.patches import CLEAN_SMOOTH, PointPatches
from terrainfit.topo.points.segments import REACH, SegmentBoxes
from terrainfit.topo.raster.nodes import NodeSource
from terrainfit.topo.raster.response import highest_frequency
from terrainfit.topo.rst.derivatives import Derivatives
from terrainfit.topo.rst.settings import SplineSettings
from terrainfit.topo.rst.spline import Footprint, Part, TensionSpline

BYTES_PER_POINT, BYTES_PER_MEMBER = 350, 40
_BYTES_PER_CELL = 260
_BINS_PER_SCALE = 24  # their means lose 0.3 % of a wave of that scale
_FAINT_WAVE = 0.01  # the share kept of the shortest wave that bins must carry
_BIN_ANGLE = 1.2  # radians of that wave in a bin
_HEAVY_SMOOTH = 4
_NO_POINTS = Points.of(np.empty((0, 2)))


def bin_side_for(settings: SplineSettings) -> float | None:
    """Return the side of the squares to average at a scale, if nothing else is given.

    Detail far below the scale would cost time, only to be filtered away.
    """
    if settings.scale and settings.tension is None and settings.smooth is None:
        return settings.scale / _BINS_PER_SCALE
    return None


class SegmentedSpline(TensionSpline):
    """A blend of segments, which may be filtered on a lattice.

    :ivar dmin: the distance within which points were merged
    :ivar count: the points after that
    :ivar merged: how many fewer there are for it
    """

    dmin: float
    count: int
    merged: int
    _base: float

    def __init__(
        self,
        settings: SplineSettings,
        area_per_point: float,
        max_distance: float | None,
        feedback: Feedback,
    ) -> None:
        if max_distance is not None and not max_distance > 0:
            raise InputError(
                f"The greatest distance must be above 0, not {max_distance}"
            )
        self._max_distance, self._stretch = max_distance or math.inf, settings.stretch
        self._filter: NodeSource | None = None
        super().__init__(settings, area_per_point, feedback)

    @property
    @abstractmethod
    def segments(self) -> SegmentBoxes:
        """The rectangles that are blended."""

    def part(self, bounds: Bounds, owned: Bounds | None = None) -> Part:
        near, samples = None, self._samples_in(owned) if owned else _NO_POINTS
        if self._max_distance < math.inf:
            near = (
                self._data_in(bounds.grown(self._max_distance))[0],
                self._max_distance,
            )
        if self._filter:
            return FilteredPatch(self._filter.patch(bounds), samples, near)
        return replace(self._within(bounds), samples=samples, near=near)

    def _at(self, positions: Floats) -> Derivatives:
        if not self._filter:
            return self._within(Bounds.around(positions)).at(positions)
        found = np.empty((6, len(positions)))
        for group in self._filter.groups(positions, np.ones(len(positions), bool)):
            patch = self._filter.patch(Bounds.around(positions[group]))
            found[:, group] = patch.at(positions[group])
        return Derivatives(*found)

    def _coarse_side(
        self, given: SplineSettings, count: int, weight: float
    ) -> float | None:
        """Return the bin size for a very smooth spline, or None if it needs no binning.

        Binned points make larger segments, which then span the spline's long waves.

        :param weight: the mean weight of the points
        """
        # Segments agree on data so clean that they were found to need no smoothing.
        if count <= given.npmin or (
            given.smooth is None and self.smooth < CLEAN_SMOOTH
        ):
            return None
        smooth = self.smooth / weight
        highest = highest_frequency(self.k, smooth, self.spacing**2, _FAINT_WAVE)
        side = _BIN_ANGLE / (max(highest, self.k) * math.sqrt(max(given.scalex, 1)))
        return side if side > self.spacing else None

    def _plan_blend(
        self, count: int, area: float, *, on_contours: bool, even_weights: bool
    ) -> None:
        """Choose the size of the segments' systems and the filter, for a tree's points."""
        settings = self.settings
        # A spline that reaches past many points needs more for its segments to agree.
        far_reaching = on_contours or self.k * self.spacing < 1 or self.smooth > 1
        self._members = settings.npmin * (4 if far_reaching else 3) // 3
        if settings.scale:
            spacing = math.sqrt(area / count)
            outline, centre = self._outline()
            self._filter = scale_filter(
                self._within, outline, centre, spacing, settings.scale
            )
        elif count > settings.npmin and even_weights and self._outreaches_segments():
            # Where points are crowded, more than their own area would magnify errors.
            spacing = min(self.spacing, self._usual_spacing())
            anchors = self._outline()[0]
            self._filter = joining_filter(
                self._within, self._data_in, anchors, self.k, self.smooth, spacing
            )

    def _outreaches_segments(self) -> bool:
        """Tell whether smoothing spreads each point much further than tension does."""
        reach = self.spacing * math.sqrt(self.smooth / (4 * math.pi))
        is_heavy = self.smooth > _HEAVY_SMOOTH and reach * self.k > 1
        return is_heavy and self._stretch is None

    def _patches(
        self, tree: ClusterTree, segments: SegmentBoxes
    ) -> tuple[PointPatches, Ints]:
        """Return some segments with their data, and those data's rows in the tree."""
        reach = REACH * segments.halves
        rows = tree.members(segments.centres, reach, self._members, 2 / self.k)
        used = np.zeros(len(tree.clusters), bool)
        used[rows] = True
        members = (np.cumsum(used, dtype=np.int32) - 1)[rows]
        patches = PointPatches(
            segments=segments,
            members=members,
            clusters=tree.clusters[used],
            base=self._base,
            k=self.k,
            smooth=float(self.smooth),
            samples=_NO_POINTS,
            near=None,
            stretch=self._stretch,
        )
        return patches, rows

    def _footprint(self, held: float, per_area: float) -> Footprint:
        """Return the data's memory, with that of the cells and the filter."""
        if self._filter:
            held += self._filter.margin_bytes
            per_area += self._filter.bytes_per_area
        return Footprint(held, _BYTES_PER_CELL, per_area)

    def _samples_in(self, owned: Bounds) -> Points:
        samples = self._samples_near(owned)
        easting, northing = samples.xy.T
        inside = (easting >= owned.west) & (easting < owned.east)
        inside &= (northing > owned.south) & (northing <= owned.north)
        return samples.select(np.flatnonzero(inside & np.isfinite(samples.z)))

    @abstractmethod
    def _within(self, bounds: Bounds) -> PointPatches:
        """Return the segments that have weight in a rectangle."""

    @abstractmethod
    def _data_in(self, bounds: Bounds) -> tuple[Floats, Floats, Floats]:
        """Return the positions, heights and weights of the merged points in a rectangle."""

    @abstractmethod
    def _samples_near(self, bounds: Bounds) -> Points:
        """Return the data as given, at least those in a rectangle."""

    @abstractmethod
    def _outline(self) -> tuple[Points, Floats]:
        """Return points with the hull and the usual height of the data, and their centre."""

    @abstractmethod
    def _usual_spacing(self) -> float:
        """Return the :func:`usual_spacing` of the data."""
