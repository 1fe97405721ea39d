"""Making a grid of heights drain: down its streams, through level lakes, and out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.drainage.basins.flood import Routes, fill_pools
from terrainfit.drainage.basins.water import Water
from terrainfit.drainage.cells import descent, pools
from terrainfit.drainage.cells.ground import Allowance, Ground
from terrainfit.drainage.streams.network import Network
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.features import require_type
from terrainfit.geometry.grid import Grid
from terrainfit.quality.findings import Finding, findings_at
from terrainfit.runtime.memory import require_memory

BYTES_PER_CELL = 200


@dataclass(frozen=True)
class Drained:
    """The new heights, each lake's level (NaN if it has no cell), and the findings."""

    heights: Floats
    lake_levels: Floats
    findings: tuple[Finding, ...]


def drain(
    heights: ArrayLike,
    grid: Grid,
    network: Network | None = None,
    *,
    water: Water | None = None,
    remove_pools: bool = True,
    allowance: Allowance | None = None,
    feedback: Feedback = SILENT,
) -> Drained:
    """Change the heights as little as possible so that water follows the network.

    Lakes become level. The cells along each stream descend strictly, also as 32-bit
    floats, and their steepest descent stays in the stream. Sea cells keep their
    heights; they, NULL cells and the grid's edge are the outlets.

    :param network: only its course is used, not its heights
    :param remove_pools: also give every other cell a strictly descending way to an
        outlet or a sink. Otherwise only streams, lakes and their banks move
    """
    require_type(grid, Grid, "grid")
    require_memory(BYTES_PER_CELL * grid.cells, f"Draining {grid.cells:,} cells")
    water = water or Water.on(grid)
    ground = Ground(heights, grid, network, water, allowance or Allowance())
    is_channel, receiver = ground.channels.is_channel, ground.channels.receiver
    forest = descent.channel_forest(ground, is_channel, receiver)
    descent.descend_with_banks(ground, forest)
    descent.descend_everywhere(ground, forest)
    findings: list[Finding] = []
    turned: list[Finding] = []
    if remove_pools:
        routes = pools.routes_out(ground, forest)
        pools.remove_pools(ground, routes)
        is_channel = pools.with_ways_out(is_channel, routes)
        forest = descent.channel_forest(ground, is_channel, routes.receiver)
        descent.descend_everywhere(ground, forest)
        descent.raise_banks(ground, is_channel)
        pools.fill_behind_banks(ground, routes, is_channel)
        findings, turned = _pools_left(ground, routes), _turned(ground, routes)
    else:
        descent.raise_banks(ground, is_channel)
    levels = np.full(len(water.levels), np.nan)
    levels[ground.lake[ground.lake >= 0]] = ground.z[ground.lake >= 0]
    moved = _lakes_moved(ground, water, levels)
    for count, text in (
        (np.isnan(levels).sum(), "{} lakes hold no cell's centre and were not used"),
        (len(moved), "{} lakes could not keep their given level"),
        (len(turned), "{} streams end walled in, and their last cells were turned"),
        (len(findings), "{} pools are too deep for the limits and were left"),
    ):
        if count:
            feedback.note(text.format(count))
    return Drained(
        ground.lattice.unflat(ground.z), levels, (*moved, *turned, *findings)
    )


def _pools_left(ground: Ground, routes: Routes) -> list[Finding]:
    ends: Ints = routes.order[routes.receiver[routes.order] < 0]
    ways_out = np.r_[ground.channels.node[ground.at_edge], ground.sinks]
    bottoms = np.setdiff1d(ends[~ground.sea[ends]], ways_out)
    if not len(bottoms):
        return []
    is_outlet = ground.sea.copy()
    is_outlet[ground.sinks] = True
    depths = (fill_pools(ground.lattice, ground.z, is_outlet)[0] - ground.z)[bottoms]
    reason = "A pool {size} deep was left: the limits on cut and fill keep it"
    return findings_at(ground.lattice.centres(bottoms), -1, "pool", reason, depths)


def _turned(ground: Ground, routes: Routes) -> list[Finding]:
    """Find the streams whose water had to leave before their loose end."""
    mapped = ground.channels.receiver
    cells = np.flatnonzero((mapped >= 0) & (mapped != routes.receiver))
    cells = np.setdiff1d(cells, mapped[cells])
    reason = "The stream's end is walled in by its own branches: water leaves it here"
    return findings_at(ground.lattice.centres(cells), -1, "turned", reason)


def _lakes_moved(ground: Ground, water: Water, levels: Floats) -> list[Finding]:
    change = np.abs(levels - water.levels)
    nodes = np.flatnonzero((ground.lake >= 0) & ground.is_node())
    nodes = nodes[change[ground.lake[nodes]] > ground.step]
    lake = ground.lake[nodes]
    reason = "The lake's level was moved by {size}, to let water run in and out"
    places = ground.lattice.centres(nodes)
    return findings_at(places, water.cats[lake], "lake", reason, change[lake])
