"""What r.topo.params does between its options and its maps."""

from terrainfit import gis, topo
from terrainfit.topo.styles import raster_styles

FLOW_RASTERS = ("flowlength", "flowaccumulation")
VECTORS = ("flowline", "singular", "deviations")


def main(options: dict[str, str], flags: dict[str, bool]) -> None:

    settings, conventions = read_settings(options, flags)
    skip = gis.integer(options, "skip", minimum=1) if options["skip"] else None
    region, resources = gis.current_region(), gis.resources(options)
    rasters = [*topo.PARAMETERS, *FLOW_RASTERS]
    with gis.Outputs(options, region, rasters=rasters, vectors=VECTORS) as outputs:
        flow = None
        if any(key in outputs for key in ("flowline", *FLOW_RASTERS)):
            flow = prepare_flow(options, flags, region, conventions)
        names = [name for name in topo.PARAMETERS if name in outputs]
        analysis = topo.Analysis(
            fit_spline(options, region, settings),
            region.grid,
            names,
            conventions,
            frame=region.frame,
            flow=flow,
            singular="singular" in outputs,
            deviations="deviations" in outputs,
            misfit=flags["p"],
        )
        styles = raster_styles(conventions)
        writers = {name: outputs.raster_rows(name, **styles[name]) for name in names}
        gis.write_blocks(analysis.blocks(resources, gis.FEEDBACK), writers)
        write_points(outputs, analysis)
        if flow and any(key in outputs for key in FLOW_RASTERS):
            gis.FEEDBACK.note("Tracing flow lines...")
            traced = flow.lengths_and_counts(gis.FEEDBACK)
            for key, values in zip(FLOW_RASTERS, traced, strict=True):
                if key in outputs:
                    outputs.raster(key, values, **styles[key])
        if flow and "flowline" in outputs:
            lines, lengths = flow.lines(skip)
            outputs.lines("flowline", lines, "Flow lines", {"length": lengths})
        if flags["p"]:
            gis.print_summary(topo.summarise(analysis), options["format"])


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
    )
    conventions = topo.Conventions(
        min_slope=gis.number(options, "min_slope"),
        percent=options["slope_units"] == "percent",
        azimuth=flags["n"],
        direction=gis.optional_number(options, "direction") or 0,
    )
    return settings, conventions


def fit_spline(
    options: dict[str, str], region: gis.Region, settings: topo.SplineSettings
) -> topo.TensionSpline:

    grid, feedback = region.grid, gis.FEEDBACK
    if options["input"]:
        raster = gis.RasterReader(options["input"], region)
        return topo.fit_raster(
            raster.read,
            raster.grid,
            settings,
            focus=grid.bounds,
            label=raster.label,
            feedback=feedback,
        )
    dmin = gis.optional_number(options, "dmin", minimum=0)
    if dmin is None:
        dmin = min(grid.cell_width, grid.cell_height) / 2
    far = gis.optional_number(options, "max_distance", above=0)
    key = "points" if options["points"] else "contours"
    source, label = (
        gis.VectorSource.main(options, key),
        f"The {key} of <{options[key]}>",
    )
    if key == "points":
        points = gis.read_points(source, region)
        return topo.fit_points(
            points,
            settings,
            dmin=dmin,
            max_distance=far,
            label=label,
            feedback=feedback,
        )
    lines = gis.read_lines(source, region, with_points=True)
    from terrainfit.contours import warn_of_faults  # Slow to load, so only on use.

    warn_of_faults(lines, region.frame, feedback)
    return topo.fit_contours(
        lines, settings, dmin=dmin, max_distance=far, label=label, feedback=feedback
    )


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


def write_points(outputs: gis.Outputs, analysis: topo.Analysis) -> None:
    if analysis.singular_points is not None:
        points, columns = analysis.singular_points.as_table()
        outputs.points("singular", points, "Peaks, pits and saddles", columns)
    if analysis.deviations is not None:
        points, columns = analysis.deviations.as_table()
        outputs.points("deviations", points, "Surface less data", columns)
