"""Making a grid of heights drain: down its streams, through level lakes, and out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.drainage.basins import spilling
from terrainfit.drainage.basins.cutout import WAY_OUT
from terrainfit.drainage.basins.lakes import lake_exits, level_lakes
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.drainage.basins.water import Water
from terrainfit.drainage.basins.ways import ways_down
from terrainfit.drainage.breaching.opening import Pits
from terrainfit.drainage.cells import descent
from terrainfit.drainage.cells.allowance import Allowance
from terrainfit.drainage.cells.channels import Channels
from terrainfit.drainage.cells.depressions import Opening
from terrainfit.drainage.cells.ground import Ground
from terrainfit.drainage.cells.windows import BOUNDS
from terrainfit.drainage.streams.network import Network
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats, Ints, distinct
from terrainfit.geometry.features import require_type
from terrainfit.geometry.findings import Finding, findings_at
from terrainfit.geometry.grid import Grid
from terrainfit.tiling import LOCAL, Resources

_LEAST_PIT = 9  # cells: a smaller pit is a stray height, and no landform


@dataclass(frozen=True)
class Drained:
    """The new ``heights``, each lake's level (NaN if it has no cell), and the findings.

    :ivar lake_levels: one for each lake
    :ivar findings: where the data need a look
    :ivar courses: the (from, to) pairs of cells along the streams and on from their
        loose ends, numbered row by row with a border of one cell
    :ivar ends: the cells that keep their water
    """

    terrain: Terrain
    lake_levels: Floats
    findings: tuple[Finding, ...]
    courses: Ints
    ends: Ints

    @cached_property
    def heights(self) -> Floats:
        """The drained DEM."""
        return self.terrain.result(self.terrain.everything)


def drain(
    heights: ArrayLike,
    grid: Grid,
    network: Network | None = None,
    *,
    water: Water | None = None,
    remove_pools: bool = True,
    allowance: Allowance | None = None,
    resources: Resources = LOCAL,
    feedback: Feedback = SILENT,
) -> Drained:
    """Change the heights as little as possible so that water follows the network.

    Lakes become level. The cells along each stream descend strictly, also as 32-bit
    floats, and their steepest descent stays in the stream. Sea cells keep their
    heights; they, large voids and the grid's edge are the outlets.

    :param heights: the DEM
    :param grid: its cells
    :param network: only its course is used, not its heights
    :param water: where streams may end
    :param remove_pools: also give every other cell a strictly descending way to an
        outlet or a sink. Each depression is cut open and filled by the mix that moves
        the least earth. Otherwise only streams, lakes and their banks move
    :param allowance: how far the heights may move
    :param resources: a DEM that outgrows the memory is drained in tiles
    """
    require_type(grid, Grid, "grid")
    allowance = allowance or Allowance()
    given = {name: getattr(allowance, name) for name in BOUNDS}
    if given["original"] is None or not allowance.is_limited:
        given["original"] = heights if allowance.is_limited else None
    layers = {name: values for name, values in given.items() if values is not None}
    has_more = bool(network or layers or (water and len(water.levels)))
    terrain = Terrain.of(heights, grid, water, resources, has_more)
    for name, values in layers.items():
        values = grid.checked(values)
        terrain.write(
            name, terrain.everything, np.where(np.isinf(values), np.nan, values)
        )
    channels = Channels.of(terrain, network)
    return drain_terrain(terrain, channels, remove_pools, allowance, feedback)


def drain_terrain(
    terrain: Terrain,
    channels: Channels,
    remove_pools: bool,
    allowance: Allowance,
    feedback: Feedback,
) -> Drained:
    """Do :func:`drain` on a terrain, whose layers stand in for the allowance's arrays."""
    sinks = sinks_of(terrain)
    ends = np.r_[sinks, terrain.lattice.cell_at(terrain.water.outlets)]
    channels = channels.ending_at(ends, terrain.take("lake", ends))
    courses = channels.courses
    level_lakes(terrain, courses[terrain.take("lake", courses[:, 0]) >= 0, 0])
    if has_channels := channels.is_channel.any():
        ground = Ground(terrain, channels, allowance)
        descent.descend_with_banks(ground, channels.forest)
        descent.descend_everywhere(ground, channels.forest)
        if not remove_pools:
            descent.raise_banks(ground, channels.is_channel)
        ground.store()
    opening = Opening(terrain, allowance, sinks, courses)
    if remove_pools:
        if allowance.fill < np.inf:
            terrain.keep_as("unopened")
        opening.run(feedback=feedback)
        if allowance.fill < np.inf:
            opening.undo_idle_cuts()
        if has_channels:
            _hold_banks(opening, channels)
    levels = terrain.of_lakes.get("heights", terrain.water.levels).copy()
    moved, pits = _lakes_moved(terrain, levels), _pits_filled(terrain, opening.pits)
    turned = _turned(terrain, courses[np.isin(courses[:, 0], opening.turned)])
    left = _depressions_left(terrain, opening)
    for count, text in (
        (np.isnan(levels).sum(), "Lakes that hold no cell's centre and were not used"),
        (len(moved), "Lakes that could not keep their given level"),
        (len(turned), "Streams that end walled in, and whose last cells were turned"),
        (len(pits), "Pits that have no dam to cut, and were filled"),
        (len(left), "Depressions that are too deep for the limits and were left"),
    ):
        if count:
            feedback.note(f"{text}: {count}")
    findings = (*moved, *turned, *pits, *left)
    return Drained(terrain, levels, findings, opening.courses, opening.ends)


def sinks_of(terrain: Terrain) -> Ints:
    """Follow the slope from each sink to the bottom of its depression."""
    cells = terrain.lattice.cell_at(terrain.water.sinks)
    return ways_down(terrain, cells, cells[:0])[1]


def _hold_banks(opening: Opening, channels: Channels) -> None:
    """Mend the banks that the cuts have opened, and drain what is then behind them."""
    terrain, courses = opening.terrain, opening.courses
    ends = opening.ends
    ends = channels.ending_at(ends, terrain.take("lake", ends)).sinks
    is_loose = channels.is_channel.copy()
    is_loose[channels.nodes_of(courses[:, 0])] = is_loose[ends] = False
    is_loose[channels.node[channels.marks & WAY_OUT > 0]] = False
    exits = lake_exits(terrain)
    exits = exits[is_loose[channels.nodes_of(exits[:, 0])]]
    loose = channels.cells[is_loose & (channels.lake < 0)]
    stops = distinct(courses[:, 0], opening.ends)
    ways = ways_down(terrain, np.r_[loose, exits[:, 1]], stops)[0]
    courses = np.vstack((courses, exits, ways))
    opening.courses = courses[np.argsort(courses[:, 0], kind="stable")]

    channels = channels.with_cells(terrain, courses.ravel())
    source, to = channels.nodes_of(courses).T
    is_channel = channels.is_channel.copy()
    receiver = np.full_like(channels.receiver, -1)
    is_channel[source] = is_channel[to] = True
    receiver[source] = to
    ground = Ground(terrain, channels, opening.allowance)
    descent.descend_everywhere(ground, channels.forest_of(is_channel, receiver))
    descent.raise_banks(ground, is_channel)
    opening.uncut, pits = channels.cells, opening.pits
    opening.run(ground.store())
    opening.pits = pits


def _pits_filled(terrain: Terrain, pits: Pits) -> list[Finding]:
    is_large = pits.sizes >= _LEAST_PIT
    places = terrain.lattice.centres(pits.bottoms[is_large])
    reason = "A pit {size} deep has no dam to cut, and was filled. A sink would keep it"
    return findings_at(places, -1, "pit", reason, pits.depths[is_large])


def _depressions_left(terrain: Terrain, opening: Opening) -> list[Finding]:
    if not len(bottoms := distinct(opening.left)):
        return []
    spilling.fill(terrain, opening.sinks)
    depths = terrain.take("filled", bottoms) - terrain.take("heights", bottoms)
    terrain.drop("filled")
    reason = "A depression {size} deep was left: the limits on cut and fill keep it"
    return findings_at(terrain.lattice.centres(bottoms), -1, "pool", reason, depths)


def _turned(terrain: Terrain, courses: Ints) -> list[Finding]:
    """Find the streams whose water had to leave before their loose end."""
    places = terrain.lattice.centres(distinct(courses[:, 0], without=courses[:, 1]))
    reason = "The stream's end is walled in by its own branches: water leaves it here"
    return findings_at(places, -1, "turned", reason)


def _lakes_moved(terrain: Terrain, levels: Floats) -> list[Finding]:
    lakes, first = np.unique(terrain.shore_lakes, return_index=True)
    change = np.abs(levels - terrain.water.levels)[lakes]
    # A level way out falls by one step a cell, which no survey could tell.
    is_moved = change > 100 * terrain.step
    reason = "The lake's level was moved by {size}, to let water run in and out"
    places = terrain.lattice.centres(terrain.shores[first[is_moved]])
    cats = terrain.water.cats[lakes[is_moved]]
    return findings_at(places, cats, "lake", reason, change[is_moved])
