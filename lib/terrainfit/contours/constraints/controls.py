"""All that holds the surface in place, and its part near a grid."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from terrainfit.contours.clean.outline import CutEdge
from terrainfit.contours.constraints.stored import StoredContours
from terrainfit.contours.constraints.stored_spots import StoredSpots
from terrainfit.contours.orient.uphill import OrientedContours
from terrainfit.contours.sheet import as_lone_vertices
from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.geometry.polylines import subdivided, thinned, vertex_lengths
from terrainfit.prior.creases import ties_to
from terrainfit.prior.cuts import Cuts
from terrainfit.prior.plate import Plate
from terrainfit.tiling import lines_within

_LONGEST_SEGMENT = 1.5  # cells
_SPOT_LENGTH = 30.0  # A spot height counts as much as this many cells of line.


def _no_lines() -> Lines:
    return Lines.of([])


@dataclass(frozen=True)
class Controls:
    """The data of a fit, cleaned and oriented.

    :param spots: heights inside the bands, as lines of one vertex or more
    :param water: streams and lake shores, whose heights are estimates
    :param breaklines: 3D lines along which the surface may crease
    :param creases: lines without heights along which it may
    :param pads: areas that are level
    :param limits: the lowest and the highest height allowed
    :param edge: where the sheet cuts its contours off
    :param streams: those taken from ``water`` that only the terrain model reads
    :param stored: if given, ``contours`` has only a sketch of these lines
    :param stored_spots: more of the ``spots``, which are on disk
    """

    contours: OrientedContours
    spots: Lines = field(default_factory=_no_lines)
    water: Lines = field(default_factory=_no_lines)
    cliffs: Lines = field(default_factory=_no_lines)
    breaklines: Lines = field(default_factory=_no_lines)
    creases: Lines = field(default_factory=_no_lines)
    pads: Areas = field(default_factory=lambda: Areas.of([]))
    limits: tuple[float, float] = (-np.inf, np.inf)
    edge: CutEdge | None = None
    stored: StoredContours | None = None
    streams: Lines = field(default_factory=_no_lines)
    stored_spots: StoredSpots | None = None

    @property
    def sketched_spots(self) -> Lines:
        """The spots in memory, and the sketch of those on disk."""
        if not self.stored_spots:
            return self.spots
        return Lines.joined([self.spots, as_lone_vertices(self.stored_spots.sketch)])

    def spots_within(self, bounds: Bounds) -> Lines:
        """Return the spots that may touch a rectangle."""
        held = lines_within(self.spots, bounds)
        if not self.stored_spots:
            return held
        return Lines.joined([held, as_lone_vertices(self.stored_spots.within(bounds))])

    def spot_parts(self, bounds: Bounds | None = None) -> Iterator[Points]:
        """Yield the vertices of all spots, or of those in a rectangle, part by part."""
        held = self.spots.vertices()
        yield held.select(bounds.contains(held.xy)) if bounds else held
        if self.stored_spots:
            yield from self.stored_spots.store.points(bounds)

    def contour_parts(self, bounds: Bounds) -> Iterator[Lines]:
        """Yield the drawn contours with every vertex, at least those in a rectangle."""
        stored = self.stored
        for lines in stored.store.batches(bounds) if stored else [self.contours.lines]:
            yield replace(self.contours, lines=lines).drawn

    @property
    def contour_bounds(self) -> Bounds:
        stored = self.stored
        return stored.store.bounds if stored else Bounds.around(self.contours.lines.xy)

    @property
    def typical_contours(self) -> OrientedContours:
        """All contours, or a sample with every vertex."""
        stored = self.stored
        return replace(self.contours, lines=stored.sample) if stored else self.contours

    @property
    def bounds(self) -> Bounds:
        """The rectangle around the measured heights."""
        places = [lines.xy for lines in self._measured]
        if self.stored:
            places.append(np.reshape(self.contour_bounds, (2, 2)))
        return Bounds.around(np.vstack(places))

    @property
    def height_range(self) -> tuple[float, float]:
        z = np.concatenate([lines.z for lines in self._measured])
        return float(z.min()), float(z.max())

    @property
    def height_scale(self) -> float:
        """The contour interval, or what stands in for it in tolerances."""
        return self.contours.interval or float(np.ptp(self.height_range)) / 20 or 1.0

    @property
    def inner(self) -> Lines:
        """All that was measured or drawn between the contours. Water is only estimated."""
        parts = self.sketched_spots, self.cliffs, self.breaklines, self.creases
        return Lines.joined(parts)

    @property
    def _measured(self) -> tuple[Lines, ...]:
        return self.contours.lines, self.sketched_spots, self.breaklines

    def thinned(self, spacing: float) -> "Controls":
        """Return the controls with contour vertices no closer than ``spacing``."""
        if self.stored and spacing < self.stored.sketch_spacing:
            return replace(self, stored=replace(self.stored, spacing=spacing))
        return self._with_contours(thinned(self.contours.lines, spacing))

    def with_sparse_spots(self, spacing: float) -> "Controls":
        """Return the controls with one of the spots on disk for each square of a size."""
        spots = self.stored_spots and replace(self.stored_spots, spacing=spacing)
        return replace(self, stored_spots=spots)

    def near(self, grid: Grid) -> "Controls":
        """Return the part on a grid."""
        bounds = grid.bounds
        if self.stored:
            lines = self.stored.within(bounds)
        else:
            lines = lines_within(self.contours.lines, bounds)
        return replace(
            self._with_contours(lines),
            spots=self.spots_within(bounds),
            stored_spots=None,
            water=lines_within(self.water, bounds),
            streams=lines_within(self.streams, bounds),
            cliffs=lines_within(self.cliffs, bounds),
            breaklines=lines_within(self.breaklines, bounds),
            creases=lines_within(self.creases, bounds),
        )

    def cell_by_cell(self, grid: Grid) -> "Controls":
        """Return the controls with a vertex at least every one and a half cells."""
        longest = _LONGEST_SEGMENT * grid.cell_size

        def dense(lines: Lines) -> Lines:
            if not len(lines):
                return lines
            # In two steps, so that a line far longer than the grid stays small.
            for length in (64 * longest, longest):
                lines = lines_within(subdivided(lines, length), grid.bounds)
            return lines

        return replace(
            self._with_contours(dense(self.contours.lines)),
            spots=dense(self.spots),
            water=dense(self.water),
            streams=dense(self.streams),
            cliffs=dense(self.cliffs),
            breaklines=dense(self.breaklines),
            creases=dense(self.creases),
        )

    def cuts(self, grid: Grid) -> Cuts | None:
        """Return where cliffs and breaklines part the cells, or None without any."""
        lines = Lines.joined([self.cliffs, self.breaklines])
        return Cuts.along(lines, grid) if len(lines) else None

    def _with_contours(self, lines: Lines) -> "Controls":
        return replace(self, contours=replace(self.contours, lines=lines), stored=None)


def hang_on(
    plate: Plate, lines: Lines, grid: Grid, stiffness: float, smooth: float
) -> None:
    """Tie a plate to lines by springs: eq. 3 of Gousie and Franklin (2005).

    :param stiffness: of the springs along one cell of line, when ``smooth`` is 0
    :param smooth: the paper's β
    """
    length = vertex_lengths(lines) / grid.cell_size
    length[lines.offsets[:-1][lines.sizes == 1]] = _SPOT_LENGTH if smooth == 0 else 1
    plate.add_springs(lines.xy, lines.z, length / (1 / stiffness + smooth**2))


def fold_along(
    plate: Plate, lines: Lines, grid: Grid, cuts: Cuts | None, stiffness: float
) -> None:
    """Tie a plate that is cut along breaklines to their heights."""
    if cuts is not None and len(lines):
        for ties in ties_to(lines, grid, cuts):
            plate.add_ties(ties, stiffness)
