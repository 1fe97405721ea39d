"""What both ways of enforcing streams take, do last, and return."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.basins.water import Water
from terrainfit.drainage.cells.draining import drain
from terrainfit.drainage.cells.ground import Allowance
from terrainfit.drainage.paper.profiles import ProfileRule
from terrainfit.drainage.paper.shapes import ValleyShape
from terrainfit.drainage.streams.builder import build_network
from terrainfit.drainage.streams.network import Network
from terrainfit.errors import InputError
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.surfaces import CellField
from terrainfit.quality.findings import Finding, findings_at
from terrainfit.runtime.memory import require_memory
from terrainfit.solvers.graphs import least_of_groups
from terrainfit.solvers.isotonic import least_step

# How much more a cell resists change if the stream's height there was given.
GIVEN_WEIGHT = 1000.0
# Both, so neither flat nor rough ground alarms.
_FAR_OF_RELIEF, _FAR_OF_USUAL = 0.03, 10
_BYTES_PER_CELL = 330
_BYTES_PER_VERTEX = 900


@dataclass(frozen=True)
class DrainageSettings:
    """All that is the same from points and on a DEM.

    ``snap`` and ``trust_direction`` are those of :func:`build_network`, ``lakes`` and
    ``sinks`` those of :class:`Water`, and the limits those of :class:`Allowance`.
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

    def water_on(self, grid: Grid) -> Water:
        return Water.on(grid, self.lakes, sinks=self.sinks)

    def allowance(self, original: Floats) -> Allowance:
        return Allowance(self.max_cut, self.max_fill, original=original)

    def network_of(
        self,
        streams: Lines,
        grid: Grid,
        terrain: Floats,
        water: Water,
        feedback: Feedback,
        known: Points | None = None,
    ) -> Network:
        """Build the network, which must not be empty."""
        network = build_network(
            streams,
            grid,
            terrain,
            known=known,
            water=water,
            snap=self.snap,
            trust_direction=self.trust_direction,
            feedback=feedback,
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

    :ivar before: the DEM, or the surface through the points before erosion
    :ivar network: the streams, with their heights on the new terrain
    :ivar width: the reach of the valleys on a DEM, and NaN from points
    :ivar incision: the depth of the valleys that the points imply, and NaN on a DEM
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


def require_room(grid: Grid, vertices: int = 0) -> None:
    """Refuse a job that the machine cannot hold. Drainage cannot be tiled."""
    require_memory(
        _BYTES_PER_CELL * grid.cells + _BYTES_PER_VERTEX * vertices,
        f"Enforcing streams on {grid.rows:,} x {grid.cols:,} cells",
    )


def finished(
    before: Floats,
    shaped: Floats,
    grid: Grid,
    network: Network,
    settings: DrainageSettings,
    allowance: Allowance,
    feedback: Feedback,
) -> Enforced:
    """Drain the cells of a shaped terrain, and lay the network on the result."""
    water = settings.water_on(grid)
    drained = drain(
        shaped,
        grid,
        network,
        water=water,
        remove_pools=settings.remove_pools,
        allowance=allowance,
        feedback=feedback,
    )
    lattice, network = Lattice(grid), network.within(grid.bounds)
    cell = lattice.cell_at(network.xy)
    z = lattice.flat(drained.heights)[cell]
    on_land = lattice.flat(water.lake, -1)[cell] < 0
    z = np.where(np.isnan(z) | (network.is_between_given & on_land), network.z, z)
    network = network.with_heights(z, least_step(z) / grid.cell_size)
    moved = _far_moves(
        np.where(water.is_wet, drained.heights, shaped), drained.heights, grid
    )
    findings = (*network.findings, *drained.findings, *moved)
    counts = {
        **network.counts,
        "lakes_levelled": int(np.count_nonzero(~np.isnan(drained.lake_levels))),
        "pools_left": sum(finding.kind == "pool" for finding in findings),
    }
    levels = drained.lake_levels
    return Enforced(
        grid, drained.heights, before, network, water, levels, findings, counts
    )


def _far_moves(shaped: Floats, drained: Floats, grid: Grid) -> list[Finding]:
    """Report each patch that draining moved far, for the relief and the usual change."""
    change = np.nan_to_num(drained - shaped)
    relief = np.nanmax(shaped) - np.nanmin(shaped)
    least = max(_FAR_OF_RELIEF * relief, _FAR_OF_USUAL * np.sqrt(np.mean(change**2)))
    found = []
    for sign, verb in ((-1, "cut"), (1, "raised")):
        patch = ndimage.label(sign * change > least, np.ones((3, 3)))[0].ravel()
        cells, size = np.flatnonzero(patch), sign * change.ravel()
        cells = cells[least_of_groups(patch[cells], -size[cells])]
        places = grid.to_xy(*np.divmod(cells, grid.cols))
        reason = f"The ground was {verb} by {{size}} to let water run off"
        found += findings_at(places, -1, "moved", reason, size[cells])
    return found
