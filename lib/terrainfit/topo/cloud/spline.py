"""The spline through a cloud on disk.

A tile's tree holds the points near it, and each block further off as one cluster. Blocks
are opened until its segments ask for no more, so they are those of the whole tree.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from terrainfit.clouds.merging import merged_strips
from terrainfit.clouds.store import PointStore
from terrainfit.clouds.strays import find_strays
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats, as_floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.hulls import hull_corners
from terrainfit.geometry.ordering import canonical_order
from terrainfit.geometry.survey import require_area, rounding_distance, spacing_of_runs
from terrainfit.tiling import LOCAL, Resources
from terrainfit.topo.cloud.blocks import PointBlocks
from terrainfit.topo.points.bins import Bins, halves, square_means, squares_of
from terrainfit.topo.points.folds import (
    ANCHORS,
    GAP,
    HULL_SAMPLE,
    probes_within,
    validate_around,
)
from terrainfit.topo.points.neighbours import PointIndex
from terrainfit.topo.points.patches import PointPatches
from terrainfit.topo.points.segmented import (
    BYTES_PER_MEMBER,
    BYTES_PER_POINT,
    SegmentedSpline,
    bin_side_for,
)
from terrainfit.topo.points.segments import REACH, SegmentBoxes, cut_segments
from terrainfit.topo.rst.settings import SplineSettings
from terrainfit.topo.rst.spline import Footprint
from terrainfit.topo.rst.system import COUNT, HEIGHT
from terrainfit.topo.tuning.cross_validation import CrossValidation

_OPEN_MARGIN = 24  # spacings around a tile, beyond which few segments need points
_TRIAL_REACH = 8  # spacings around a neighbourhood's middle
_BYTES_PER_SAMPLE = 150
_BYTES_PER_BLOCK = 700  # its summary, and its place in a tile's tree
_FEW_BLOCKS = 100  # a point of each may not show that the cloud spans an area
_USUAL_SEGMENT = 0.5  # of segmax


class BlockedCloud:
    """A stored cloud after merging. It can be fitted with any settings.

    :param dmin: points this close are merged
    :param label: what error messages call the points
    """

    def __init__(
        self,
        store: PointStore,
        dmin: float,
        resources: Resources = LOCAL,
        label: str = "The points",
        feedback: Feedback = SILENT,
    ) -> None:
        self.store, self.scratch = store, resources.scratch
        self.dmin = max(dmin, rounding_distance(np.reshape(store.bounds, (2, 2))))
        strips = (one.points for one in merged_strips(store, dmin, feedback=feedback))
        rows = (np.column_stack((one.xy, one.z, np.ones(len(one)))) for one in strips)
        self.blocks = blocks = PointBlocks(rows, self.scratch)
        is_small = len(blocks.boxes) < _FEW_BLOCKS
        telling = blocks.within(blocks.bounds) if is_small else blocks.first_rows
        require_area(as_floats(telling[:, :2]), label)


class CloudSpline(SegmentedSpline):
    """What :func:`fit_points` gives, but for the sample that cross-validation takes.

    :param max_distance: cells further than this from any point are NaN
    """

    def __init__(
        self,
        cloud: BlockedCloud,
        settings: SplineSettings,
        max_distance: float | None = None,
        feedback: Feedback = SILENT,
    ) -> None:
        self._cloud, self._zscale = cloud, settings.zscale
        self._blocks = self._typical = blocks = cloud.blocks
        self.dmin, self.count = cloud.dmin, len(blocks)
        self.merged = cloud.store.count - self.count
        self._base = float(np.median(blocks.closed.clusters[:, HEIGHT]))
        boxes = blocks.boxes[~find_strays(as_floats(blocks.first_rows[:, :2]))]
        if len(boxes) == len(blocks.boxes):
            boxes = np.array(blocks.bounds)
        extent = np.ptp(boxes.reshape(-1, 2), axis=0)
        settings.check_scale(2 * self.dmin, extent.max())
        if side := bin_side_for(settings):
            self._blocks = self._typical = self._gathered(side, weighted=False)
        area = float(extent.prod())
        super().__init__(settings, area / len(self._blocks), max_distance, feedback)
        if self._blocks is blocks and (
            side := self._coarse_side(settings, self.count, 1)
        ):
            self._blocks = self._gathered(side, weighted=True)
        self._used: list[SegmentBoxes] = []
        self._plan_blend(len(self._blocks), area, on_contours=False, even_weights=True)

    @property
    def segments(self) -> SegmentBoxes:
        """The rectangles that have been blended so far."""
        rows = np.vstack([np.empty((0, 4)), *map(np.hstack, self._used)])
        rows = rows[np.unique(rows[:, :2] @ (1, 1j), return_index=True)[1]]
        return SegmentBoxes(rows[:, :2], rows[:, 2:])

    def count_within(self, bounds: Bounds) -> int:
        return self._cloud.store.count

    @property
    def footprint(self) -> Footprint:
        blocks, store = self._blocks, self._cloud.store
        held = store.held + _BYTES_PER_BLOCK * len(blocks.boxes)
        members = self._members / (_USUAL_SEGMENT * self.settings.segmax)
        per_point = BYTES_PER_POINT + BYTES_PER_MEMBER * members
        samples = _BYTES_PER_SAMPLE * store.count / len(blocks)
        if self._filter:  # It samples the segments a few at a time.
            return self._footprint(held, samples * _density(blocks))
        return self._footprint(held, (per_point + samples) * _density(blocks))

    def _within(self, bounds: Bounds) -> PointPatches:
        blocks, settings = self._blocks, self.settings
        opened = blocks.overlapping(
            bounds.grown(_OPEN_MARGIN / math.sqrt(_density(blocks)))
        )
        while True:
            tree = blocks.tree(opened, self._base)
            segments = cut_segments(tree, settings.segmax, settings.npmin, bounds)
            if not tree.straddling(segments.centres, REACH * segments.halves).any():
                patches = self._patches(tree, segments)[0]
                if not tree.wanted.any():
                    break
            opened[np.flatnonzero(~opened)[tree.wanted]] = True
        self._used.append(segments)
        patches.clusters[:, HEIGHT] *= self._zscale
        return replace(patches, base=self._base * self._zscale)

    def _data_in(self, bounds: Bounds) -> tuple[Floats, Floats, Floats]:
        rows = self._cloud.blocks.within(bounds)
        return as_floats(rows[:, :2]), rows[:, 2] * self._zscale, rows[:, 3]

    def _samples_near(self, bounds: Bounds) -> Points:
        points = self._cloud.store.read(bounds)[0]
        return replace(points, z=points.z * self._zscale)

    def _outline(self) -> tuple[Points, Floats]:
        rows = np.vstack(
            [one[hull_corners(one[:, :2])] for one in self._typical.strips()]
        )
        clusters = self._typical.closed.clusters
        centre = np.average(clusters[:, :2], axis=0, weights=clusters[:, COUNT])
        return Points.of(rows[:, :2], self._base * self._zscale), centre

    def _usual_spacing(self) -> float:
        places = (as_floats(rows[:, :2]) for rows in self._typical.strips())
        runs = (xy[canonical_order(xy)] for xy in places)
        return spacing_of_runs(runs, len(self._typical))

    def _plan_validation(self) -> CrossValidation:
        """Take the blocks around the places that are tried, and a point of each other."""
        blocks = self._typical
        ends = np.cumsum(blocks.closed.clusters[:, COUNT])

        def spread(count: int) -> Floats:
            ranks = (np.arange(count) + 0.5) * len(blocks) / count
            return blocks.first_rows[np.searchsorted(ends, ranks), :2]

        anchors, probes = spread(ANCHORS), probes_within(spread(HULL_SAMPLE))
        spacing, opened = 1 / math.sqrt(_density(blocks)), np.zeros(len(ends), bool)
        for places, reach in ((anchors, _TRIAL_REACH), (probes, GAP)):
            for x, y in places.tolist():
                opened |= blocks.overlapping(Bounds(x, y, x, y).grown(reach * spacing))
        rows = np.vstack((blocks.rows_of(opened), blocks.first_rows[~opened]))
        rows = rows[canonical_order(as_floats(rows[:, :2]))]
        stretch = np.eye(2) if self._stretch is None else self._stretch
        xy, anchors, probes = (
            (one - rows[0, :2]) @ stretch for one in (rows[:, :2], anchors, probes)
        )
        points = Points.of(xy, rows[:, 2] * self._zscale)
        return validate_around(points, PointIndex(points.xy), anchors, probes)

    def _gathered(self, side: float, *, weighted: bool) -> PointBlocks:
        """Return what :func:`gathered` would."""
        blocks = self._blocks
        centre = np.reshape(blocks.bounds, (2, 2)).mean(axis=0)

        def means(rows: Floats) -> Floats:
            points = Bins(rows[:, :2], rows[:, 2], rows[:, 3], np.arange(len(rows)))
            xy, z, weights, _ = square_means(points, centre, side)
            return np.column_stack((xy, z, weights if weighted else np.ones(len(z))))

        def strips() -> Iterator[Floats]:
            waiting = np.empty((0, 4))
            for strip in blocks.strips():
                rows = np.vstack((waiting, strip))
                column = squares_of(rows[:, :2], centre, side).real
                is_whole = column < column.max()
                waiting = rows[~is_whole]
                if is_whole.any():
                    yield means(rows[is_whole])
            yield means(waiting)

        bins = PointBlocks(strips(), self._cloud.scratch)
        return bins if halves(len(bins), len(blocks)) else blocks


def _density(blocks: PointBlocks) -> float:
    """Return the points in a unit of area, where most of them lie."""
    counts = blocks.closed.clusters[:, COUNT]
    return float(counts @ counts) / len(blocks) / blocks.side**2
