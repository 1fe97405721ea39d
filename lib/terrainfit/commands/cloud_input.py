"""The points of v.surf.mnn: in one piece if the memory allows, and else stored on disk."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from terrainfit import gis
from terrainfit.clouds.store import PointStore
from terrainfit.clouds.strays import parts_without_far_strays, without_far_strays
from terrainfit.commands.lidar_input import LidarInput, read_lidar
from terrainfit.commands.vector_input import main_source
from terrainfit.geometry.features import Points
from terrainfit.mnn.tiled.cloud import store_cloud
from terrainfit.mnn.tiled.layout import points_in_one_piece
from terrainfit.tiling import Resources

_PART = 300_000  # vertices: reading reuses its scratch memory, part after part


def read_whole(
    options: dict[str, str], flags: dict[str, bool], region: gis.Region
) -> Points:
    """Return the points of input= or lidar=, but for far strays."""
    if options["lidar"]:
        points = read_lidar(options, flags, region)
    else:
        points = gis.read_points(main_source(options, "input"), region)
    return without_far_strays(points, region.grid.bounds, gis.FEEDBACK)


def read_within_memory(
    options: dict[str, str],
    flags: dict[str, bool],
    region: gis.Region,
    resources: Resources,
) -> Points | PointStore:
    """Like :func:`read_whole`, but store the points if they are too many for one fit."""
    most, bounds = points_in_one_piece(resources), region.grid.bounds
    parts, held = _parts(options, flags, region, min(most, _PART)), []
    for part in parts:
        held.append(part)
        if sum(map(len, held)) > most:
            break
    else:
        return without_far_strays(_as_one(held), bounds, gis.FEEDBACK)
    early = (held.pop(0) for _ in range(len(held)))
    store = store_cloud(_batches(chain(early, parts), most // 2), resources)
    kept = parts_without_far_strays(store.points, store.count, bounds, gis.FEEDBACK)
    if kept is None:
        return store
    with store:
        return store_cloud(_batches(kept, most // 2), resources)


def _as_one(parts: list[Points]) -> Points:
    columns = zip(*((part.xy, part.z, part.cats) for part in parts), strict=True)
    return Points(*map(np.concatenate, columns)) if parts[1:] else parts[0]


def _batches(parts: Iterable[Points], size: int) -> Iterator[Points]:
    """Join parts, as the store cuts each into blocks, and small blocks are slow."""
    held: list[Points] = []
    for part in parts:
        held.append(part)
        if sum(map(len, held)) >= size:
            batch, held = _as_one(held), []
            yield batch
    if held:
        yield _as_one(held)


def _parts(
    options: dict[str, str], flags: dict[str, bool], region: gis.Region, size: int
) -> Iterator[Points]:
    if options["lidar"]:
        lidar = LidarInput(options, flags, region)
        yield from (points for points, _ in lidar.chunks(lidar.bounds))
        return
    source, with_vertices = main_source(options, "input"), 0
    for lines in gis.read_line_parts(source, region, "required", size):
        with_vertices += int(np.count_nonzero(lines.sizes > 1))
        yield lines.vertices()
    if with_vertices:
        gis.FEEDBACK.note(
            f"{source.label}: using the vertices of {with_vertices} lines"
        )
