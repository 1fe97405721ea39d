"""Solving and evaluating the segments of a spline through points."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats, Ints, offsets_of
from terrainfit.geometry.distances import far_cells
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import begin, for_chunks, map_threads
from terrainfit.topo.points.gridding import blend_on_grid, lay_out, reaching_cells
from terrainfit.topo.points.neighbours import PointIndex
from terrainfit.topo.points.segments import REACH, SegmentBoxes, add_weighted, divide
from terrainfit.topo.rst.derivatives import Derivatives
from terrainfit.topo.rst.spline import Deviations
from terrainfit.topo.rst.system import (
    Splines,
    derivatives_of,
    leave_one_out,
    segment_data,
    solve_segments,
)

CLEAN_SMOOTH = 1e-3
"""With less smoothing, a spline follows its data down to the shortest waves."""

_SEGMENTS_PER_REPORT = 2000
_POINTS_AT_ONCE = 20_000


@dataclass(frozen=True)
class PointPatches:
    """Segments with their points.

    :param members: a row of indices into ``clusters`` for each segment
    :param clusters: rows of a :class:`ClusterTree`, with heights less ``base``
    :param samples: the data whose deviations are wanted
    :param near: points and a distance; cells further than that from all are NaN
    :param stretch: the symmetric matrix that makes offsets isotropic, if they are not
    """

    segments: SegmentBoxes
    members: Ints
    clusters: Floats
    base: float
    k: float
    smooth: float
    samples: Points
    near: tuple[Floats, float] | None
    stretch: Floats | None

    def on_grid(
        self, grid: Grid, order: int = 2, feedback: Feedback = SILENT
    ) -> Derivatives:
        """Return the surface at the cell centres, with all its derivatives."""
        used = np.flatnonzero(reaching_cells(self.segments, grid))
        segments, scaling = self.segments.select(used), self._splines.scaling
        smoothed = self.smooth >= CLEAN_SMOOTH
        layout = begin(lambda: lay_out(segments, scaling, grid, smoothed))
        fields = blend_on_grid(self._solved(used, feedback).select(used), layout())
        fields[0] += self.base
        hide_far_cells(fields, grid, self.near)
        return Derivatives(*fields)

    def at(self, xy: Floats) -> Derivatives:
        """Return the surface at (n, 2) points."""
        centres, reach = self.segments.centres, REACH * self.segments.halves
        fields = np.empty((6, len(xy)))
        # Points in Z order lie together, so each group needs few segments.
        order = PointIndex(xy).order
        groups = np.array_split(order, len(xy) // _POINTS_AT_ONCE + 1)

        def reaching(group: Ints) -> tuple[Ints, Ints, Ints]:
            starts, found = _in_rectangles(xy[group], centres, reach)
            used = np.flatnonzero(np.diff(starts))
            self._solved(used)
            return group, starts, found

        def blend(job: tuple[Ints, Ints, Ints]) -> None:
            group, starts, found = job
            fields[:, group] = _blend_at(self._splines, xy[group], starts, found)

        for _ in map_threads(blend, map(reaching, groups)):
            pass
        fields[0] += self.base
        return Derivatives(*fields)

    def deviations(self) -> Deviations:
        """Return the surface less the data, at the samples."""
        if not len(self.samples):
            return Deviations(self.samples, np.empty(0))
        return Deviations(self.samples, self.at(self.samples.xy).z - self.samples.z)

    def leverages(self, segment: int) -> tuple[Floats, Floats]:
        """Return each member's error if left out, and its own share in its fit."""
        centres, z, smoothings = segment_data(
            self._splines, segment, self.k, self.smooth
        )
        weights, diagonal = leave_one_out(centres, z, smoothings)
        return -weights / diagonal, 1 - smoothings * diagonal

    @cached_property
    def _splines(self) -> Splines:
        """A constant of NaN marks a segment that is yet to be solved."""
        scaling = self.k / 2 * (np.eye(2) if self.stretch is None else self.stretch)
        return Splines(
            centres=self.segments.centres,
            halves=self.segments.halves,
            members=self.members,
            clusters=self.clusters,
            scaling=scaling,
            weights=np.empty(self.members.shape),
            constants=np.full(len(self.members), np.nan),
        )

    def _solved(self, which: Ints, feedback: Feedback = SILENT) -> Splines:
        splines = self._splines
        which = which[np.isnan(splines.constants[which])]
        for start in range(0, len(which), _SEGMENTS_PER_REPORT):
            part = which[start : start + _SEGMENTS_PER_REPORT]
            for_chunks(solve_segments, len(part), splines, part, self.k, self.smooth)
            feedback.progress(start + len(part), len(which))
        return splines


def hide_far_cells(
    fields: Floats, grid: Grid, near: tuple[Floats, float] | None
) -> None:
    """Set the cells to NaN that are further than a distance from all of some points."""
    if near:
        fields[:, far_cells(grid, *near)] = np.nan


def _in_rectangles(xy: Floats, centres: Floats, halves: Floats) -> tuple[Ints, Ints]:
    """Return where each rectangle's run starts, and the runs of points inside them."""
    overlap = (centres + halves > xy.min(axis=0)) & (centres - halves < xy.max(axis=0))
    near, tree = np.flatnonzero(overlap.all(axis=1)), KDTree(xy, balanced_tree=False)
    squares = tree.query_ball_point(
        centres[near], halves[near].max(axis=1), p=np.inf, return_sorted=False
    )
    owner = near.repeat([len(run) for run in squares])
    found = np.fromiter(chain.from_iterable(squares), np.int64, len(owner))
    inside = (np.abs(xy[found] - centres[owner]) < halves[owner]).all(axis=1)
    return offsets_of(np.bincount(owner[inside], minlength=len(centres))), found[inside]


@kernel
def _blend_at(splines: Splines, xy: Floats, starts: Ints, found: Ints) -> Floats:
    """Return the (6, n) derivatives, given the run of ``found`` that each segment reaches."""
    count = len(xy)
    sums, fields = np.zeros(12 * count), np.empty((6, count))
    for segment in range(len(starts) - 1):
        targets = found[starts[segment] : starts[segment + 1]]
        if not len(targets):
            continue
        positions = np.empty((2, len(targets)))
        for index in range(len(targets)):
            for axis in range(2):
                centre = splines.centres[segment, axis]
                positions[axis, index] = xy[targets[index], axis] - centre
        own = derivatives_of(splines, segment, positions)
        add_weighted(sums, count, targets, positions, own, splines.halves[segment])
    divide(sums, count, count, fields, np.int64(0))
    return fields
