"""What r.surf.l1spline does between its options and its maps."""

import math

from terrainfit import gis, sibson
from terrainfit.clouds.merging import gathered
from terrainfit.commands.job import CHECK_RESIDUALS, RasterStyle, delivered
from terrainfit.commands.lidar_input import lidar_name
from terrainfit.commands.point_input import PointInput
from terrainfit.commands.raster_input import averaged
from terrainfit.geometry.features import Points
from terrainfit.geometry.rasters import Raster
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
    name = options["input"] or options["points"] or lidar_name(options)
    with delivered(
        options, flags, rasters=list(RASTERS), vectors=[CHECK_RESIDUALS]
    ) as job:
        region, resources, outputs = job.region, job.resources, job.outputs
        data = read_data(options, flags, region)
        if not isinstance(data, Points) and settings.step == 1:
            data = averaged(data, region.grid)
        is_exact = options["input"] and not settings.smooth and settings.step == 1
        within = 0.0 if is_exact else math.inf
        job.take(data, within=within)
        gridding = sibson.Gridding(
            data if isinstance(data, Points) else job.audit.watching(data, within),
            region.grid,
            settings,
            label=_("The points of <{name}>").format(name=name),
            feedback=gis.FEEDBACK,
            resources=resources,
        )
        del data
        words = {"norm": functional.norm.upper(), "name": name}
        styles = {
            key: RasterStyle(layer, title.format(**words), colors)
            for key, (layer, title, colors) in RASTERS.items()
        }
        blocks = gridding.blocks(
            slopes="dx" in outputs or "dy" in outputs,
            errors=flags["p"],
            frame=region.frame,
            resources=resources,
        )
        job.write_rasters(blocks, styles)
        job.finish(gridding.summary)


def read_data(
    options: dict[str, str], flags: dict[str, bool], region: gis.Region
) -> Raster | Points:
    if options["input"]:
        return gis.RasterReader(options["input"], region)
    source, resources = PointInput(options, flags, region), gis.resources(options)
    # The library leaves out the strays.
    return gathered(source.store(resources, keep_strays=True), gis.FEEDBACK)
