"""Rivers given as lakes, in each family that takes lakes."""

import numpy as np
import pytest
import shapely
from scipy import ndimage

from support.hills import contours_of
from support.rivers import Meander
from terrainfit.clouds.cells import cells_as_points
from terrainfit.contours import Sheet, fit_contours
from terrainfit.drainage import DrainageSettings, enforce_on_dem
from terrainfit.geometry import Areas, Grid, Lines
from terrainfit.geometry.polygons import area_of_cells
from terrainfit.ground import LevelLakes
from terrainfit.tiling import Resources

RIVER = Meander(length=1010, fall=0.003)
GRID = Grid(0, 200, 2, 2, 100, 400)
X, Y = np.meshgrid(GRID.eastings(), GRID.northings())
NOISE = np.random.default_rng(0).normal(0, 0.03, GRID.shape)


def by_tin(ground, grid, lakes):
    heights = ground.copy()
    found = LevelLakes.measured(lakes, [cells_as_points(ground, grid)], grid.cell_size)
    found.flood(heights, grid)
    return heights


def by_tin_without_returns(ground, grid, lakes):
    return by_tin(np.where(area_of_cells(lakes, grid) < 0, ground, np.nan), grid, lakes)


def by_drainage(ground, grid, lakes):
    return enforce_on_dem(ground, grid, None, DrainageSettings(lakes=lakes)).heights


each_way = pytest.mark.parametrize(
    "flatten", [by_tin, by_tin_without_returns, by_drainage]
)


def between_banks(shape, water):
    away = shapely.distance(shape, shapely.points(GRID.centres())).reshape(GRID.shape)
    return water + np.minimum(0.3 * away, 2) + NOISE, away == 0


@each_way
def test_a_river_falls_level_from_bank_to_bank(flatten):
    grid = RIVER.grid(1.5)
    ground, (along, _, is_wet) = RIVER.lidar(grid), RIVER.located(grid)
    ground[abs(along - 500) < 6] += 5  # a bridge
    heights = flatten(ground, grid, RIVER.outline)
    assert np.abs(heights - RIVER.water(along))[is_wet].max() < 0.3
    stops = np.arange(3, 1008)[:, None]
    at = grid.cells_under(RIVER.at(stops, np.array([-0.8, 0, 0.8])).xy)
    sections = heights[at].reshape(-1, 3)
    assert np.diff(sections[::3], axis=0).max() <= 0
    assert np.median(np.ptp(sections, axis=1)) == 0
    assert (heights - ground)[is_wet].max() < 0.3
    assert np.mean(sections[:, 1] > RIVER.water(stops[:, 0]) + 0.15) < 0.02


@each_way
def test_a_reservoir_keeps_its_level_above_its_dam(flatten):
    shape = shapely.box(20, 30, 300, 170) | shapely.box(290, 88, 790, 112)
    water = np.where(X < 304, 30, 23 - 0.001 * (X - 304))
    ground, is_wet = between_banks(shape, water)
    heights = flatten(ground, GRID, Areas.from_geometries(shape))
    assert np.abs(heights - water)[is_wet & (abs(X - 304) > 6)].max() < 0.3
    assert np.ptp(heights[is_wet & (X < 285)]) == 0


@each_way
def test_a_weir_is_a_step_also_beside_an_island(flatten):
    shape = shapely.box(10, 80, 790, 120) - shapely.Point(200, 100).buffer(9)
    water = np.where(X > 400, 12.0, 11.0)
    ground, is_wet = between_banks(shape, water)
    heights = flatten(ground, GRID, Areas.from_geometries(shape))
    assert np.abs(heights - water)[is_wet & (abs(X - 400) > 6)].max() < 0.3


@each_way
@pytest.mark.parametrize("shift", [0, 6])
def test_a_long_lake_stays_level_though_its_outline_is_off(flatten, shift):
    shape = shapely.LineString([(40, 90), (400, 120), (760, 80)]).buffer(20)
    away = shapely.distance(shape, shapely.points(GRID.centres())).reshape(GRID.shape)
    ground = 30 + away * (0.05 + X / 3000) + NOISE
    lakes = Areas.from_geometries(shapely.transform(shape, lambda xy: xy + shift))
    assert np.ptp(flatten(ground, GRID, lakes)[area_of_cells(lakes, GRID) == 0]) == 0


@pytest.mark.parametrize("flatten", [by_tin, by_drainage])
def test_a_sloping_bed_is_no_fall(flatten):
    shape = shapely.box(10, 80, 790, 120)
    ground, is_wet = between_banks(shape, 30)
    ground -= ndimage.binary_erosion(is_wet, iterations=2) * X / 100
    assert np.ptp(flatten(ground, GRID, Areas.from_geometries(shape))[is_wet]) == 0


@each_way
def test_a_given_level_holds(flatten):
    grid = RIVER.grid(3)
    lakes = Areas.of([[RIVER.outline.rings.xy]], 98.0)
    assert (flatten(RIVER.lidar(grid), grid, lakes)[RIVER.located(grid)[2]] == 98).all()


def test_the_shore_of_a_tin_falls_too():
    grid = RIVER.grid(2)
    ground = [cells_as_points(RIVER.lidar(grid), grid)]
    shore = LevelLakes.measured(RIVER.outline, ground, 2).shore_points(
        shapely.get_coordinates(shapely.box(*grid.bounds))
    )
    along = RIVER.located(grid)[0][grid.cells_under(shore.xy)]
    assert np.abs(shore.z - RIVER.water(along)).max() < 0.15


def test_a_stream_drains_through_the_pools_also_in_tiles():
    grid = RIVER.grid(2, margin=6)
    along, _, is_wet = RIVER.located(grid)
    stream = Lines.of([RIVER.at(np.arange(0, 1011, 10), 0).xy])
    settings = DrainageSettings(lakes=RIVER.outline, remove_pools=True)
    job = RIVER.lidar(grid), grid, stream, settings
    whole = enforce_on_dem(*job)
    assert np.abs(whole.heights - RIVER.water(along))[is_wet].max() < 0.3
    assert not [one for one in whole.findings if one.kind == "lake"]
    tiled = enforce_on_dem(*job, resources=Resources(memory=4))
    np.testing.assert_allclose(tiled.heights[is_wet], whole.heights[is_wet], atol=1e-3)


def test_contours_that_cross_a_river_make_it_fall():
    water = 100.3 - X / 160
    ground = water + 0.1 * np.maximum(abs(Y - 100) - 15, 0)
    lakes = Areas.from_geometries(shapely.box(0, 85, 800, 115))
    sheet = Sheet(contours_of(ground, np.arange(95, 110), GRID), lakes=lakes)
    heights = fit_contours(sheet, GRID).heights[abs(Y - 100) < 15].reshape(-1, 400)
    assert np.abs(heights - water[0])[:, 24:-26].max() < 0.3
    assert np.diff(heights).max() <= 0
