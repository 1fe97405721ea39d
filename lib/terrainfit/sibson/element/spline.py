"""A fitted spline, and its value and slopes anywhere."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.geometry.arrays import Bools, Floats, Ints, as_floats, as_ints
from terrainfit.geometry.features import places_of
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.geometry.surfaces import SlopedField
from terrainfit.runtime.jit import inlined, kernel
from terrainfit.runtime.parallel import for_chunks
from terrainfit.sibson.element.basis import CUBICS

_ON_A_LINE = 1e-7  # of a rectangle's side


class HeightsAndSlopes(NamedTuple):
    """Heights, ∂z/∂x and ∂z/∂y, with x east and y north."""

    z: Floats
    dx: Floats
    dy: Floats


class AxisPositions(NamedTuple):
    """Coordinates along one axis: the interval of each, and the share of it passed."""

    intervals: Ints
    shares: Floats


@dataclass(frozen=True)
class SibsonSpline(SlopedField):
    """Sibson elements on a tensor grid. They are NaN in rectangles with a NaN corner.

    :param x: the strictly monotonic easting of each column of nodes
    :param y: the same for the northing of each row
    :param nodes: z, ∂z/∂x and ∂z/∂y at the nodes, as (3, rows, columns)
    :param converged: whether every solver behind it reached its tolerance
    """

    x: Floats
    y: Floats
    nodes: Floats
    converged: bool = True

    def heights_at(self, xy: ArrayLike) -> Floats:
        return self.derivatives_at(xy).z

    def heights_on(self, grid: Grid) -> Floats:
        return self.on_axes(grid.eastings(), grid.northings(), 1)[0]

    def gradients_at(self, xy: ArrayLike) -> Floats:
        return np.stack(self.derivatives_at(xy)[1:3], axis=-1)

    def gradients_on(self, grid: Grid) -> Floats:
        return np.stack(self.derivatives_on(grid)[1:3], axis=-1)

    def derivatives_at(self, xy: ArrayLike) -> HeightsAndSlopes:
        """Evaluate at (n, 2) positions. Those beyond the outer nodes get NaN."""
        easting, northing = places_of(xy).T
        positions = locate(self.y, northing), locate(self.x, easting)
        return HeightsAndSlopes(*self._evaluate(*positions, 1, 3)[:, 0])

    def derivatives_on(self, grid: Grid) -> HeightsAndSlopes:
        """Evaluate at a grid's cell centres."""
        return HeightsAndSlopes(*self.on_axes(grid.eastings(), grid.northings()))

    def on_axes(self, eastings: Floats, northings: Floats, outputs: int = 3) -> Floats:
        """Return the first ``outputs`` of z, dx and dy, as (outputs, rows, columns)."""
        positions = locate(self.y, northings), locate(self.x, eastings)
        return self._evaluate(*positions, len(northings), outputs)

    def around(self, bounds: Bounds) -> "SibsonSpline":
        """Return the part that is needed inside the bounds."""
        rows, cols = nodes_around(self.x, self.y, bounds).slices
        nodes = self.nodes[:, rows, cols].copy()
        return replace(self, x=self.x[cols], y=self.y[rows], nodes=nodes)

    def _evaluate(
        self, down: AxisPositions, across: AxisPositions, rows: int, count: int
    ) -> Floats:
        values = np.empty((count, rows, len(across.shares)))
        steps = np.diff(self.x), np.diff(self.y)
        arguments = as_floats(self.nodes), *steps, CUBICS, down, across, values
        for_chunks(_evaluate_rows, rows, *arguments, grain=16)
        return values


def locate(axis: Floats, coordinates: Floats) -> AxisPositions:
    """Return where coordinates lie on an axis. The interval is -1 beyond its ends."""
    sign = np.sign(axis[-1] - axis[0])
    intervals = np.searchsorted(sign * axis, sign * coordinates, side="right") - 1
    intervals = np.clip(intervals, 0, len(axis) - 2)
    shares = (coordinates - axis[intervals]) / np.diff(axis)[intervals]
    # Rounding must not move a place off its node, or into the rectangle before it.
    nearest = shares.round()
    shares = np.where(np.abs(shares - nearest) < _ON_A_LINE, nearest, shares)
    inside = (shares >= 0) & (shares <= 1)
    onward = (shares == 1) & (intervals < len(axis) - 2)
    return AxisPositions(
        as_ints(np.where(inside, intervals + onward, -1)), shares - onward
    )


def nodes_around(x: Floats, y: Floats, bounds: Bounds) -> Window:
    """Return at least 2 × 2 nodes that enclose the bounds as far as they can."""
    row, rows = _span(y, bounds.south, bounds.north)
    col, cols = _span(x, bounds.west, bounds.east)
    return Window(row, col, rows, cols)


def _span(axis: Floats, low: float, high: float) -> tuple[int, int]:
    ends = locate(axis, np.clip([low, high], axis.min(), axis.max())).intervals
    return int(ends.min()), int(np.ptp(ends)) + 2


def with_all_corners(nodes: Bools) -> Bools:
    """Return the rectangles whose four corners are all among the nodes."""
    return nodes[:-1, :-1] & nodes[:-1, 1:] & nodes[1:, :-1] & nodes[1:, 1:]


def with_any_corner(nodes: Bools) -> Bools:
    """Return the rectangles that have one of the nodes as a corner."""
    return ~with_all_corners(~nodes)


def widened(chosen: Bools, reach: int) -> Bools:
    """Return the items that have a chosen one within ``reach`` rows and columns."""
    result = chosen.copy()
    for lines in (result, result.T):
        for _ in range(reach):
            lines[1:] |= lines[:-1]
            lines[:-1] |= lines[1:]
    return result


def corners_of(rectangles: Bools) -> Bools:
    """Return the nodes that are a corner of one of the rectangles."""
    return with_any_corner(np.pad(rectangles, 1))


@kernel
def _evaluate_rows(
    start: int,
    stop: int,
    nodes: Floats,
    widths: Floats,
    heights: Floats,
    cubics: Floats,
    down: AxisPositions,
    across: AxisPositions,
    values: Floats,
) -> None:
    """``down`` has one position for each row of values, or else one for each column."""
    corners, cubic = np.empty(12), np.empty(10)
    scattered = len(down.shares) != values.shape[1]
    loaded = (-1, -1, -1)
    for line in range(start, stop):
        for index in range(values.shape[2]):
            own = index if scattered else line
            row, v = down.intervals[own], down.shares[own]
            col, u = across.intervals[index], across.shares[index]
            is_node = (u == 0 or u == 1) and (v == 0 or v == 1)
            if len(values) == 1 and min(row, col) >= 0 and is_node:
                # A node's own height, without a trace of rounding.
                values[0, line, index] = nodes[0, row + int(v), col + int(u)]
                continue
            if row < 0 or col < 0:
                for output in range(len(values)):
                    values[output, line, index] = np.nan
                continue
            triangle = (0 if v <= u else 3) if u + v <= 1 else (1 if v <= u else 2)
            if loaded != (row, col, triangle):
                loaded = (row, col, triangle)
                load_corners(nodes, row, col, widths[col], heights[row], corners)
                for power in range(10):
                    total = 0.0
                    for corner in range(12):
                        total += cubics[triangle, power, corner] * corners[corner]
                    cubic[power] = total
            z, by_u, by_v = _value_and_slopes(cubic, u, v)
            values[0, line, index] = nodes[0, row, col] + z
            if len(values) > 1:
                values[1, line, index] = by_u / widths[col]
                values[2, line, index] = by_v / heights[row]


@inlined
def load_corners(
    nodes: Floats, row: int, col: int, width: float, height: float, corners: Floats
) -> None:
    """Heights are taken from the first corner's, so that level ground stays exact."""
    for corner in range(4):
        down, right = row + corner // 2, col + corner % 2
        corners[corner] = nodes[0, down, right] - nodes[0, row, col]
        corners[4 + corner] = nodes[1, down, right] * width
        corners[8 + corner] = nodes[2, down, right] * height


@inlined
def _value_and_slopes(c: Floats, u: float, v: float) -> tuple[float, float, float]:
    without_u = c[0] + v * (c[2] + v * (c[5] + v * c[9]))
    with_u, with_u_squared = c[1] + v * (c[4] + v * c[8]), c[3] + v * c[7]
    return (
        without_u + u * (with_u + u * (with_u_squared + u * c[6])),
        with_u + u * (2 * with_u_squared + 3 * u * c[6]),
        c[2] + v * (2 * c[5] + 3 * v * c[9]) + u * (c[4] + 2 * v * c[8] + u * c[7]),
    )
