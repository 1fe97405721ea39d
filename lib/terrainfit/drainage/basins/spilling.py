"""Filling a terrain of any size, and giving its level ground a slope.

The fill is exact across tiles: each is reduced to the passes between the cells of its
border, and those are flooded together (Barnes 2016).
"""

import heapq

import numpy as np

from terrainfit.drainage.basins.cutout import NULL, SEA, WAY_OUT, Cutout
from terrainfit.drainage.basins.lattice import ENOUGH
from terrainfit.drainage.basins.levels import border_levels, border_passes, spill_levels
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.grid import Window
from terrainfit.runtime.jit import inlined, kernel


def fill(
    terrain: Terrain, ends: Ints, source: str = "heights", *, into_lakes: bool = False
) -> None:
    """Make the layer "filled", in which each depression is full to its rim.

    :param ends: cells that take water, besides the ways out and the sea
    """
    names = [source, "marks", *["lake"] * into_lakes]
    # Neighbours share a row or a column.
    cores = [
        terrain.grid.clip(core._replace(rows=core.rows + 1, cols=core.cols + 1)) or core
        for core in (tile.core for tile in terrain.plan.tiles)
    ]
    cells, levels = border_levels(np.empty(0, np.int64), np.empty(0))
    if len(cores) > 1:
        parts = terrain.map(_passes, names, source, ends, cores=cores, remote=True)
        pairs, crests = map(
            np.concatenate, zip(*(one for _, one in parts), strict=True)
        )
        cells, levels = border_levels(pairs, crests)

    def borders(window: Window) -> tuple[Ints, Floats]:
        own = terrain.within(cells, window)
        return cells[own], levels[own]

    terrain.drop("filled")
    terrain.update(_filled, names, source, ends, more=borders, cores=cores)


def _walled(cutout: Cutout, source: str, ends: Ints) -> tuple[Floats, Bools]:
    """Return the flat heights with nothing around the window, and the outlets."""
    heights = cutout.flat(source)
    heights[cutout.ring(-1)] = np.nan
    is_outlet = (
        cutout.has(WAY_OUT | SEA) | np.isnan(heights) | (cutout.flat("lake") >= 0)
    )
    is_outlet[cutout.from_whole(ends)] = True
    return heights, is_outlet


def _passes(cutout: Cutout, source: str, ends: Ints) -> tuple[Ints, Floats]:
    heights, is_outlet = _walled(cutout, source, ends)
    pairs, crests = border_passes(
        heights, is_outlet, cutout.lattice.steps, cutout.ring()
    )
    return cutout.to_whole(pairs) * (pairs > 0), crests


def _filled(
    cutout: Cutout, source: str, ends: Ints, cells: Ints, levels: Floats
) -> dict[str, Floats]:
    heights, is_outlet = _walled(cutout, source, ends)
    cells, levels = cutout.from_whole(cells[levels > -np.inf]), levels[levels > -np.inf]
    heights[cells], is_outlet[cells] = np.maximum(heights[cells], levels), True
    return {
        "filled": cutout.cropped(spill_levels(heights, is_outlet, cutout.lattice.steps))
    }


def rise(terrain: Terrain, over: str, step: float | None, courses: Ints) -> None:
    """Lower the layer "risen" from infinity, as far as it still descends to its finite cells.

    Water never climbs the layer ``over``. The answer is the same in any tiles.

    :param step: the least drop outside lakes, and no cell sinks below ``over``. With
        None, the answer is the number of steps
    :param courses: ascending (from, to) pairs of cells that water must run between
    """
    cores = [tile.core for tile in terrain.plan.tiles]
    top, left, rows, cols = np.array(cores).T
    names = ["risen", over, *["lake"] * (step is not None)]
    is_due = np.ones(len(cores), bool)
    while is_due.any():
        due, is_due = np.flatnonzero(is_due), np.zeros(len(cores), bool)
        for core, (risen, changed, lakes, levels) in terrain.map(
            risen_in,
            names,
            over,
            step,
            more=lambda window: (courses[terrain.within(courses[:, 0], window)],),
            cores=[cores[index] for index in due],
        ):
            if changed is None:
                continue
            terrain.write("risen", core, risen)
            near = changed.grown(1)
            is_near = (top < near.row_end) & (top + rows > near.row)
            is_near &= (left < near.col_end) & (left + cols > near.col)
            is_due |= is_near & ((top != core.row) | (left != core.col))
            if len(lakes):
                np.minimum.at(terrain.of_lakes["risen"], lakes, levels)
                shores = terrain.shores[np.isin(terrain.shore_lakes, lakes)]
                is_due |= [len(terrain.within(shores, one)) > 0 for one in cores]


def risen_in(
    cutout: Cutout, over: str, step: float | None, courses: Ints
) -> tuple[Floats, Window | None, Ints, Floats]:
    """Do :func:`rise` in a cutout. Return the values, the window and the lakes that changed."""
    risen, level, lake = cutout.flat("risen"), cutout.flat(over), cutout.flat("lake")
    before = cutout["risen"].copy()
    # -1 is free, and -2 is not to be changed.
    receiver = cutout.lattice.flat(np.full(cutout.window.shape, -1, np.int32), -2)
    source, to = cutout.from_whole(courses).T
    receiver[source[lake[source] < 0]] = to[lake[source] < 0]
    floor = np.zeros(len(level)) if step is None else level
    lake = np.ascontiguousarray(lake)
    _relax(risen, (level, floor, lake, receiver), cutout.lattice.steps, step or 1.0)
    is_changed = cutout["risen"] < before
    rows, cols = (np.flatnonzero(is_changed.any(axis=axis)) for axis in (1, 0))
    changed = None
    if len(rows):
        corner = cutout.window.row + rows[0], cutout.window.col + cols[0]
        changed = Window(
            corner[0], corner[1], int(np.ptp(rows)) + 1, int(np.ptp(cols)) + 1
        )
    is_changed &= cutout["lake"] >= 0
    return (
        cutout["risen"],
        changed,
        cutout["lake"][is_changed],
        cutout["risen"][is_changed],
    )


@inlined
def _offered(
    risen: Floats,
    ground: tuple[Floats, Floats, Ints, Ints],
    cell: int,
    to: int,
    step: float,
) -> float:
    """Return the height that a cell needs to drain to a neighbour."""
    level, floor, lake, receiver = ground
    if not (
        receiver[cell] == to or (receiver[cell] == -1 and level[to] <= level[cell])
    ):
        return np.inf
    drop = 0.0 if lake[cell] >= 0 and lake[cell] == lake[to] else step
    return floor[cell] if floor[cell] >= risen[to] + ENOUGH * drop else risen[to] + drop


@kernel
def _relax(
    risen: Floats, ground: tuple[Floats, Floats, Ints, Ints], steps: Ints, step: float
) -> None:
    """Cells that reach their floor are final, and need no order.

    Those raised by a step from the last one come in order by themselves, so they queue.
    """
    floor, receiver = ground[1], ground[3]
    heap, final = [(0.0, 0)][:0], [0][:0]
    for cell in range(len(risen)):
        if receiver[cell] == -2 or not risen[cell] > floor[cell]:
            continue
        best = risen[cell]
        for move in steps:
            if risen[cell + move] <= best and risen[cell + move] < np.inf:
                best = min(best, _offered(risen, ground, cell, cell + move, step))
        if best < risen[cell]:
            heapq.heappush(heap, (best, cell))
    queue, first = [0][:0], 0
    while heap or final or first < len(queue):
        is_final = len(final) > 0
        if is_final:
            to = final.pop()
        elif first < len(queue) and not (heap and heap[0][0] < risen[queue[first]]):
            to, first = queue[first], first + 1
        else:
            height, to = heapq.heappop(heap)
            if height >= risen[to]:
                continue
            risen[to] = height
        for move in steps:
            cell = to + move
            if not risen[cell] > max(floor[cell], risen[to]):
                continue
            height = _offered(risen, ground, cell, to, step)
            if height == floor[cell]:
                risen[cell] = height
                final.append(cell)
            elif height < risen[cell] and is_final:
                heapq.heappush(heap, (height, cell))
            elif height < risen[cell]:
                risen[cell] = height
                queue.append(cell)


def seeded(cutout: Cutout, ends: Ints) -> dict[str, Floats]:
    """Return the start of :func:`rise` over "filled": its height where water leaves."""
    is_outlet = cutout.has(WAY_OUT | SEA | NULL)
    is_outlet[cutout.from_whole(ends)] = True
    return {"risen": cutout.cropped(np.where(is_outlet, cutout.flat("filled"), np.inf))}
