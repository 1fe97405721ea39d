"""What r.surf.l1spline does between its options and its maps."""

from terrainfit import gis, sibson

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
        step=gis.integer(options, "step", minimum=1),
        smooth=gis.optional_number(options, "smooth", minimum=0),
        spacing=gis.optional_number(options, "spacing", above=0),
        max_distance=gis.optional_number(options, "max_distance", above=0),
    )
    region, resources = gis.current_region(), gis.resources(options)
    name = options["input"] or options["points"]
    with gis.Outputs(options, region, rasters=list(RASTERS)) as outputs:
        gridding = sibson.Gridding(
            gis.RasterReader(name, region)
            if options["input"]
            else gis.read_points(gis.VectorSource.main(options, "points"), region),
            region.grid,
            settings,
            label=f"The points of <{name}>",
            feedback=gis.FEEDBACK,
        )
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
        gis.write_blocks(blocks, writers)
        if flags["p"]:
            gis.print_summary(gridding.summary(), options["format"])
