"""The terrain to learn from: seeded crops of real DEMs, and some of plain geometry."""

from functools import cache
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage

from terrainfit.geometry.arrays import Floats

# Whole places, with how often each is drawn. The model card credits them.
# Places from one product share a weight, so that no one source's flaws are learned.
TRAINING = {
    "dem/highlands_big_50m.tif": 3.0,
    "training/*_50m.tif": 5.0,
    "training/*_[89][39]m.tif": 1.5,
    "training/tirol_*_5m.tif": 2.0,
    "training/gabilan_1m.tif": 2.0,
    "training/santacruz_pozo_4m.tif": 2.0,
    "training/canterbury_plain_1m.tif": 0.7,
    "training/maungawhau_1m.tif": 0.7,
    "training/nebraska_chase_1m.tif": 1.2,
    "training/zapata_fan_5m.tif": 1.2,
    "training/phoenix_inselbergs_30m.tif": 1.2,
    "training/oregon_pataha_20m.tif": 2.0,
    "training/sanfrancisco_31m.tif": 0.5,
    "training/sheepmountain_36m.tif": 1.5,
    "training/laparguera_seafloor_8m.tif": 0.8,
    "training/montereybay_200m.tif": 0.8,
}
VALIDATION = {
    "dem/lakedistrict_coast_50m.tif": 1.0,
    "training/greenriver_utah_1m.tif": 1.0,
}

_PLAIN, _FLOODED, _UPSIDE_DOWN = 0.04, 0.06, 0.07  # how often
_LEAST_VALID = 0.6  # of a crop, so that small DEMs still give coarse ones


@cache
def _read(file: Path, smoothing: int) -> tuple[Floats, Floats]:
    """Return spline coefficients, blurred for cells of 2 ** smoothing, and validity."""
    with rasterio.open(file) as raster:
        heights = raster.read(1, masked=True).astype(float).filled(np.nan)
    is_void = np.isnan(heights)
    nearest = ndimage.distance_transform_edt(is_void, None, False, True)
    filled = heights[tuple(nearest)]
    if smoothing:
        filled = ndimage.gaussian_filter(filled, 0.3 * 2**smoothing)
    return ndimage.spline_filter(filled, mode="mirror"), (~is_void).astype(np.float32)


def real_crop(
    data: Path,
    places: dict[str, float],
    side: int,
    detail: int,
    random: np.random.Generator,
) -> Floats:
    """Return ``side * detail`` cells a side, turned and scaled at random; NaN is void."""
    weights = np.array(list(places.values()))
    files = sorted(data.glob(random.choice(list(places), p=weights / weights.sum())))
    file = files[random.integers(len(files))]
    shape = np.array(_read(file, 0)[1].shape)
    steps = np.indices((side * detail,) * 2) + (1 - side * detail) / 2
    largest = 5.0
    while True:
        size = (
            np.exp(random.uniform(np.log(min(0.75, largest / 1.1)), np.log(largest)))
            / detail
        )
        angle, squeeze = random.uniform(0, 2 * np.pi), np.exp(random.normal(0, 0.12))
        turn = np.array(
            [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        )
        at = np.tensordot(turn * size * (squeeze, 1 / squeeze), steps, 1)
        at += (random.random(2) * shape)[:, None, None]
        spline, valid = _read(file, max(round(np.log2(size)), 0))
        is_valid = ndimage.map_coordinates(valid, at, order=0) > 0
        if is_valid.mean() > _LEAST_VALID:
            heights = ndimage.map_coordinates(
                spline, at, mode="mirror", prefilter=False
            )
            return np.where(is_valid, heights, np.nan)
        largest = 0.95 * largest


def some_terrain(
    data: Path,
    places: dict[str, float],
    side: int,
    random: np.random.Generator,
    detail: int = 1,
) -> Floats:
    """Return a crop that is mostly real, but may be plain, flooded or upside down."""
    if random.random() < _PLAIN:
        return plain_crop(side * detail, random)
    heights = real_crop(data, places, side, detail, random)
    if random.random() < _FLOODED:
        level = np.nanquantile(heights, random.uniform(0.1, 0.6))
        heights = np.maximum(heights, level)
    return -heights if random.random() < _UPSIDE_DOWN else heights


def plain_crop(side: int, random: np.random.Generator) -> Floats:
    """Return a plane, a cone or smooth hills, which must gain no relief."""
    y, x = np.indices((side, side)) / side
    east, north = random.uniform(0.1, 0.9, 2)
    kind = random.integers(5)
    if kind == 0:
        return x * random.normal() + y * random.normal()
    if kind == 1:
        return np.hypot(x - east, y - north) * random.choice([-1, -1, 1])
    if kind == 2:
        return ndimage.gaussian_filter(
            random.normal(size=x.shape), random.uniform(7, 20)
        )
    heights = 0.4 * (x * random.normal() + y * random.normal())
    for east, north, radius in random.uniform((0, 0, 0.08), (1, 1, 0.35), (4, 3)):
        bump = np.exp(-((x - east) ** 2 + (y - north) ** 2) / radius**2)
        heights += random.normal(0.5, 1) * 3 * radius * bump
    return heights
