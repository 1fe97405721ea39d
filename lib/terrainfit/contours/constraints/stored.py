"""Contours that stay on disk, because they have too many vertices for the memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.polylines import is_closed, thinned, with_vertices
from terrainfit.tiling import lines_within
from terrainfit.tiling.line_store import LineStore, Runs

EVERYWHERE = Bounds(-np.inf, -np.inf, np.inf, np.inf)

_MARGIN = 0.1  # of a core's shorter side
_MOST_CUTS = 24  # ends the cutting where many lines lie on one another
_SPECK_VERTICES = 8  # keep most of a small ring's area
_SPECK_SPACINGS = 2  # across: a smaller ring would collapse


@dataclass(frozen=True)
class StoredContours:
    """The oriented contours in full. :class:`Controls` then hold only a sketch of them.

    :ivar sample: whole lines from all over the sheet, to judge its character by
    :ivar length: of all lines together
    :ivar sketch_spacing: how far apart the sketch's vertices are, at least
    :ivar spacing: the same, for the lines that tiles get
    """

    store: LineStore
    sample: Lines
    length: float
    sketch_spacing: float
    spacing: float = 0.0

    @property
    def vertices(self) -> float:
        """About how many all tiles get together."""
        thinnest = self.length / self.spacing if self.spacing else np.inf
        return min(self.store.vertices, thinnest + self.store.count)

    def within(self, bounds: Bounds) -> Lines:
        """Return the runs of segments that may touch a rectangle."""
        batches = self.store.batches(bounds.grown(self.spacing))
        parts = (lines_within(thinned(one, self.spacing), bounds) for one in batches)
        return Lines.joined([Lines.of([]), *parts])


def sketch_of(store: LineStore, spacing: float) -> Lines:
    """Return all lines, thinned. Of the rings too small for that, a few vertices stay."""
    parts = []
    for lines in store.batches(store.bounds):
        first = lines.offsets[:-1]
        extent = np.maximum.reduceat(lines.xy, first) - np.minimum.reduceat(
            lines.xy, first
        )
        is_speck = is_closed(lines) & (extent.min(axis=1) < _SPECK_SPACINGS * spacing)
        every = np.where(is_speck, (lines.sizes - 2) // _SPECK_VERTICES + 1, 1)
        line = lines.line_of_vertex()
        keep = (np.arange(len(line)) - first[line]) % every[line] == 0
        keep[lines.offsets[1:] - 1] = True
        parts.append(thinned(with_vertices(lines, keep), spacing))
    return Lines.joined(parts)


def overlapping_parts(
    runs: Runs, data: Bounds, most: int, core: Bounds = EVERYWHERE, cuts: int = 0
) -> Iterator[tuple[Bounds, Bounds]]:
    """Yield cores that cover the plane, each with the window that is read for it."""
    low, high = np.maximum(core[:2], data[:2]), np.minimum(core[2:], data[2:])
    window = core.grown(_MARGIN * float((high - low).min()))
    runs = runs.select(runs.touching(window))
    # A run that only grazes the window is cut to it, so its middle decides.
    middles = (runs.boxes[:, :2] + runs.boxes[:, 2:]) / 2
    fits = runs.sizes[window.contains(middles)].sum() <= most
    if fits or cuts == _MOST_CUTS or (high == low).all():
        yield core, window
        return
    axis = int(np.argmax(high - low))
    at = (low[axis] + high[axis]) / 2
    for side in (("east", "west"), ("north", "south"))[axis]:
        half = core._replace(**{side: at})
        yield from overlapping_parts(runs, data, most, half, cuts + 1)


def is_in(core: Bounds, xy: Floats) -> Bools:
    """Each place lies in one core."""
    return np.logical_and.reduce((xy >= core[:2]) & (xy < core[2:]), axis=1)
