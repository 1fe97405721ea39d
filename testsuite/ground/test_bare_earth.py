"""The ground filter on scenes with known ground, in one piece and in tiles."""

import numpy as np
import pytest

from support.data import data_file
from support.lidar_scenes import steep_forest, town
from terrainfit import tin
from terrainfit.clouds.store import PointStore
from terrainfit.errors import InputError
from terrainfit.geometry import Grid, Points, Window
from terrainfit.ground import (
    GROUND,
    LOW_NOISE,
    OBJECT,
    OUTSIDE,
    GroundFilter,
    classify_ground,
    find_bare_earth,
)
from terrainfit.ground.dtm.rims import _nearest
from terrainfit.tiling import Resources, collect


def scattered(width, height, spacing, seed=0):
    lattice = np.indices((int(width / spacing), int(height / spacing))).reshape(2, -1).T
    return spacing * (
        lattice + np.random.default_rng(seed).uniform(0.2, 0.8, lattice.shape)
    )


def within(xy, centre, half):
    return (np.abs(xy - centre) < half).all(axis=1)


def terrain(xy):
    """A slope with a 4 m terrace wall and a 3 m dike."""
    x, y = xy.T
    return 0.08 * x + 4 * (y > 90) + np.clip(4.5 - 0.6 * np.abs(y - 20), 0, 3)


@pytest.fixture(scope="module")
def village():
    xy, rng = scattered(150, 130, 1.5), np.random.default_rng(1)
    z, classes = terrain(xy) + rng.normal(0, 0.03, len(xy)), np.full(len(xy), GROUND)
    roofs = within(xy, (40, 58), (25, 14)) | within(xy, (145, 125), 12)
    trees = within(xy, (110, 60), 22) & (rng.random(len(xy)) < 0.7)
    noise = ~roofs & ~trees & (rng.random(len(xy)) < 0.005)
    z += (
        7 * roofs
        + trees * rng.uniform(2, 18, len(xy))
        - noise * rng.uniform(5, 20, len(xy))
    )
    classes[roofs | trees], classes[noise] = OBJECT, LOW_NOISE
    return Points.of(xy, z), classes


def test_roofs_trees_and_noise_go_while_terraces_and_dikes_stay(village):
    points, truth = village
    found = classify_ground(points)
    for kind, share in ((GROUND, 0.997), (OBJECT, 0.997), (LOW_NOISE, 0.9)):
        assert np.mean(found[truth == kind] == kind) >= share


def test_order_and_units_do_not_change_the_classes(village):
    points, foot = village[0], 0.3048
    expected = classify_ground(points)
    order = np.random.default_rng(0).permutation(len(points))
    np.testing.assert_array_equal(
        classify_ground(points.select(order)), expected[order]
    )
    for xy, settings in (
        (points.xy / foot, GroundFilter(metres_per_unit=foot)),
        (points.xy, GroundFilter(zscale=foot)),
    ):
        found = classify_ground(Points.of(xy, points.z / foot), settings)
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("angle", [0, 0.5, np.pi / 4])
def test_max_object_is_the_width_of_the_longest_building_that_goes(angle):
    xy = scattered(160, 160, 2)
    roof = np.abs((xy - 80) @ (np.cos(angle), np.sin(angle))) < 15
    points = Points.of(xy, 8.0 * roof)
    np.testing.assert_array_equal(
        classify_ground(points, GroundFilter(30)) == OBJECT, roof
    )
    assert np.mean(classify_ground(points, GroundFilter(10))[roof] == GROUND) > 0.9


def test_max_slope_tells_a_bank_from_a_wall():
    xy = scattered(100, 60, 1)
    points = Points.of(xy, np.clip(2 * (10 - np.abs(xy[:, 1] - 30)), 0, 6))
    top = points.z == 6
    assert np.mean(classify_ground(points)[top] == GROUND) < 0.1
    assert (
        np.mean(classify_ground(points, GroundFilter(max_slope=70))[top] == GROUND)
        > 0.95
    )


def test_ground_is_found_under_a_canopy_that_hides_nine_tenths_of_it():
    xy, rng = scattered(80, 80, 1), np.random.default_rng(2)
    canopy = rng.random(len(xy)) < 0.9
    z = (
        0.3 * xy[:, 0]
        + 5 * np.sin(xy[:, 1] / 20)
        + canopy * rng.uniform(2, 20, len(xy))
    )
    found = classify_ground(Points.of(xy, z)) == GROUND
    assert found[~canopy].mean() > 0.95 and found[canopy].mean() < 0.005


@pytest.mark.parametrize(
    "xy", [[], [(0, 0)], [(0, 0), (0, 0)], [(0, 0), (3, 3), (7, 7)]]
)
def test_too_few_points_for_a_tin_are_ground(xy):
    assert (classify_ground(Points.of(xy, 5.0)) == GROUND).all()


def test_bad_settings_and_regions_without_data_are_refused(village):
    for settings in ({"max_object": 0}, {"max_slope": 90}, {"threshold": np.inf}):
        with pytest.raises(InputError):
            GroundFilter(**settings)
    with pytest.raises(InputError, match="No data lie in the region"):
        find_bare_earth(village[0], Grid(160, 100, 1, 1, 5, 5))


def test_a_small_region_sees_the_buildings_that_it_cuts(village):
    points, truth = village
    grid = Grid(30, 65, 1, 1, 15, 20)
    earth = find_bare_earth(points, grid)
    inside = grid.bounds.contains(points.xy)
    np.testing.assert_array_equal(earth.classes, np.where(inside, truth, OUTSIDE))
    heights = collect(earth.blocks(), grid)["heights"]
    assert np.abs(heights - 0.08 * grid.eastings()).max() < 0.2


def landscape(xy):
    """Hills with houses, and a lake without data that is wider than a tile."""
    ground = 6 * np.sin(xy[:, 0] / 50) * np.cos(xy[:, 1] / 70)
    houses = ((xy % (47, 53)) < 11).all(axis=1) & within(xy, 200, 185)
    return np.where(np.hypot(*(xy - 200).T) < 140, np.nan, ground + 6 * houses), ground


@pytest.mark.parametrize("kind", ["points", "raster"])
def test_tiles_give_the_result_in_one_piece(kind):
    grid = Grid(0, 400, 3, 3, 133, 133)

    def read(window):
        xy = window.to_xy(*np.indices(window.shape).reshape(2, -1))
        return np.where(grid.bounds.contains(xy), landscape(xy)[0], np.nan).reshape(
            window.shape
        )

    xy = scattered(399, 399, 3)
    data = read if kind == "raster" else Points.of(xy, landscape(xy)[0])
    whole, tiled = (
        find_bare_earth(data, grid, GroundFilter(15), Resources(memory))
        for memory in (2000, 28)
    )
    assert len(whole.plan) == 1 and len(tiled.plan) >= 9
    np.testing.assert_array_equal(tiled.classes, whole.classes)
    np.testing.assert_array_equal(tiled.counts, whole.counts)
    expected, found = (collect(one.blocks(fill=True), grid) for one in (whole, tiled))
    for name in ("heights", "residuals"):
        np.testing.assert_allclose(found[name], expected[name], atol=1e-9)
    assert not np.isnan(found["heights"][Window(1, 1, 131, 131).slices]).any()
    np.testing.assert_allclose(
        tiled.tin().heights_on(grid), expected["heights"], atol=1e-9
    )


@pytest.mark.parametrize(("sample", "limit"), [(21, 0.025), (51, 0.04), (61, 0.02)])
def test_isprs_samples_keep_their_total_error(sample, limit):
    table = np.loadtxt(data_file(f"isprs/samp{sample}.txt.gz"))
    found = classify_ground(Points.of(table[:, :2], table[:, 2]))
    assert np.mean((found == GROUND) != (table[:, 3] == 0)) < limit


@pytest.mark.parametrize(
    ("scene", "typical"),
    [
        (steep_forest(120), 0.2),
        (steep_forest(120, 6, 0.015), 0.4),
        (town(density=1), 0.2),
    ],
    ids=["steep forest", "one percent of ground", "halls"],
)
def test_no_canopy_or_roof_is_ground_up_to_the_edge(scene, typical):
    points = Points.of(scene.xyz[:, :2], scene.xyz[:, 2])
    found = classify_ground(points, is_last=scene.is_last) == GROUND
    above = (points.z - scene.terrain)[found]
    assert above.max() < 2.5 and np.sqrt(np.mean(above**2)) < typical
    assert found[scene.is_ground].mean() > 0.9


def test_a_walled_hall_goes_at_three_times_max_object():
    xy = scattered(200, 200, 1)
    roof = within(xy, 100, 60)
    found = classify_ground(Points.of(xy, 0.02 * xy[:, 0] + 5.0 * roof))
    np.testing.assert_array_equal(found == OBJECT, roof)


def test_no_data_heights_and_a_stray_point_change_nothing_else(village):
    points = village[0]
    xy = np.vstack((points.xy, (70, 70), (20, 100), (3e6, 4e6)))
    found = classify_ground(Points.of(xy, [*points.z, 3.4e38, -3.4e38, 0]))
    np.testing.assert_array_equal(found[:-3], classify_ground(points))
    assert list(found[-3:-1]) == [OBJECT, LOW_NOISE]


def test_a_store_on_disk_and_small_tiles_give_the_result_in_one_piece():
    xyz, _, is_last, _ = town(300, 1)
    points, grid = Points.of(xyz[:, :2], xyz[:, 2]), Grid(0, 300, 2, 2, 150, 150)
    chunks = np.array_split(np.arange(len(points)), 5)
    whole, tiled = (
        find_bare_earth(
            PointStore(
                ((points.select(rows), is_last[rows]) for rows in chunks), budget
            ),
            grid,
            resources=budget,
        )
        for budget in (Resources(), Resources(8))
    )
    assert len(tiled.plan) > 4
    np.testing.assert_array_equal(tiled.classes, whole.classes)
    expected, found = (collect(one.blocks(), grid) for one in (whole, tiled))
    np.testing.assert_allclose(found["heights"], expected["heights"], atol=1e-9)


def test_the_outermost_cells_follow_the_terrain():
    xy = np.random.default_rng(0).uniform(0, 150, (30_000, 2))
    grid = Grid(0, 150, 0.5, 0.5, 300, 300)
    earth = find_bare_earth(Points.of(xy, 5 * np.sin(xy[:, 0] / 20)), grid)
    heights = collect(earth.blocks(), grid)["heights"]
    assert np.nanmax(np.abs(heights - 5 * np.sin(grid.eastings() / 20))[:, 9:-9]) < 0.15


def test_a_shed_is_no_ramp_to_a_roof_in_a_sparse_cloud():
    xy = scattered(200, 200, 2.4)
    hall, shed = within(xy, 100, (30, 20)), within(xy, (100, 124), 4)
    z = hall * (4 + 0.2 * (20 - np.abs(xy[:, 1] - 100))) + shed * 0.5 * (128 - xy[:, 1])
    assert (classify_ground(Points.of(xy, z))[hall] == OBJECT).all()


@pytest.mark.parametrize("reach", [0.5, 4, 300])
def test_the_search_near_a_few_targets_misses_nothing_within_reach(reach):
    random = np.random.default_rng(0)
    places, targets = random.uniform(0, 90, (900, 2)), random.uniform(-9, 99, (40, 2))
    distances = np.hypot(*(targets[:, None] - places).T).T
    is_within = np.sort(distances)[:, :3] < reach
    expected = np.where(is_within, np.argsort(distances)[:, :3], -1)
    np.testing.assert_array_equal(_nearest(places, targets, reach, 3)[1], expected)


def test_the_tin_package_offers_bare_earth_too(village):
    grid = Grid(30, 65, 1, 1, 15, 20)
    earth = tin.BareEarth(village[0], grid, settings=tin.GroundFilter(), spacing=1.5)
    assert len(earth.plan) == 1 and (earth.classes == tin.OBJECT).any()
    assert collect(earth.blocks(), grid)["heights"].shape == grid.shape
