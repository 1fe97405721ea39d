"""What r.tin.l1fit does between its options and its maps."""

from terrainfit import gis, tin
from terrainfit.commands import checking, tin_options
from terrainfit.commands.tin_data import TinData
from terrainfit.commands.tin_surface import SurfaceJob
from terrainfit.translation import _

# Options that need a surface.
_SURFACES = ("output", "residuals", "height", "artifacts", "tin", "mesh", "checkpoints")


def main(options: dict[str, str], flags: dict[str, bool]) -> None:

    for key in ("vertices", "passes"):  # A dialog cannot empty these again.
        options[key] = "" if options[key] == "0" else options[key]
    region = gis.current_region()
    with gis.Outputs(
        options,
        region,
        rasters=["output", "residuals", "height"],
        vectors=["tin", "artifacts", "ground", "objects", checking.VECTOR],
        files=["mesh", "lidar_output"],
    ) as outputs:
        data = TinData(options, flags, region, outputs)
        surface = fit = artifacts = None
        if tin_options.wants_fit(options, flags) or any(map(options.get, _SURFACES)):
            surface = SurfaceJob(options, flags, data)
        else:
            for key in filter(options.get, ("lakes", "boundary")):
                gis.FEEDBACK.note(
                    _(
                        "Without a surface among the outputs, {key}= has no effect"
                    ).format(key=key)
                )
        earth = data.find_bare_earth() if flags["r"] else None
        if surface is not None:
            fit, artifacts = surface.write(earth)
        if flags["p"]:
            summary = tin.summarise(fit, earth, artifacts)
            if surface and surface.checks:
                summary = surface.checks.added_to(summary)
            gis.print_summary(summary, options["format"])
