"""Examples for the contour model: terrain drawn as a map would show it, and the surface fitted to that."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import contourpy
import numpy as np
import shapely
import torch
from network import Doubled, TerrainModel, scores
from scipy import ndimage
from streams import streams_of
from terrain import some_terrain
from torch import Tensor
from torch.nn import functional

from terrainfit.contours import Sheet
from terrainfit.contours.bands.fitting import fit_banded, style_of
from terrainfit.contours.constraints.preparation import prepare
from terrainfit.contours.learned.inputs import CHANNELS, SHAPES, Scene
from terrainfit.contours.learned.network import WEIGHTS
from terrainfit.feedback import UNHEARD
from terrainfit.geometry import Grid, Lines, Points
from terrainfit.geometry.arrays import Floats

__all__ = ["BATCH", "CROP", "EXAMPLES", "STEPS", "WEIGHTS", "Network", "example"]

EXAMPLES, STEPS, BATCH, CROP = 6000, (28_000, 14_000), 8, 128
SIDE = 160
SPACINGS = (2.4, 13.0)  # cells between contours: finer cells are merged before use

# How often a map has each trait.
_FLOODED, _GENERALISED = 0.1, 0.3
_FINELY_TRACED, _GAPS, _SPOTS, _SKEWED, _STREAMS = 0.4, 0.2, 0.2, 0.1, 0.35
_EXACT = 0.025  # intervals: a smaller error weighs no more, or planes would take over


class Network(TerrainModel):
    """That of ``terrainfit.contours.learned.network``."""

    def __init__(self) -> None:
        # The shapes, one output to fill a vector register, and two terms of log σ.
        super().__init__(4 * CHANNELS, (32, 64, 96), SHAPES + 3)

    def measures(self, batch: Floats, low: bool, symmetry: int = 0) -> list[Tensor]:
        # Heights keep their sign: valleys are not ridges.
        batch = np.rot90(batch, symmetry % 4, (2, 3))
        rows = []
        for fields in batch[:, :, ::-1] if symmetry & 4 else batch:
            scene = Scene._make(np.array(field, order="C") for field in fields[:-1])
            inputs = scene.channels()
            rows.append((inputs, scene.shapes(inputs), scene.scale, fields[-1]))
        channels, shapes, scale, truth = (
            torch.from_numpy(np.array(part)) for part in zip(*rows, strict=True)
        )
        out = Doubled.apply(self(functional.pixel_unshuffle(channels, 2), low))
        mixed = 0.25 * (out[:, :SHAPES] * shapes).sum(1)
        correction = _smoothed(_smoothed(mixed).transpose(1, 2)).transpose(1, 2)
        log_sigma = out[:, -2] + out[:, -1] * channels[:, 6] - 2
        on_sheet = truth.isfinite() & (channels[:, 0].abs() + channels[:, 1].abs() > 0)
        on_sheet &= (channels[:, 9] > 0) | (truth.abs() < 0.7)
        return scores(truth, on_sheet, scale, correction, log_sigma, _EXACT)


def _smoothed(x: Tensor) -> Tensor:
    padded = torch.cat((x[:, :1], x, x[:, -1:]), 1)
    return 0.5 * x + 0.25 * (padded[:, :-2] + padded[:, 2:])


def example(data: Path, places: dict[str, float], seed: int) -> Floats:
    """Return a :class:`Scene`'s fields, then the true error in intervals."""
    random, grid = np.random.default_rng(seed), Grid(0, SIDE, 1, 1, SIDE, SIDE)
    while True:
        detail = 2 if random.random() < _FINELY_TRACED else 1
        fine = Grid(0, SIDE, 1 / detail, 1 / detail, SIDE * detail, SIDE * detail)
        heights = _in_intervals(
            some_terrain(data, places, SIDE, random, detail), detail, random
        )
        lines = _contours(heights, fine, detail, random)
        if len(lines) < 3 or len(np.unique(lines.z)) < 2:
            continue
        truth = heights.reshape(SIDE, detail, SIDE, detail).mean(axis=(1, 3))
        spots = _spots(truth, grid, random) if random.random() < _SPOTS else None
        controls = prepare(Sheet(lines, spots), UNHEARD, cell_size=1).controls
        if controls.height_scale != 1:
            continue
        if random.random() < _STREAMS:
            controls = replace(controls, streams=streams_of(truth, grid, random))
        fit = fit_banded(controls, grid, style_of(controls, 0, 0), None)
        fields = (*Scene.of(fit), truth - fit.surface.heights)
        return np.array(fields, np.float32)


def _in_intervals(heights: Floats, detail: int, random: np.random.Generator) -> Floats:
    slope = detail * np.nanmean(np.hypot(*np.gradient(heights))) + 1e-9
    spacing = np.exp(random.uniform(*np.log(SPACINGS)))
    if random.random() < _FLOODED:
        heights = np.maximum(
            heights, np.nanquantile(heights, random.uniform(0.1, 0.65))
        )
    return (heights - np.nanmean(heights)) / (slope * spacing) + random.random()


def _contours(
    heights: Floats, grid: Grid, detail: int, random: np.random.Generator
) -> Lines:
    is_generalised, drawn = random.random() < _GENERALISED, heights
    if is_generalised:
        sigma, known = detail * random.uniform(0.4, 1.6), np.isfinite(heights)
        total = ndimage.gaussian_filter(np.nan_to_num(heights), sigma)
        weight = np.maximum(ndimage.gaussian_filter(known * 1.0, sigma), 1e-9)
        drawn = np.where(known, total / weight, np.nan)
    if random.random() < _SKEWED:
        angle = random.uniform(0, 2 * np.pi)
        out = (grid.centres() - SIDE / 2) @ (np.cos(angle), np.sin(angle))
        drawn = np.where(
            out.reshape(grid.shape) < random.uniform(25, 65), drawn, np.nan
        )
    if not np.isfinite(drawn).any():
        return Lines.of([])
    tracer: Any = contourpy.contour_generator(grid.eastings(), grid.northings(), drawn)
    levels = np.arange(np.ceil(np.nanmin(drawn)), np.nanmax(drawn))
    found = [(path, level) for level in levels for path in tracer.lines(level)]
    if is_generalised:
        shortest, tolerance = random.uniform(2, 12), random.uniform(0, 0.35)
        shapes = [(shapely.LineString(path), level) for path, level in found]
        found = [
            (shapely.get_coordinates(shape.simplify(tolerance)), level)
            for shape, level in shapes
            if shape.length > shortest
        ]
    if random.random() < _GAPS:
        gap = detail * int(random.integers(4, 40))
        found = [
            (path[max(start, 0) : start + 11 * gap], level)
            for path, level in found
            for start in range(-int(random.integers(10 * gap)), len(path) - 1, 12 * gap)
        ]
    return Lines.of([path for path, _ in found], [level for _, level in found])


def _spots(truth: Floats, grid: Grid, random: np.random.Generator) -> Points:
    """Return some summits, and some places at random."""
    filled = np.nan_to_num(truth, nan=-1e9)
    is_summit = filled == ndimage.maximum_filter(filled, 15)
    chance = np.where(is_summit, random.random(), np.exp(random.uniform(-9, -5)))
    chance[is_summit & (filled == ndimage.minimum_filter(filled, 3))] = 0
    cells = np.nonzero((random.random(grid.shape) < chance) & np.isfinite(truth))
    return Points.of(grid.to_xy(*cells), truth[cells])
