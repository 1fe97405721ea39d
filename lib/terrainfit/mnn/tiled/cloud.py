"""From a stored cloud to rasters, with a fit for each parcel."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from terrainfit.clouds.store import PointStore
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats, as_floats
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.geometry.ordering import canonical_order
from terrainfit.geometry.survey import check_merging
from terrainfit.mnn.gridding import GridRequest, grid_layers, refusing_blank
from terrainfit.mnn.network.extension import extend
from terrainfit.mnn.network.fitting import check_settings
from terrainfit.mnn.surface import BYTES_PER_POINT, report_breaklines, span
from terrainfit.mnn.tiled.borders import Border
from terrainfit.mnn.tiled.cleaning import merged_parcels, merging_distance, spacing_of
from terrainfit.mnn.tiled.layout import Partition, owns, points_in_a_tile, tiles_at_once
from terrainfit.mnn.tiled.parcels import Parcels
from terrainfit.mnn.triangulate.breaklines import Breaklines
from terrainfit.runtime.parallel import map_threads
from terrainfit.tiling import LOCAL, Block, Resources, Tile, run_blocks

_ENOUGH_RINGS = 10  # A point's pull falls to less than a third with each.


class _Fit(NamedTuple):
    lines: Breaklines | None
    weighting: str
    tension: float
    max_edge: float | None
    request: GridRequest


def store_cloud(parts: Iterable[Points], resources: Resources) -> PointStore:
    """Keep points that all have heights, mostly on disk."""
    chunks = ((part, np.ones(len(part), bool)) for part in parts if len(part))
    return PointStore(chunks, replace(resources, memory=resources.memory / 4))


def grid_cloud(
    store: PointStore,
    grid: Grid,
    layers: Collection[str] = ("heights",),
    breaklines: Lines | None = None,
    *,
    weighting: str = "adaptive",
    tension: float = 0.0,
    dmin: float | None = None,
    duplicates: str = "mean",
    extended: bool = False,
    max_edge: float | None = None,
    zscale: float = 1.0,
    frame: Frame = PLANAR,
    label: str = "The points",
    resources: Resources = LOCAL,
    feedback: Feedback = SILENT,
) -> Iterator[Block]:
    """Yield what ``fit_surface`` and ``grid_surface`` give, within the memory.

    :param store: from :func:`store_cloud`. It is closed once it has been read
    :param breaklines: with a height at every vertex
    """
    check_settings(weighting, tension)
    check_merging(dmin, duplicates)
    request = GridRequest.of(layers, frame, zscale, extended, max_edge)
    if breaklines is not None and np.isnan(breaklines.z).any():
        raise InputError("Breaklines without heights cannot be fitted in tiles")
    most, cell_cost = (
        points_in_a_tile(resources),
        request.bytes_per_cell / BYTES_PER_POINT,
    )
    layout = Partition.of(store.points(), store.count, grid, cell_cost, most)
    dmin = merging_distance(store, layout, dmin, resources)
    merged = merged_parcels(store, layout, dmin, duplicates, resources, feedback)
    lines = None
    if breaklines is not None and len(breaklines):
        with store:
            store = store_cloud(merged, resources)
        spacing = spacing_of(store, layout, resources)
        lines = Breaklines.cut(breaklines, spacing, store.count)
        merged = (_own_points(store, box) for box in layout.boxes)
    plan, parcel_of = layout.plan(grid, resources)
    fit, rings = _Fit(lines, weighting, tension, max_edge, request), list[int]()

    def arguments_of(tile: Tile) -> tuple[Any, ...]:
        is_extended = extended and not parcels.covers(tile.grid.bounds)
        xyz, count = parcels.take(parcel_of[tile], tile.grid.bounds, most, is_extended)
        rings.append(count)
        return xyz, tile.grid, grid.bounds if is_extended else None, fit

    with Parcels(resources.scratch) as parcels:
        with store:
            jobs = zip(merged, layout.boxes, strict=True)
            at_once = tiles_at_once(resources)
            bordered = map_threads(
                lambda job: _with_border(*job, lines, dmin), jobs, at_once=at_once
            )
            parcels.fill(bordered, tension, label)
        if lines is not None:
            conflicts = lines.triangulate(_distinct(parcels.landmarks))[2]
            report_breaklines(store.count - parcels.count, conflicts, feedback)
        yield from refusing_blank(
            run_blocks(plan, _grid_parcel, arguments_of, feedback)
        )
    if min(rings) < _ENOUGH_RINGS:
        feedback.warn(
            f"Some tiles had room for only {min(rings)} rings of neighbouring points, "
            "and may not quite meet. Raise the memory"
        )


def _own_points(store: PointStore, box: Bounds) -> Points:
    points = store.read(box)[0]
    return points.select(owns(box, points.xy))


def _with_border(
    points: Points, box: Bounds, lines: Breaklines | None, dmin: float
) -> tuple[Points, Border]:
    if lines is None:
        return points, Border.of(points.xy, points.z, box)
    if len(points):
        points = points.select(~lines.covers(points.xy, dmin))
    stops = lines.xy[owns(box, lines.xy)]
    heights = np.append(points.z, np.full(len(stops), np.nan))
    return points, Border.of(np.vstack((points.xy, stops)), heights, box)


def _distinct(xyz: Floats) -> Points:
    """Return each point once, in canonical order."""
    xy = as_floats(xyz[:, :2])
    order = canonical_order(xy)
    places = xy.view(np.complex128).ravel().take(order)
    order = order[np.diff(places, prepend=np.nan) != 0]
    return Points(xy.take(order, axis=0), xyz[order, 2], order)


def _grid_parcel(xyz: Floats, grid: Grid, reach: Bounds | None, fit: _Fit) -> Block:
    network, tin, _ = span(_distinct(xyz), fit.lines, fit.weighting, fit.tension)
    allowed = None
    if fit.max_edge is not None:
        allowed = tin.xy[tin.triangles[tin.are_within(fit.max_edge)]]
    del tin
    patches = (extend(network, reach) if reach else network).patches
    del network
    return grid_layers(patches, allowed, grid, fit.request)
