"""A terrain that drains along its streams, from scattered heights."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.drainage.basins.cutout import Cutout
from terrainfit.drainage.basins.terrain import Terrain
from terrainfit.drainage.cells.allowance import Allowance
from terrainfit.drainage.cells.channels import Channels
from terrainfit.drainage.cells.culverts import open_culverts
from terrainfit.drainage.cells.draining import drain_terrain
from terrainfit.drainage.from_dem import enforce_on_dem
from terrainfit.drainage.paper.incision import IncisedTerrain, Incision, incised_terrain
from terrainfit.drainage.paper.overlay import overlay
from terrainfit.drainage.paper.refining import Detail
from terrainfit.drainage.paper.shapes import ValleyShape
from terrainfit.drainage.paper.surface import ErodedSurface, eroded_surface
from terrainfit.drainage.paper.valleys import Surroundings
from terrainfit.drainage.results import (
    DrainageSettings,
    Enforced,
    finished,
)
from terrainfit.drainage.streams.builder import tidied
from terrainfit.drainage.streams.network import Network
from terrainfit.drainage.streams.noding import points_on
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, UNHEARD, Feedback
from terrainfit.geometry.arrays import Floats, Ints, as_xy, distinct
from terrainfit.geometry.features import Lines, Points, require_type
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.geometry.lattices import strips_of
from terrainfit.geometry.surfaces import HeightField, SlopedField
from terrainfit.geometry.survey import usual_spacing
from terrainfit.mnn import CurveNetwork, extend, fit_surface
from terrainfit.tiling import LOCAL, Resources

METHODS = ("auto", "paper", "fine", "published")

_FIRST_SLOPE = 1.0  # The paper leaves α1 open; with 1 a profile starts along its chord.
_MARGIN = 6  # spacings of the points around the grid, in which streams count too
_TOLERANCE = 0.5  # of a cell: how far the surface's streams may be from the lines
_FINE_CELLS, _FINE_SHARE = 1.5, 1 / 16  # the finer mesh, in cells and point spacings
_SHORE_MARGIN = 4  # spacings of the points: how far a shore looks for its lake
_POINT_WEIGHT = 100.0  # how much more a cell with a point resists change

_NOTES = {
    "points_on_streams": "Points on a stream, which are held only as far as it descends: {}",
    "sides_too_low": "Valley sides that do not rise from their stream and were not eroded: {}",
    "knots_moved": "Knots moved outwards to keep a side above its stream: {}",
    "knots_limited": "Knots held between the stream and the uneroded terrain: {}",
}


@dataclass(frozen=True)
class Fitted(SlopedField):
    """The surface before and after erosion, the streams, and the merged points."""

    uneroded: CurveNetwork
    surface: ErodedSurface
    network: Network
    incision: Incision
    points: Points

    def heights_at(self, xy: ArrayLike) -> Floats:
        return self.surface.heights_at(xy)

    def heights_on(self, grid: Grid) -> Floats:
        return self.surface.heights_on(grid)

    def gradients_at(self, xy: ArrayLike) -> Floats:
        return self.surface.gradients_at(xy)

    def gradients_on(self, grid: Grid) -> Floats:
        return self.surface.gradients_on(grid)


def fit_eroded_surface(
    points: Points,
    grid: Grid,
    streams: Lines,
    settings: DrainageSettings | None = None,
    *,
    method: str = "auto",
    optimal_beta: bool = True,
    weighting: str = "adaptive",
    label: str = "The points",
    resources: Resources = LOCAL,
    feedback: Feedback = SILENT,
) -> Fitted:
    """Return the paper's C1 surface, which covers the grid and descends along streams.

    :param points: heights of the terrain
    :param grid: gives the extent, and the detail with which the lines are followed
    :param streams: lines in any direction
    :param settings: the valleys' shape and the streams' profile
    :param method: "paper" refines only the triangles that the paper cannot handle.
        "fine" refines all, which is smoother, and adds the valleys that the points
        imply. "auto" is "fine" if they imply any. "published" is "paper" as printed:
        an unweighted network, the march of Proposition 4.2, and no tension
    :param optimal_beta: turn the gradient along the streams; else β is 0
    :param weighting: "none" for the paper's plain minimum norm network
    :param label: what error messages call the points
    :param resources: for the grid's cells. The points and the streams stay in memory
    """
    require_type(points, Points, "points")
    require_type(grid, Grid, "grid")
    require_type(streams, Lines, "streams")
    settings = settings or DrainageSettings()
    if method not in METHODS:
        raise InputError(
            f'The method must be one of {", ".join(METHODS)}, not "{method}"'
        )
    profile, is_published = settings.profile, method == "published"
    if is_published:
        weighting = "none"
        profile = replace(profile, first_slope=profile.first_slope or _FIRST_SLOPE)
    plain = fit_surface(points, weighting=weighting, label=label, feedback=feedback)
    wide, detail = _extent_and_detail(grid, plain.points, streams)
    base = extend(plain.network, detail.bounds.grown(2 * detail.spacing))
    terrain = IncisedTerrain(base, Incision())
    if method in ("auto", "fine"):
        terrain = incised_terrain(plain, base, streams, wide)
    known = points_on(streams, plain.points, detail.contact)
    cells = settings.terrain_of(_rows_of(terrain, wide), wide, resources, streams)
    tidy = partial(tidied, streams, wide, known, settings.snap)
    network = settings.network_of(tidy, cells, feedback)
    measured = len(plain.points)
    refine_all = method == "fine" or terrain.incision.depth > 0
    cut = overlay(base.mesh, measured, network, detail, profile, refine_all=refine_all)
    surface = eroded_surface(
        cut,
        base,
        measured,
        terrain.heights_at,
        network,
        settings.shape,
        optimal_beta=optimal_beta,
        restrained=not is_published,
    )
    for key, text in _NOTES.items():
        if surface.counts[key]:
            tell = feedback.note if key == "points_on_streams" else feedback.detail
            tell(text.format(surface.counts[key]))
    return Fitted(base, surface, network, terrain.incision, plain.points)


def enforce_from_points(
    points: Points,
    grid: Grid,
    streams: Lines | None = None,
    settings: DrainageSettings | None = None,
    *,
    method: str = "auto",
    optimal_beta: bool = True,
    label: str = "The points",
    resources: Resources = LOCAL,
    feedback: Feedback = SILENT,
) -> Enforced:
    """Grid the surface of :func:`fit_eroded_surface`, and make its cells drain too.

    :param points: heights of the terrain
    :param grid: the cells of the DEM
    :param streams: lines in any direction. Without any, the surface is not eroded
    :param settings: the valleys' shape, the water and the limits
    :param method: "auto", "paper", "fine" or "published"
    :param optimal_beta: turn the gradient along the streams
    :param resources: a DEM that outgrows the memory is drained in tiles
    """
    settings = settings or DrainageSettings()
    if streams is None or not len(streams):
        require_type(grid, Grid, "grid")
        plain = fit_surface(points, label=label, feedback=feedback)
        bounds = grid.bounds.grown(2 * usual_spacing(plain.points.xy))
        heights = _rows_of(extend(plain.network, bounds), grid)
        result = enforce_on_dem(
            heights, grid, None, settings, resources=resources, feedback=feedback
        )
        counts = {"points_used": len(plain.points), **result.counts}
        return replace(result, counts=counts, width=np.nan, incision=0.0)
    fit = fit_eroded_surface(
        points,
        grid,
        streams,
        settings,
        method=method,
        optimal_beta=optimal_beta,
        label=label,
        resources=resources,
        feedback=feedback,
    )
    terrain = settings.terrain_of(
        _rows_of(fit.surface, grid), grid, resources, streams, feedback
    )
    channels = Channels.of(terrain, fit.network)
    measured = distinct(terrain.lattice.cell_at(fit.points.xy))
    terrain.update(
        _weights, [], more=lambda at: (measured[terrain.within(measured, at)],)
    )
    if len(terrain.shores):
        _shape_shores(terrain, channels, usual_spacing(fit.points.xy), settings.shape)
    culverts = open_culverts(terrain, settings.culverts, feedback)
    if settings.allowance().is_limited:
        terrain.keep_as("original")
    beds = channels.cells[channels.is_channel & (channels.lake < 0)]
    lowered = terrain.take("heights", beds) - min(settings.depth, settings.max_cut)
    terrain.put("heights", beds, lowered)
    terrain.allow_for(lowered)
    terrain.keep_as("shaped")
    terrain.load(_rows_of(fit.uneroded, grid))
    result = finished(terrain, fit.network, channels, culverts, settings, feedback)
    findings = result.findings + fit.surface.findings
    places = as_xy([finding[:2] for finding in findings])
    return replace(
        result,
        findings=tuple(compress(findings, grid.bounds.contains(places))),
        counts={"points_used": len(fit.points), **result.counts, **fit.surface.counts},
        incision=fit.incision.depth,
    )


def _extent_and_detail(
    grid: Grid, points: Points, streams: Lines
) -> tuple[Grid, Detail]:
    """Widen the grid as far as streams beyond it still shape the surface on it."""
    spacing = usual_spacing(points.xy)
    wanted = grid.bounds.grown(min(_MARGIN * spacing, max(grid.shape) * grid.cell_size))
    lines = Bounds.around(streams.xy) if len(streams.xy) else grid.bounds
    low = np.minimum(np.maximum(wanted[:2], lines[:2]), grid.bounds[:2])
    high = np.maximum(np.minimum(wanted[2:], lines[2:]), grid.bounds[2:])
    wide = grid.part(grid.window_over(Bounds(*low.tolist(), *high.tolist())))
    return wide, Detail(
        _TOLERANCE * grid.cell_size,
        max(_FINE_CELLS * grid.cell_size, _FINE_SHARE * spacing),
        wide.bounds.grown(spacing / 2),
        tuple(points.xy.mean(axis=0).tolist()),
    )


def _rows_of(surface: HeightField | IncisedTerrain, grid: Grid) -> Iterator[Floats]:
    return (surface.heights_on(grid.part(strip)) for strip in strips_of(grid))


def _weights(cutout: Cutout, measured: Ints) -> dict[str, Floats]:
    holds_point = cutout.lattice.mask_of(cutout.from_whole(measured))
    return {"weights": np.where(holds_point, _POINT_WEIGHT, 1.0)}


def _shape_shores(
    terrain: Terrain, channels: Channels, reach: float, shape: ValleyShape
) -> None:
    """Level the lakes, and lead the ground from them to the nearest points."""
    trial, grid = terrain.trial(), terrain.grid
    trial.drop("weights")
    levels = drain_terrain(trial, channels, False, Allowance(), UNHEARD).lake_levels
    margin = math.ceil(_SHORE_MARGIN * reach / min(grid.cell_width, grid.cell_height))
    names = ["before", "marks", "lake", "weights"]
    terrain.update(_shores, names, levels, reach, shape, margin=margin + 2)


def _shores(
    cutout: Cutout, levels: Floats, reach: float, shape: ValleyShape
) -> dict[str, Floats]:
    grid, heights, is_wet = cutout.grid, cutout["before"].copy(), cutout.is_wet()
    if not is_wet.any():
        return {}
    level = np.where(is_wet, levels[cutout["lake"]], heights)
    around = Surroundings(is_wet, grid)
    cells = np.flatnonzero(~is_wet & (around.distance < reach))
    distance = around.distance.ravel()[cells]
    beyond = reach - distance
    has_point = (cutout["weights"] > 1) & ~is_wet
    if has_point.any():
        to_point = Surroundings(has_point, grid).distance.ravel()[cells]
        beyond = np.minimum(beyond, to_point)
    along = distance / (distance + beyond)
    erosion, knot = np.full(len(cells), shape.erosion), np.full(len(cells), shape.knot)
    level.ravel()[cells] = around.eroded(
        heights, level - heights, cells, along, erosion, knot
    )
    return {"heights": cutout.cropped(level)}
