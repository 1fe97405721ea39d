"""From a stored cloud to rasters, with a fit for each parcel."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from terrainfit.clouds.merging import merged_strips, neighbour_distance
from terrainfit.clouds.store import PointStore
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Floats, as_floats, distinct
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.frame import PLANAR, Frame
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.geometry.hulls import hull_corners
from terrainfit.geometry.ordering import canonical_order
from terrainfit.geometry.survey import Survey, require_area
from terrainfit.mnn.gridding import GridRequest, grid_layers, refusing_blank
from terrainfit.mnn.network.extension import extend
from terrainfit.mnn.network.fitting import check_settings
from terrainfit.mnn.surface import BYTES_PER_POINT, report_breaklines, span
from terrainfit.mnn.tiled.borders import Border
from terrainfit.mnn.tiled.layout import Partition, owns, points_in_a_tile, tiles_at_once
from terrainfit.mnn.tiled.parcels import Parcels
from terrainfit.mnn.triangulate.breaklines import Breaklines
from terrainfit.runtime.parallel import map_threads
from terrainfit.tiling import LOCAL, Block, Resources, Tile, run_blocks

_ENOUGH_RINGS = 10  # A point's influence falls to less than a third with each ring.


@dataclass(frozen=True)
class CloudSurface:
    """What a :class:`Surface` is fitted to, for a cloud on disk.

    :param store: the merged points but for those on breaklines, in strips from the west
    :param given: how many points there were before merging
    :param survey: the counts of the merging
    :param extremes: the points at the hull's corners, and the lowest and highest
    """

    store: PointStore
    given: int
    survey: Survey
    extremes: Points
    breaklines: Breaklines | None
    conflicts: Points
    weighting: str
    tension: float


class _Fit(NamedTuple):
    lines: Breaklines | None
    weighting: str
    tension: float
    max_edge: float | None
    request: GridRequest


def fit_cloud(
    store: PointStore,
    breaklines: Lines | None = None,
    *,
    weighting: str = "adaptive",
    tension: float = 0.0,
    dmin: float | None = None,
    duplicates: str = "mean",
    label: str = "The points",
    feedback: Feedback = SILENT,
) -> CloudSurface:
    """Like ``fit_surface``, but leave the fitting itself to the tiles.

    :param store: of points that all have heights. It is closed once it has been read
    :param breaklines: with a height at every vertex
    """
    check_settings(weighting, tension)
    if breaklines is not None and np.isnan(breaklines.z).any():
        raise InputError("Breaklines without heights cannot be fitted in tiles")
    kept = merged = PointStore((), store.resources)
    with store:
        for survey in merged_strips(store, dmin, duplicates, feedback):
            merged.add(survey.points)
    lines, conflicts = None, Points.joined([])
    if breaklines is not None and len(breaklines):
        lines = Breaklines.cut(breaklines, neighbour_distance(merged), merged.count)
        with merged:
            off_lines = (
                part.select(~lines.covers(part.xy, survey.dmin))
                for part in merged.points()
            )
            kept = PointStore(off_lines, store.resources)
    extremes = Points.joined([_extremes(part) for part in kept.points()])
    require_area(
        extremes.xy if lines is None else np.vstack((extremes.xy, lines.xy)), label
    )
    if lines is not None:
        conflicts = lines.triangulate(extremes)[2]
        report_breaklines(merged.count - kept.count, conflicts, feedback)
    return CloudSurface(
        kept, store.count, survey, extremes, lines, conflicts, weighting, tension
    )


def grid_cloud(
    surface: CloudSurface,
    grid: Grid,
    layers: Collection[str] = ("heights",),
    *,
    extended: bool = False,
    max_edge: float | None = None,
    zscale: float = 1.0,
    frame: Frame = PLANAR,
    resources: Resources = LOCAL,
    feedback: Feedback = SILENT,
) -> Iterator[Block]:
    """Yield what ``grid_surface`` gives, within the memory."""
    request = GridRequest.of(layers, frame, zscale, extended, max_edge)
    most, cell_cost = (
        points_in_a_tile(resources),
        request.bytes_per_cell / BYTES_PER_POINT,
    )
    layout = Partition.of(surface.store, grid.bounds, cell_cost * grid.cells, most)
    plan, parcel_of = layout.plan(grid, resources)
    fit = _Fit(
        surface.breaklines, surface.weighting, surface.tension, max_edge, request
    )
    rings: list[int] = []

    def arguments_of(tile: Tile) -> tuple[Any, ...]:
        is_extended = extended and not parcels.covers(tile.grid.bounds)
        xyz, count = parcels.take(parcel_of[tile], tile.grid.bounds, most, is_extended)
        rings.append(count)
        return xyz, tile.grid, grid.bounds if is_extended else None, fit

    with Parcels(resources.scratch) as parcels:
        parcels.fill(bordered(surface, layout, resources), surface.tension)
        yield from refusing_blank(
            run_blocks(plan, _grid_parcel, arguments_of, feedback)
        )
    if min(rings) < _ENOUGH_RINGS:
        feedback.warn(
            f"Some tiles had room for only {min(rings)} rings of neighbouring points, "
            "and may not quite meet. Raise the memory"
        )


def bordered(
    surface: CloudSurface, layout: Partition, resources: Resources
) -> Iterator[tuple[Points, Border]]:
    """Yield each parcel's points, and the border of their triangulation."""
    lines = surface.breaklines

    def with_border(box: Bounds) -> tuple[Points, Border]:
        points = own_points(surface.store, box)
        points = points.select(canonical_order(points.xy))
        stops = np.empty((0, 2)) if lines is None else lines.xy[owns(box, lines.xy)]
        heights = np.append(points.z, np.full(len(stops), np.nan))
        return points, Border.of(np.vstack((points.xy, stops)), heights, box)

    return map_threads(with_border, layout.boxes, at_once=tiles_at_once(resources))


def _extremes(points: Points) -> Points:
    ends = points.z.argmin(), points.z.argmax()
    return points.select(distinct(hull_corners(points.xy), ends))


def own_points(store: PointStore, box: Bounds) -> Points:
    """Return the points of a parcel."""
    points = store.read(box).points
    return points.select(owns(box, points.xy))


def distinct_points(xyz: Floats) -> Points:
    """Return each point once, in canonical order."""
    xy = as_floats(xyz[:, :2])
    order = canonical_order(xy)
    keys = xy.view(np.complex128).ravel().take(order)
    order = order[np.diff(keys, prepend=np.nan) != 0]
    return Points(xy.take(order, axis=0), xyz[order, 2], order)


def _grid_parcel(xyz: Floats, grid: Grid, reach: Bounds | None, fit: _Fit) -> Block:
    network, tin, _ = span(distinct_points(xyz), fit.lines, fit.weighting, fit.tension)
    allowed = None
    if fit.max_edge is not None:
        allowed = tin.xy[tin.triangles[tin.are_within(fit.max_edge)]]
    del tin
    patches = (extend(network, reach) if reach else network).patches
    del network
    return grid_layers(patches, allowed, grid, fit.request)
