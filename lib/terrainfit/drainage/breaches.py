"""The notable cuts of an enforced terrain, as lines: likely culverts, to be checked."""

from dataclasses import dataclass

import numpy as np

from terrainfit.drainage.basins.cutout import Cutout
from terrainfit.drainage.cells.directions import cells_gathered, positions_in, receivers
from terrainfit.drainage.results import Enforced
from terrainfit.geometry.arrays import Floats, Ints, distinct, offsets_of
from terrainfit.geometry.features import Lines
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.geometry.grid import Window
from terrainfit.solvers.graphs import components, least_of_groups, positions

_NOTABLE = 2  # usual height steps between cells: a shallower cut only clears noise
_PART_OF_A_CUT = 0.1  # of that: a shallower cell ends the line


@dataclass(frozen=True)
class Breaches:
    """3D lines that run downstream along the cuts, from the largest volume down.

    :ivar lines: the cuts
    :ivar lengths: of the cells that were cut; a line reaches one cell beyond each end
    :ivar depths, volumes: of each cut
    :ivar areas: of the ground that drains through each
    :ivar is_culvert: it lies under one of the given culverts
    """

    lines: Lines
    lengths: Floats
    depths: Floats
    volumes: Floats
    areas: Floats
    is_culvert: np.ndarray


def find_breaches(result: Enforced, frame: Frame = PLANAR) -> Breaches:
    """Trace the cuts that are deeper than twice the usual step between two cells.

    Where two cuts join, the one that carries more water goes on.

    :param result: of :func:`enforce_on_dem` or :func:`enforce_from_points`
    """
    terrain, grid = result.directed(), result.grid
    lattice, courses = terrain.lattice, result.drained.courses
    notable = _NOTABLE * max(terrain.roughness, terrain.step)
    passing, names = distinct(courses), ["before", "shaped", "heights", "lake"]

    def channels(window: Window) -> tuple[Ints, ...]:
        return tuple(
            one[terrain.within(one, window)] for one in (passing, result.culvert_cells)
        )

    least = _PART_OF_A_CUT * notable
    parts = terrain.map(_cuts, names, least, result.depth, more=channels)
    cells, cut = map(np.concatenate, zip(*(one for _, one in parts), strict=True))
    cells, cut = np.sort(cells), cut[np.argsort(cells)]
    # From here on, cells are numbered among those of the cuts and their neighbours.
    held = distinct(0, cells, cells[:, None] + lattice.steps)
    receiver = positions_in(held, receivers(terrain, held))
    gathered, cells = cells_gathered(terrain, held), np.searchsorted(held, cells)
    line = _chains(cells, receiver, gathered)
    depths = np.zeros(len(cells))
    np.maximum.at(depths, line, cut)
    order = np.lexsort((gathered[cells], line))
    order = order[depths[line[order]] >= notable]
    cells, cut = cells[order], cut[order]
    kept, line, sizes = np.unique(line[order], return_inverse=True, return_counts=True)
    offsets = offsets_of(sizes)
    first, last = cells[offsets[:-1]], cells[offsets[1:] - 1]

    around = np.searchsorted(held, held[first, None] + lattice.steps)
    inflow = np.where(receiver[around] == first[:, None], gathered[around], 0)
    inlet = around[np.arange(len(first)), inflow.argmax(axis=1)]
    inlet = np.where(inflow.any(axis=1), inlet, first)
    outlet = np.where(receiver[last] >= 0, receiver[last], last)
    places = np.column_stack((offsets[:-1], offsets[1:])).ravel()
    vertices = held[np.insert(cells, places, np.c_[inlet, outlet].ravel())]
    xy = lattice.centres(vertices)
    starts = offsets + 2 * np.arange(len(offsets))
    lines = Lines(xy, terrain.take("heights", vertices), starts, np.ones_like(sizes))

    own = np.arange(len(cells)) + 2 * line + 1
    stretch = np.column_stack(frame.stretch(xy[own, 1]))
    lengths = np.hypot(*((xy[own] - xy[own - 1]) * stretch).T)
    area = grid.cell_width * grid.cell_height * stretch.prod(axis=1)
    volumes = np.bincount(line, cut * area, len(kept))
    columns = (
        np.bincount(line, lengths, len(kept)),
        depths[kept],
        volumes,
        gathered[last] * area[offsets[1:] - 1],
        np.bincount(line, np.isin(held[cells], result.culvert_cells), len(kept)) > 0,
    )
    rank = np.argsort(-volumes, kind="stable")
    rank = rank[(inlet != outlet)[rank]]
    lines = lines.select(rank)
    lines = Lines(lines.xy, lines.z, lines.offsets, np.arange(1, len(rank) + 1))
    return Breaches(lines, *(column[rank] for column in columns))


def _cuts(
    cutout: Cutout, least: float, depth: float, passing: Ints, culverts: Ints
) -> tuple[Ints, Floats]:
    """Return the cells that were cut by more than the least to let water through, and how far."""
    heights, passing = cutout.flat("heights"), cutout.from_whole(passing)
    is_dug, cut = heights < cutout.flat("shaped"), cutout.flat("before") - heights
    is_dug[passing] = is_dug[cutout.from_whole(culverts)] = True
    cut[passing] -= depth
    is_dug &= (cut > least) & (cutout.flat("lake") < 0)
    cells = cutout.in_core(np.flatnonzero(is_dug))
    return cutout.to_whole(cells), cut[cells]


def _chains(cells: Ints, receiver: Ints, gathered: Ints) -> Ints:
    """Label the cells that follow each other along the main way of their water."""
    below = positions(cells, len(receiver))[receiver[cells]]
    source = np.flatnonzero(below >= 0)
    main = source[least_of_groups(below[source], -gathered[cells[source]])]
    return components(len(cells), np.column_stack((main, below[main])))
