"""What r.surf.l1spline does between its options and its maps."""

from terrainfit import gis, sibson
from terrainfit.clouds.merging import gathered
from terrainfit.commands import checking
from terrainfit.commands.lidar_input import lidar_name
from terrainfit.commands.point_input import PointInput
from terrainfit.geometry.features import Points
from terrainfit.translation import _

# By option: the library's layer, the title and the colour table.
RASTERS = {
    "output": ("heights", "{norm} spline of {name}", "elevation"),
    "dx": ("dx", "Rise per unit east of the {norm} spline of {name}", "differences"),
    "dy": ("dy", "Rise per unit north of the {norm} spline of {name}", "differences"),
}


def main(options: dict[str, str], flags: dict[str, bool]) -> None:

    functional = sibson.Functional(
        options["norm"],
        gis.integer(options, "subdivisions"),
        gis.optional_number(options, "epsilon", minimum=0),
    )
    settings = sibson.GriddingSettings(
        functional,
        bounded=flags["b"],
        extend=flags["e"],
        enclosed=flags["i"],
        step=gis.integer(options, "step", minimum=1),
        smooth=gis.optional_number(options, "smooth", minimum=0),
        spacing=gis.optional_number(options, "spacing", above=0),
        max_distance=gis.optional_number(options, "max_distance", above=0),
    )
    region, resources = gis.current_region(), gis.resources(options)
    name = options["input"] or options["points"] or lidar_name(options)
    with gis.Outputs(
        options, region, rasters=list(RASTERS), vectors=[checking.VECTOR]
    ) as outputs:
        checks = checking.read_checkpoints(options, region)
        data = read_data(options, flags, region)
        checking.set_aside_data(checks, region, data)
        gridding = sibson.Gridding(
            data,
            region.grid,
            settings,
            label=_("The points of <{name}>").format(name=name),
            feedback=gis.FEEDBACK,
            resources=resources,
        )
        del data
        words = {"norm": functional.norm.upper(), "name": name}
        writers = {
            layer: outputs.raster_rows(key, title.format(**words), colors)
            for key, (layer, title, colors) in RASTERS.items()
            if key in outputs
        }
        blocks = gridding.blocks(
            slopes="dx" in outputs or "dy" in outputs,
            errors=flags["p"],
            frame=region.frame,
            resources=resources,
        )
        if checks:
            blocks = checks.watch(blocks, region.grid)
        gis.write_blocks(blocks, writers)
        checking.report_checkpoints(checks, outputs)
        if flags["p"]:
            summary = gridding.summary()
            summary = checks.added_to(summary) if checks else summary
            gis.print_summary(summary, options["format"])


def read_data(
    options: dict[str, str], flags: dict[str, bool], region: gis.Region
) -> gis.RasterReader | Points:
    if options["input"]:
        return gis.RasterReader(options["input"], region)
    source, resources = PointInput(options, flags, region), gis.resources(options)
    # The library leaves out the strays.
    return gathered(source.store(resources, keep_strays=True), gis.FEEDBACK)
