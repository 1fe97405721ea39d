"""What v.surf.mnn does between its options and its maps."""

from terrainfit import gis, mnn
from terrainfit.commands.lidar_input import height_scale, lidar_name, read_lidar
from terrainfit.gis.tin_writer import write_tin

# By option: the library's layer, the title, the colour table and the units.
RASTERS = {
    "output": ("heights", "Minimum norm network surface", "elevation", ""),
    "slope": ("slope", "Slope", "slope", "degrees"),
    "aspect": ("aspect", "Aspect", "aspect", "degrees"),
}


def main(options: dict[str, str], flags: dict[str, bool]) -> None:

    tension = gis.number(options, "tension", minimum=0, maximum=1)
    dmin = gis.optional_number(options, "dmin", minimum=0)
    max_edge = gis.optional_number(options, "max_edge", above=0)
    region, resources = gis.current_region(), gis.resources(options)
    zscale = height_scale(options, region)
    name = options["input"] or lidar_name(options)
    with gis.Outputs(
        options, region, rasters=list(RASTERS), vectors=["tin", "network"]
    ) as outputs:
        if options["lidar"]:
            points = read_lidar(options, flags, region)
        else:
            points = gis.read_points(gis.VectorSource.main(options, "input"), region)
        breaklines = None
        if options["breaklines"]:
            source = gis.VectorSource.secondary(options, "breaklines")
            breaklines = gis.read_lines(source, region, must_overlap=False)
        surface = mnn.fit_surface(
            points,
            breaklines,
            weighting=options["weighting"],
            tension=tension,
            dmin=dmin,
            duplicates=options["duplicates"],
            label=f"The points of <{name}>",
            feedback=gis.FEEDBACK,
        )
        writers = {
            layer: outputs.raster_rows(key, f"{title} from {name}", colors, units=units)
            for key, (layer, title, colors, units) in RASTERS.items()
            if key in outputs
        }
        if writers:
            blocks = mnn.grid_surface(
                surface,
                region.grid,
                writers.keys(),
                extended=flags["e"],
                max_edge=max_edge,
                zscale=zscale,
                frame=region.frame,
                resources=resources,
                feedback=gis.FEEDBACK,
            )
            gis.write_blocks(blocks, writers)
        elif resources.scheduler or flags["e"]:
            gis.FEEDBACK.note(
                "Without a raster output, -e and scheduler= have no effect"
            )
        if "tin" in outputs:
            write_tin(outputs, "tin", *surface.tin.within(max_edge), f"TIN of {name}")
        if "network" in outputs:
            arcs = mnn.network_lines(surface, max_edge)
            outputs.lines("network", arcs, f"Minimum norm network of {name}")
        if flags["p"]:
            summary = mnn.summarise(
                surface,
                duplicates=options["duplicates"],
                max_edge=max_edge,
                zscale=zscale,
            )
            gis.print_summary(summary, options["format"])
