"""What r.terrain.enforce does between its options and its maps."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from terrainfit import drainage, gis
from terrainfit.commands.job import CHECK_RESIDUALS, Job, RasterStyle, delivered
from terrainfit.commands.point_input import PointInput
from terrainfit.commands.raster_input import averaged
from terrainfit.commands.vector_input import JoinedMaps
from terrainfit.commands.water_input import Ground, read_lakes, screened_streams
from terrainfit.drainage import (
    Adjustment,
    DrainageSettings,
    Enforced,
    ValleyShape,
    summarise,
)
from terrainfit.drainage.basins.terrain import STRIP_ROWS
from terrainfit.drainage.resampling import refined
from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.lattices import strips_of
from terrainfit.gis import Region
from terrainfit.gis.vector.line_reader import EmptyMapError
from terrainfit.tiling import LOCAL
from terrainfit.translation import _

SHAPE = ("erosion", "knot")
CURVE_NORMS = {"square": math.inf, "circle": 2.0, "line": 1.0}
DRAINING_SHARE = 0.1  # of the relief: a deeper cut or fill needs a look
RASTERS = {
    "output": RasterStyle("heights", "Elevation that drains along its streams"),
    "direction": RasterStyle(
        "direction", "Flow direction, as in r.watershed", "aspect", whole_numbers=True
    ),
}
MORE_LAYERS = {"direction": "direction", "report": "change"}
REFINING_MARGIN = 4  # of the DEM's own cells
FINER = 1.001  # Cells that differ by less are the same, but for rounding.


def read_any_lines(
    options: dict[str, str], key: str, region: Region
) -> JoinedMaps | None:
    """Return the lines of an optional input, which may be an empty map."""

    if not options[key]:
        return None
    source = gis.VectorSource.secondary(options, key)
    try:
        if key == "streams":
            return JoinedMaps(gis.read_lines, source, region, "optional")
        return JoinedMaps(gis.read_lines, source, region, "ignored", must_overlap=False)
    except EmptyMapError:
        gis.FEEDBACK.note(
            _("{label} is empty, so there are no {key}").format(
                label=source.label, key=key
            )
        )
        return None


def lines_of(maps: JoinedMaps | None) -> Lines:
    return maps.features if maps else Lines.of([])


def read_dem(reader: gis.RasterReader, name: str, job: Job) -> Iterator[Floats]:
    """Yield the DEM's rows on the region's cells, interpolated or averaged to suit."""

    own, grid = reader.grid, job.region.grid
    ratio = max(own.cell_width / grid.cell_width, own.cell_height / grid.cell_height)
    if ratio >= FINER:
        gis.FEEDBACK.note(
            _(
                "{label} has cells {ratio:.3g} times as large as the region's, and "
                "was interpolated. To keep its cells, run: g.region align={name}"
            ).format(label=reader.label, ratio=ratio, name=name)
        )
    raster, is_empty = averaged(reader, grid), True
    for part in map(grid.part, strips_of(grid, STRIP_ROWS)):
        under = own.clip(own.window_over(part.bounds).grown(REFINING_MARGIN))
        if ratio < FINER or under is None:
            heights = raster.read(part)
        else:
            heights = refined(raster.read(own.part(under)), own.part(under), part)
        is_empty = is_empty and bool(np.isnan(heights).all())
        job.audit.expect_cells(heights, part, math.inf)
        yield heights
    if is_empty:
        raise reader.empty_error()


def read_adjustments(
    options: dict[str, str], region: Region
) -> tuple[tuple[Adjustment, ...], set[str]]:
    """Return the adjustments, and which of erosion and knot their map has."""

    source = gis.VectorSource.secondary(options, "adjustments")
    maps = JoinedMaps(gis.read_points, source, region, "ignored", must_overlap=False)
    places = maps.features
    table = {"easting": places.xy[:, 0], "northing": places.xy[:, 1]}
    for name in SHAPE:
        column = options[f"{name}_column"] or name
        if maps.has_column(column):
            table[name] = maps.column(column, places.cats)
    found = set(table) & set(SHAPE)
    if all(np.isnan(table[name]).all() for name in found):
        raise InputError(
            _(
                "{label} has no erosion or knot values. Add columns of those names, "
                "or name others with erosion_column= and knot_column="
            ).format(label=source.label)
        )
    rows = np.column_stack(list(table.values())).tolist()
    return tuple(
        Adjustment(**dict(zip(table, row, strict=True))) for row in rows
    ), found


def read_shape(
    options: dict[str, str], region: Region, streams: JoinedMaps | None
) -> ValleyShape:
    """Read the erosion and knot: for all streams, for each, and at adjustments."""

    adjustments, adjusted = (
        read_adjustments(options, region) if options["adjustments"] else ((), set())
    )
    by_stream: dict[str, dict[int, float]] = {name: {} for name in SHAPE}
    for name, of_cats in by_stream.items():
        column = options[f"{name}_column"]
        if streams and column and (name not in adjusted or streams.has_column(column)):
            cats = streams.features.cats
            values = streams.column(column, cats)
            pairs = zip(cats.tolist(), values.tolist(), strict=True)
            of_cats.update(pair for pair in pairs if not math.isnan(pair[1]))
    erosion = gis.number(options, "erosion", minimum=0, maximum=1)
    knot = gis.number(options, "knot", minimum=0.01, maximum=0.99)
    return ValleyShape(
        erosion, knot, by_stream["erosion"], by_stream["knot"], adjustments
    )


def read_settings(
    options: dict[str, str],
    flags: dict[str, bool],
    region: Region,
    streams: JoinedMaps | None,
    ground: Ground,
) -> DrainageSettings:
    water: dict = {}
    if options["lakes"]:
        water["lakes"] = read_lakes(options, region, lambda: ground)
    for key in filter(options.get, ("sinks", "outlets")):
        source = gis.VectorSource.secondary(options, key)
        water[key] = gis.read_points(source, region, "ignored", must_overlap=False).xy
    if options["culverts"]:
        water["culverts"] = lines_of(read_any_lines(options, "culverts", region))
    max_cut = gis.optional_number(options, "max_cut", minimum=0)
    return DrainageSettings(
        read_shape(options, region, streams),
        drainage.ProfileRule(
            gis.optional_number(options, "first_slope"), CURVE_NORMS[options["curve"]]
        ),
        snap=gis.optional_number(options, "snap", minimum=0),
        trust_direction=flags["f"],
        remove_pools=flags["d"],
        max_cut=math.inf if max_cut is None else max_cut,
        max_fill=gis.optional_number(options, "max_fill", minimum=0),
        max_length=gis.optional_number(options, "max_length", minimum=0),
        depth=gis.optional_number(options, "depth", minimum=0) or 0.0,
        neighbors=int(options["neighbors"]),
        **water,
    )


def enforce(job: Job) -> tuple[Enforced, Lines, DrainageSettings]:
    options, flags, region = job.options, job.flags, job.region
    grid, feedback = region.grid, gis.FEEDBACK
    resources = job.resources
    if options["input"]:
        for key, usual in (("method", "auto"), ("beta", "optimal")):
            if options[key] != usual:
                raise InputError(
                    _("Option {key}= is for points=. Leave it out with input=").format(
                        key=key
                    )
                )
        width = gis.optional_number(options, "width", above=0)
        dem = gis.RasterReader(options["input"], region)
        heights = read_dem(dem, options["input"], job)
    else:
        source = PointInput(options, flags, region)
        points = source.store(LOCAL).whole()
        job.take(points, within=math.inf)
    maps = read_any_lines(options, "streams", region)
    ground = dem if options["input"] else points
    streams = screened_streams(lines_of(maps), options, region, ground)
    settings = read_settings(options, flags, region, maps, ground)
    if options["input"]:
        result = drainage.enforce_on_dem(
            heights,
            grid,
            streams,
            settings,
            width=width,
            resources=resources,
            feedback=feedback,
        )
    else:
        label = _("The points of <{name}>").format(name=source.name)
        result = drainage.enforce_from_points(
            points,
            grid,
            streams,
            settings,
            method=options["method"],
            optimal_beta=options["beta"] == "optimal",
            label=label,
            resources=resources,
            feedback=feedback,
        )
    return result, streams, settings


def write_maps(result: Enforced, job: Job) -> None:
    outputs, region = job.outputs, job.region
    layers = [layer for key, layer in MORE_LAYERS.items() if key in outputs]
    job.write_rasters(result.blocks(*layers), RASTERS)
    if "streams_output" in outputs:
        lines = result.network.lines()
        columns = {
            "stream_cat": lines.cats,
            "z_start": lines.z[lines.offsets[:-1]],
            "z_end": lines.z[lines.offsets[1:] - 1],
            **result.reaches(),
        }
        lines = replace(lines, cats=np.arange(1, len(lines) + 1))
        outputs.lines("streams_output", lines, "Streams, running downstream", columns)
    if "breaches" in outputs:
        found = drainage.find_breaches(result, region.frame)
        table = {
            "length": found.lengths,
            "depth": found.depths,
            "volume": found.volumes,
            "area": found.areas,
            "culvert": found.is_culvert.astype(np.int64),
        }
        outputs.lines("breaches", found.lines, "Cuts that let water through", table)


def main(options: dict[str, str], flags: dict[str, bool]) -> None:
    with delivered(
        options,
        flags,
        rasters=["output", "direction"],
        vectors=["streams_output", "breaches", CHECK_RESIDUALS],
    ) as job:
        result, streams, settings = enforce(job)
        write_maps(result, job)
        inspect(job, result, settings)
        job.finish(lambda: summarise(result, streams, settings), result.findings)


def inspect(job: Job, result: Enforced, settings: DrainageSettings) -> None:
    """Let the audit allow for draining, and add the streams to the report."""
    relief = np.ptp(result.terrain.extremes)
    limits = [one for one in (settings.max_cut, settings.max_fill) if one]
    given = max((one for one in limits if one < math.inf), default=0.0)
    before, after = (
        result.terrain.take(name, result.culvert_cells)
        for name in ("before", "heights")
    )
    given = np.fmax.reduce(before - after, initial=given)
    job.audit.tolerance = max(given, DRAINING_SHARE * relief) + settings.depth
    job.audit.allow_steps(result.network.lines())
    if "report" in job.outputs:
        from terrainfit.drainage.report import add_profiles  # Needs matplotlib.

        job.preview.lines.append((result.network.lines(), "#1f6fd0", 0.4))
        job.preview.sections.append(partial(add_profiles, result, job.region.frame))
