"""Bare earth from photogrammetry, under bridges, and among false points."""

import tracemalloc

import laspy
import numpy as np
import pytest

from support import drone_scenes as scenes
from support.data import data_file
from support.drone_scenes import left_standing, photographed, reader, softened
from support.lidar_scenes import level_forest, plantation, town
from terrainfit.geometry import Grid, Points
from terrainfit.ground import GROUND, classify_ground, find_bare_earth
from terrainfit.tiling import Resources, collect


def points_of(xyz):
    return Points.of(xyz[:, :2], xyz[:, 2])


def errors(scene):
    """Return the errors of the terrain at the scene's points, and which are ground."""
    points = points_of(scene.xyz)
    found = classify_ground(points, is_last=scene.is_last) == GROUND
    return scenes.surface(scene.xyz[found], points.xy) - scene.terrain, found


def bare_earth(heights, size, **choices):
    read, grid = reader(heights, size)
    return collect(find_bare_earth(read, grid, **choices).blocks(), grid)["heights"]


def model(name):
    with pytest.importorskip("rasterio").open(data_file(f"drone/{name}.tif")) as file:
        return file.read(1, masked=True).astype(float).filled(np.nan), file.res[0]


@pytest.mark.parametrize(
    "wood",
    [
        scenes.wood(30),
        scenes.wood(45, crowns=0),
        scenes.wood(60),
        scenes.wood(40, height=8),
        scenes.wood(60, crowns=4, square=True),
        scenes.wood(60, centre=(50, 0)),
    ],
    ids=["small", "smooth", "wide", "low", "square", "cut by the edge"],
)
def test_a_closed_wood_goes(wood):
    assert np.nanmax(abs(errors(photographed(wood, side=120))[0])) < 2


@pytest.mark.parametrize(
    "name",
    [
        "bell 30 m",
        "bell 60 m",
        "dome 45 m",
        "cone 30 m",
        "ridge",
        "terraces",
        "embankment",
        "dike",
        "sinkhole",
        "spoil heap",
    ],
)
def test_landforms_stay(name):
    scene = photographed(scenes.LANDFORMS[name], side=90)
    found = abs(errors(scene)[0])[(abs(scene.xyz[:, :2] - 45) < 42).all(axis=1)]
    assert np.mean(found > 1) < 0.01 and found.max() < 2.2  # Only steep faces are off.


def test_shrubs_go():
    found = errors(photographed(scenes.shrubs, density=16, side=60))[0]
    assert np.nanmax(found) < 0.4


@pytest.mark.parametrize("open_water", [0, 10])
def test_a_false_patch_under_a_pond_leaves_no_pit(open_water):
    assert np.nanmin(errors(photographed(scenes.pond(open_water), side=80))[0]) > -0.5


@pytest.mark.parametrize(
    ("bridge", "density"),
    [
        (scenes.bridge(100, 12), 2),
        (scenes.bridge(20, 10, 5), 2),
        (scenes.bridge(20, 10, 5), 0.5),
        (scenes.bridge(10, 14, 3.5), 2),
        (scenes.bridge(60, 10, river=True), 2),
    ],
    ids=["overpass", "short", "sparse", "wider than long", "over water"],
)
def test_decks_go_and_embankments_stay(bridge, density):
    scene = photographed(bridge, density=density)
    found = errors(scene)[1]
    assert found[scene.xyz[:, 2] > scene.terrain + 2].mean() < 0.1
    bank = scene.is_ground & (bridge(scene.xyz[:, :2] - scenes.SIDE / 2)[0] > 1)
    assert found[bank].mean() > 0.9


@pytest.mark.parametrize(
    "scene", [town(120, 8), level_forest(80, 8)], ids=["town", "forest"]
)
def test_many_false_echoes_do_not_become_the_ground(scene):
    scene = scenes.with_echoes(scene)
    found, is_ground = errors(scene)
    assert is_ground[scene.is_ground].mean() > 0.9 and np.nanmin(found) > -3


@pytest.mark.parametrize(
    ("scene", "limit"),
    [(level_forest(100), 0.2), (plantation(70), 0.08)],
    ids=["forest", "rows"],
)
def test_undergrowth_on_level_ground_goes(scene, limit):
    assert np.sqrt(np.nanmean(errors(scene)[0] ** 2)) < limit


def test_clumps_beyond_a_dense_cloud_get_no_triangles():
    xyz = photographed(scenes.pond(), density=16, side=50).xyz
    clump = xyz[np.hypot(*(xyz[:, :2] - 5).T) < 1.5] + (65, 20, 0)
    grid = Grid(0, 50, 1, 1, 50, 75)
    earth = find_bare_earth(points_of(np.vstack((xyz, clump))), grid)
    heights = collect(earth.blocks(), grid)["heights"]
    assert (earth.classes[len(xyz) :] != GROUND).all()
    assert np.isnan(heights[:, 50:]).all() and np.isfinite(heights[:, :50]).all()


@pytest.fixture(scope="module")
def hamlet():
    """Blurred houses on a slope, one of them cut by the edge, on cells of 25 cm."""
    row, col = np.indices((70, 90))
    terrain = 0.05 * col + np.sin(row / 15)
    houses = (row % 35 > 12) & (row % 35 < 25) & (col % 38 > 3) & (col % 38 < 21)
    heights = softened(terrain + 6 * houses)
    heights[100:120, 100:130] = np.nan
    return heights, softened(terrain, noise=0)


def test_fine_cells_lose_their_houses_and_keep_their_ground(hamlet):
    heights, terrain = hamlet
    read, grid = reader(heights, 0.25)
    earth = find_bare_earth(read, grid)
    found = collect(earth.blocks(), grid)["heights"]
    np.testing.assert_array_equal(np.isnan(found), np.isnan(heights))
    assert np.nanmax(abs(found - terrain)) < 1
    kept = found == heights
    assert kept[abs(heights - terrain) < 0.1].mean() > 0.9
    assert 0.99 * kept.sum() < earth.counts[GROUND] <= kept.sum()
    assert earth.counts[GROUND] == len(earth.ground_points())
    assert earth.counts.sum() == np.isfinite(heights).sum()
    assert np.isfinite(collect(earth.blocks(fill=True), grid)["heights"]).all()


def test_fine_cells_in_tiles_give_the_result_in_one_piece(hamlet):
    read, grid = reader(hamlet[0], 0.25)
    tiled = find_bare_earth(read, grid, resources=Resources(20))
    assert len(tiled.plan) > 3
    found = collect(tiled.blocks(), grid)["heights"]
    np.testing.assert_allclose(found, bare_earth(hamlet[0], 0.25), atol=1e-9)


def test_centimetre_cells_stay_within_the_memory():
    heights = np.random.default_rng(0).normal(5, 0.02, (300, 300))
    tracemalloc.start()
    found = bare_earth(heights, 0.03, resources=Resources(300))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    np.testing.assert_array_equal(found, heights)


def test_the_campus_loses_its_buildings_and_keeps_its_banks():
    (heights, size), (terrain, _) = (
        model("campus_dsm_19cm"),
        model("campus_odm_dtm_19cm"),
    )
    found = bare_earth(heights, size)
    assert left_standing(found, heights, terrain) < 0.05
    steep = np.hypot(*np.gradient(terrain, size)) > 0.3
    assert (
        np.mean(abs(found - heights)[steep & (abs(heights - terrain) < 0.1)] < 0.5)
        > 0.85
    )


@pytest.mark.parametrize(
    "part", [np.s_[:, :], np.s_[60:190, 60:200]], ids=["all", "cut"]
)
def test_a_blurred_town_is_no_worse_on_fine_cells(part):
    heights = softened(model("goteborg_centre_dsm")[0][part])
    terrain = softened(model("goteborg_centre_dtm")[0][part], blur=0, noise=0)
    wrong = []
    for at, size in ((np.s_[:, :], 0.25), (np.s_[4::8, 4::8], 2)):
        found = bare_earth(heights[at], size)
        assert left_standing(found, heights[at], terrain[at]) < 0.01
        # Both ways, or removing the town's hill together with its houses would win.
        wrong.append(np.mean(abs(found - terrain[at]) > 2))
    assert wrong[0] <= wrong[1]


def test_the_beach_has_no_triangles_to_its_clumps():
    xyz = laspy.read(data_file("drone/brighton_beach.laz")).xyz[::4]
    grid = Grid(0, 98, 1, 1, 98, 107)
    earth = find_bare_earth(points_of(xyz - xyz.min(axis=0)), grid)
    assert np.isnan(collect(earth.blocks(), grid)["heights"][:30, :25]).all()


def test_most_of_a_village_s_decks_go_and_its_ground_stays():
    las = laspy.read(data_file("lidar/france_village_1km.laz"))
    is_last = np.array(las.return_number) >= np.array(las.number_of_returns)
    found = classify_ground(points_of(las.xyz), is_last=is_last) == GROUND
    assert found[las.classification == 17].mean() < 0.5
    assert found[las.classification == 2].mean() > 0.98


def test_a_supplier_s_false_echoes_need_no_class():
    las = laspy.read(data_file("las/append-bug.laz"))
    is_last = np.array(las.return_number) >= np.array(las.number_of_returns)
    found = classify_ground(points_of(las.xyz), is_last=is_last) == GROUND
    assert found[las.classification == 2].mean() > 0.9
    assert las.xyz[found, 2].min() > las.xyz[las.classification == 2, 2].min() - 2
