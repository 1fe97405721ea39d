"""What both ways of enforcing streams take, do last, and return."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.basins.water import Water, placed_outlets
from terrainfit.drainage.cells.channels import Channels
from terrainfit.drainage.cells.culverts import Culverted
from terrainfit.drainage.cells.directions import Runoff
from terrainfit.drainage.cells.draining import drain, require_room_to_drain
from terrainfit.drainage.cells.ground import Allowance
from terrainfit.drainage.paper.profiles import ProfileRule
from terrainfit.drainage.paper.shapes import ValleyShape
from terrainfit.drainage.streams.builder import Tidied, network_from, tidied
from terrainfit.drainage.streams.network import Network
from terrainfit.drainage.streams.ordering import reach_table
from terrainfit.errors import InputError
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats, Ints, as_xy
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.findings import Finding, findings_at
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.surfaces import CellField
from terrainfit.runtime.parallel import begin
from terrainfit.solvers.graphs import least_of_groups
from terrainfit.solvers.isotonic import least_step

# How much more a cell resists change if the stream's height there was given.
GIVEN_WEIGHT = 1000.0
# A change is reported if it exceeds both this share of the relief and this multiple
# of the RMS change, so that neither flat nor rough ground gives false alarms.
_FAR_OF_RELIEF, _FAR_OF_USUAL = 0.03, 10
_BYTES_PER_CELL, _BYTES_PER_CELL_WITH_STREAMS = 55, 150
_BYTES_PER_VERTEX = 900


@dataclass(frozen=True)
class DrainageSettings:
    """All that is the same from points and on a DEM.

    ``snap`` and ``trust_direction`` are those of :func:`build_network`, ``lakes`` and
    ``sinks`` those of :class:`Water`, and the limits those of :class:`Allowance`.

    :ivar shape: that of the valleys
    :ivar profile: the rule for the streams' long profiles
    :ivar remove_pools: also drain all depressions but the sinks
    :ivar max_cut, max_fill: how far a cell may be lowered and raised
    :ivar max_length: the longest cut that drains a depression
    :ivar culverts: short lines that pass water, whichever way they were drawn
    :ivar depth: how much further the streams are lowered
    :ivar outlets, neighbors: those of :class:`Water`
    """

    shape: ValleyShape = field(default_factory=ValleyShape)
    profile: ProfileRule = field(default_factory=ProfileRule)
    snap: float | None = None
    trust_direction: bool = False
    lakes: Areas | None = None
    sinks: ArrayLike = ()
    remove_pools: bool = False
    max_cut: float = np.inf
    max_fill: float | None = None
    max_length: float | None = None
    culverts: Lines | None = None
    depth: float = 0.0
    outlets: ArrayLike = ()
    neighbors: int = 8

    def __post_init__(self) -> None:
        if not 0 <= self.depth < np.inf:
            raise InputError(f"The streams' depth must be 0 or more, not {self.depth}")

    def water_on(self, grid: Grid, heights: Floats | None = None) -> Water:
        """:param heights: the terrain, on whose edge the outlets are placed"""
        outlets = as_xy(self.outlets)
        if heights is not None:
            outlets = placed_outlets(heights, grid, outlets)
        return Water.on(grid, self.lakes, None, self.sinks, outlets, self.neighbors)

    def allowance(self, original: Floats) -> Allowance:
        return Allowance(
            self.max_cut, self.max_fill, original=original, max_length=self.max_length
        )

    def network_of(
        self,
        streams: Lines,
        grid: Grid,
        terrain: Floats,
        water: Water,
        feedback: Feedback,
        known: Points | None = None,
        tidy: Callable[[], Tidied] | None = None,
    ) -> Network:
        """Build the network, which must not be empty.

        :param tidy: gives the tidied streams, if that work has begun already
        """
        tidy = tidy or partial(tidied, streams, grid, known, self.snap)
        network = network_from(
            tidy, grid, terrain, water, self.trust_direction, feedback
        )
        if not len(network):
            raise InputError(
                "No stream runs over the terrain in this region. Move the region, or "
                "check that both are in the same coordinates"
            )
        return network


@dataclass(frozen=True)
class Enforced(CellField):
    """A terrain that drains along its streams.

    :ivar heights: the drained DEM
    :ivar before: the DEM, or the surface through the points before erosion
    :ivar network: the streams, with their heights on the new terrain
    :ivar findings: where the data need a look
    :ivar counts: what was used, left out and changed
    :ivar width: the reach of the valleys on a DEM, and NaN from points
    :ivar incision: the depth of the valleys that the points imply, and NaN on a DEM
    :ivar courses: as in :class:`Drained`. ``dug``, the cells that were cut to let water
        through, and ``culvert_cells`` are numbered likewise
    """

    grid: Grid
    heights: Floats
    before: Floats
    network: Network
    water: Water
    lake_levels: Floats
    findings: tuple[Finding, ...]
    counts: Mapping[str, int]
    width: float = np.nan
    incision: float = np.nan
    depth: float = 0.0
    courses: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    dug: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    culvert_cells: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    bridged: Floats | None = None

    @cached_property
    def runoff(self) -> Runoff:
        heights = self.heights if self.bridged is None else self.bridged
        return Runoff(self.grid, heights, self.water, self.courses)

    def directions(self) -> Floats:
        """Return each cell's direction of flow, in r.watershed's coding."""
        return self.runoff.codes()

    def reaches(self) -> dict[str, Ints]:
        """Return the nodes and Strahler order of each of the network's ``lines()``."""
        row, col, _ = self.grid.cells_at(self.network.xy)
        return reach_table(self.network, self.water.lake[row, col])


def require_room(grid: Grid, vertices: int = 0) -> None:
    """Refuse a job that the machine cannot hold. Drainage cannot be tiled.

    :param grid: the cells of the DEM
    :param vertices: the number of the streams' vertices
    """
    per_cell = _BYTES_PER_CELL_WITH_STREAMS if vertices else _BYTES_PER_CELL
    require_room_to_drain(grid, per_cell * grid.cells + _BYTES_PER_VERTEX * vertices)


def finished(
    before: Floats,
    shaped: Floats,
    grid: Grid,
    network: Network,
    water: Water,
    culverts: Culverted,
    settings: DrainageSettings,
    allowance: Allowance,
    feedback: Feedback,
    channels: Channels | None = None,
) -> Enforced:
    """Drain the cells of a shaped terrain, and lay the network on the result."""
    drained = drain(
        shaped,
        grid,
        network,
        water=water,
        remove_pools=settings.remove_pools,
        allowance=allowance,
        feedback=feedback,
        channels=channels,
    )
    lattice = Lattice(grid)
    laid = begin(
        partial(_laid_on, drained.heights, grid, network, water, settings.depth)
    )
    change = drained.heights - shaped
    change[np.isnan(change) | water.is_wet] = 0
    moved = _far_moves(change, float(np.nanmax(shaped) - np.nanmin(shaped)), grid)
    is_dug = lattice.flat(change < 0, False)
    is_dug[drained.courses] = is_dug[culverts.cells] = True
    network = laid()
    findings = (*network.findings, *drained.findings, *moved)
    counts = {
        **network.counts,
        "lakes_levelled": int(np.count_nonzero(~np.isnan(drained.lake_levels))),
        "pools_left": sum(finding.kind == "pool" for finding in findings),
        "pits": sum(finding.kind == "pit" for finding in findings),
        "culverts": culverts.opened,
    }
    levels = drained.lake_levels
    return Enforced(
        grid,
        drained.heights,
        before,
        network,
        water,
        levels,
        findings,
        counts,
        depth=settings.depth,
        courses=drained.courses,
        dug=np.flatnonzero(is_dug),
        culvert_cells=culverts.cells,
    )


def _laid_on(
    heights: Floats, grid: Grid, network: Network, water: Water, depth: float
) -> Network:
    network = network.within(grid.bounds)
    if not len(network):
        return network
    row, col, _ = grid.cells_at(network.xy)
    z, on_land = heights[row, col], water.lake[row, col] < 0
    keeps = np.isnan(z) | (network.is_between_given & on_land)
    z = np.where(keeps, network.z - depth, z)
    return network.with_heights(z, least_step(z) / grid.cell_size)


def _far_moves(change: Floats, relief: float, grid: Grid) -> list[Finding]:
    """Report each patch that draining moved far, for the relief and the usual change."""
    usual = np.sqrt(np.vdot(change, change) / change.size)
    least = max(_FAR_OF_RELIEF * relief, _FAR_OF_USUAL * usual)
    found = []
    for is_far, verb in ((change < -least, "cut"), (change > least, "raised")):
        cells = np.flatnonzero(is_far)
        if not len(cells):
            continue
        patch = ndimage.label(is_far, np.ones((3, 3)))[0].ravel()[cells]
        cells = cells[least_of_groups(patch, -np.abs(change.ravel()[cells]))]
        places = grid.to_xy(*np.divmod(cells, grid.cols))
        reason = f"The ground was {verb} by {{size}} to let water run off"
        found += findings_at(places, -1, "moved", reason, np.abs(change.ravel()[cells]))
    return found
