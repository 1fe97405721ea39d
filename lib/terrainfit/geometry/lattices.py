"""Other cells over a grid's ground: strips of its rows, and coarser ones."""

from collections.abc import Iterator
from dataclasses import replace

from terrainfit.geometry.grid import Grid, Window

_STRIP_CELLS = 500_000  # a few megabytes for each layer


def strips_of(grid: Grid, multiple: int = 1) -> Iterator[Window]:
    """Yield blocks of whole rows, north first. All but the last have a multiple of rows."""
    step = multiple * max(_STRIP_CELLS // (multiple * grid.cols), 1)
    for row in range(0, grid.rows, step):
        yield Window(row, 0, min(step, grid.rows - row), grid.cols)


def coarsened(grid: Grid, down: int, across: int | None = None) -> Grid:
    """Merge so many cells each way, from the same corner over at least the same ground."""
    across = across or down
    return replace(
        grid,
        cell_width=across * grid.cell_width,
        cell_height=down * grid.cell_height,
        rows=-(-grid.rows // down),
        cols=-(-grid.cols // across),
    )


def covering(one: Window, other: Window) -> Window:
    """Return the smallest window that holds two."""
    row, col = min(one.row, other.row), min(one.col, other.col)
    row_end, col_end = max(one.row_end, other.row_end), max(one.col_end, other.col_end)
    return Window(row, col, row_end - row, col_end - col)
