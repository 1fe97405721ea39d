"""What r.tin.l1fit does between its options and its maps."""

from terrainfit import gis, tin
from terrainfit.commands import tin_options
from terrainfit.commands.tin_data import TinData

# Outputs that need a surface, and with it code that is slow to import.
_SURFACES = ("output", "residuals", "height", "artifacts", "tin", "mesh")


def main(options: dict[str, str], flags: dict[str, bool]) -> None:

    for key in ("vertices", "passes"):  # A dialog cannot empty these again.
        options[key] = "" if options[key] == "0" else options[key]
    region = gis.current_region()
    with gis.Outputs(
        options,
        region,
        rasters=["output", "residuals", "height"],
        vectors=["tin", "artifacts", "ground", "objects"],
        files=["mesh", "lidar_output"],
    ) as outputs:
        data = TinData(options, flags, region, outputs)
        surface = fit = artifacts = None
        if tin_options.wants_fit(options, flags) or any(map(options.get, _SURFACES)):
            from terrainfit.commands.tin_surface import SurfaceJob

            surface = SurfaceJob(options, flags, data)
        elif options["lakes"]:
            gis.FEEDBACK.note(
                "Without a surface among the outputs, lakes= has no effect"
            )
        earth = data.find_bare_earth() if flags["r"] else None
        if surface is not None:
            fit, artifacts = surface.write(earth)
        if flags["p"]:
            gis.print_summary(tin.summarise(fit, earth, artifacts), options["format"])
