"""A terrain that drains along its streams, from scattered heights."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from terrainfit.drainage.basins.lattice import Lattice
from terrainfit.drainage.cells.culverts import with_culverts
from terrainfit.drainage.cells.draining import drain
from terrainfit.drainage.cells.measures import stream_cells
from terrainfit.drainage.from_dem import enforce_on_dem
from terrainfit.drainage.paper.incision import IncisedTerrain, Incision, incised_terrain
from terrainfit.drainage.paper.overlay import overlay
from terrainfit.drainage.paper.refining import Detail
from terrainfit.drainage.paper.surface import ErodedSurface, eroded_surface
from terrainfit.drainage.paper.valleys import Surroundings
from terrainfit.drainage.results import (
    DrainageSettings,
    Enforced,
    finished,
    require_room,
)
from terrainfit.drainage.streams.network import Network
from terrainfit.drainage.streams.noding import points_on
from terrainfit.errors import InputError
from terrainfit.feedback import SILENT, Feedback
from terrainfit.geometry.arrays import Bools, Floats, as_xy
from terrainfit.geometry.features import Lines, Points, require_type
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.geometry.surfaces import SlopedField
from terrainfit.geometry.survey import usual_spacing
from terrainfit.mnn import CurveNetwork, extend, fit_surface

METHODS = ("auto", "paper", "fine", "published")

_FIRST_SLOPE = 1.0  # The paper leaves α1 open; with 1 a profile starts along its chord.
_MARGIN = 6  # spacings of the points around the grid, in which streams count too
_TOLERANCE = 0.5  # of a cell: how far the surface's streams may be from the lines
_FINE_CELLS, _FINE_SHARE = 1.5, 1 / 16  # the finer mesh, in cells and point spacings
_POINT_WEIGHT = 100.0  # how much more a cell with a point resists change

_NOTES = {
    "points_on_streams": "{} points lie on a stream, and are held only as far as it descends",
    "sides_too_low": "{} valley sides do not rise from their stream and were not eroded",
    "knots_moved": "{} knots were moved outwards to keep a side above its stream",
    "knots_limited": "{} knots were held between the stream and the uneroded terrain",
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
    require_room(grid, len(streams.xy))
    plain = fit_surface(points, weighting=weighting, label=label, feedback=feedback)
    wide, detail = _extent_and_detail(grid, plain.points, streams)
    require_room(wide, len(streams.xy))
    base = extend(plain.network, detail.bounds.grown(2 * detail.spacing))
    terrain = IncisedTerrain(base, Incision())
    if method in ("auto", "fine"):
        terrain = incised_terrain(plain, base, streams, wide)
    known = points_on(streams, plain.points, detail.contact)
    water = settings.water_on(wide)
    heights = terrain.heights_on(wide)
    network = settings.network_of(streams, wide, heights, water, feedback, known)
    feedback.progress(1, 3)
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
    feedback: Feedback = SILENT,
) -> Enforced:
    """Grid the surface of :func:`fit_eroded_surface`, and make its cells drain too.

    :param points: heights of the terrain
    :param grid: the cells of the DEM
    :param streams: lines in any direction. Without any, the surface is not eroded
    :param settings: the valleys' shape, the water and the limits
    :param method: "auto", "paper", "fine" or "published"
    :param optimal_beta: turn the gradient along the streams
    """
    settings = settings or DrainageSettings()
    if streams is None or not len(streams):
        require_type(grid, Grid, "grid")
        require_room(grid)
        plain = fit_surface(points, label=label, feedback=feedback)
        bounds = grid.bounds.grown(2 * usual_spacing(plain.points.xy))
        heights = extend(plain.network, bounds).heights_on(grid)
        result = enforce_on_dem(heights, grid, None, settings, feedback=feedback)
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
        feedback=feedback,
    )
    shaped = fit.surface.heights_on(grid)
    feedback.progress(2, 3)
    if settings.lakes is not None:
        shaped = _with_shores(shaped, grid, fit, settings)
    lattice = Lattice(grid, settings.neighbors)
    culverts = with_culverts(shaped, lattice, settings.culverts, feedback)
    shaped, water = culverts.heights, settings.water_on(grid, shaped)
    weights = np.where(_holds_point(grid, fit.points), _POINT_WEIGHT, 1.0)
    allowance = replace(settings.allowance(shaped), weights=weights)
    if settings.depth:
        is_bed = stream_cells(fit.network.lines(), grid) & ~water.is_wet
        shaped = shaped - min(settings.depth, settings.max_cut) * is_bed
    before = fit.uneroded.heights_on(grid)
    result = finished(
        before,
        shaped,
        grid,
        fit.network,
        water,
        culverts,
        settings,
        allowance,
        feedback,
    )
    feedback.progress(3, 3)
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


def _holds_point(grid: Grid, points: Points) -> Bools:
    lattice = Lattice(grid)
    return lattice.mask_of(lattice.cell_at(points.xy))


def _with_shores(
    heights: Floats, grid: Grid, fit: Fitted, settings: DrainageSettings
) -> Floats:
    """Level the lakes, and lead the ground from them to the nearest points."""
    water = settings.water_on(grid)
    if not water.is_wet.any():
        return heights
    drained = drain(heights, grid, fit.network, water=water, remove_pools=False)
    level = np.where(water.is_wet, drained.heights, heights)
    around, reach = Surroundings(water.is_wet, grid), usual_spacing(fit.points.xy)
    cells = np.flatnonzero(~water.is_wet & (around.distance < reach))
    distance = around.distance.ravel()[cells]
    beyond = reach - distance
    has_point = _holds_point(grid, fit.points) & ~water.is_wet
    if has_point.any():
        to_point = Surroundings(has_point, grid).distance.ravel()[cells]
        beyond = np.minimum(beyond, to_point)
    along = distance / (distance + beyond)
    erosion = np.full(len(cells), settings.shape.erosion)
    knot = np.full(len(cells), settings.shape.knot)
    level.ravel()[cells] = around.eroded(
        heights, level - heights, cells, along, erosion, knot
    )
    return level
