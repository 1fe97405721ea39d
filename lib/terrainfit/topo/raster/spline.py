"""The spline through the cell centres of a raster."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats, as_floats
from terrainfit.geometry.features import require_type
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.geometry.rasters import ArrayRaster
from terrainfit.topo.raster.nodes import NodeSource
from terrainfit.topo.raster.patches import RasterPatches
from terrainfit.topo.raster.response import Response
from terrainfit.topo.raster.trend import QuadricTrend
from terrainfit.topo.raster.voids import SAFE_SMOOTH, SAFE_TENSION
from terrainfit.topo.rst.derivatives import Derivatives
from terrainfit.topo.rst.settings import SplineSettings
from terrainfit.topo.rst.spline import Footprint, TensionSpline
from terrainfit.topo.tuning.cross_validation import CrossValidation, Fold

Reader = Callable[[Grid], Floats]
"""Returns a raster's values on some of its own cells; NULL is NaN."""

_DEFAULTS = SplineSettings()
_BYTES_PER_CELL, _BYTES_PER_OUTPUT_CELL = 10, 70
_FOLD_SIDE, _FOLD_TESTED = 11, 25  # the middle 5 x 5, with three rings around
_STRIPS, _WINDOWS_PER_STRIP = 24, 24  # some 14,000 tested cells give a steady error
_FEW_WINDOWS = 24  # with fewer whole ones, those with NULLs count too
_ROWS_PER_LOOK = 64  # the search for data usually ends in the first strip
_TREND_SIDE = 32  # rows and columns of the sample that gives the trend
_PLAIN_TENSION = 2  # k times the cell size: passes through the cells without ringing
_SPIKY_TENSION = 64  # k times the cell size
_MOST_TENSION = 4  # k times the cell size; more would dimple the surface at each cell


class RasterSpline(TensionSpline):
    """A spline through a raster's cells; see :func:`fit_raster`.

    :ivar grid: the raster's cells
    """

    def __init__(
        self,
        read: Reader,
        grid: Grid,
        settings: SplineSettings,
        focus: Window,
        label: str,
        feedback: Feedback,
    ) -> None:
        self._read, self.grid, self._focus = read, grid, focus
        self._zscale = settings.zscale
        if not self._has_data():
            raise InputError(
                f"{label} has only NULL cells where the surface is wanted. "
                "Check the map and the region"
            )
        if settings.stretch is not None:
            raise InputError("theta and scalex apply to points and contours")
        cell, area = (grid.cell_width, grid.cell_height), grid.cell_size**2
        length = settings.tension_length(area)
        if settings.scale:
            settings.check_scale(
                2 * min(cell), max(grid.rows * cell[1], grid.cols * cell[0])
            )
            # The scale does the smoothing, so there is nothing to cross-validate.
            tension = settings.tension or _PLAIN_TENSION * length / grid.cell_size
            settings = replace(settings, tension=tension, smooth=settings.smooth or 0.0)
        super().__init__(settings, area, feedback)
        if self.k * min(cell) > _SPIKY_TENSION:
            raise InputError(
                f"A tension of {settings.tension:g} would only put a spike on each "
                f"cell of this raster. Use less than "
                f"{_SPIKY_TENSION * length / min(cell):.3g}"
            )
        response = Response(self.k, self.smooth, settings.scale, *cell)
        self._nodes = NodeSource(self._values, grid, response, self._trend(), True)

    def part(self, bounds: Bounds, owned: Bounds | None = None) -> RasterPatches:
        window = self.grid.clip(self.grid.window_over(bounds).grown(1))
        grid = self.grid.part(window or Window(-2, -2, 1, 1))
        if window is None:
            return RasterPatches(None, np.full(grid.shape, np.nan), grid, owned)
        source = self._nodes.remembering(grid.bounds)
        values = as_floats(source.values(window))
        nodes = None if np.isnan(values).all() else source.patch(grid.bounds)
        return RasterPatches(nodes, values, grid, owned)

    def cells_on(self, grid: Grid) -> Floats | None:
        window = self.grid.window_over(grid.bounds)
        offsets = np.subtract(self.grid.part(window).bounds, grid.bounds)
        same = window.shape == grid.shape and abs(offsets).max() < 1e-3 * grid.cell_size
        return self._values(window) if same and not self.settings.scale else None

    def _at(self, points: Floats) -> Derivatives:
        found = np.full((6, len(points)), np.nan)
        inside = self.grid.cells_at(points)[2]
        for group in self._nodes.groups(points, inside):
            found[:, group] = self.part(Bounds.around(points[group])).at(points[group])
        return Derivatives(*found)

    def _trend(self) -> QuadricTrend:
        """Fit a sample of the whole raster, so that the region plays no part."""
        points, heights = [], []
        for row in np.unique(
            np.linspace(0, self.grid.rows - 1, _TREND_SIDE, dtype=int)
        ):
            values = self._values(Window(int(row), 0, 1, self.grid.cols))[0]
            cols = np.flatnonzero(~np.isnan(values))
            cols = cols[:: len(cols) // _TREND_SIDE + 1]
            points.append(self.grid.to_xy(np.full(len(cols), row), cols))
            heights.append(values[cols])
        return QuadricTrend.through(np.vstack(points), np.concatenate(heights))

    def count_within(self, bounds: Bounds) -> int:
        window = self.grid.clip(self.grid.window_over(bounds))
        return window.rows * window.cols if window else 0

    @property
    def footprint(self) -> Footprint:
        per_area = _BYTES_PER_CELL / self.grid.cell_size**2 + self._nodes.bytes_per_area
        return Footprint(self._nodes.margin_bytes, _BYTES_PER_OUTPUT_CELL, per_area)

    def _values(self, window: Window) -> Floats:
        values = np.full(window.shape, np.nan)
        inside = self.grid.clip(window)
        if inside is not None:
            values[inside.within(window).slices] = as_floats(
                self._read(self.grid.part(inside))
            )
        values[np.isinf(values)] = np.nan
        values *= self._zscale
        return values

    def _has_data(self) -> bool:
        row, col, _, cols = self._focus
        for first in range(row, self._focus.row_end, _ROWS_PER_LOOK):
            rows = min(_ROWS_PER_LOOK, self._focus.row_end - first)
            if not np.isnan(self._values(Window(first, col, rows, cols))).all():
                return True
        return False

    def _plan_validation(self) -> CrossValidation:
        """Leave out one cell at a time, in windows from all over the focus."""
        rows, cols = np.divmod(np.arange(_FOLD_SIDE**2), _FOLD_SIDE)
        steps = np.column_stack((cols, rows[::-1])) - _FOLD_SIDE // 2
        order = np.argsort(np.abs(steps).max(axis=1), kind="stable")
        xy = steps[order] * (self.grid.cell_width, self.grid.cell_height)
        windows = np.vstack([np.empty((0, len(xy))), *self._windows()])[:, order]
        known = ~np.isnan(windows)
        whole = known.all(axis=1)
        folds = []
        if whole.any():
            folds.append(Fold(xy, windows[whole].T, _FOLD_TESTED, curved=True))
        if whole.sum() < _FEW_WINDOWS:
            partial = np.flatnonzero(~whole & known[:, :_FOLD_TESTED].any(axis=1))
            for row in partial[:: len(partial) // (2 * _FEW_WINDOWS) + 1]:
                z, tested = windows[row, known[row], None], known[row, :_FOLD_TESTED]
                folds.append(Fold(xy[known[row]], z, tested.sum(), curved=True))
        size = self.grid.cell_size
        most, safe = _MOST_TENSION / size, (SAFE_TENSION / size, SAFE_SMOOTH)
        least = safe[0] if whole.sum() < len(windows) / 2 else 0
        return CrossValidation(
            [(1, folds)], size, least_k=least, most_k=most, safe=safe
        )

    def _windows(self) -> Iterator[Floats]:
        """Yield windows with data, a row each, from strips across the focus."""
        focus, half = self._focus, _FOLD_SIDE // 2
        step = math.isqrt(_FOLD_TESTED)
        centres = np.arange(min(half, focus.rows // 2), focus.rows, step) + focus.row
        # In this order any first few strips are spread over the whole height.
        order = np.argsort(np.arange(len(centres)) * (math.sqrt(5) - 1) / 2 % 1)
        found = 0
        for centre in centres[order].tolist():
            strip = self._values(Window(centre, focus.col, 1, focus.cols).grown(half))
            windows = sliding_window_view(strip, (_FOLD_SIDE, _FOLD_SIDE))[0]
            used = np.flatnonzero(~np.isnan(strip[half, half:-half]))
            if len(used):
                stride = max(focus.cols // _WINDOWS_PER_STRIP, step)
                used = used[min(stride, len(used)) // 2 :: stride]
                yield windows[used].reshape(len(used), -1)
                found += 1
                if found == _STRIPS:
                    return


def fit_raster(
    heights: ArrayLike | Reader,
    grid: Grid,
    settings: SplineSettings = _DEFAULTS,
    *,
    focus: Bounds | None = None,
    label: str = "The raster",
    feedback: Feedback = SILENT,
) -> RasterSpline:
    """Return the spline through a raster. It is NaN over the raster's NaN cells.

    :param heights: the values on ``grid``, or a function that reads a part of it
    :param settings: tension, smoothing and segments
    :param focus: where cross-validation takes its sample; by default everywhere
    :param label: what error messages call the raster
    """
    require_type(grid, Grid, "grid")
    read = heights if callable(heights) else ArrayRaster(as_floats(heights), grid).read
    window = grid.clip(grid.window_over(focus or grid.bounds))
    if window is None:
        raise InputError(f"{label} lies outside the area to be sampled")
    return RasterSpline(read, grid, settings, window, label, feedback)
