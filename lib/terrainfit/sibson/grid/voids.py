"""Filling chosen voids of a raster, each from its own surroundings."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_floats
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.lattices import covering
from terrainfit.geometry.level_voids import level_voids
from terrainfit.geometry.rasters import ArrayRaster, Raster
from terrainfit.runtime.memory import require_memory
from terrainfit.runtime.parallel import map_threads
from terrainfit.sibson.element.functional import Functional
from terrainfit.sibson.element.spline import widened, with_any_corner
from terrainfit.sibson.solve.exact import solve_exactly
from terrainfit.sibson.solve.problem import Problem

_BYTES_PER_CELL, _BYTES_PER_NEAR_CELL = 20, 50
_FIRST_MARGIN = 64  # cells beyond the region; more are read while a void leads on
_BLOCK = 4  # cells: voids in the same or in touching blocks bend the same rectangles
_REACH = 2  # rectangles beyond those that touch a void
_SMALL_SIDE = 32  # cells: factorising such a group is quicker than sweeping
_SMALL_MARGIN, _WIDE_MARGIN = _REACH + 2, 24  # cells; coarser grids need the second
_NARROW_CELLS = 20_000  # about 20 MB for each thread
_NODES_AT_ONCE = 4000  # spreads the solver's overhead over many small groups


class VoidChoice(NamedTuple):
    """Which NULL cells to fill.

    :param enclosed: only those of voids that do not reach the raster's edge
    :param max_distance: only those this near to a cell with a height
    """

    enclosed: bool
    max_distance: float | None


@dataclass(frozen=True)
class FilledRaster:
    """The part of a raster that a region needs, with voids filled.

    :param filled: how many cells in the region got a height
    :param level: how many voids were taken for water
    """

    raster: ArrayRaster
    filled: int
    converged: bool
    level: int


def fill_voids(
    raster: Raster,
    region: Grid,
    choice: VoidChoice,
    functional: Functional,
    bounded: bool,
    fill_whole: Callable[[ArrayRaster], Floats],
    at_once: int | None,
    feedback: Feedback,
) -> FilledRaster:
    """Return the raster around a region, with the chosen cells filled.

    :param bounded: hold the new heights to the range of the others
    :param fill_whole: returns a height for each cell of a large group of voids
    :param at_once: how many threads may call it; None for all
    """
    wanted = raster.grid.window_over(region.bounds)
    window, values, chosen = _choose(raster, wanted, choice)
    grid, heights = raster.grid.part(window), values.copy()
    lakes = list(
        level_voids(lambda one: (values[one.slices], chosen[one.slices]), grid.shape)
    )
    for lake in lakes:
        heights[lake.window.slices][lake.cells] = lake.level
    values = heights.copy() if lakes else values
    groups = list(_groups(chosen & np.isnan(values)))
    small = [one for one in groups if max(one.window.shape) <= _SMALL_SIDE]
    large = [one for one in groups if max(one.window.shape) > _SMALL_SIDE]
    sizes = np.cumsum(
        [math.prod(one.window.grown(_SMALL_MARGIN).shape) for one in small]
    )
    batches = np.split(
        np.arange(len(small)), np.flatnonzero(np.diff(sizes // _NODES_AT_ONCE)) + 1
    )

    def fill_batch(batch: Ints) -> bool:
        return _fill_small(
            [small[one] for one in batch], values, grid, functional, heights
        )

    def fill_large(group: _Group) -> None:
        box, cells = group
        around = grid.clip(box.grown(_WIDE_MARGIN))
        assert around is not None
        whole = fill_whole(ArrayRaster(values[around.slices], grid.part(around)))
        heights[box.slices][cells] = whole[box.within(around).slices][cells]

    converged, jobs = True, len(batches) + len(large)
    for done, solved in enumerate(map_threads(fill_batch, batches if small else []), 1):
        converged &= solved
        feedback.progress(done, jobs)
    # A narrow void is too little work to share out, so those run side by side.
    narrow = [one for one in large if one.cells.size <= _NARROW_CELLS]
    wide = [one for one in large if one.cells.size > _NARROW_CELLS]
    filling = chain(
        map_threads(fill_large, narrow, at_once=at_once), map(fill_large, wide)
    )
    for done, _ in enumerate(filling, len(batches) + 1):
        feedback.progress(done, jobs)
    if bounded and groups:
        heights.clip(np.nanmin(values), np.nanmax(values), out=heights)
    inside = window.clip(wanted)
    count = np.count_nonzero(chosen[inside.within(window).slices]) if inside else 0
    filled = ArrayRaster(heights, grid, raster.label)
    return FilledRaster(filled, int(count), converged, len(lakes))


def _choose(
    raster: Raster, wanted: Window, choice: VoidChoice
) -> tuple[Window, Floats, Bools]:
    """Return the cells that are needed, their heights and which of them to fill."""
    grid, distance = raster.grid, choice.max_distance
    cell = grid.cell_height, grid.cell_width
    reach = min(math.ceil((distance or 0) / min(cell)), sum(grid.shape + wanted.shape))
    limits = Window(0, 0, *grid.shape)
    if not choice.enclosed:
        limits = covering(limits, limits.grown(reach).clip(wanted.grown(1)) or limits)
    margin = _FIRST_MARGIN + reach
    while True:
        window = limits.clip(wanted.grown(margin)) or Window(0, 0, 1, 1)
        cells = window.rows * window.cols
        per_cell = _BYTES_PER_NEAR_CELL if distance else _BYTES_PER_CELL
        require_memory(per_cell * cells, f"Finding the voids in {cells:,} cells")
        values = raster.read(grid.part(window))
        chosen = missing = np.isnan(values)
        if not choice.enclosed:
            break
        chosen, undecided = _enclosed(missing, window, wanted, limits)
        if not undecided:
            break
        margin *= 4
    if missing.all():
        chosen = ~missing
    elif distance and chosen.any():
        away = ndimage.distance_transform_edt(missing, cell)
        chosen = chosen & (away <= distance * (1 + 1e-9))
    return window, values, chosen


def _enclosed(
    missing: Bools, window: Window, wanted: Window, whole: Window
) -> tuple[Bools, bool]:
    """Return the enclosed voids, and whether one in the region leads out of the window."""
    labels, count = ndimage.label(missing)
    is_open, is_outside = np.zeros((2, count + 1), bool)
    sides = labels[0], labels[:, 0], labels[-1], labels[:, -1]
    ends = window.row, window.col, window.row_end, window.col_end
    for side, end, edge in zip(sides, ends, whole, strict=True):
        is_open[side] = True
        is_outside[side] |= end == edge
    is_open[0] = is_outside[0] = True
    leading_on, inside = is_open & ~is_outside, window.clip(wanted.grown(1))
    if inside and leading_on.any():
        return ~is_open[labels], leading_on[labels[inside.within(window).slices]].any()
    return ~is_open[labels], False


class _Group(NamedTuple):
    """Voids that are filled together: a window, and their cells in it."""

    window: Window
    cells: Bools


def _groups(chosen: Bools) -> Iterator[_Group]:
    rows, cols = np.nonzero(chosen)
    blocks = np.zeros([-(-side // _BLOCK) for side in chosen.shape], bool)
    blocks[rows // _BLOCK, cols // _BLOCK] = True
    labels = ndimage.label(blocks, np.ones((3, 3)))[0]
    for label, (down, across) in enumerate(ndimage.find_objects(labels), 1):
        own = (labels[down, across] == label).repeat(_BLOCK, 0).repeat(_BLOCK, 1)
        row, col = down.start * _BLOCK, across.start * _BLOCK
        cells = chosen[Window(row, col, *own.shape).slices]
        cells = cells & own[: len(cells), : cells.shape[1]]
        yield _Group(Window(row, col, *cells.shape), cells)


def _fill_small(
    groups: list[_Group],
    values: Floats,
    grid: Grid,
    functional: Functional,
    heights: Floats,
) -> bool:
    """Stack the groups' surroundings, and solve them exactly in one go."""
    arounds = [group.window.grown(_SMALL_MARGIN) for group in groups]
    tops = np.cumsum([0, *(around.rows for around in arounds)])
    shape = tops[-1], max(around.cols for around in arounds)
    fixed, voids = np.full(shape, np.nan), np.zeros(shape, bool)
    positions, bases = [], np.zeros(len(groups))
    for index, (group, around) in enumerate(zip(groups, arounds, strict=True)):
        inside = grid.clip(around)
        assert inside is not None
        sheet = Window(around.row - tops[index], around.col, *shape)
        known = values[inside.slices]
        bases[index] = np.nanmean(known)
        fixed[inside.within(sheet).slices] = known - bases[index]
        positions.append(group.window.within(sheet).slices)
        voids[positions[-1]] = group.cells
    x, y = (
        np.arange(shape[1]) * grid.cell_width,
        -np.arange(shape[0]) * grid.cell_height,
    )
    active = widened(with_any_corner(voids), _REACH)
    start = np.zeros((3, *shape))
    start[0] = np.nan_to_num(fixed)
    problem = Problem(
        as_floats(x), as_floats(y), grid.cell_size, functional, fixed, active
    )
    spline = solve_exactly(problem, start)
    for (window, cells), slot, base in zip(groups, positions, bases, strict=True):
        heights[window.slices][cells] = spline.nodes[0][slot][cells] + base
    return spline.converged
