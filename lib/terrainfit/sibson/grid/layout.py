"""Where a job's nodes lie, and the data that each block of them gets."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.runtime.memory import require_memory
from terrainfit.sibson.element.spline import locate
from terrainfit.sibson.grid.patch import Census, Patch
from terrainfit.sibson.grid.sources import GriddedData, Source
from terrainfit.sibson.solve.problem import Samples

_ITEMS_PER_STRIP = 200_000  # a few megabytes at a time
_HELD_BYTES_PER_ITEM = 600


@dataclass(frozen=True)
class NodeLayout:
    """Nodes from west to east and from north to south.

    :param spacing: their usual distances east and north
    :param cells: the raster's rows and columns that are nodes; None for smoothing
    """

    source: Source
    x: Floats
    y: Floats
    spacing: tuple[float, float]
    cells: tuple[Ints, Ints] | None = None

    @property
    def unit(self) -> float:
        return math.sqrt(self.spacing[0] * self.spacing[1])

    @property
    def whole(self) -> Window:
        return Window(0, 0, len(self.y), len(self.x))

    @property
    def samples_per_node(self) -> float:
        return 0.0 if self.cells else self.source.density * self.unit**2

    def is_on_nodes(self, grid: Grid) -> bool:
        """Tell whether a grid asks an interpolating spline only for its data."""
        positions = locate(self.x, grid.eastings()), locate(self.y, grid.northings())
        on_nodes = ((index >= 0) & (share % 1 == 0) for index, share in positions)
        return bool(self.cells) and all(axis.all() for axis in on_nodes)

    def patch(self, window: Window) -> Patch:
        """Read the data of a block of nodes."""
        rows, cols = window.slices
        x, y = self.x[cols], self.y[rows]
        if self.cells:
            assert isinstance(self.source, GriddedData)
            return Patch(
                x, y, self.source.cells(self.cells[0][rows], self.cells[1][cols])
            )
        samples = self.source.samples(Bounds(x[0], y[-1], x[-1], y[0]))
        return Patch(x, y, np.full(window.shape, np.nan), samples)

    def census(self) -> Census:
        census = Census()
        for strip in self._strips(1):
            census = census.including(strip.heights, strip.samples)
        return census

    def observations(self, align: int) -> Iterator[Samples]:
        """Yield all known heights, in strips of a multiple of ``align`` rectangles."""
        for x, y, heights, samples in self._strips(align):
            yield Samples.of_nodes(x, y, heights) if self.cells else samples

    def _strips(self, align: int) -> Iterator[Patch]:
        """Yield patches that hold each node's height and each sample just once."""
        rows, cols = self.whole.shape
        items = cols * (1 + self.samples_per_node) * align
        # Points are searched through for each strip, so many need larger strips.
        most = max(_ITEMS_PER_STRIP, self.source.held / _HELD_BYTES_PER_ITEM)
        height = align * math.ceil(most / items)
        for top in range(0, rows - 1, height):
            bottom = min(top + height, rows - 1)
            x, y, heights, samples = self.patch(Window(top, 0, bottom - top + 1, cols))
            row = samples.rectangles(self.x, self.y) // (cols - 1)
            samples = samples.select((row >= top) & (row < bottom))
            own = slice(None if bottom == rows - 1 else -1)
            yield Patch(x, y[own], heights[own], samples)


def on_cells(
    source: GriddedData, region: Grid, step: int, extend: bool, margin: int
) -> NodeLayout:
    """Return nodes on every ``step``-th cell, counted from the region's first.

    :param margin: how many nodes beyond the region to use, where the raster has them
    """
    grid = source.raster.grid
    wanted = grid.window_over(region.bounds)
    inside = grid.clip(wanted)
    if inside is None:
        raise InputError(f"{source.label} lies outside the region. Move the region")
    if not extend:
        wanted = inside
    _require_room(wanted.rows * wanted.cols / step**2)
    rows = _every(step, inside.row, wanted.row, wanted.row_end - 1, grid.rows, margin)
    cols = _every(step, inside.col, wanted.col, wanted.col_end - 1, grid.cols, margin)
    x, y = (
        grid.west + (cols + 0.5) * grid.cell_width,
        grid.north - (rows + 0.5) * grid.cell_height,
    )
    width, height = step * grid.cell_width, step * grid.cell_height
    # A single row or column is repeated, which makes the spline level across it.
    if len(rows) == 1:
        rows, y = rows.repeat(2), y - (0, height)
    if len(cols) == 1:
        cols, x = cols.repeat(2), x + (0, width)  # noqa: RUF005 (not a list)
    return NodeLayout(source, x, y, (width, height), (rows, cols))


def on_lattice(
    source: Source,
    bounds: Bounds,
    spacing: tuple[float, float],
    extend: bool,
    margin: int,
) -> NodeLayout:
    """Return evenly spaced nodes around the bounds, counted from the data's corner."""
    if not bounds.overlaps(source.extent):
        raise InputError(f"{source.label}: no data in the region. Move the region")
    reach = max(margin * max(spacing), source.margin(bounds))
    west, south, east, north = _held_to(bounds.grown(reach), source.extent)
    if extend:
        west, south = min(west, bounds.west), min(south, bounds.south)
        east, north = max(east, bounds.east), max(north, bounds.north)
    _require_room((east - west) / spacing[0] * (north - south) / spacing[1])
    x = _multiples(source.origin[0], spacing[0], west, east)
    y = _multiples(source.origin[1], spacing[1], south, north)[::-1].copy()
    return NodeLayout(source, x, y, spacing)


def _require_room(nodes: float) -> None:
    mend = "Use a smaller region, or nodes that are further apart"
    require_memory(4 * nodes, f"A spline of {nodes:,.0f} nodes", mend)


def _every(
    step: int, anchor: int, first: int, last: int, size: int, margin: int
) -> Ints:
    """Return indices that enclose first and last, with an odd step where needed."""
    low = min(first, max(first - margin * step, 0))
    high = max(last, min(last + margin * step, size - 1))
    indices = np.arange(anchor - (anchor - low) // step * step, high + 1, step)
    before, after = [low] * int(indices[0] > first), [high] * int(indices[-1] < last)
    return np.array([*before, *indices, *after], np.int64)


def _multiples(origin: float, spacing: float, low: float, high: float) -> Floats:
    slack = 1e-9  # of the spacing, so that rounding adds no node
    first = math.floor((low - origin) / spacing + slack)
    last = max(math.ceil((high - origin) / spacing - slack), first + 1)
    return origin + spacing * np.arange(first, last + 1, dtype=float)


def _held_to(bounds: Bounds, limits: Bounds) -> Bounds:
    return Bounds(*map(max, bounds[:2], limits[:2]), *map(min, bounds[2:], limits[2:]))
