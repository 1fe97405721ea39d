"""Gousie and Franklin's (2005) criteria for a DEM, gathered as its rows go by."""

import numpy as np

from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid, Window
from terrainfit.tiling import Block

HEIGHT_CLASSES = 20  # fine enough to show terraces as spikes

_BAND_SLACK = 1e-6  # of a band's height


class Criteria:
    """Takes blocks of whole rows, north first, with heights and band limits."""

    def __init__(self, grid: Grid, contours: Lines, interval: float) -> None:
        self._grid, self._interval = grid, interval
        row, col = grid.to_cells(contours.xy)
        inside = (
            (row >= 0) & (row <= grid.rows - 1) & (col >= 0) & (col <= grid.cols - 1)
        )
        order = np.flatnonzero(inside)[np.argsort(row[inside], kind="stable")]
        self._vertex_rows, self._xy, self._z = (
            row[order],
            contours.xy[order],
            contours.z[order],
        )
        self._rows_done = self._vertices_done = 0
        self._last_rows: Floats = np.empty((0, grid.cols))
        self._curvature = np.zeros(3)  # count, sum of magnitudes, sum of squares
        self._misfit = np.zeros(2)  # count, sum of squares
        self._banded = self._outside = 0
        self.histogram = np.zeros(HEIGHT_CLASSES, np.int64)

    def add(self, block: Block) -> Block:
        """Take the next rows, and pass them on."""
        heights = np.vstack((self._last_rows, block["heights"]))
        top = self._rows_done - len(self._last_rows)
        self._rows_done += len(block["heights"])
        self._last_rows = heights[-2:].copy()
        self._add_curvature(heights)
        self._add_misfit(heights, self._grid.part(Window(top, 0, *heights.shape)))
        self._add_bands(block["heights"], block["lower"], block["upper"])
        return block

    def statistics(self) -> dict[str, float]:
        """Return the criteria; one that has nothing to measure is NaN.

        Flatness is the share of cells that a flat histogram has in common with the
        actual one: 1 without terraces.
        """
        cells, magnitudes, squares = self._curvature
        rmse = np.sqrt(_ratio(self._misfit[1], self._misfit[0]))
        flat = self.histogram.mean()
        return {
            "total_squared_curvature": squares if cells else np.nan,
            "mean_absolute_curvature": _ratio(magnitudes, cells),
            "contour_rmse": rmse,
            "contour_rmse_share": _ratio(rmse, self._interval),
            "outside_band_share": _ratio(self._outside, self._banded),
            "histogram_flatness": _ratio(np.minimum(self.histogram, flat).mean(), flat),
        }

    def _add_curvature(self, z: Floats) -> None:
        """Eqs. 10 and 11."""
        bend = (
            z[:-2, 1:-1] + z[2:, 1:-1] + z[1:-1, :-2] + z[1:-1, 2:] - 4 * z[1:-1, 1:-1]
        )
        bend = np.abs(bend[~np.isnan(bend)])
        self._curvature += np.array([bend.size, bend.sum(), bend @ bend])

    def _add_misfit(self, heights: Floats, grid: Grid) -> None:
        """Eq. 12, at the contours' vertices."""
        stop = int(np.searchsorted(self._vertex_rows, self._rows_done - 1, "right"))
        due = slice(self._vertices_done, stop)
        self._vertices_done = stop
        misfit = grid.sample(heights, self._xy[due]) - self._z[due]
        misfit = misfit[~np.isnan(misfit)]
        self._misfit += np.array([misfit.size, misfit @ misfit])

    def _add_bands(self, heights: Floats, lower: Floats, upper: Floats) -> None:
        """Criteria 5 and 6."""
        known = (
            np.isfinite(heights)
            & np.isfinite(lower)
            & np.isfinite(upper)
            & (upper > lower)
        )
        share = (heights[known] - lower[known]) / (upper[known] - lower[known])
        inside = np.abs(share - 0.5) <= 0.5 + _BAND_SLACK
        self._banded += share.size
        self._outside += int(np.count_nonzero(~inside))
        classes = np.clip(share[inside] * HEIGHT_CLASSES, 0, HEIGHT_CLASSES - 1)
        self.histogram += np.bincount(
            classes.astype(np.int64), minlength=HEIGHT_CLASSES
        )


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else np.nan
