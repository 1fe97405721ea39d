"""What r.topo.params does between its options and its maps."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from terrainfit import gis, topo
from terrainfit.commands.job import CHECK_RESIDUALS, Job, RasterStyle, delivered
from terrainfit.commands.lidar_input import lidar_name
from terrainfit.commands.point_input import PointInput
from terrainfit.commands.units import height_scale, height_unit
from terrainfit.commands.vector_input import JoinedMaps, main_source
from terrainfit.errors import InputError
from terrainfit.formats.units import unit_name
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.averaging import is_coarser
from terrainfit.geometry.grid import Grid
from terrainfit.gis.session.existing import refuse_existing
from terrainfit.quality.summary import Summary
from terrainfit.runtime.memory import require_memory
from terrainfit.topo.cloud.spline import BlockedCloud, CloudSpline
from terrainfit.topo.parameters.styles import raster_styles
from terrainfit.topo.points.segmented import BYTES_PER_POINT
from terrainfit.translation import _

FLOW_RASTERS = ("flowlength", "flowaccumulation")
RASTERS = (*topo.PARAMETERS, *FLOW_RASTERS)
VECTORS = ("flowline", "singular", "deviations", "cvdev", CHECK_RESIDUALS)
# Not tied to memory=, which would then change the sample for cross-validation.
MOST_HELD_POINTS = 250_000

Fit = Callable[[topo.SplineSettings], topo.TensionSpline]


def main(options: dict[str, str], flags: dict[str, bool]) -> None:
    settings, conventions = read_settings(options, flags)
    scales = read_scales(options)
    skip = gis.integer(options, "skip", minimum=1) if options["skip"] else None
    region = gis.current_region()
    if settings.zscale == 1:
        settings = replace(settings, zscale=height_scale(options))
    rasters, vectors = (
        output_names(options, keys, kind, list(scales))
        for keys, kind in ((RASTERS, "raster"), (VECTORS, "vector"))
    )
    names = [name for name in topo.PARAMETERS if options[name]]
    styles, summaries = raster_styles(conventions), []
    unit = (height_unit(options) or 0) / settings.zscale
    styles["elevation"]["units"] = unit_name(unit)
    with delivered(
        options | rasters | vectors, flags, rasters=list(rasters), vectors=list(vectors)
    ) as job:
        job.audit.zscale = settings.zscale
        is_smoothed = settings.smooth != 0 or any(scales.values())
        fit = read_data(job, np.inf if is_smoothed else 0.0)
        outputs, checks, needed = job.outputs, job.checks, names
        if checks:  # The elevation is scaled like the data.
            checks.points = replace(checks.points, z=checks.points.z * settings.zscale)
        if job.wants_heights:
            needed = list(dict.fromkeys([*names, "elevation"]))
        for suffix, scale in scales.items():
            flow = None
            if any(options[key] for key in ("flowline", *FLOW_RASTERS)):
                flow = prepare_flow(options, flags, region, conventions)
            analysis = topo.Analysis(
                fit(replace(settings, scale=scale)),
                region.grid,
                needed,
                conventions,
                frame=region.frame,
                flow=flow,
                singular=bool(options["singular"]),
                deviations=bool(options["deviations"]),
                misfit=flags["p"],
            )
            job.write_rasters(
                analysis.blocks(job.resources, gis.FEEDBACK),
                {name + suffix: RasterStyle(name, **styles[name]) for name in names},
                "elevation" if job.is_first or checks else None,
            )
            write_points(outputs, suffix, analysis)
            if flow and any(options[key] for key in FLOW_RASTERS):
                gis.FEEDBACK.note(_("Tracing flow lines..."))
                traced = flow.lengths_and_counts(gis.FEEDBACK)
                for key, values in zip(FLOW_RASTERS, traced, strict=True):
                    if options[key]:
                        outputs.raster(key + suffix, values, **styles[key])
            if flow and options["flowline"]:
                lines, lengths = flow.lines(skip)
                columns = {"length": lengths}
                outputs.lines(f"flowline{suffix}", lines, "Flow lines", columns)
            job.finish(partial(topo.summarise, analysis), suffix=suffix)
            summaries += [job.summary] if job.summary else []
        job.summary = joined(summaries) if summaries else None


def read_scales(options: dict[str, str]) -> dict[str, float | None]:
    """Return each scale, by what it adds to the names of the outputs."""
    words = [word for word in options["scale"].split(",") if word]
    scales = [gis.number({"scale": word}, "scale", above=0) for word in words]
    if len(scales) < 2:
        return {"": scales[0] if scales else None}
    if len(set(scales)) < len(scales):
        raise InputError(_("Option scale= has a value twice. Give each once"))
    texts = (np.format_float_positional(scale, trim="-") for scale in scales)
    return {
        "_" + text.replace(".", "_"): scale
        for text, scale in zip(texts, scales, strict=True)
    }


def output_names(
    options: dict[str, str], keys: tuple[str, ...], kind: str, suffixes: list[str]
) -> dict[str, str]:
    """Return the maps of a kind to write, by their key and suffix."""
    names = {}
    for key in filter(options.get, keys):
        name, at, mapset = options[key].partition("@")
        for suffix in suffixes:
            names[key + suffix] = name + suffix + at + mapset
            if suffix:  # The parser has only checked the name as given.
                refuse_existing(name + suffix, kind)
    return names


def joined(summaries: list[Summary]) -> Summary:
    """Return the first scale's figures, with a table of all if there are more."""
    if len(summaries) == 1:
        return summaries[0]
    keys = ("scale", "tension", "smooth")
    rows = [
        {**{key: one.parameters[key] for key in keys}, **one.counts, **one.statistics}
        for one in summaries
    ]
    return replace(summaries[0], tables={"scales": rows})


def read_settings(
    options: dict[str, str], flags: dict[str, bool]
) -> tuple[topo.SplineSettings, topo.Conventions]:
    settings = topo.SplineSettings(
        tension=gis.optional_number(options, "tension", above=0),
        smooth=gis.optional_number(options, "smooth", minimum=0),
        absolute_tension=flags["t"],
        segmax=gis.integer(options, "segmax"),
        npmin=gis.integer(options, "npmin"),
        zscale=gis.number(options, "zscale"),
        theta=gis.optional_number(options, "theta") or 0.0,
        scalex=gis.optional_number(options, "scalex", above=0) or 1.0,
    )
    conventions = topo.Conventions(
        min_slope=gis.number(options, "min_slope"),
        percent=options["slope_units"] == "percent",
        azimuth=flags["n"],
        direction=gis.optional_number(options, "direction") or 0,
        tolerance=gis.optional_number(options, "tolerance", minimum=0),
    )
    return settings, conventions


def read_data(job: Job, within: float) -> Fit:
    """Read the input once, and return what fits a spline to it, ``within`` a height."""
    options, flags, region, resources = (
        job.options,
        job.flags,
        job.region,
        job.resources,
    )
    grid, feedback = region.grid, gis.FEEDBACK
    if options["input"]:
        raster = job.audit.watching(gis.RasterReader(options["input"], region), within)
        fit = partial(
            topo.fit_raster,
            raster.read,
            raster.grid,
            focus=grid.bounds,
            label=raster.label,
            feedback=feedback,
        )
        if not is_coarser(grid, raster.grid):
            return fit
        west, south, east, north = raster.grid.bounds
        return partial(at_scale_of, grid, max(east - west, north - south), fit)
    dmin = gis.optional_number(options, "dmin", minimum=0)
    if dmin is None:
        dmin = min(grid.cell_width, grid.cell_height) / 2
    far = gis.optional_number(options, "max_distance", above=0)
    key = "contours" if options["contours"] else "points"
    label = f"The {key} of <{options[key] or lidar_name(options)}>"
    shared: dict[str, Any] = {"dmin": dmin, "max_distance": far, "label": label}

    def smoothings(cats: Ints) -> Floats | None:
        if not options["smooth_column"]:
            return None
        return maps.column(options["smooth_column"], cats)

    if key == "points":
        source = PointInput(options, flags, region, with_attributes=True)
        store = source.store(resources)
        job.take(store, within=within)
        if not source.lidar:
            maps = source.maps
        elif store.count > MOST_HELD_POINTS:
            if not options["cvdev"]:
                cloud = BlockedCloud(store, dmin, resources, label, feedback)
                return partial(CloudSpline, cloud, max_distance=far, feedback=feedback)
            size = BYTES_PER_POINT * store.count
            require_memory(size, f"{store.count:,} points", _("Leave out cvdev="))
        points = store.whole()
        shared["smoothings"] = smoothings(points.cats)
        return partial(topo.fit_points, points, feedback=feedback, **shared)
    maps = JoinedMaps(
        gis.read_lines, main_source(options, key), region, with_points=True
    )
    # Imported here, since it brings four families that no other input needs.
    from terrainfit.contours.faults import without_faults

    lines = without_faults(maps.features, region.frame, feedback)
    job.take(lines, within=within)
    if len(levels := np.unique(lines.z)) > 1:  # A summit may rise an interval or so.
        interval = float(np.median(np.diff(levels)))
        job.audit.tolerance = 1.5 * abs(job.audit.zscale) * interval
    shared["smoothings"] = smoothings(lines.cats)
    return partial(topo.fit_contours, lines, feedback=feedback, **shared)


def at_scale_of(
    grid: Grid, extent: float, fit: Fit, settings: topo.SplineSettings
) -> topo.TensionSpline:
    """Fit without the waves that the cells cannot hold, unless the user chose the spline."""
    if settings.scale or settings.tension or settings.smooth is not None:
        return fit(settings)
    scale = 2 * min(max(grid.cell_width, grid.cell_height), extent)
    gis.FEEDBACK.note(
        _("The region's cells are larger than the data's: scale={scale:.6g}").format(
            scale=scale
        )
    )
    return fit(replace(settings, scale=scale))


def prepare_flow(
    options: dict[str, str],
    flags: dict[str, bool],
    region: gis.Region,
    conventions: topo.Conventions,
) -> topo.FlowField:
    bound = gis.integer(options, "bound", minimum=0) if options["bound"] else None
    settings = topo.FlowSettings(upslope=flags["u"], in_3d=flags["3"], bound=bound)
    flow = topo.FlowField(region.grid, settings, conventions, region.frame)
    if options["barrier"]:
        barrier = gis.RasterReader(options["barrier"], region, heights=False)
        flow.set_barrier(barrier.read(region.grid))
    return flow


def write_points(outputs: gis.Outputs, suffix: str, analysis: topo.Analysis) -> None:
    if analysis.singular_points is not None:
        points, columns = analysis.singular_points.as_table()
        outputs.points(f"singular{suffix}", points, "Peaks, pits and saddles", columns)
    if analysis.deviations is not None:
        points, columns = analysis.deviations.as_table()
        outputs.points(f"deviations{suffix}", points, "Surface less data", columns)
    if "cvdev" in outputs and isinstance(analysis.spline, topo.PointSpline):
        left_out = analysis.spline.left_out_deviations(analysis.grid.bounds)
        points, columns = left_out.as_table()
        outputs.points("cvdev", points, "Surface of the others less data", columns)
