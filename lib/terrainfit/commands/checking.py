"""``checkpoints=`` and ``check_residuals=``, alike in every module that makes a surface."""

from terrainfit import gis
from terrainfit.quality.checkpoints import CheckPoints

VECTOR = "check_residuals"


def read_checkpoints(options: dict[str, str], region: gis.Region) -> CheckPoints | None:
    if not options["checkpoints"]:
        return None
    source = gis.VectorSource.secondary(options, "checkpoints")
    return CheckPoints(gis.read_points(source, region))


def report_checkpoints(
    checks: CheckPoints | None, outputs: gis.Outputs, suffix: str = ""
) -> None:
    """Say what the points show once the surface has passed them, and write their map."""
    if checks is None:
        return
    checks.announce(gis.FEEDBACK)
    if VECTOR + suffix in outputs:
        points, columns = checks.as_table()
        outputs.points(VECTOR + suffix, points, "Surface less check points", columns)
