"""Geometry of a regular grid. Row 0 is the northernmost; values sit at cell centres."""

import math
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    as_floats,
    as_ints,
)

_ON_EDGE = 1e-6  # of a cell: above rounding, and below any survey's precision


class Bounds(NamedTuple):
    """An axis-parallel rectangle.

    :ivar west, south, east, north: its edges
    """

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, xy: Floats) -> "Bounds":
        """Return the smallest rectangle that holds the coordinates."""
        easting, northing = xy[:, 0], xy[:, 1]
        return cls(easting.min(), northing.min(), easting.max(), northing.max())

    def grown(self, margin: float) -> "Bounds":
        """Return the rectangle with a margin added on every side."""
        west, south, east, north = self
        return Bounds(west - margin, south - margin, east + margin, north + margin)

    def overlaps(self, other: "Bounds") -> bool:
        """Tell whether the two rectangles share a point."""
        return (
            self.west <= other.east
            and other.west <= self.east
            and self.south <= other.north
            and other.south <= self.north
        )

    def contains(self, xy: Floats) -> np.ndarray:
        """Tell, for each place, whether it lies inside or on the border."""
        easting, northing = xy[:, 0], xy[:, 1]
        across = (easting >= self.west) & (easting <= self.east)
        return across & (northing >= self.south) & (northing <= self.north)


class Window(NamedTuple):
    """A block of a grid's cells. It may reach beyond the grid.

    :ivar row, col: its north-west cell
    :ivar rows, cols: its size
    """

    row: int
    col: int
    rows: int
    cols: int

    @property
    def slices(self) -> tuple[slice, slice]:
        """The index of the block in an array of the whole grid."""
        return slice(self.row, self.row_end), slice(self.col, self.col_end)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def row_end(self) -> int:
        return self.row + self.rows

    @property
    def col_end(self) -> int:
        return self.col + self.cols

    def grown(self, cells: int) -> "Window":
        """Return the block with more cells on every side."""
        row, col, rows, cols = self
        return Window(row - cells, col - cells, rows + 2 * cells, cols + 2 * cells)

    def within(self, outer: "Window") -> "Window":
        """Return the same cells, counted from the corner of another block."""
        return Window(self.row - outer.row, self.col - outer.col, *self.shape)

    def clip(self, other: "Window") -> "Window | None":
        """Return the cells that both blocks hold, or None if there are none."""
        row, col = max(self.row, other.row), max(self.col, other.col)
        rows = min(self.row_end, other.row_end) - row
        cols = min(self.col_end, other.col_end) - col
        return Window(row, col, rows, cols) if rows > 0 and cols > 0 else None


@dataclass(frozen=True)
class Grid:
    """Cells of equal size; ``west`` and ``north`` are the outer edges.

    :ivar cell_width, cell_height: in the units of the coordinates
    :ivar rows, cols: the numbers of cells
    """

    west: float
    north: float
    cell_width: float
    cell_height: float
    rows: int
    cols: int

    def __post_init__(self) -> None:
        if not (self.cell_width > 0 and self.cell_height > 0):
            raise InputError("A grid's cells must have a positive size")
        if self.rows < 1 or self.cols < 1:
            raise InputError("A grid needs at least one row and one column")

    @classmethod
    def from_transform(cls, transform: Any, shape: tuple[int, int]) -> "Grid":
        """Return the grid of a north-up affine transform and (rows, cols).

        :param transform: an ``Affine``, as rasterio has it, or its six numbers
        :param shape: rows and columns
        """
        try:
            width, turn, west, shear, height, north = map(float, tuple(transform)[:6])
            rows, cols = map(int, shape)
        except (TypeError, ValueError):
            raise InputError(
                "A grid needs an affine transform of six numbers, and (rows, cols)"
            ) from None
        if turn or shear or not (width > 0 > height):
            raise InputError(
                "The transform must be north-up, with no rotation. For a GDAL "
                "geotransform, pass Affine.from_gdal(*geotransform)"
            )
        return cls(west, north, width, -height, rows, cols)

    @property
    def transform(self) -> Any:
        """The ``Affine`` that rasterio takes; without that package, its six numbers."""
        numbers = self.cell_width, 0.0, self.west, 0.0, -self.cell_height, self.north
        return (
            import_module("affine").Affine(*numbers) if find_spec("affine") else numbers
        )

    @property
    def profile(self) -> dict[str, Any]:
        """The arguments with which ``rasterio.open`` writes heights on this grid."""
        size = {"width": self.cols, "height": self.rows, "transform": self.transform}
        return {**size, "count": 1, "dtype": "float64", "nodata": math.nan}

    @classmethod
    def covering(cls, bounds: ArrayLike, cell_size: float) -> "Grid":
        """Return square cells over (west, south, east, north), at whole multiples.

        :param bounds: west, south, east and north
        :param cell_size: the side of a cell
        """
        edges = as_floats(bounds)
        if edges.shape != (4,) or not np.isfinite(edges).all():
            raise InputError("Bounds are four numbers: west, south, east and north")
        origin = cls(0, 0, cell_size, cell_size, 1, 1)
        return origin.part(origin.window_over(Bounds(*edges.tolist())))

    @property
    def east(self) -> float:
        return self.west + self.cols * self.cell_width

    @property
    def south(self) -> float:
        return self.north - self.rows * self.cell_height

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.west, self.south, self.east, self.north)

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns."""
        return self.rows, self.cols

    @property
    def cells(self) -> int:
        return self.rows * self.cols

    @property
    def cell_size(self) -> float:
        """The side of a square with a cell's area."""
        return math.sqrt(self.cell_width * self.cell_height)

    def eastings(self) -> Floats:
        """Return the easting of each column's centres."""
        return self.west + (np.arange(self.cols) + 0.5) * self.cell_width

    def northings(self) -> Floats:
        """Return the northing of each row's centres."""
        return self.north - (np.arange(self.rows) + 0.5) * self.cell_height

    def to_cells(self, xy: Floats) -> tuple[Floats, Floats]:
        """Return fractional rows and columns, which are whole at cell centres."""
        row = (self.north - xy[:, 1]) / self.cell_height - 0.5
        return row, (xy[:, 0] - self.west) / self.cell_width - 0.5

    def cells_at(self, xy: Floats) -> tuple[Ints, Ints, Bools]:
        """Return each place's nearest row and column, and whether it is on the grid.

        Whatever the rounding, a place on an edge between cells goes south or east, and
        one on the outer edge is inside.
        """
        found, inside = [], np.ones(len(xy), bool)
        for position, count in zip(self.to_cells(xy), self.shape, strict=True):
            inside &= np.abs(position - (count - 1) / 2) <= count / 2 + _ON_EDGE
            found.append(
                as_ints(np.floor(position + (0.5 + _ON_EDGE)).clip(0, count - 1))
            )
        return found[0], found[1], inside

    def cells_under(self, xy: Floats) -> tuple[Ints, Ints]:
        """Return the index of the cells under those places that are on the grid."""
        row, col, inside = self.cells_at(xy)
        return row[inside], col[inside]

    def centres(self) -> Floats:
        """Return the (cells, 2) coordinates of all cells, row by row."""
        return self.to_xy(*np.indices(self.shape).reshape(2, -1))

    def checked(self, values: ArrayLike) -> Floats:
        """Return one number for each cell as floats; a masked value becomes NaN."""
        heights = as_floats(values)
        if heights.shape != self.shape:
            raise InputError(
                f"Expected heights of the grid's shape {self.shape}, not {heights.shape}"
            )
        return heights

    def to_xy(self, row: np.ndarray, col: np.ndarray) -> Floats:
        """Return the (n, 2) coordinates of whole or fractional rows and columns."""
        easting = self.west + (col + 0.5) * self.cell_width
        return np.column_stack((easting, self.north - (row + 0.5) * self.cell_height))

    def part(self, window: Window) -> "Grid":
        """Return the grid of a window's cells."""
        return replace(
            self,
            west=self.west + window.col * self.cell_width,
            north=self.north - window.row * self.cell_height,
            rows=window.rows,
            cols=window.cols,
        )

    def padded(self, cells: int) -> "Grid":
        """Return the grid with more cells on every side."""
        return self.part(Window(0, 0, *self.shape).grown(cells))

    def window_over(self, bounds: Bounds) -> Window:
        """Return the smallest window that covers the bounds, unclipped."""
        slack = _ON_EDGE  # Rounding at an edge must add no row.
        row = math.floor((self.north - bounds.north) / self.cell_height + slack)
        col = math.floor((bounds.west - self.west) / self.cell_width + slack)
        row_end = math.ceil((self.north - bounds.south) / self.cell_height - slack)
        col_end = math.ceil((bounds.east - self.west) / self.cell_width - slack)
        return Window(row, col, max(row_end - row, 1), max(col_end - col, 1))

    def clip(self, window: Window) -> Window | None:
        """Return the part of a window inside the grid, or None if there is none."""
        return Window(0, 0, *self.shape).clip(window)

    def sample(self, values: Floats, xy: Floats) -> Floats:
        """Interpolate cell values bilinearly, holding them level beyond the centres.

        NaN cells are left out; the result is NaN only where no cell has weight.
        """
        values = as_floats(values) if np.ma.isMaskedArray(values) else values
        row, col = self.to_cells(xy)
        row, col = np.clip(row, 0, self.rows - 1), np.clip(col, 0, self.cols - 1)
        top, left = row.astype(np.int64), col.astype(np.int64)
        down, right = row - top, col - left
        bottom = np.minimum(top + 1, self.rows - 1)
        far = np.minimum(left + 1, self.cols - 1)
        total, weights = np.zeros(len(xy)), np.zeros(len(xy))
        for rows, row_weight in ((top, 1 - down), (bottom, down)):
            for cols, col_weight in ((left, 1 - right), (far, right)):
                corner = values[rows, cols]
                known = ~np.isnan(corner)
                weight = row_weight * col_weight * known
                total += weight * np.where(known, corner, 0)
                weights += weight
        result = np.full(len(xy), np.nan)
        return np.divide(total, weights, out=result, where=weights > 0)
