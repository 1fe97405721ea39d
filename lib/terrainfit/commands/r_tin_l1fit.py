"""What r.tin.l1fit does between its options and its maps."""

from terrainfit import gis, tin
from terrainfit.commands import tin_options
from terrainfit.commands.job import CHECK_RESIDUALS, delivered
from terrainfit.commands.tin_data import TinData
from terrainfit.commands.tin_surface import SurfaceJob
from terrainfit.translation import _

# Options that need a surface.
_SURFACES = (
    *("output", "residuals", "height", "artifacts", "tin", "mesh"),
    *("checkpoints", "errors", "report"),
)


def main(options: dict[str, str], flags: dict[str, bool]) -> None:
    for key in ("vertices", "passes"):  # A dialog cannot empty these again.
        options[key] = "" if options[key] == "0" else options[key]
    with delivered(
        options,
        flags,
        rasters=["output", "residuals", "height"],
        vectors=["tin", "artifacts", "ground", "objects", CHECK_RESIDUALS],
        files=["mesh", "lidar_output"],
    ) as job:
        data = TinData(job)
        surface = fit = artifacts = None
        if tin_options.wants_fit(options, flags) or any(map(options.get, _SURFACES)):
            surface = SurfaceJob(job, data)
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
        job.finish(lambda: tin.summarise(fit, earth, artifacts))
