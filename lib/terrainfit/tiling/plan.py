"""Cutting a grid into overlapping tiles that fit a memory budget."""

import math
from dataclasses import dataclass
from itertools import pairwise

from terrainfit.errors import InputError
from terrainfit.geometry.grid import Grid, Window

MEGABYTE = 2**20
_STITCHING_SHARE = 0.2  # of the budget, for results that wait for their neighbours
_SMALLEST_CORE = 16  # cells a side: smaller tiles are all overhead
_FLAT_TILE_ROWS = 400  # flat tiles let rows be written early
_FLAT_TILE_OVERLAPS = 32  # keeps the repeated rows to a sixteenth
_TOLERABLE_REPEAT = 1.2  # cells computed per cell kept
_WORTH_HALVING = 800_000  # cells: about two seconds of work


@dataclass(frozen=True)
class Resources:
    """What a job may use. :func:`terrainfit.runtime.set_threads` sets the threads.

    :param memory: the working memory in MB
    :param scheduler: the address of a Dask scheduler; empty to work on this machine
    :param scratch: the folder for temporary files; None for the system's
    """

    memory: float = 2000
    scheduler: str = ""
    scratch: str | None = None

    def __post_init__(self) -> None:
        if not self.memory > 0:
            raise InputError(f"The memory must be positive, not {self.memory} MB")

    @property
    def budget(self) -> float:
        """The working memory in bytes."""
        return self.memory * MEGABYTE


LOCAL = Resources()


@dataclass(frozen=True)
class Tile:
    """One part of a job. Its windows index the whole grid and lie inside it.

    :param core: the cells that this tile alone owns
    :param kept: the core and its feathered rim, which reach the output
    :param window: the core and its overlap, which are computed
    :param grid: the cells of ``window``
    """

    core: Window
    kept: Window
    window: Window
    grid: Grid


@dataclass(frozen=True)
class Plan:
    """The tiles of a grid, row by row from the north-west.

    :param grid: all cells
    :param tiles: each a :class:`Tile`
    :param at_once: how many tiles the budget holds at a time
    :param stitching_bytes: the memory for finished tiles; more go to a scratch file
    :param least_memory: the MB that the smallest tiles need, if the budget is less
    """

    grid: Grid
    tiles: tuple[Tile, ...]
    resources: Resources
    feather: int = 0
    at_once: int = 1
    stitching_bytes: float = math.inf
    least_memory: int | None = None

    def __len__(self) -> int:
        return len(self.tiles)


def plan_tiles(
    grid: Grid,
    resources: Resources = LOCAL,
    *,
    bytes_per_cell: float,
    overlap: int = 0,
    feather: int = 0,
    align: int = 1,
    reserved: float = 0,
    halve: bool = False,
) -> Plan:
    """Return one tile if the job fits the budget, else several of about equal size.

    The plan depends neither on the number of threads nor on the scheduler.

    :param grid: the cells to cut into tiles
    :param bytes_per_cell: the peak memory of the work on a tile, results included
    :param overlap: the cells that a tile computes beyond its core, on each side
    :param feather: how many of those are blended with the neighbour; 0 crops
    :param align: cores and windows start at multiples of this many cells
    :param reserved: bytes held throughout, such as the data or a coarse pass
    :param halve: cut a large job that fits in two all the same, so that the steps which
        have only one thread leave no core idle
    """
    if not 0 <= feather <= overlap or align < 1:
        raise InputError("Tiles need 0 <= feather <= overlap, and align >= 1")
    # Data that outgrow the budget are held anyway; tiny tiles would only cost time.
    free = max(resources.budget - reserved, resources.budget / 4)
    cutter = _Cutter(grid, math.ceil(overlap / align) * align, feather, align)
    if halve and grid.cells >= _WORTH_HALVING and grid.rows > 4 * cutter.overlap:
        tiles = cutter.halves()
        both = sum(tile.grid.cells for tile in tiles)
        if both <= min(free / bytes_per_cell, _TOLERABLE_REPEAT * grid.cells):
            return Plan(grid, tiles, resources, feather, at_once=2)
    if grid.cells * bytes_per_cell <= free:
        whole = Window(0, 0, *grid.shape)
        return Plan(grid, (Tile(whole, whole, whole, grid),), resources)
    cells = free * (1 - _STITCHING_SHARE) / bytes_per_cell
    tiles = cutter.tiles_for(cells)
    largest = max(tile.grid.cells for tile in tiles)
    at_once = int(cells // largest)
    least = None if at_once else math.ceil(resources.memory * largest / cells)
    stitching = free * _STITCHING_SHARE
    return Plan(grid, tiles, resources, feather, max(at_once, 1), stitching, least)


@dataclass(frozen=True)
class _Cutter:
    grid: Grid
    overlap: int
    feather: int
    align: int

    def tiles_for(self, cells: float) -> tuple[Tile, ...]:
        """Return tiles of which several fit in ``cells``, unless overlap dominates."""
        for at_once in (8, 4, 2):
            rows, cols = self._edges(cells / at_once)
            if self._repeat(rows) * self._repeat(cols) <= _TOLERABLE_REPEAT:
                break
        return tuple(
            self._tile(Window(top, left, bottom - top, right - left))
            for top, bottom in pairwise(rows)
            for left, right in pairwise(cols)
        )

    def halves(self) -> tuple[Tile, ...]:
        rows, cols = self.grid.shape
        edges = 0, rows // (2 * self.align) * self.align, rows
        return tuple(
            self._tile(Window(top, 0, bottom - top, cols))
            for top, bottom in pairwise(edges)
        )

    def _edges(self, cells: float) -> tuple[list[int], list[int]]:
        rows, cols = self.grid.shape
        # Rasters are stored by rows, so tiles are as wide as their overlap makes sensible.
        flat = max(_FLAT_TILE_ROWS, _FLAT_TILE_OVERLAPS * self.overlap)
        down = self._cut(rows, max(min(math.sqrt(cells), flat), cells / cols))
        tallest = max(stop - start for start, stop in pairwise(down))
        return down, self._cut(cols, cells / min(tallest + 2 * self.overlap, rows))

    def _cut(self, length: int, side: float) -> list[int]:
        if length <= side:
            return [0, length]
        smallest = max(_SMALLEST_CORE, self.overlap, 2 * self.feather)
        steps = max(
            int(side - 2 * self.overlap) // self.align, math.ceil(smallest / self.align)
        )
        units = math.ceil(length / self.align)
        parts = math.ceil(units / steps)
        return [units * part // parts * self.align for part in range(parts)] + [length]

    def _repeat(self, edges: list[int]) -> float:
        return 1 + 2 * self.overlap * (len(edges) - 2) / edges[-1]

    def _tile(self, core: Window) -> Tile:
        kept = self.grid.clip(core.grown(self.feather))
        window = self.grid.clip(core.grown(self.overlap))
        assert kept is not None and window is not None
        return Tile(core, kept, window, self.grid.part(window))
