"""Enforcing mapped streams on a DEM."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.drainage.basins.holes import find_holes
from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.basins.water import Water
from terrainfit.drainage.cells.channels import Channels
from terrainfit.drainage.cells.culverts import with_culverts
from terrainfit.drainage.cells.draining import drain, traced
from terrainfit.drainage.cells.ground import Allowance
from terrainfit.drainage.cells.measures import stream_cells
from terrainfit.drainage.cells.pits import without_pits
from terrainfit.drainage.cells.tracing import cells_under
from terrainfit.drainage.paper.feet import Corridor, Feet
from terrainfit.drainage.paper.profiles import Profiles
from terrainfit.drainage.paper.shapes import Sides
from terrainfit.drainage.paper.valleys import Surroundings
from terrainfit.drainage.results import (
    GIVEN_WEIGHT,
    DrainageSettings,
    Enforced,
    finished,
    require_room,
)
from terrainfit.drainage.streams.builder import tidied
from terrainfit.drainage.streams.network import Network
from terrainfit.drainage.streams.simplifying import simplified
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats, Ints, as_xy
from terrainfit.geometry.features import Lines, require_type
from terrainfit.geometry.findings import Finding
from terrainfit.geometry.grid import Grid
from terrainfit.runtime.parallel import begin
from terrainfit.solvers.graphs import nodes_among

DEFAULT_WIDTH = 5  # cells


def enforce_on_dem(
    heights: ArrayLike,
    grid: Grid,
    streams: Lines | None = None,
    settings: DrainageSettings | None = None,
    *,
    width: float | None = None,
    feedback: Feedback = SILENT,
) -> Enforced:
    """Shape a valley around each stream, so that the DEM's water runs down it.

    :param heights: the DEM
    :param grid: its cells
    :param streams: with heights, or NaN to take them from the DEM. Without any,
        only the lakes, culverts and depressions of ``settings`` are dealt with
    :param width: how far from a stream the valley reaches; by default five cells.
        Cells farther away move only in lakes, or to remove depressions
    """
    require_type(grid, Grid, "grid")
    streams = Lines.of([]) if streams is None else streams
    require_type(streams, Lines, "streams")
    settings = settings or DrainageSettings()
    width = DEFAULT_WIDTH * grid.cell_size if width is None else width
    if not 0 < width < np.inf:
        raise InputError(f"The valley's width must be more than 0, not {width}")
    require_room(grid, len(streams.xy))
    before = grid.checked(heights)
    if np.isinf(before).any():
        before = np.where(np.isinf(before), np.nan, before)
    if np.isnan(before).all():
        raise InputError("The terrain has no heights: all its cells are NULL")
    holes = find_holes(before, grid, as_xy(settings.sinks))
    if count := int(holes.is_first.sum()):
        feedback.note(f"Water crosses {count} small holes, which stay NULL")
        before = before.copy()
        before[holes[:2]] = holes.heights
    water = settings.water_on(grid, before)
    lattice = Lattice(grid, water.neighbors)
    culverts = with_culverts(before, lattice, settings.culverts, feedback)
    shaped, allowance = culverts.heights, settings.allowance(culverts.heights)
    network, channels = Network.empty({}), None
    if len(streams):
        # Work on the lines runs on a spare thread, beside the work on the cells.
        tidy = begin(partial(tidied, streams, grid, None, settings.snap))
        pits: list[Finding] = []
        # A stream with given heights does not follow the DEM into a pit.
        if np.isnan(streams.z).any():
            under = begin(partial(_cells_without_heights, streams, grid))
            shaped, water, pits = without_pits(
                shaped, grid, under, water, allowance.fill
            )
        if pits:
            feedback.note(f"{len(pits)} pits on streams were filled or kept as sinks")
        network = settings.network_of(streams, grid, shaped, water, feedback, tidy=tidy)
        feedback.progress(1, 3)
        network = _with_cubic_profiles(network, grid, settings)
        network = replace(network, findings=(*network.findings, *pits))
        feet = begin(partial(Feet.of, network, grid))
        channels = begin(partial(traced, shaped, grid, network, water))
        is_stream = cells_under(lattice, network.xy.take(network.edges, axis=0))
        is_stream &= ~np.isnan(before) & ~water.is_wet
        if is_stream.any():
            shaped, allowance = _valleys(
                shaped,
                grid,
                network,
                is_stream,
                water,
                settings,
                allowance,
                width,
                feet,
                channels,
            )
    if settings.remove_pools:
        allowance = replace(allowance, lower=None, upper=None)
    feedback.progress(2, 3)
    result = finished(
        before,
        shaped,
        grid,
        network,
        water,
        culverts,
        settings,
        allowance,
        feedback,
        channels() if channels else None,
    )
    feedback.progress(3, 3)
    counts = {**result.counts, "holes": count}
    if count:
        result = replace(result, bridged=result.heights.copy())
        before[holes[:2]] = result.heights[holes[:2]] = np.nan
    return replace(result, width=width, counts=counts)


def _cells_without_heights(streams: Lines, grid: Grid) -> Bools:
    flat = streams.select(nodes_among(streams.line_of_vertex()[np.isnan(streams.z)]))
    return stream_cells(flat, grid)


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


def _valleys(
    before: Floats,
    grid: Grid,
    network: Network,
    is_stream: Bools,
    water: Water,
    settings: DrainageSettings,
    allowance: Allowance,
    width: float,
    feet: Callable[[], Feet],
    channels: Callable[[], Channels],
) -> tuple[Floats, Allowance]:
    """Cut the beds and shape their sides. Also return what may move afterwards."""
    around = Surroundings(is_stream, grid)
    slack = np.hypot(grid.cell_width, grid.cell_height)
    near = feet().corridor((around.distance <= width + slack) & ~np.isnan(before))
    on_bed = is_stream.ravel()[near.cells]
    on_side = ~on_bed & (near.distance < width) & ~water.is_wet.ravel()[near.cells]
    beside = begin(partial(_sides, near, on_side, network, settings, width))
    held = np.where(water.is_wet, np.nan, before)
    held.ravel()[near.cells[on_bed | on_side]] = np.nan

    start, weights = before.copy(), np.ones(grid.shape)
    known = on_bed & network.is_between_given[near.vertex]
    start.ravel()[near.cells[known]] = near.foot_z[known]
    bed = near.cells[on_bed]
    floor = before.ravel()[bed] - settings.max_cut
    start.ravel()[bed] = np.maximum(start.ravel()[bed] - settings.depth, floor)
    weights.ravel()[near.cells[known]] = GIVEN_WEIGHT
    allowance = replace(
        allowance, lower=held, upper=held, weights=weights if known.any() else None
    )
    bedded = drain(
        start,
        grid,
        network,
        water=water,
        remove_pools=False,
        allowance=allowance,
        channels=channels(),
    ).heights

    cells, *shape = beside()
    change = np.zeros(grid.shape)  # Only the bed's cells are read.
    beds = np.flatnonzero(is_stream)
    change.ravel()[beds] = bedded.ravel()[beds] - before.ravel()[beds]
    new = around.eroded(before, change, cells, *shape)
    if settings.max_cut < np.inf:
        new = np.maximum(new, before.ravel()[cells] - settings.max_cut)
    bedded.ravel()[cells] = new
    return bedded, allowance


def _sides(
    near: Corridor,
    on_side: Bools,
    network: Network,
    settings: DrainageSettings,
    width: float,
) -> tuple[Ints, Floats, Floats, Floats]:
    """Return the sides' cells, their shares of the width, their erosion and knot."""
    rows = np.flatnonzero(on_side)
    ends = [places.take(rows, axis=0) for places in (near.foot, near.centres)]
    sections = Sides(near.vertex[rows], np.stack(ends, axis=1))
    shape = settings.shape.of_sides(network, sections, width)
    return near.cells[rows], near.distance[rows] / width, *shape
