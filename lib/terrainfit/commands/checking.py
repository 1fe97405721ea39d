"""``checkpoints=`` and ``check_residuals=``, alike in every module that makes a surface."""

from terrainfit import gis
from terrainfit.clouds.store import PointStore
from terrainfit.geometry.features import Lines, Points
from terrainfit.quality.checkpoints import CheckPoints

VECTOR = "check_residuals"


def read_checkpoints(options: dict[str, str], region: gis.Region) -> CheckPoints | None:
    if not options["checkpoints"]:
        return None
    source = gis.VectorSource.secondary(options, "checkpoints")
    return CheckPoints(gis.read_points(source, region))


def set_aside_data(
    checks: CheckPoints | None, region: gis.Region, *inputs: object
) -> None:
    """Drop the check points that are among the inputs' points or vertices."""
    if checks is None:
        return
    for data in inputs:
        for part in data.points() if isinstance(data, PointStore) else [data]:
            if isinstance(part, Lines | Points):
                points = part.vertices() if isinstance(part, Lines) else part
                checks.set_aside(points, region.grid.cell_size)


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
