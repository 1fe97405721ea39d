"""A finished surface compared with its inputs, by means that no fit uses.

Both are reduced to their lowest and highest value in each block of a coarse lattice, so
the cost and the memory are small however large the job is.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.findings import Finding, findings_at
from terrainfit.geometry.frame import Frame
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.lattices import coarsened
from terrainfit.geometry.polylines import subdivided
from terrainfit.geometry.rasters import Raster

_MOST_BLOCKS = 90_000
_LEAST_SHARE = 0.03  # of the data's relief: less is never worth a warning
_OVERSHOOT = 0.5  # of the range of the data around: a smooth surface may pass it so far
_SURROUNDED = 0.7  # seven of nine blocks hold data, so that no side is open
_STEP_REACH, _STEP_SHARE = 9, 0.8  # blocks, and how much of their fall is in three
_MOST_OF_A_KIND = 1000

_REASONS = {
    "below_data": "The surface is {size} below the data here",
    "above_data": "The surface is {size} above the data here",
    "hole": "The surface is {size} below all data around it",
    "peak": "The surface is {size} above all data around it",
    "step": "A step of {size}, with no data near it",
}
_UNSUPPORTED = ("hole", "peak", "step")


class _Extremes:
    """The lowest and highest value in each block; inf and -inf where there is none."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.low, self.high = np.full(shape, np.inf), np.full(shape, -np.inf)

    def add_points(self, block: Ints, z: Floats) -> None:
        np.minimum.at(self.low.reshape(-1), block, z)
        np.maximum.at(self.high.reshape(-1), block, z)

    def add_cells(self, rows: Ints, cols: Ints, values: Floats) -> None:
        """Add cells whose rows and columns lie in these ascending blocks."""
        (rows, down), (cols, across) = (
            np.unique(one, return_index=True) for one in (rows, cols)
        )
        at = np.ix_(rows, cols)
        for held, extreme in ((self.low, np.fmin), (self.high, np.fmax)):
            # Whole rows at a time: reduceat is slow down the columns.
            strips = [extreme.reduce(part) for part in np.split(values, down[1:])]
            held[at] = extreme(held[at], extreme.reduceat(strips, across, axis=1))

    def around(self, size: int = 3) -> tuple[Floats, Floats]:
        return _range_around(self.low, self.high, size)


@dataclass(frozen=True)
class Verdict:
    """What an audit found, the largest first.

    :ivar largest_cut, largest_fill: how far the surface lies at most below and above the
        range of the data around it
    """

    findings: list[Finding]
    largest_cut: float = 0.0
    largest_fill: float = 0.0

    def statistics(self) -> dict[str, float]:
        unsupported = sum(one.kind in _UNSUPPORTED for one in self.findings)
        return {
            "audit_not_honoured": len(self.findings) - unsupported,
            "audit_unsupported": unsupported,
            "audit_largest_cut": self.largest_cut,
            "audit_largest_fill": self.largest_fill,
        }

    def announce(self, frame: Frame, feedback: Feedback) -> None:
        if self.findings:
            worst = self.findings[0]
            east, north = frame.to_map(np.array([worst[:2]]))[0]
            feedback.warn(
                f"Places where the surface disagrees with its data: "
                f"{len(self.findings):,}. The worst is at {east:.9g},{north:.9g}: "
                f"{worst.reason}"
            )


class Audit:
    """Takes the data and the surface's rows in any order, and then gives its verdict.

    :ivar tolerance: the method's own: how far the surface may leave the range of the
        data around it
    :ivar reach: how far a datum rules over nearer ones, as the ground does under a roof
    :ivar zscale: the factor that the fit put on the data's heights
    :ivar lattice: the blocks. A ring of them around the grid holds all data beyond it
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, self.tolerance, self.zscale = grid, 0.0, 1.0
        self.reach = 0.0
        step = math.ceil(math.sqrt(grid.cells / _MOST_BLOCKS))
        self.lattice = coarsened(grid, step).padded(1)
        self._surface, self._rows_seen = _Extremes(self.lattice.shape), 0
        self._data: dict[float, _Extremes] = {}
        self._may_jump = np.zeros(self.lattice.shape, bool)

    def expect(self, data: Points | Lines, within: float = 0.0) -> None:
        """Add data that the surface should meet ``within`` some height; inf if it need not."""
        points = self._points_of(data)
        known = np.isfinite(points.z)
        points = points if known.all() else points.select(known)
        self._group(within).add_points(self._blocks(points.xy), self.zscale * points.z)

    def expect_cells(self, values: Floats, grid: Grid, within: float = 0.0) -> None:
        """Like :meth:`expect`, for part of a raster. It may be given more than once."""
        values = values if self.zscale == 1 else self.zscale * values
        self._group(within).add_cells(*self._blocks_of(grid), values)

    def watching(self, raster: Raster, within: float = 0.0) -> Raster:
        """Return a raster whose cells count as data as they are read."""
        return _Watched(raster, self, within)

    def allow_steps(self, lines: Lines) -> None:
        """Mark cliffs and shores, where the surface needs no heights to change abruptly."""
        self._may_jump.flat[self._blocks(self._points_of(lines).xy)] = True

    def add_rows(self, heights: Floats) -> None:
        """Take the surface's next rows, from the north."""
        part = self.grid.part(Window(self._rows_seen, 0, *heights.shape))
        self._surface.add_cells(*self._blocks_of(part), heights)
        self._rows_seen += len(heights)

    def add_samples(self, xy: Floats, z: Floats) -> None:
        """Take the surface at some places instead, such as a TIN's vertices."""
        known = ~np.isnan(z) & self.grid.bounds.contains(xy)
        self._surface.add_points(self._blocks(xy[known]), z[known])

    @property
    def has_surface(self) -> bool:
        return bool(np.isfinite(self._surface.low).any())

    def verdict(self) -> Verdict:
        surface, groups = self._surface, self._data.values()
        low = np.min(
            [np.full(surface.low.shape, np.inf), *(one.low for one in groups)], 0
        )
        high = np.max([np.full(low.shape, -np.inf), *(one.high for one in groups)], 0)
        if not np.isfinite(low).any():
            return Verdict([])
        least = _LEAST_SHARE * (high.max() - low.min())
        least += 1e-6 * max(high.max(), -low.min(), 1)  # the rounding of float32
        tolerance = max(self.tolerance, least)
        bottom, top = surface.around()
        # At the surface's edge, a datum may stand for ground that got no cell.
        is_inside = ndimage.minimum_filter(np.isfinite(surface.low), 3)
        floor, ceiling = _range_of_data(low, high)
        blocks = 2 * math.ceil(self.reach / self.lattice.cell_size) + 1
        floor, ceiling = _range_around(floor, ceiling, blocks)
        allowed = tolerance + _OVERSHOOT * (ceiling - floor)
        depth, height = floor - surface.low, surface.high - ceiling
        sizes = {
            "hole": np.where(depth > allowed, depth, 0),
            "peak": np.where(height > allowed, height, 0),
            "step": self._steps(np.isfinite(low), top - bottom, tolerance),
            "below_data": np.zeros(low.shape),
            "above_data": np.zeros(low.shape),
        }
        # A ridge or a ditch may run between the cells' centres.
        between = (
            np.where(is_inside, top - bottom, 0)
            * self.grid.cell_size
            / self.lattice.cell_size
        )
        for within, data in self._data.items():
            gaps = {"below_data": data.low - top, "above_data": bottom - data.high}
            for kind, gap in gaps.items():
                is_missed = (
                    is_inside & np.isfinite(gap) & (gap > max(within, least) + between)
                )
                np.maximum(sizes[kind], gap, out=sizes[kind], where=is_missed)
        found = [one for kind in sizes for one in self._worst_places(kind, sizes[kind])]
        return Verdict(
            sorted(found, key=lambda one: -one.size),
            float(max(depth.max(), sizes["below_data"].max())),
            float(max(height.max(), sizes["above_data"].max())),
        )

    def _steps(self, has_data: Bools, fall: Floats, tolerance: float) -> Floats:
        bottom, top = self._surface.around(_STEP_REACH)
        is_free = ~ndimage.maximum_filter(has_data | self._may_jump, _STEP_REACH)
        is_free &= ndimage.minimum_filter(np.isfinite(self._surface.low), _STEP_REACH)
        is_step = is_free & (fall > tolerance) & (fall > _STEP_SHARE * (top - bottom))
        return np.where(is_step, fall, 0)

    def _worst_places(self, kind: str, sizes: Floats) -> list[Finding]:
        """Return one finding for each patch of blocks that touch."""
        blocks = np.flatnonzero(sizes)
        if not len(blocks):
            return []
        patch = ndimage.label(sizes > 0, np.ones((3, 3)))[0].ravel()
        blocks = blocks[np.argsort(-sizes.flat[blocks], kind="stable")]
        first = np.sort(np.unique(patch[blocks], return_index=True)[1])
        worst = blocks[first[:_MOST_OF_A_KIND]]
        xy = self.lattice.to_xy(*np.divmod(worst, self.lattice.cols))
        return findings_at(xy, -1, kind, _REASONS[kind], sizes.flat[worst])

    def _group(self, within: float) -> _Extremes:
        if within not in self._data:
            self._data[within] = _Extremes(self.lattice.shape)
        return self._data[within]

    def _points_of(self, data: Points | Lines) -> Points:
        if isinstance(data, Points):
            return data
        if not len(data):
            return data.vertices()
        # A line that strays far beyond the grid must not be cut into countless pieces.
        extent = math.dist(data.xy.min(axis=0), data.xy.max(axis=0))
        return subdivided(data, max(self.lattice.cell_size, extent / 4000)).vertices()

    def _indices(self, eastings: Floats, northings: Floats) -> tuple[Ints, Ints]:
        lattice = self.lattice
        rows = (lattice.north - northings) / lattice.cell_height
        cols = (eastings - lattice.west) / lattice.cell_width
        return (
            rows.clip(0, lattice.rows - 1, out=rows).astype(np.int64),
            cols.clip(0, lattice.cols - 1, out=cols).astype(np.int64),
        )

    def _blocks(self, xy: Floats) -> Ints:
        rows, cols = self._indices(*xy.T)
        return rows * self.lattice.cols + cols

    def _blocks_of(self, grid: Grid) -> tuple[Ints, Ints]:
        return self._indices(grid.eastings(), grid.northings())


class _Watched:
    def __init__(self, raster: Raster, audit: Audit, within: float) -> None:
        self._raster, self._audit, self._within = raster, audit, within
        self.grid, self.label = raster.grid, raster.label

    def read(self, grid: Grid) -> Floats:
        values = self._raster.read(grid)
        self._audit.expect_cells(values, grid, self._within)
        return values


def _range_around(low: Floats, high: Floats, size: int = 3) -> tuple[Floats, Floats]:
    return ndimage.minimum_filter(low, size), ndimage.maximum_filter(high, size)


def _range_of_data(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the data's range around each block, from as near as they surround it."""
    if max(low.shape) <= 2:
        return np.full(low.shape, low.min()), np.full(low.shape, high.max())
    rows, cols = low.shape
    wider = _range_of_data(_halved(low, np.minimum), _halved(high, np.maximum))
    held = ndimage.uniform_filter(np.isfinite(low).astype(float), 3, mode="constant")
    is_near = held > _SURROUNDED
    floor, ceiling = (
        np.where(is_near, own, far.repeat(2, 0).repeat(2, 1)[:rows, :cols])
        for own, far in zip(_range_around(low, high), wider, strict=True)
    )
    return floor, ceiling


def _halved(values: Floats, extreme: np.ufunc) -> Floats:
    even = np.pad(values, [(0, count % 2) for count in values.shape], "edge")
    pairs = extreme(even[::2], even[1::2])
    return extreme(pairs[:, ::2], pairs[:, 1::2])
