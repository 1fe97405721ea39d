"""One tile of one level: the plate, and the model where gaps have the sizes it knows.

Wider gaps take both from the coarser level, which is the tile's guide.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from terrainfit.fusion.gaps.bins import Binned
from terrainfit.fusion.gaps.model import departure
from terrainfit.fusion.gaps.plate import FIRM, Pull, fit_plate
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.filters import blurred, resampled, smoothstep
from terrainfit.geometry.grid import Grid, Window
from terrainfit.geometry.polylines import subdivided
from terrainfit.prior.unet import STRIDE, doubled
from terrainfit.runtime.jit import kernel
from terrainfit.tiling import Block

SEEN = 24  # cells: distances up to this are the same in every tile
_GUIDED = 10, 22  # cells from the data, over which the guide takes over the plate
_PULL = 8.0**-4  # lets the plate leave its guide for about eight cells
_KNOWN = 1 / 20**2, 1 / 12**2  # data in a cell, over which the model takes over
_TOLERANCE = 3e-3  # of the data's usual distance from the guide
_CONTEXT = 4  # blocks of cells around those that are wanted
_SHAVED, _LEFT, _ROUNDS = 4.0, 1.5, 4  # standard errors, before and after firming
_SPREADS = 1.3, 0.8, 0.5, 0.5  # cells, over which the surface gives way to exact data

Guide = tuple[Grid, Block]


class Treatment(NamedTuple):
    """How every tile is fitted.

    :ivar strength: the share of the model's correction that is used
    :ivar sense: -1 if the heights are depths
    :ivar roughness: that of noisy data's ``Character``, which gives their errors back
    :ivar reach: the surface is 0 farther than this from the data
    """

    strength: float = 1.0
    sense: int = 1
    with_sigma: bool = False
    roughness: float = math.inf
    reach: float = math.inf


def fit_tile(
    bins: Binned,
    grid: Grid,
    guide: Guide | None,
    lines: Lines | None,
    wanted: Bools | None,
    treatment: Treatment,
) -> tuple[Block, bool]:
    """Return "heights", the model's "correction" in them, "sigma" and "distance".

    :param wanted: the cells that need a height, on the finest level. It is no guide, and
        so gives only the heights and their sigma
    """
    is_held = bins.weight == np.inf
    found = {
        "heights": np.where(
            is_held, bins.z, 0 if treatment.reach < math.inf else np.nan
        ),
        "correction": np.zeros(grid.shape, np.float32),
        "sigma": np.zeros(grid.shape, np.float32),
        "distance": np.zeros(grid.shape, np.float32),
    }
    is_open = ~is_held if wanted is None else wanted & ~is_held
    if treatment.reach < math.inf and wanted is not None:
        is_open &= _distance(bins, grid, guide) < treatment.reach
    converged = True
    for window, own in _groups(is_open):
        part = _Part(bins.part(window), grid.part(window), guide, lines, treatment)
        for name, values in part.fitted().items():
            np.copyto(found[name][window.slices], values, "same_kind", own)
        converged &= part.converged
    if wanted is not None:
        del found["correction"], found["distance"]
    return found, converged


def _groups(is_open: Bools) -> Iterator[tuple[Window, Bools]]:
    """Yield windows around the open cells, each with the cells that it gives."""
    rows, cols = (size // STRIDE for size in is_open.shape)
    blocks = (
        is_open.reshape(rows, STRIDE, -1).any(axis=1).reshape(rows, cols, -1).any(2)
    )
    labels = ndimage.label(ndimage.maximum_filter(blocks, 2 * _CONTEXT + 1))[0]
    for label, (down, across) in enumerate(ndimage.find_objects(labels), 1):
        own = (labels[down, across] == label).repeat(STRIDE, 0).repeat(STRIDE, 1)
        yield Window(STRIDE * down.start, STRIDE * across.start, *own.shape), own


def _cells_away(bins: Binned) -> Floats:
    if not bins.weight.any():
        return np.full(bins.weight.shape, 1e6)
    return ndimage.distance_transform_edt(bins.weight == 0)


def _distance(
    bins: Binned, grid: Grid, guide: Guide | None, away: Floats | None = None
) -> Floats:
    """Return the distance to the data in map units, also where they are out of sight."""
    away = _cells_away(bins) if away is None else away
    near = np.minimum(away, 2 * SEEN) * grid.cell_size
    if guide is None:
        return near
    far = resampled(guide[1]["distance"], guide[0], grid)
    return near + smoothstep(away, SEEN / 2, SEEN) * (far - near)


class _Part:
    def __init__(
        self,
        bins: Binned,
        grid: Grid,
        guide: Guide | None,
        lines: Lines | None,
        treatment: Treatment,
    ) -> None:
        self.bins, self.grid, self.guide = bins, grid, guide
        self.lines, self.treatment, self.converged = lines, treatment, True
        self.away = _cells_away(bins)

    def fitted(self) -> Block:
        if self.treatment.reach < math.inf:
            return self._fading()
        share = self._models_share()
        carried: Floats = np.zeros(self.grid.shape, np.float32)
        treatment, bins = self.treatment, self.bins
        is_held = bins.weight == np.inf
        if share.min() < 1 and treatment.strength:
            carried = (1 - share) * blurred(self._guided("correction"), 1.5)
            carried[is_held] = 0
            # The plate then makes up for it at the data.
            at, xy = bins.springs(self.grid)
            bins = bins._replace(z=bins.z.copy())
            bins.z[at] -= self.grid.sample(carried, xy)
        plate, bins = self._plate(bins)
        found = {"correction": carried}
        if treatment.with_sigma and share.min() < 1:
            found["sigma"] = (1 - share) * self._guided("sigma").clip(0)
        if share.any() and (treatment.strength or treatment.with_sigma):
            own, sigma = departure(plate, bins, self.away, self.grid, treatment.sense)
            found["correction"] = carried + np.float32(treatment.strength) * share * own
            found["sigma"] = found.get("sigma", 0) + share * sigma * ~is_held
            found["correction"][is_held] = 0
        return found | {"heights": self._through_exact(plate + found["correction"])}

    def _fading(self) -> Block:
        distance = _distance(self.bins, self.grid, self.guide, self.away)
        bins = Binned._make(layer.copy() for layer in self.bins)
        bins.put_cells(np.where(distance >= self.treatment.reach, 0.0, np.nan), np.inf)
        return {
            "heights": self._through_exact(self._plate(bins)[0]),
            "distance": distance,
        }

    def _guided(self, name: str) -> Floats:
        assert self.guide is not None
        return resampled(self.guide[1][name], self.guide[0], self.grid)

    def _models_share(self) -> Floats:
        if self.guide is None:
            return np.ones(self.grid.shape, np.float32)
        rows, cols = (size // 4 for size in self.grid.shape)
        has_data = self.away == 0
        if self.lines:  # A line closes no gap, and would leave a ledge along it.
            along = subdivided(self.lines, self.grid.cell_size / 2)
            has_data[self.grid.cells_under(along.xy)] = False
        counts = has_data.reshape(rows, 4, -1).sum(axis=1, dtype=np.float32)
        density = blurred(counts.reshape(rows, cols, 4) @ np.full(4, 1 / 16), 2.5)
        return doubled(doubled(smoothstep(density, *_KNOWN)))

    def _plate(self, bins: Binned) -> tuple[Floats, Binned]:
        """Return the plate, and the bins with any weights that were raised."""
        grid, has_data = self.grid, bins.weight > 0
        if self.guide is not None:
            cells, layers = self.guide
            target = resampled(layers["heights"] - layers["correction"], cells, grid)
        elif self.treatment.reach < math.inf:
            target = np.zeros(grid.shape)
        else:
            target = bins.plane(grid)
        pull = Pull(_PULL * smoothstep(self.away, *_GUIDED) + 1e-9, target)
        apart = np.abs(bins.z - target)[has_data]
        scale = np.abs(target).max() + apart.max(initial=0) or 1.0
        tolerance = max(_TOLERANCE * apart.sum() / max(len(apart), 1), 1e-9 * scale)
        heights = target
        for _ in range(_ROUNDS):
            heights, ended = fit_plate(bins, grid, pull, tolerance, self.lines, heights)
            self.converged &= ended
            if (firmer := self._firmer(bins, heights)) is None:
                break
            bins = firmer
        return heights, bins

    def _firmer(self, bins: Binned, heights: Floats) -> Binned | None:
        """Stiffen the springs of a shoal or a summit that smoothing has shaved off."""
        if self.treatment.roughness == math.inf:
            return None
        at, xy = bins.springs(self.grid)
        weight, unit = bins.weight[at], self.treatment.roughness * self.grid.cell_size
        misfit = np.abs(bins.z[at] - self.grid.sample(heights, xy)) * weight**0.5 / unit
        is_shaved = (misfit > _SHAVED) & (weight < FIRM / 2)
        if not is_shaved.any():
            return None
        weights = bins.weight.copy()
        raised = np.minimum(weight * (misfit / _LEFT) ** 2, FIRM / 2)
        weights[at] = np.where(is_shaved, raised, weight)
        return bins._replace(weight=weights)

    def _through_exact(self, heights: Floats) -> Floats:
        """Take out the little that the springs and the model leave at exact data."""
        bins, is_exact = self.bins, np.isclose(self.bins.weight, FIRM)
        if self.lines:  # A bell would round their creases.
            on_lines = np.zeros(self.grid.shape, bool)
            along = subdivided(self.lines, self.grid.cell_size / 2)
            on_lines[self.grid.cells_under(along.xy)] = True
            is_exact &= ~ndimage.maximum_filter(on_lines, 3)
        at = row, col = np.nonzero(is_exact)
        places = row + bins.down[at], col + bins.right[at]
        for spread in _SPREADS:
            _pull_to(heights, *places, bins.z[at], spread)
        np.copyto(heights, bins.z, where=bins.weight == np.inf)
        return heights


@kernel
def _pull_to(
    values: Floats, rows: Floats, cols: Floats, z: Floats, spread: float
) -> None:
    """For each place in turn, subtract the bell that gives the values its height there."""
    bells = np.empty((2, 6))
    for point in range(len(rows)):
        top, left = int(np.floor(rows[point])), int(np.floor(cols[point]))
        if not (2 <= top < values.shape[0] - 3 and 2 <= left < values.shape[1] - 3):
            continue
        down, right = rows[point] - top, cols[point] - left
        for step in range(6):
            bells[0, step] = max(1 - ((step - 2 - down) / (2.3 * spread)) ** 2, 0) ** 3
            bells[1, step] = max(1 - ((step - 2 - right) / (2.3 * spread)) ** 2, 0) ** 3
        upper = (1 - right) * values[top, left] + right * values[top, left + 1]
        lower = (1 - right) * values[top + 1, left] + right * values[top + 1, left + 1]
        size = (1 - down) * upper + down * lower - z[point]
        size /= (1 - down) * bells[0, 2] + down * bells[0, 3]
        size /= (1 - right) * bells[1, 2] + right * bells[1, 3]
        for row in range(6):
            for col in range(6):
                change = size * bells[0, row] * bells[1, col]
                values[top + row - 2, left + col - 2] -= change
