"""Where each cell's water goes on a finished terrain, and how much gathers there."""

import numpy as np

from terrainfit.drainage.basins import spilling
from terrainfit.drainage.basins.cutout import NULL, WAY_OUT, Cutout
from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.drainage.breaching.graph import list_way_down
from terrainfit.geometry.arrays import Floats, Ints, distinct
from terrainfit.geometry.grid import Window
from terrainfit.runtime.jit import kernel, lean

# r.watershed counts eighths of a turn from east, counter-clockwise. These are in the
# order of the lattice's steps.
_CODES = np.array([8, 6, 4, 2, 7, 5, 3, 1], np.int8)


def find_directions(terrain: Terrain, courses: Ints, ends: Ints) -> None:
    """Make the layer "codes": steepest descent (D8), except that streams keep their course.

    Water crosses a lake or a flat by the shortest way to its outlet. It leaves the terrain
    where it may, if no neighbour is lower.

    :param ends: the cells that level ground drains to, if it has no outlet
    """
    is_strict, stalled = len(terrain.water.outlets) > 0, []
    for core, codes in terrain.map(
        _downhill,
        ["heights", "marks"],
        is_strict,
        more=lambda window: (courses[terrain.within(courses[:, 0], window)],),
    ):
        terrain.write("codes", core, codes)
        if ((codes == 0) & (terrain.read("marks", core) & NULL == 0)).any():
            stalled.append(core)
    if stalled:
        terrain.update(_seeded, ["codes", "marks"], ends)
        spilling.rise(terrain, "heights", None, courses[:0])
        terrain.update(_over_flats, ["codes", "heights", "risen"], cores=stalled)
        terrain.drop("risen")


def coded(terrain: Terrain, window: Window) -> Floats:
    """Return r.watershed's directions: negative off the map, and 0 in a depression."""
    is_null = terrain.read("marks", window) & NULL > 0
    return np.where(is_null, np.float32(np.nan), terrain.read("codes", window))


def receivers(terrain: Terrain, cells: Ints) -> Ints:
    """Return the cell that each one drains to, or -1."""
    return _onward(terrain.lattice, cells, terrain.take("codes", cells))


def positions_in(cells: Ints, wanted: Ints) -> Ints:
    """Return the index of each wanted cell among ascending ones, or -1."""
    index = np.searchsorted(cells, wanted).clip(0, len(cells) - 1)
    return np.where(cells[index] == wanted, index, -1)


def cells_gathered(terrain: Terrain, cells: Ints) -> Ints:
    """Return how many cells drain through each of some ascending ones, itself included.

    Each tile is reduced to the ways between those cells and its border.
    """
    parts = terrain.map(
        _reduced, ["codes"], more=lambda at: (cells[terrain.within(cells, at)],)
    )
    held, onward, counts = map(
        np.concatenate, zip(*(one for _, one in parts), strict=True)
    )
    order = np.argsort(held)
    held, counts = np.r_[0, held[order]], np.r_[0, counts[order]]
    receiver = positions_in(held, np.r_[-1, onward[order]]).astype(np.int32)
    _gather(receiver, _outlets_first(receiver), counts)
    return counts[positions_in(held, cells).clip(0)]


def _onward(lattice: Lattice, cells: Ints, codes: Ints) -> Ints:
    moves = np.zeros(9, cells.dtype)
    moves[_CODES] = Lattice(lattice.grid).steps
    return np.where(codes > 0, cells + moves[codes.clip(0)], -1)


def _downhill(cutout: Cutout, is_strict: bool, courses: Ints) -> Ints:
    """:param is_strict: water stops at a way out even if a neighbour is lower"""
    lattice, z = cutout.lattice, cutout.flat("heights")
    steps, codes, moves = lattice.steps, np.zeros(len(z), np.int8), lattice.receivers(z)
    moves -= np.arange(len(z), dtype=np.int32)
    moves[: lattice.stride + 1] = 0  # Here -1, for none, is a step away.
    for step, code in zip(steps[: lattice.neighbors], _CODES, strict=False):
        codes += (moves == step) * code
    leaving = cutout.in_core(np.flatnonzero(cutout.has(WAY_OUT)))
    leaving = leaving[is_strict | (codes[leaving] == 0)]
    source, to = cutout.from_whole(courses).T
    codes[leaving] = 0
    for step, code in list(zip(steps, _CODES, strict=True))[::-1]:
        codes[leaving[np.isnan(z[leaving + step])]] = -code
        codes[source[(to - source == step) & (z[source] > z[to])]] = code
    return cutout.cropped(codes)


def _seeded(cutout: Cutout, ends: Ints) -> dict[str, Floats]:
    is_flat = (cutout.flat("codes") == 0) & ~cutout.has(NULL | WAY_OUT)
    is_flat[cutout.from_whole(ends)] = False
    return {"risen": cutout.cropped(np.where(is_flat, np.inf, 0.0))}


def _over_flats(cutout: Cutout) -> dict[str, Ints]:
    codes, z, away = (cutout.flat(name) for name in ("codes", "heights", "risen"))
    cells = cutout.in_core(np.flatnonzero((away > 0) & (away < np.inf)))
    for step, code in list(zip(cutout.lattice.steps, _CODES, strict=True))[::-1]:
        is_nearer = (away[cells + step] < away[cells]) & (z[cells + step] == z[cells])
        codes[cells[is_nearer]] = code
    return {"codes": cutout.cropped(codes)}


def _reduced(cutout: Cutout, cells: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the cells to hold, the next of them or -1, and how many reach each first."""
    codes = cutout.lattice.flat(cutout["codes"], 0)
    receiver = _onward(cutout.lattice, np.arange(len(codes), dtype=np.int32), codes)
    held = distinct(cutout.from_whole(cells), cutout.ring())
    is_held = np.zeros(len(codes), bool)
    is_held[held] = is_held[cutout.ring(-1)] = True
    onward, counts = _to_held(receiver, _outlets_first(receiver), is_held)
    onward = np.where(onward[held] < 0, -1, cutout.to_whole(onward[held]))
    return cutout.to_whole(held), onward, counts[held].astype(np.int64)


@kernel
def _outlets_first(receiver: Ints) -> Ints:
    order, kind, count = np.empty_like(receiver), np.zeros(len(receiver), np.uint8), 0
    for cell in range(len(receiver)):
        count = list_way_down(receiver, kind, cell, order, count)
    return order


@kernel
def _to_held(receiver: Ints, order: Ints, is_held: np.ndarray) -> tuple[Ints, Ints]:
    onward, counts = receiver.copy(), np.ones_like(receiver)
    for cell in order:
        if onward[cell] >= 0 and not is_held[onward[cell]]:
            onward[cell] = onward[onward[cell]]
        if onward[cell] >= 0 and not is_held[cell]:
            counts[onward[cell]] += 1
    return onward, counts


@lean
def _gather(receiver: Ints, order: Ints, cells: Ints) -> None:
    for cell in order[::-1]:
        if receiver[cell] >= 0:
            cells[receiver[cell]] += cells[cell]
