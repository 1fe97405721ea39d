"""Solving and evaluating the segments of a spline through points."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import cKDTree

from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats, Ints, as_floats, as_ints
from terrainfit.geometry.distances import far_cells
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.jit import kernel
from terrainfit.runtime.parallel import map_threads
from terrainfit.topo import chebyshev
from terrainfit.topo.basis import sum_derivatives, sum_values
from terrainfit.topo.blending import REACH, add_segment, quotient
from terrainfit.topo.derivatives import ORDERS, Derivatives
from terrainfit.topo.segments import SegmentBoxes
from terrainfit.topo.spline import Deviations
from terrainfit.topo.system import gather, left_out, solve_segment

_COST_OF_DERIVATIVES = 2  # against values alone
_COST_OF_SOLVING, _COST_PER_BATCH = 1000, 30_000  # in targets
_PADDING = 1.04  # A polynomial is least exact at the ends of its interval.

Share = tuple[Ints, Floats, Floats]
"""A segment's targets, their (2, m) offsets from its centre, and its (6, m) fields."""


@dataclass(frozen=True)
class PointPatches:
    """Segments with their points.

    :param members: a row of indices into ``clusters`` for each segment
    :param clusters: rows of a :class:`ClusterTree`, with heights less ``base``
    :param samples: the data whose deviations are wanted
    :param near: places and a distance; cells further than that from all are NaN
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
    _solutions: dict[int, tuple[Floats, float]] = field(default_factory=dict)

    def on_grid(
        self, grid: Grid, order: int = 2, feedback: Feedback = SILENT
    ) -> Derivatives:
        """Return the surface at the cell centres, with all its derivatives."""
        eastings, northings = grid.eastings(), grid.northings()
        centres, reach = self.segments.centres, REACH * self.segments.halves
        cols = np.searchsorted(eastings, centres[:, :1] + reach[:, :1] * (-1, 1))
        rows = np.searchsorted(-northings, reach[:, 1:] * (-1, 1) - centres[:, 1:])

        def share_of(segment: int) -> Share:
            row, col = np.arange(*rows[segment]), np.arange(*cols[segment])
            xs = eastings[col] - centres[segment, 0]
            ys = northings[row] - centres[segment, 1]
            targets = (row[:, None] * grid.cols + col).ravel()
            return targets, *self._on_lattice(segment, xs, ys)

        sizes = (np.diff(rows) * np.diff(cols)).ravel()
        fields = self._blend(share_of, sizes, grid.cells, feedback)
        fields = fields.reshape(6, *grid.shape)
        if self.near:
            fields[:, far_cells(grid, *self.near)] = np.nan
        return Derivatives(*fields)

    def at(self, xy: Floats) -> Derivatives:
        """Return the surface at (n, 2) places."""
        centres, reach = self.segments.centres, REACH * self.segments.halves
        tree, radii = cKDTree(xy, balanced_tree=False), reach.max(axis=1)

        def share_of(segment: int) -> Share:
            near = as_ints(
                tree.query_ball_point(centres[segment], radii[segment], np.inf)
            )
            offsets = xy[near] - centres[segment]
            inside = (np.abs(offsets) < reach[segment]).all(axis=1)
            places = as_floats(offsets[inside].T)
            return near[inside], places, self._summed(segment, places)

        sizes = tree.query_ball_point(centres, radii, np.inf, return_length=True)
        return Derivatives(*self._blend(share_of, sizes, len(xy), SILENT))

    def deviations(self) -> Deviations:
        """Return the surface less the data, at the samples."""
        if not len(self.samples):
            return Deviations(self.samples, np.empty(0))
        return Deviations(self.samples, self.at(self.samples.xy).z - self.samples.z)

    def _blend(
        self,
        share_of: Callable[[int], Share],
        sizes: Ints,
        count: int,
        feedback: Feedback,
    ) -> Floats:
        """Add up the segments in their order, so that threads change nothing."""
        sums = np.zeros((count, 12))
        used = np.flatnonzero(sizes)
        batch = np.cumsum(sizes[used] + _COST_OF_SOLVING) // _COST_PER_BATCH
        batches = np.split(used, np.flatnonzero(np.diff(batch)) + 1)
        shares = map_threads(lambda part: [share_of(one) for one in part], batches)
        for done, (part, results) in enumerate(zip(batches, shares, strict=True), 1):
            for segment, share in zip(part, results, strict=True):
                add_segment(sums, *share, self.segments.halves[segment])
            feedback.progress(done, len(batches))
        fields = quotient(sums)
        fields[0] += self.base
        return fields

    def leverages(self, segment: int) -> tuple[Floats, Floats]:
        """Return each member's error if left out, and its own share in its fit."""
        centres, z, smoothings = self._system(segment)
        weights, diagonal = left_out(centres, z, smoothings)
        return -weights / diagonal, 1 - smoothings * diagonal

    def _isotropic(self, offsets: Floats) -> Floats:
        return offsets if self.stretch is None else self.stretch @ offsets

    def _system(self, segment: int) -> tuple[Floats, Floats, Floats]:
        members, origin = self.members[segment], self.segments.centres[segment]
        centres, z, smoothings = gather(
            self.clusters, members, origin, self.k, self.smooth
        )
        return self._isotropic(centres), z, smoothings

    def _solved(self, segment: int) -> tuple[Floats, Floats, float]:
        """Return a segment's scaled points, their weights and its constant."""
        centres, z, smoothings = self._system(segment)
        if segment not in self._solutions:
            self._solutions[segment] = solve_segment(centres, z, smoothings)
        return centres, *self._solutions[segment]

    def _summed(self, segment: int, places: Floats) -> Floats:
        (centres, weights, constant), scale = self._solved(segment), self.k / 2
        fields = sum_derivatives(self._isotropic(places * scale), centres, weights)
        fields[0] += constant
        fields[1:3] *= scale
        fields[3:] *= scale**2
        if self.stretch is not None:
            (a, b), (_, c) = self.stretch
            chain = [[a * a, 2 * a * b, b * b], [a * b, a * c + b * b, b * c]]
            fields[1:3] = self.stretch @ fields[1:3]
            fields[3:] = np.array([*chain, [b * b, 2 * b * c, c * c]]) @ fields[3:]
        return fields

    def _on_lattice(
        self, segment: int, xs: Floats, ys: Floats
    ) -> tuple[Floats, Floats]:
        """Return the places and the fields, summed or through a polynomial."""
        places, scale = _lattice(xs, ys), self.k / 2
        middles = (xs[0] + xs[-1]) / 2, (ys[0] + ys[-1]) / 2
        halves = _PADDING * (xs[-1] - middles[0]), _PADDING * (ys[0] - middles[1])
        lengths = np.hypot(*self._isotropic(np.diag(halves)))
        counts = [chebyshev.node_count(length * scale) for length in lengths]
        summing = _COST_OF_DERIVATIVES * places.shape[1]
        if min(len(xs), len(ys)) < 4 or math.prod(counts) > summing:
            return places, self._summed(segment, places)
        axes = list(zip((xs, ys), middles, halves, counts, strict=True))
        nodes = [(mid + half * chebyshev.nodes(n)) * scale for _, mid, half, n in axes]
        centres, weights, constant = self._solved(segment)
        values = sum_values(self._isotropic(_lattice(*nodes)), centres, weights)
        values += constant
        across, up = (
            chebyshev.interpolation(n, offsets - mid, half)
            for offsets, mid, half, n in axes
        )
        partial = up @ values.reshape(counts[::-1])
        fields = np.empty((6, len(ys), len(xs)))
        for plane, (by_x, by_y) in zip(fields, ORDERS, strict=True):
            np.dot(partial[by_y], across[by_x].T, out=plane)
        return places, fields.reshape(6, -1)


@kernel
def _lattice(xs: Floats, ys: Floats) -> Floats:
    places = np.empty((2, len(ys) * len(xs)))
    for row in range(len(ys)):
        for col in range(len(xs)):
            places[0, row * len(xs) + col] = xs[col]
            places[1, row * len(xs) + col] = ys[row]
    return places
