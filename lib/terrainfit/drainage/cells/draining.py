"""Making a grid of heights drain: down its streams, through level lakes, and out."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.drainage.basins.flood import fill_depressions
from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.basins.water import Water
from terrainfit.drainage.breaching.opening import Pits
from terrainfit.drainage.cells import depressions, descent
from terrainfit.drainage.cells.channels import Channels
from terrainfit.drainage.cells.ground import Allowance, Ground
from terrainfit.drainage.streams.network import Network
from terrainfit.errors import TooLargeError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints
from terrainfit.geometry.features import require_type
from terrainfit.geometry.findings import Finding, findings_at
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.memory import require_memory

BYTES_PER_CELL = 40
_BYTES_PER_CELL_WITH_MORE = 90  # with streams, lakes or bounds
_MOST_CELLS = 2**31 - 1  # They are numbered with 32 bits.
_LEAST_PIT = 9  # cells: a smaller pit is a stray height, and no landform


@dataclass(frozen=True)
class Drained:
    """The new heights, each lake's level (NaN if it has no cell), and the findings.

    :ivar heights: the drained DEM
    :ivar lake_levels: one for each lake
    :ivar findings: where the data need a look
    :ivar courses: the (from, to) pairs of cells along the streams and on from their
        loose ends, numbered row by row with a border of one cell
    """

    heights: Floats
    lake_levels: Floats
    findings: tuple[Finding, ...]
    courses: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))


def drain(
    heights: ArrayLike,
    grid: Grid,
    network: Network | None = None,
    *,
    water: Water | None = None,
    remove_pools: bool = True,
    allowance: Allowance | None = None,
    feedback: Feedback = SILENT,
    channels: Channels | None = None,
) -> Drained:
    """Change the heights as little as possible so that water follows the network.

    Lakes become level. The cells along each stream descend strictly, also as 32-bit
    floats, and their steepest descent stays in the stream. Sea cells keep their
    heights; they, NULL cells and the grid's edge are the outlets.

    :param heights: the DEM
    :param grid: its cells
    :param network: only its course is used, not its heights
    :param water: where streams may end
    :param remove_pools: also give every other cell a strictly descending way to an
        outlet or a sink. Each depression is cut open and filled by the mix that moves
        the least earth. Otherwise only streams, lakes and their banks move
    :param allowance: how far the heights may move
    :param channels: from :func:`traced`, to save time on a terrain that is drained twice
    """
    require_type(grid, Grid, "grid")
    water, allowance = water or Water.on(grid), allowance or Allowance()
    has_channels = bool(network or len(water.levels))
    arrays = (allowance.lower, allowance.upper, allowance.weights)
    has_more = has_channels or any(values is not None for values in arrays)
    require_room_to_drain(
        grid, (_BYTES_PER_CELL_WITH_MORE if has_more else BYTES_PER_CELL) * grid.cells
    )
    ground = Ground(heights, grid, network, water, allowance, channels)
    is_channel, receiver = ground.channels.is_channel, ground.channels.receiver
    if has_channels:
        forest = ground.channels.forest
        descent.descend_with_banks(ground, forest)
        descent.descend_everywhere(ground, forest)
    left: list[Finding] = []
    turned: list[Finding] = []
    pits: list[Finding] = []
    if remove_pools:
        uncut = ground.z.copy() if allowance.fill < np.inf else None
        opened = depressions.remove_pools(
            ground, _courses(ground, is_channel, receiver)
        )
        if uncut is not None:
            opened = _without_idle_cuts(ground, uncut, opened)
        pits, receiver = _pits_filled(ground, opened.pits), opened.receiver
        if has_channels:
            turned = _turned(ground, receiver)
            is_channel = depressions.with_ways_out(is_channel, receiver)
            opened = _hold_banks(ground, is_channel, receiver)
        left = _depressions_left(ground, opened.left)
    elif has_channels:
        descent.raise_banks(ground, is_channel)
    levels = np.full(len(water.levels), np.nan)
    levels[ground.lake[ground.wet]] = ground.z[ground.wet]
    moved = _lakes_moved(ground, water, levels)
    for count, text in (
        (np.isnan(levels).sum(), "{} lakes hold no cell's centre and were not used"),
        (len(moved), "{} lakes could not keep their given level"),
        (len(turned), "{} streams end walled in, and their last cells were turned"),
        (len(pits), "{} pits have no dam to cut, and were filled"),
        (len(left), "{} depressions are too deep for the limits and were left"),
    ):
        if count:
            feedback.note(text.format(count))
    return Drained(
        ground.lattice.unflat(ground.z),
        levels,
        (*moved, *turned, *pits, *left),
        _courses(ground, is_channel, receiver),
    )


def traced(heights: Floats, grid: Grid, network: Network, water: Water) -> Channels:
    """Return the channels of any terrain with the same NULL cells, already ordered."""
    lattice = Lattice(grid, water.neighbors)
    is_null = lattice.flat(~np.isfinite(heights), True)
    lake, sea = water.flat(lattice, is_null)
    channels = Channels.of(lattice, network, lake, is_null, sea)
    if not len(water.sinks) + len(water.outlets):
        _ = channels.forest
    return channels


def require_room_to_drain(grid: Grid, needed: float) -> None:
    """Refuse a job that needs more bytes than there are. Drainage cannot be tiled."""
    job = f"Draining {grid.rows:,} x {grid.cols:,} cells"
    require_memory(needed, job)
    if grid.padded(1).cells > _MOST_CELLS:
        raise TooLargeError(
            f"{job} is not possible: the most are {_MOST_CELLS:,}. Use a smaller "
            "region or larger cells"
        )


def _courses(ground: Ground, is_channel: Bools, receiver: Ints) -> Ints:
    cells = np.flatnonzero(is_channel)
    cells = cells[(ground.channels.node[cells] == cells) & (receiver[cells] >= 0)]
    return np.column_stack((cells, receiver[cells]))


def _hold_banks(
    ground: Ground, is_channel: Bools, receiver: Ints
) -> depressions.Opened:
    """Mend the banks that the cuts have opened, and drain what is then behind them."""
    forest = ground.channels.forest_of(is_channel, receiver)
    descent.descend_everywhere(ground, forest)
    descent.raise_banks(ground, is_channel)
    uncut = is_channel | ground.lattice.beside(ground.channels.is_channel)
    return depressions.remove_pools(
        ground, _courses(ground, is_channel, receiver), uncut
    )


def _pits_filled(ground: Ground, pits: Pits) -> list[Finding]:
    is_large = pits.sizes >= _LEAST_PIT
    places = ground.lattice.centres(pits.bottoms[is_large])
    reason = "A pit {size} deep has no dam to cut, and was filled. A sink would keep it"
    return findings_at(places, -1, "pit", reason, pits.depths[is_large])


def _pool_depths(ground: Ground) -> Floats:
    is_outlet = ground.sea | ground.at_edge
    is_outlet[ground.sinks] = True
    return fill_depressions(ground.lattice, ground.z, is_outlet) - ground.z


def _without_idle_cuts(
    ground: Ground, uncut: Floats, opened: depressions.Opened
) -> depressions.Opened:
    """Undo the cuts that lie under the water of a depression that is left."""
    given, is_channel = ground.allowance, ground.channels.is_channel
    noise = min(given.max_cut, max(ground.roughness - given.fill, 0))
    ground.allowance = replace(given, max_cut=noise, max_fill=given.fill)
    while len(opened.left):
        is_idle = (_pool_depths(ground) > 0) & ~is_channel
        if not (uncut - ground.z > noise + ground.step)[is_idle].any():
            break
        ground.z[is_idle] = uncut[is_idle]
        forced = _courses(ground, is_channel, opened.receiver)
        forced = forced[ground.z[forced[:, 0]] >= ground.z[forced[:, 1]]]
        opened = depressions.remove_pools(ground, forced)._replace(pits=opened.pits)
    if not len(opened.left):
        ground.allowance = given
    return opened


def _depressions_left(ground: Ground, bottoms: Ints) -> list[Finding]:
    if not len(bottoms):
        return []
    depths = _pool_depths(ground)[bottoms]
    reason = "A depression {size} deep was left: the limits on cut and fill keep it"
    return findings_at(ground.lattice.centres(bottoms), -1, "pool", reason, depths)


def _turned(ground: Ground, receiver: Ints) -> list[Finding]:
    """Find the streams whose water had to leave before their loose end."""
    mapped = ground.channels.receiver
    cells = np.flatnonzero((mapped >= 0) & (mapped != receiver))
    cells = np.setdiff1d(cells, mapped[cells])
    reason = "The stream's end is walled in by its own branches: water leaves it here"
    return findings_at(ground.lattice.centres(cells), -1, "turned", reason)


def _lakes_moved(ground: Ground, water: Water, levels: Floats) -> list[Finding]:
    change = np.abs(levels - water.levels)
    nodes = ground.wet[ground.channels.node[ground.wet] == ground.wet]
    # A level way out falls by one step a cell, which no survey could tell.
    nodes = nodes[change[ground.lake[nodes]] > 100 * ground.step]
    lake = ground.lake[nodes]
    reason = "The lake's level was moved by {size}, to let water run in and out"
    places = ground.lattice.centres(nodes)
    return findings_at(places, water.cats[lake], "lake", reason, change[lake])
