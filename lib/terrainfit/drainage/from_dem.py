"""Enforcing mapped streams on a DEM."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from terrainfit.drainage.basins.cutout import STREAM, Cutout
from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.drainage.cells.channels import Channels
from terrainfit.drainage.cells.culverts import open_culverts
from terrainfit.drainage.cells.draining import drain_terrain
from terrainfit.drainage.cells.pits import remove_pits
from terrainfit.drainage.paper.feet import Feet
from terrainfit.drainage.paper.profiles import Profiles
from terrainfit.drainage.paper.shapes import Sides, ValleyShape
from terrainfit.drainage.paper.valleys import Surroundings
from terrainfit.drainage.results import (
    GIVEN_WEIGHT,
    DrainageSettings,
    Enforced,
    finished,
)
from terrainfit.drainage.streams.builder import tidied
from terrainfit.drainage.streams.network import Network
from terrainfit.drainage.streams.simplifying import simplified
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, UNHEARD, Feedback
from terrainfit.geometry.arrays import Floats, as_xy
from terrainfit.geometry.features import Lines, require_type
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.grid import Grid, Window
from terrainfit.runtime.parallel import begin
from terrainfit.solvers.graphs import nodes_among
from terrainfit.tiling import LOCAL, Resources

DEFAULT_WIDTH = 5  # cells
_MARGIN = 6  # widths: how far a valley side looks for the beds that shape it


def enforce_on_dem(
    heights: ArrayLike | Iterator[Floats],
    grid: Grid,
    streams: Lines | None = None,
    settings: DrainageSettings | None = None,
    *,
    width: float | None = None,
    resources: Resources = LOCAL,
    feedback: Feedback = SILENT,
) -> Enforced:
    """Shape a valley around each stream, so that the DEM's water runs down it.

    :param heights: the DEM, or an iterator over its blocks of whole rows, north first
    :param grid: its cells
    :param streams: with heights, or NaN to take them from the DEM. Without any,
        only the lakes, culverts and depressions of ``settings`` are dealt with
    :param width: how far from a stream the valley reaches; by default five cells.
        Cells farther away move only in lakes, or to remove depressions
    :param resources: a DEM that outgrows the memory is drained in tiles
    """
    require_type(grid, Grid, "grid")
    streams = Lines.of([]) if streams is None else streams
    require_type(streams, Lines, "streams")
    settings = settings or DrainageSettings()
    width = DEFAULT_WIDTH * grid.cell_size if width is None else width
    if not 0 < width < np.inf:
        raise InputError(f"The valley's width must be more than 0, not {width}")
    # Work on the lines runs on a spare thread, beside the work on the cells.
    tidy = begin(partial(tidied, streams, grid, None, settings.snap))
    blocks: Iterable[Floats] = (
        heights if isinstance(heights, Iterator) else [grid.checked(heights)]
    )
    terrain = settings.terrain_of(blocks, grid, resources, streams, feedback)
    culverts = open_culverts(terrain, settings.culverts, feedback)
    if settings.allowance().is_limited:
        terrain.keep_as("original")
    network = Network.empty({})
    if len(streams):
        pits: list[Finding] = []
        # A stream with given heights does not follow the DEM into a pit.
        if np.isnan(streams.z).any():
            flat = nodes_among(streams.line_of_vertex()[np.isnan(streams.z)])
            pits = remove_pits(terrain, streams.select(flat), settings.allowance().fill)
        if pits:
            feedback.note(
                f"Pits on streams that were filled or kept as sinks: {len(pits)}"
            )
        network = settings.network_of(tidy, terrain, feedback)
        network = _with_cubic_profiles(network, grid, settings)
        network = replace(network, findings=(*network.findings, *pits))
    channels = Channels.of(terrain, network)
    if len(network):
        _shape_valleys(terrain, network, channels, settings, width)
    if len(network) or culverts.opened:
        terrain.keep_as("shaped")
    else:
        terrain.layers["shaped"] = terrain.layers["before"]
    if settings.remove_pools:
        terrain.drop("lower", "upper")
    result = finished(terrain, network, channels, culverts, settings, feedback)
    return replace(result, width=width)


def _with_cubic_profiles(
    network: Network, grid: Grid, settings: DrainageSettings
) -> Network:
    """Lay monotone cubics through the given heights of wholly 3D streams."""
    if not network.is_given.any():
        return network
    keep = network.is_given | ~network.is_between_given
    outline = simplified(network, grid.cell_size, keep)
    vertices = outline.vertices
    profiles = Profiles.through(
        network.xy[vertices], network.z[vertices], outline.edges, settings.profile
    )
    z = network.z.copy()
    z[outline.skipped] = profiles.at(outline.edge, outline.share)
    return replace(network, z=z)


def _shape_valleys(
    terrain: Terrain,
    network: Network,
    channels: Channels,
    settings: DrainageSettings,
    width: float,
) -> None:
    """Cut the beds and shape their sides. The layers "lower" and "upper" hold the rest."""
    grid, is_bed = terrain.grid, channels.is_channel & (channels.lake < 0)
    terrain.put("marks", channels.cells[is_bed], channels.marks[is_bed] | STREAM)
    terrain.allow_for(network.z - settings.depth)
    terrain.keep_as("unshaped")
    adjustments = settings.shape.adjustments
    places = as_xy([one[:2] for one in adjustments])
    adjusted = (
        network.xy[KDTree(network.xy).query(places)[1]] if len(places) else places
    )

    def near(window: Window) -> tuple[Network, ValleyShape]:
        bounds = grid.part(window).bounds
        own = np.flatnonzero(bounds.contains(adjusted))
        shape = replace(settings.shape, adjustments=tuple(adjustments[i] for i in own))
        return network.within(bounds), shape

    names, limits = ["unshaped", "marks", "lake"], (width, settings.max_cut)
    has_weights = bool(network.is_between_given.any())
    terrain.update(
        _beds, names, *limits, settings.depth, has_weights, margin=4, more=near
    )
    terrain.layers["upper"] = terrain.layers["lower"]
    drain_terrain(terrain, channels, False, settings.allowance(), UNHEARD)
    margin = math.ceil(_MARGIN * width / min(grid.cell_width, grid.cell_height)) + 2
    terrain.update(
        _sides, [*names, "heights"], *limits, margin=margin, more=near, remote=True
    )
    terrain.drop("unshaped")


def _beds(
    cutout: Cutout,
    width: float,
    max_cut: float,
    depth: float,
    has_weights: bool,
    network: Network,
    _: ValleyShape,
) -> dict[str, Floats]:
    """Return the heights that the beds start from, those to be held, and the weights."""
    before = cutout["unshaped"]
    is_wet = cutout.is_wet()
    is_bed = cutout["marks"] & STREAM > 0
    layers = {"heights": before.copy(), "lower": np.where(is_wet, np.nan, before)}
    if has_weights:
        layers["weights"] = np.ones(before.shape)
    if len(network.edges):
        lattice = Lattice(cutout.grid)
        beside = lattice.unflat(lattice.beside(cutout.has(STREAM)))
        near = Feet.of(network, cutout.grid).corridor(beside & ~np.isnan(before))
        on_bed = is_bed.ravel()[near.cells]
        layers["lower"].ravel()[near.cells[on_bed | (near.distance < width)]] = np.nan
        known, start = on_bed & network.is_between_given[near.vertex], layers["heights"]
        start.ravel()[near.cells[known]] = near.foot_z[known]
        start[is_bed] = np.maximum(start[is_bed] - depth, before[is_bed] - max_cut)
        if has_weights:
            layers["weights"].ravel()[near.cells[known]] = GIVEN_WEIGHT
    return {name: cutout.cropped(values) for name, values in layers.items()}


def _sides(
    cutout: Cutout, width: float, max_cut: float, network: Network, shape: ValleyShape
) -> dict[str, Floats]:
    """Return the heights with the beds' change carried out over the valley sides."""
    grid, is_bed = cutout.grid, cutout["marks"] & STREAM > 0
    if not (is_bed.any() and len(network.edges)):
        return {}
    before, heights = cutout["unshaped"].copy(), cutout["heights"].copy()
    around = Surroundings(is_bed, grid)
    slack = np.hypot(grid.cell_width, grid.cell_height)
    is_side = (around.distance <= width + slack) & ~np.isnan(before)
    near = Feet.of(network, grid).corridor(is_side & ~is_bed & ~cutout.is_wet())
    rows = np.flatnonzero(near.distance < width)
    ends = [places.take(rows, axis=0) for places in (near.foot, near.centres)]
    sections, cells = Sides(near.vertex[rows], np.stack(ends, axis=1)), near.cells[rows]
    erosion, knot = shape.of_sides(network, sections, width)
    along = near.distance[rows] / width
    new = around.eroded(before, heights - before, cells, along, erosion, knot)
    heights.ravel()[cells] = np.maximum(new, before.ravel()[cells] - max_cut)
    return {"heights": cutout.cropped(heights)}
