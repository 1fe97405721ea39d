"""What both ways of enforcing streams take, do last, and return."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from terrainfit.drainage.basins.cutout import Cutout
from terrainfit.drainage.basins.lakes import pools_on
from terrainfit.drainage.basins.terrain import (
    BYTES_PER_CELL,
    BYTES_PER_CELL_WITH_MORE,
    STRIP_ROWS,
    Terrain,
    plan_for,
)
from terrainfit.drainage.basins.water import Water
from terrainfit.drainage.cells.allowance import Allowance
from terrainfit.drainage.cells.channels import Channels
from terrainfit.drainage.cells.culverts import Culverted
from terrainfit.drainage.cells.directions import coded, find_directions
from terrainfit.drainage.cells.draining import Drained, drain_terrain
from terrainfit.drainage.paper.profiles import ProfileRule
from terrainfit.drainage.paper.shapes import ValleyShape
from terrainfit.drainage.streams.builder import Tidied, network_from
from terrainfit.drainage.streams.network import Network
from terrainfit.drainage.streams.ordering import reach_table
from terrainfit.errors import InputError
from terrainfit.feedback import UNHEARD, Feedback
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.features import Areas, Lines
from terrainfit.geometry.findings import Finding, findings_at
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.lattices import strips_of
from terrainfit.geometry.surfaces import CellField
from terrainfit.runtime.memory import require_memory
from terrainfit.solvers.graphs import least_of_groups
from terrainfit.solvers.isotonic import least_step
from terrainfit.tiling import Block, Resources
from terrainfit.tiling.running import announce

# How much more a cell resists change if the stream's height there was given.
GIVEN_WEIGHT = 1000.0
# A change is reported if it exceeds both this share of the relief and this multiple
# of the RMS change, so that neither flat nor rough ground gives false alarms.
_FAR_OF_RELIEF, _FAR_OF_USUAL = 0.03, 10
_PATCH_MARGIN = 64  # cells: a longer patch may be reported by two tiles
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

    def terrain_of(
        self,
        blocks: Iterable[Floats],
        grid: Grid,
        resources: Resources,
        streams: Lines,
        feedback: Feedback = UNHEARD,
    ) -> Terrain:
        """Take heights in blocks of whole rows, and lay the water on them."""
        has_more = bool(len(streams) or self.lakes or self.allowance().is_limited)
        length = np.hypot(
            *np.diff(streams.xy, axis=0)[streams.segment_starts()].T
        ).sum()
        reserved = _BYTES_PER_VERTEX * max(len(streams.xy), length / grid.cell_size)
        terrain = Terrain(plan_for(grid, resources, has_more, reserved))
        announce(terrain.plan, feedback)
        terrain.load(blocks)
        if np.isnan(terrain.extremes).all():
            raise InputError("The terrain has no heights: all its cells are NULL")
        lakes = self.lakes and pools_on(terrain, self.lakes, feedback).areas
        water_on = replace(self, lakes=lakes).water_on
        terrain.add_water(lambda window: water_on(grid.part(window)))
        return terrain

    def water_on(self, grid: Grid) -> Water:
        return Water.on(
            grid, self.lakes, None, self.sinks, self.outlets, self.neighbors
        )

    def allowance(self) -> Allowance:
        return Allowance(self.max_cut, self.max_fill, max_length=self.max_length)

    def network_of(
        self, tidy: Callable[[], Tidied], terrain: Terrain, feedback: Feedback
    ) -> Network:
        """Build the network, which must not be empty."""
        network = network_from(tidy, terrain, self.trust_direction, feedback)
        if not len(network):
            raise InputError(
                "No stream runs over the terrain in this region. Move the region, or "
                "check that both are in the same coordinates"
            )
        return network


@dataclass(frozen=True)
class Enforced(CellField):
    """A terrain that drains along its streams.

    It waits in scratch files if it is large. :meth:`blocks` needs little memory, whereas
    ``heights``, ``before`` and :meth:`directions` give arrays of the whole grid.

    :ivar network: the streams, with their heights on the new terrain
    :ivar findings: where the data need a look
    :ivar counts: what was used, left out and changed
    :ivar width: the reach of the valleys on a DEM, and NaN from points
    :ivar incision: the depth of the valleys that the points imply, and NaN on a DEM
    """

    grid: Grid
    drained: Drained
    network: Network
    findings: tuple[Finding, ...]
    counts: Mapping[str, int]
    culvert_cells: Ints
    depth: float = 0.0
    width: float = np.nan
    incision: float = np.nan

    @property
    def terrain(self) -> Terrain:
        return self.drained.terrain

    @property
    def lake_levels(self) -> Floats:
        return self.drained.lake_levels

    @cached_property
    def heights(self) -> Floats:  # type: ignore[override]
        """The drained DEM."""
        return self.drained.heights

    @cached_property
    def before(self) -> Floats:
        """The DEM, or the surface through the points before erosion."""
        return self.terrain.read("before", self.terrain.everything)

    def blocks(self, *layers: str) -> Iterator[Block]:
        """Yield blocks of whole rows with the "heights", north first.

        :param layers: "direction" and "change" add those
        """
        terrain = self.directed() if "direction" in layers else self.terrain
        for strip in strips_of(self.grid, STRIP_ROWS):
            block = {"heights": terrain.result(strip)}
            if "change" in layers:
                block["change"] = block["heights"] - terrain.read("before", strip)
            if "direction" in layers:
                block["direction"] = coded(terrain, strip)
            yield block

    def directed(self) -> Terrain:
        """Return the terrain with its layer "codes"."""
        if "codes" not in self.terrain.layers:
            find_directions(self.terrain, self.drained.courses, self.drained.ends)
        return self.terrain

    def directions(self) -> Floats:
        """Return each cell's direction of flow, in r.watershed's coding."""
        return coded(self.directed(), self.terrain.everything)

    def reaches(self) -> dict[str, Ints]:
        """Return the nodes and Strahler order of each of the network's ``lines()``."""
        cells = _cells_at(self.terrain, self.network.xy)
        return reach_table(self.network, self.terrain.take("lake", cells))


def require_room(grid: Grid, vertices: int = 0) -> None:
    """Refuse a job that the machine cannot hold in one piece.

    :param grid: the cells of the DEM
    :param vertices: the number of the streams' vertices
    """
    per_cell = BYTES_PER_CELL_WITH_MORE if vertices else BYTES_PER_CELL
    job = f"Draining {grid.rows:,} x {grid.cols:,} cells"
    require_memory(per_cell * grid.cells + _BYTES_PER_VERTEX * vertices, job)


def finished(
    terrain: Terrain,
    network: Network,
    channels: Channels,
    culverts: Culverted,
    settings: DrainageSettings,
    feedback: Feedback,
) -> Enforced:
    """Drain the cells of a terrain from its layer "shaped" on, and lay the network on them."""
    if terrain.holes:
        feedback.note(f"Water crosses {terrain.holes} small holes, which stay NULL")
    drained = drain_terrain(
        terrain, channels, settings.remove_pools, settings.allowance(), feedback
    )
    terrain.drop("original", "lower", "upper", "weights")
    network = _laid_on(terrain, network, settings.depth)
    findings = (*network.findings, *drained.findings, *_far_moves(terrain))
    counts = {
        **network.counts,
        "lakes_levelled": int(np.count_nonzero(~np.isnan(drained.lake_levels))),
        "pools_left": sum(finding.kind == "pool" for finding in findings),
        "pits": sum(finding.kind == "pit" for finding in findings),
        "culverts": culverts.opened,
        "holes": terrain.holes,
    }
    return Enforced(
        terrain.grid, drained, network, findings, counts, culverts.cells, settings.depth
    )


def _cells_at(terrain: Terrain, xy: Floats) -> Ints:
    row, col, _ = terrain.grid.cells_at(xy)
    return (row + 1) * terrain.lattice.stride + col + 1


def _laid_on(terrain: Terrain, network: Network, depth: float) -> Network:
    network = network.within(terrain.grid.bounds)
    if not len(network):
        return network
    cells = _cells_at(terrain, network.xy)
    z, on_land = terrain.take("heights", cells), terrain.take("lake", cells) < 0
    keeps = np.isnan(z) | (network.is_between_given & on_land)
    z = np.where(keeps, network.z - depth, z)
    return network.with_heights(z, least_step(z) / terrain.grid.cell_size)


def _far_moves(terrain: Terrain) -> list[Finding]:
    """Report each patch that draining moved far, for the relief and the usual change."""
    names, grid = ["heights", "shaped", "lake"], terrain.grid
    sizes = dict(terrain.map(_moves, names, cores=terrain.pieces))
    usual = np.sqrt(sum(squares for squares, _ in sizes.values()) / grid.cells)
    least = max(_FAR_OF_RELIEF * np.ptp(terrain.extremes), _FAR_OF_USUAL * usual)
    cores = [core for core, (_, largest) in sizes.items() if largest > least]
    parts = terrain.map(_moved_far, names, least, margin=_PATCH_MARGIN, cores=cores)
    return [finding for _, found in parts for finding in found]


def _change_of(cutout: Cutout) -> Floats:
    change = cutout["heights"]
    change -= cutout["shaped"]
    change[np.isnan(change) | (cutout["lake"] >= 0)] = 0
    return change


def _moves(cutout: Cutout) -> tuple[float, float]:
    change = _change_of(cutout)
    return np.einsum("ij,ij", change, change), max(change.max(), -change.min())


def _moved_far(cutout: Cutout, least: float) -> list[Finding]:
    change, found = _change_of(cutout), []
    for is_far, verb in ((change < -least, "cut"), (change > least, "raised")):
        if not is_far.any():
            continue
        row, col = np.divmod(np.flatnonzero(is_far), is_far.shape[1])
        label = ndimage.label(is_far, np.ones((3, 3)))[0][row, col]
        worst = least_of_groups(label, -np.abs(change[row, col]))
        cells = cutout.in_core(
            (row[worst] + 1) * cutout.lattice.stride + col[worst] + 1
        )
        places = cutout.whole.centres(cutout.to_whole(cells))
        reason = f"The ground was {verb} by {{size}} to let water run off"
        sizes = np.abs(cutout.flat("heights")[cells])
        found += findings_at(places, -1, "moved", reason, sizes)
    return found
