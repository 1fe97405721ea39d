"""Examples for the model of gaps: terrain as a survey samples it, and the plate on that."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from contourpy import contour_generator
from sampled import SampledModel, packed
from scipy import ndimage
from terrain import some_terrain

from terrainfit.fusion.gaps.bins import Binned
from terrainfit.fusion.gaps.model import WEIGHTS, gap_channels
from terrainfit.fusion.gaps.plate import FIRM, Pull, fit_plate
from terrainfit.geometry.arrays import Bools, Floats
from terrainfit.geometry.features import Lines
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.polylines import subdivided

__all__ = ["BATCH", "CROP", "EXAMPLES", "STEPS", "WEIGHTS", "Network", "example"]

EXAMPLES, STEPS, BATCH, CROP = 14_000, (40_000,), 10, 96
Network = partial(SampledModel, 9, 2, 2, (32, 64, 96))

_GRID = Grid(0, 112, 1, 1, 112, 112)
_STIFF = 1000.0  # a spring that leaves no misfit
_VOIDS, _TRACKS = 0.27, 0.3  # of the examples; the others are scattered points
_SHORES = 0.16  # of the surveys


def example(data: Path, places: dict[str, float], seed: int) -> Floats:
    random = np.random.default_rng(seed)
    while True:
        truth = some_terrain(data, places, _GRID.rows, random)
        kind, shore = random.random(), None
        if kind < _VOIDS:
            bins = _with_voids(truth, random)
        else:
            if random.random() < _SHORES:
                truth, shore = _with_shore(truth, random)
            bins = _surveyed(truth, shore, kind < _VOIDS + _TRACKS, random)
        if np.count_nonzero(bins.z) < 20 or not np.nanstd(truth):
            continue
        distance = ndimage.distance_transform_edt(bins.weight == 0)
        start = Pull(1e-7, np.full(_GRID.shape, bins.z[bins.weight > 0].mean()))
        plate = fit_plate(bins, _GRID, start, 2e-4 * np.nanstd(truth), shore)[0]
        error = np.where(bins.weight < np.inf, truth - plate, np.nan)
        if np.isfinite(error).sum() > 200:
            return packed(*gap_channels(plate, bins, distance, _GRID), error, 1)


def _between(low: float, high: float, random: np.random.Generator) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _blobs(share: float, radius: float, random: np.random.Generator) -> Bools:
    field = ndimage.gaussian_filter(random.normal(size=_GRID.shape), radius)
    return field < np.quantile(field, share)


def _with_voids(truth: Floats, random: np.random.Generator) -> Binned:
    row, col = np.indices(_GRID.shape)
    if random.random() < 0.3:
        void = _blobs(random.uniform(0.15, 0.5), _between(2, 12, random), random)
    else:
        void, radius = np.zeros(_GRID.shape, bool), _between(4, 24, random)
        for north, east in random.uniform(0, _GRID.rows, (int(1800 / radius**2), 2)):
            void |= np.hypot(row - north, col - east) < radius * random.uniform(
                0.6, 1.3
            )
    bins = Binned.of([], _GRID, 0)
    bins.put_cells(np.where(void, np.nan, truth), random.choice([np.inf, np.inf, FIRM]))
    return bins


def _with_shore(truth: Floats, random: np.random.Generator) -> tuple[Floats, Lines]:
    """Return a bed, an island or both, and the breakline of their shore at height 0."""
    side = random.choice([-1, -1, -1, 0, 1, 1])
    level = np.nanquantile(truth, 0.5 - side * random.uniform(0, 0.45))
    tracer: Any = contour_generator(_GRID.eastings(), _GRID.northings(), truth)
    paths = [path for path in tracer.lines(level) if len(path) > 6]
    heights = truth - level
    if side < 0 and random.random() < 0.4:  # A scoured bed falls steeply at first.
        heights = np.sign(heights) * np.abs(heights) ** random.uniform(0.5, 1)
    is_surveyed = (side * heights > 0) | (side == 0)
    return np.where(is_surveyed, heights, np.nan), Lines.of(paths, np.zeros(len(paths)))


def _surveyed(
    truth: Floats, shore: Lines | None, on_tracks: bool, random: np.random.Generator
) -> Binned:
    xy, run = _tracks(random) if on_tracks else _scattered(random)
    if random.random() < 0.2:  # The edge of a survey, a lake or a wood.
        gaps = _blobs(random.uniform(0.05, 0.4), _between(4, 18, random), random)
        kept = ~gaps[_GRID.cells_at(xy)[:2]]
        xy, run = xy[kept], run[kept]
    z, parts = _GRID.sample(truth, xy), []
    if shore:  # A boat keeps its distance.
        away = _GRID.sample(ndimage.distance_transform_edt(~np.isnan(truth)), xy)
        z[away < _between(1, 8, random)] = np.nan
        rim = subdivided(shore, 1)
        parts.append((rim.xy, rim.z, FIRM))
    xy, run, z = (one[~np.isnan(z)] for one in (xy, run, z))
    most = random.choice([_STIFF, _STIFF, FIRM])
    if random.random() > (0.65 if on_tracks else 0.25):
        return Binned.of([*parts, (xy, z, most)], _GRID, most)
    # The plate's own scale, from the bending at three cells. A survey only estimates it.
    bending = np.nanmean(ndimage.laplace(truth[::3, ::3])[1:-1, 1:-1] ** 2) / 9 + 1e-12
    weight = _between(0.03, 20, random)
    noise = random.normal(size=len(z))
    if on_tracks:  # Tide and heave are shared along a track.
        swell = ndimage.gaussian_filter1d(random.normal(size=len(z) + 1), 12)[1:] * 6.5
        shared = swell + random.normal(size=run.max(initial=0) + 1)[run]
        noise += shared * random.choice([0, 0, 0.3, 0.6])
    z = z + noise * np.sqrt(np.nan_to_num(bending) / weight)
    return Binned.of(
        [*parts, (xy, z, weight * np.exp(random.normal(0, 0.6)))], _GRID, most
    )


def _scattered(random: np.random.Generator) -> tuple[Floats, np.ndarray]:
    dense = random.random() < 0.12
    spacing = _between(0.6, 2.5, random) if dense else _between(2.5, 15, random)
    xy: Floats = random.uniform(0, _GRID.rows, (int(_GRID.cells / spacing**2), 2))
    if random.random() < 0.15:  # A surveyor's grid, paced or exact.
        steps = np.indices((int(1.5 * _GRID.rows / spacing),) * 2).reshape(2, -1).T
        steps = steps - steps.mean(axis=0)
        steps += random.normal(0, random.choice([0, 0.1, 0.25]), steps.shape)
        xy = _turned(spacing * steps, random.choice([0, random.uniform(0, np.pi)]))
    if spacing > 1.5 and random.random() < 0.4:
        xy = np.floor(xy) + 0.5
    xy = xy[_GRID.bounds.contains(xy)]
    return xy, np.zeros(len(xy), int)


def _tracks(random: np.random.Generator) -> tuple[Floats, np.ndarray]:
    apart, step = _between(5, 30, random), _between(0.5, 3, random)
    along, paths = np.arange(-85, 85, step), []
    angle = random.choice([0, np.pi / 2, *random.uniform(0, np.pi, 3)])
    wander = random.choice([0, 0.1, 0.2, 0.6]) * apart
    for turn, gap in (
        (0, apart),
        (random.uniform(1, 2), apart * random.choice([4, 99])),
    ):
        for aside in np.arange(random.uniform(0, gap) - 85, 85, gap):
            wave = np.sin(along / random.uniform(8, 40) + random.uniform(0, 7))
            paths.append(_turned(np.c_[along, aside + wander * wave], angle + turn))
    xy, run = np.vstack(paths), np.repeat(np.arange(len(paths)), len(along))
    inside = _GRID.bounds.contains(xy)
    return xy[inside], run[inside]


def _turned(xy: Floats, angle: float) -> Floats:
    turned = (xy @ (1, 1j)) * np.exp(1j * angle)
    return np.c_[turned.real, turned.imag] + _GRID.rows / 2
