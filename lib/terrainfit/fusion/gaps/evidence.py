"""Everything that a surface is fitted to, as bins on any level's cells."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from terrainfit.clouds.store import PointStore
from terrainfit.errors import InputError
from terrainfit.feedback import Feedback
from terrainfit.fusion.gaps.bins import Binned
from terrainfit.fusion.gaps.plate import FIRM
from terrainfit.fusion.layers import Layer, anchored, joined, strips
from terrainfit.fusion.noise import Character, character_of, sample_of
from terrainfit.fusion.sources import PointSource
from terrainfit.geometry.arrays import Floats, Ints, as_floats
from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.grid import Bounds, Grid
from terrainfit.geometry.hulls import hull_corners
from terrainfit.geometry.polylines import subdivided
from terrainfit.tiling import LOCAL, Resources, lines_within

COARSENING = 4  # from one level's cells to the next


@dataclass(frozen=True)
class Cloud:
    """Points from one survey, and what a sample of them shows.

    :ivar errors: gives each category's own; NaN is the usual one
    :ivar given: the usual error, if it was not estimated
    """

    store: PointStore
    sample: Points
    character: Character
    errors: Callable[[Ints], Floats] | None = None
    given: float | None = None

    @classmethod
    def of(
        cls,
        store: PointStore,
        errors: Callable[[Ints], Floats] | None,
        given: float | None,
    ) -> "Cloud":
        sample = sample_of(store)
        sound = sample
        if errors and given is not None:  # Poor points would pass for rough ground.
            sound = sample.select(~(errors(sample.cats) > 2 * given))
        return cls(store, sample, character_of(sound, given), errors, given)

    @classmethod
    def of_source(
        cls, source: PointSource, resources: Resources, feedback: Feedback
    ) -> "Cloud":
        points, errors, given = source.points, None, None
        if source.error is not None:
            each = as_floats(source.error)
            given = None if np.isnan(each).all() else float(np.nanmedian(each))
            if np.ndim(source.error) and isinstance(points, Points):
                points, errors = replace(points, cats=np.arange(len(points))), each.take
        if isinstance(points, Points):
            if blank := np.count_nonzero(~np.isfinite(points.z)):
                feedback.left_out(f"Points skipped for want of a height: {blank:,}")
            points = PointStore([points.select(np.isfinite(points.z))], resources)
        if not points.count:
            raise InputError(f"{source.label} have no heights")
        cloud = cls.of(points, errors, given)
        if given is None:
            noise = cloud.character.noise
            feedback.note(
                f"{source.label} have a noise of {noise:.3g}, which is smoothed away"
                if noise
                else f"{source.label} show no noise, so the surface passes through them"
            )
        return cloud

    def springs(self, points: Points, cell_size: float) -> Floats:
        errors: Floats | float = self.character.noise
        if self.errors:
            errors = np.nan_to_num(self.errors(points.cats), nan=self.character.noise)
        return self.character.springs(errors, cell_size, FIRM)


@dataclass(frozen=True)
class KnownCells:
    """Heights on the finest cells, within a ``grid`` that is ``aligned``.

    :ivar weight: their spring; inf holds them
    :ivar beyond: some of them from outside the grid
    """

    layer: Layer
    grid: Grid
    weight: float = np.inf
    beyond: Points | None = None


@dataclass(frozen=True)
class Evidence:
    """Clouds, breaklines and cells. Where cells have a height, they rule."""

    clouds: Sequence[Cloud] = ()
    lines: Lines | None = None
    cells: KnownCells | None = None
    resources: Resources = LOCAL

    @cached_property
    def bounds(self) -> Bounds:
        boxes = [cloud.store.bounds for cloud in self.clouds]
        if self.lines:
            boxes.append(Bounds.around(self.lines.xy))
        if self.cells:
            boxes.append(self.cells.grid.bounds)
            if self.cells.beyond:
                boxes.append(Bounds.around(self.cells.beyond.xy))
        return joined(*boxes)

    def lattice(self, grid: Grid) -> Grid:
        """Return the lattice of a grid's cells, on which all levels are laid out."""
        return self.cells.grid if self.cells else anchored(grid, self.bounds)

    def outline(self) -> Floats:
        """Return the corners of the hull of the points, and of the lines' heights."""
        parts = [
            part.xy
            for cloud in self.clouds
            for part in map(_corners, cloud.store.points())
        ]
        if self.lines:
            parts.append(self.lines.xy[~np.isnan(self.lines.z)])
        return np.vstack([np.empty((0, 2)), *parts])

    def bins(self, grid: Grid, is_finest: bool) -> Binned:
        bins = Binned.of(self._parts(grid, is_finest), grid, FIRM)
        if self.cells and is_finest:
            bins.put_cells(self.cells.layer(grid)["heights"], self.cells.weight)
        return bins

    def along_lines(self, grid: Grid) -> Points:
        """Return the breaklines' heights, about once for each of a grid's cells."""
        near = lines_within(self.lines, grid.bounds) if self.lines else None
        if not near:
            return Points.joined([])
        points = subdivided(near, grid.cell_size).vertices()
        return points.select(~np.isnan(points.z))

    def _parts(
        self, grid: Grid, is_finest: bool
    ) -> Iterator[tuple[Floats, Floats, Floats | float]]:
        for cloud in self.clouds:
            for part in cloud.store.points(grid.bounds):
                yield part.xy, part.z, cloud.springs(part, grid.cell_size)
        along = self.along_lines(grid)
        yield along.xy, along.z, FIRM
        if self.cells and not is_finest:
            for part in self._merged_cells.points(grid.bounds):
                yield part.xy, part.z, FIRM

    @cached_property
    def _merged_cells(self) -> PointStore:
        """The mean of each block of cells at its centroid, which coarser levels use."""
        assert self.cells is not None
        store = PointStore((), self.resources)
        for strip in strips(self.cells.grid):
            heights = self.cells.layer(strip)["heights"]
            known = ~np.isnan(heights)
            down, right = np.ogrid[: strip.rows, : strip.cols]
            count, z, row, col = (
                _block_sums(np.where(known, one, 0.0))
                for one in (1, heights, down, right)
            )
            z, row, col = (one[count > 0] / count[count > 0] for one in (z, row, col))
            store.add(Points.of(strip.to_xy(row, col), z))
        if self.cells.beyond:
            store.add(self.cells.beyond)
        return store


def _block_sums(values: Floats) -> Floats:
    rows = values.reshape(-1, COARSENING, values.shape[1]).sum(axis=1)
    return rows.reshape(len(rows), -1, COARSENING) @ np.ones(COARSENING)


def _corners(points: Points) -> Points:
    return points.select(hull_corners(points.xy))
