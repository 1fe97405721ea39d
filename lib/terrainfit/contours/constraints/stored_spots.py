"""Spot heights that stay on disk, because they are too many for the memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from terrainfit.clouds.store import PointStore
from terrainfit.contours.clean.exclusion import outside_areas
from terrainfit.contours.constraints.stored import is_in, overlapping_parts
from terrainfit.contours.sheet import as_lone_vertices
from terrainfit.feedback import Feedback
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Areas, Points
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.polylines import canonical
from terrainfit.tiling import Resources
from terrainfit.tiling.line_store import Runs

_BYTES_PER_SPOT = 2000  # while a sheet is prepared, mostly for its rays
_FEWEST_SPOTS = 5000  # of a part
_SKETCH_SHARE = 1 / 4  # of a part's spots
_SAMPLED_IN_A_PART = 100  # spots, from which the parts are laid out
_FINEST_SKETCH = 2.0**-20  # of the extent


def most_spots(resources: Resources) -> int:
    """Return how many spot heights are prepared in one piece."""
    return max(int(resources.budget / _BYTES_PER_SPOT), _FEWEST_SPOTS)


@dataclass(frozen=True)
class StoredSpots:
    """All spot heights, and a sketch of them in memory.

    :ivar sketch: one from each square of ``sketch_spacing``, and the extreme ones
    :ivar spacing: the same, for those that tiles get; 0 for all
    """

    store: PointStore
    sketch: Points
    sketch_spacing: float
    spacing: float = 0.0

    @classmethod
    def of(cls, parts: Iterable[Points], resources: Resources) -> "StoredSpots":
        """Store points. If they are few, the sketch has them all."""
        store = PointStore(parts, resources)
        if store.count <= most_spots(resources):
            return cls(store, store.read().points, 0.0)
        corners = np.reshape(store.bounds, (2, 2))
        spacing = _FINEST_SKETCH * float(np.ptp(corners, axis=0).max()) or 1.0
        sketch = extremes = Points.of([])
        for part in store.points():
            extremes = _extremes(Points.joined([extremes, part]))
            sketch = _sparse(Points.joined([sketch, part]), corners[0], spacing)
            while len(sketch) > _SKETCH_SHARE * most_spots(resources):
                spacing *= 2
                sketch = _sparse(sketch, corners[0], spacing)
        return cls(store, _distinct(Points.joined([sketch, extremes])), spacing)

    def count_for(self, cells: float) -> float:
        """Return about how many all tiles get together, on so many cells of the data."""
        return min(self.store.count, 3 * cells) if self.spacing else self.store.count

    def within(self, bounds: Bounds) -> Points:
        """Return those in a rectangle."""
        if not self.spacing:
            return self.store.read(bounds).points
        found, corner = Points.of([]), np.array(self.store.bounds[:2])
        for part in self.store.points(bounds):
            found = _sparse(Points.joined([found, part]), corner, self.spacing)
        return found

    def patches(self, bounds: Bounds | None) -> Iterator[tuple[Points, Bools]]:
        """Yield overlapping parts of those in a rectangle, and which each answers for."""
        for core, window in _layout(self.store, bounds):
            points = self.store.read(window).points
            if bounds:
                points = points.select(bounds.contains(points.xy))
            yield points, is_in(core, points.xy)


def cleaned_spots(
    given: PointStore, exclude: Areas | None, feedback: Feedback
) -> StoredSpots | None:
    """Drop repeated and excluded spot heights, a part at a time."""
    repeated = 0

    def parts() -> Iterator[Points]:
        nonlocal repeated
        for core, _ in _layout(given, None):
            own = given.read(core).points
            if len(own := own.select(is_in(core, own.xy))):
                kept = canonical(as_lone_vertices(own))
                repeated += len(own) - len(kept)
                yield (outside_areas(kept, exclude)[0] if exclude else kept).vertices()

    spots = StoredSpots.of(parts(), given.resources)
    if repeated:
        feedback.note(f"Dropped {repeated} repeated spot heights")
    if excluded := given.count - repeated - spots.store.count:
        feedback.note(f"Excluded areas drop {excluded} spot heights")
    return spots if spots.store.count else None


def _layout(store: PointStore, bounds: Bounds | None) -> list[tuple[Bounds, Bounds]]:
    most = most_spots(store.resources)
    every = most // _SAMPLED_IN_A_PART
    sample = (part.xy[::every].copy() for part in store.points(bounds))
    xy = np.vstack([np.empty((0, 2)), *sample])
    sizes = np.full(len(xy), every)
    runs = Runs(np.hstack((xy, xy)), 0 * sizes, sizes, 0 * sizes)
    return list(overlapping_parts(runs, store.bounds, most))


def _sparse(points: Points, corner: Floats, spacing: float) -> Points:
    """Keep the westernmost point of each square, so that their order does not matter."""
    col, row = ((points.xy - corner) // spacing).T
    order = np.lexsort((points.z, *points.xy.T[::-1], col, row))
    is_first = np.diff(col[order], prepend=-1) != 0
    is_first |= np.diff(row[order], prepend=-1) != 0
    return points.select(order[is_first])


def _extremes(points: Points) -> Points:
    xyz = np.column_stack((points.xy, points.z))
    return points.select(np.r_[xyz.argmin(axis=0), xyz.argmax(axis=0)])


def _distinct(points: Points) -> Points:
    return canonical(as_lone_vertices(points)).vertices()
