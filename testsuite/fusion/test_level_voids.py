"""Voids that water left, in r.surf.l1spline and in r.terrain.fit."""

import numpy as np
import pytest

from terrainfit import sibson
from terrainfit.fusion import (
    ArrayRaster,
    PointSource,
    RasterSource,
    Sources,
    TerrainModel,
)
from terrainfit.geometry import Grid, Points
from terrainfit.tiling import collect

GRID = Grid(0, 96, 1, 1, 96, 96)
PLACES = (GRID.centres() @ (1, 1j)).reshape(GRID.shape) - 48 - 48j
ASHORE = abs(PLACES) - 25 - 4 * np.sin(3 * np.angle(PLACES))
NOISE = np.random.default_rng(0).normal(0, 0.03, GRID.shape)


def by_spline(norm):
    def fill(values):
        settings = sibson.GriddingSettings(sibson.Functional(norm), enclosed=True)
        job = sibson.Gridding(ArrayRaster(values, GRID), GRID, settings)
        return collect(job.blocks(), GRID)["heights"], job.summary().counts

    return fill


def by_fusion(values, points=()):
    model = TerrainModel(
        Sources(points, [RasterSource(ArrayRaster(values, GRID))]), GRID
    )
    return collect(model.blocks(), GRID)["heights"], model.summary().counts


def lake(slope, fringe=0):
    ground = 50 + np.clip(slope * ASHORE, 0, 2) + NOISE
    return np.where(-fringe > ASHORE, np.nan, ground)


@pytest.mark.parametrize("fill", [by_spline("l1"), by_spline("l2"), by_fusion])
@pytest.mark.parametrize(("slope", "fringe"), [(1, 0), (0.4, 0), (0.1, 0), (2, 2)])
def test_a_lake_between_2_m_banks_is_filled_level(fill, slope, fringe):
    values = lake(slope, fringe)
    heights, counts = fill(values)
    water = heights[np.isnan(values)]
    assert np.ptp(water) < 1e-6 and abs(water[0] - 50) < 0.12
    assert counts["level_voids"] == 1
    np.testing.assert_allclose(heights[ASHORE > 0], values[ASHORE > 0])


@pytest.mark.parametrize("fill", [by_spline("l2"), by_fusion])
@pytest.mark.parametrize(
    "ground",
    [-0.3 * ASHORE, 0.1 * PLACES.real, 0.2 * abs(PLACES.real), 0 * ASHORE],
    ids=["hilltop", "slope", "valley", "plain"],
)
def test_other_voids_are_not(fill, ground):
    assert fill(np.where(ASHORE < 0, np.nan, ground + NOISE))[1]["level_voids"] == 0


def test_soundings_in_a_void_give_its_bed():
    xy = np.random.default_rng(0).uniform(38, 58, (30, 2))
    heights, counts = by_fusion(lake(1), [PointSource(Points.of(xy, 44.0))])
    assert counts["level_voids"] == 0 and abs(heights[48, 48] - 44) < 0.2
