"""Lakes and streams, whose heights of 0 are screened against the ground along them."""

from collections.abc import Callable, Iterator

from terrainfit import gis
from terrainfit.clouds.store import PointStore
from terrainfit.geometry.arrays import Floats
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.grid import Bounds

Ground = gis.RasterReader | PointStore | Points


def read_lakes(
    options: dict[str, str], region: gis.Region, ground: Callable[[], Ground]
) -> Areas | None:
    """Read lakes=. The ``ground`` is only asked for if a lake lies at 0."""
    if not options["lakes"]:
        return None
    source = gis.VectorSource.secondary(options, "lakes")
    lakes = gis.read_areas(source, region)
    if not (lakes.z == 0).any():
        return lakes
    shores = _ground_along(lakes.rings, lakes.z[lakes.area_of_ring], ground(), region)
    return gis.screen_of(source, region).levels(lakes, shores)


def screened_streams(
    streams: Lines, options: dict[str, str], region: gis.Region, ground: Ground
) -> Lines:
    """Take the heights from the streams that lie at 0 in higher ground."""
    if not len(streams):
        return streams
    source = gis.VectorSource.secondary(options, "streams")
    banks = _ground_along(streams, streams.z[streams.offsets[:-1]], ground, region)
    return gis.screen_of(source, region).streams(streams, banks)


def _ground_along(
    lines: Lines, levels: Floats, ground: Ground, region: gis.Region
) -> Iterator[Points]:
    if isinstance(ground, Points):
        yield ground
    elif isinstance(ground, PointStore):
        yield from ground.points()
    else:
        grid, found = region.grid, []
        for path in lines.select(levels == 0).paths():
            if window := grid.clip(grid.window_over(Bounds.around(path)).grown(1)):
                part = grid.part(window)
                row, col, inside = part.cells_at(path)
                found.append(
                    Points.of(path, ground.read(part)[row, col]).select(inside)
                )
        yield Points.joined(found)
