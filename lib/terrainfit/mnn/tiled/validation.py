"""The cross-validation and the counts of a cloud on disk, as they are in one piece."""

from collections.abc import Iterator
from dataclasses import replace

import shapely

from terrainfit.clouds.store import PointStore
from terrainfit.errors import InputError
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Points
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.hulls import hull_corners
from terrainfit.geometry.ordering import canonical_order
from terrainfit.mesh import triangulate
from terrainfit.mnn.tiled.cloud import (
    CloudSurface,
    bordered,
    distinct_points,
    own_points,
)
from terrainfit.mnn.tiled.layout import Partition, points_in_a_tile, tiles_at_once
from terrainfit.mnn.tiled.parcels import Parcels
from terrainfit.mnn.validation import Validation, errors_at, folds, validation_of
from terrainfit.runtime.parallel import map_threads

_RIM = 1e-6  # of the hull's perimeter: points further inside are clearly not on it


def cross_validate_cloud(surface: CloudSurface) -> Validation:
    """Return what ``cross_validate`` does, within the memory budget of the store."""
    rounds = folds(surface.store.count)
    return validation_of(part for held in rounds for part in _errors(surface, held))


def mesh_size(surface: CloudSurface) -> tuple[int, int]:
    """Count the vertices and triangles of the whole cloud's triangulation.

    Only the rim and the breaklines are triangulated. Each other point adds two triangles.
    """
    corners = surface.extremes.xy[hull_corners(surface.extremes.xy)]
    hull = shapely.Polygon(corners if len(corners) > 2 else None)
    inside = hull.buffer(-_RIM * hull.length)
    shapely.prepare(inside)
    rim = Points.joined(
        [
            part.select(~shapely.contains_xy(inside, part.xy))
            for part in surface.store.points()
        ]
    )
    lines, inner = surface.breaklines, surface.store.count - len(rim)
    mesh = triangulate(rim.xy) if lines is None else lines.triangulate(rim)[0]
    return len(mesh.xy) + inner, len(mesh.triangles) + 2 * inner


def _errors(surface: CloudSurface, held: Bools) -> Iterator[Floats]:
    """Yield each parcel's errors at the held-out points."""
    resources, done = surface.store.resources, 0
    kept, unseen = PointStore((), resources), PointStore((), resources)
    for strip in surface.store.points():
        order, own = canonical_order(strip.xy), held[done : done + len(strip)]
        kept.add(strip.select(order[~own]))
        unseen.add(strip.select(order[own]))
        done += len(strip)
    most = points_in_a_tile(resources)
    layout = Partition.of(surface.store, surface.store.bounds, 0, most)

    def jobs() -> Iterator[tuple[Points, Floats]]:
        for parcel, box in enumerate(layout.boxes):
            if len(points := own_points(unseen, box)):
                yield (
                    points,
                    parcels.take(parcel, Bounds.around(points.xy), most, False)[0],
                )

    def measure(job: tuple[Points, Floats]) -> Floats:
        points, others = job[0], distinct_points(job[1])
        return errors_at(
            points, others, surface.breaklines, surface.weighting, surface.tension
        )

    with Parcels(resources.scratch) as parcels:
        try:
            with kept:
                borders = bordered(replace(surface, store=kept), layout, resources)
                parcels.fill(borders, surface.tension)
        except InputError:  # The other points span no area.
            return
        yield from map_threads(measure, jobs(), at_once=tiles_at_once(resources))
