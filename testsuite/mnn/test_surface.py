import numpy as np
import pytest
from scipy.interpolate import CloughTocher2DInterpolator, LinearNDInterpolator
from scipy.spatial import ConvexHull, Delaunay

from terrainfit.errors import InputError, TooLargeError
from terrainfit.geometry import Bounds, Grid, Points
from terrainfit.mnn import (
    cross_validate,
    extend,
    fit_surface,
    grid_surface,
    network_lines,
)
from terrainfit.runtime import memory, parallel
from terrainfit.tiling import Resources, collect

GRID = Grid(0, 100, 1.25, 1, 100, 80)
CENTRES = GRID.to_xy(*np.indices(GRID.shape).reshape(2, -1))


def hills(xy):
    return 20 * np.sin(xy[:, 0] / 15) * np.cos(xy[:, 1] / 21) + xy[:, 1] / 5


def scattered(rng):
    return rng.uniform(0, 100, (200, 2))


def tracks(rng):
    ends = rng.uniform(0, 100, (6, 2, 2))
    straight = np.vstack([np.linspace(*pair, 80) for pair in ends])
    return straight + rng.normal(0, 0.01, straight.shape)


def close_pairs(rng):
    xy = rng.uniform(0, 100, (80, 2))
    return np.vstack((xy, xy + rng.normal(0, 0.05, xy.shape)))


def turned_lattice(rng):
    places = np.indices((12, 12)).reshape(2, -1).T @ (6, 6j) * np.exp(1j * rng.random())
    return np.column_stack((places.real + 40, places.imag)).round(2)


LAYOUTS = pytest.mark.parametrize(
    "layout", [scattered, tracks, close_pairs, turned_lattice]
)


def survey(layout, seed, noise=0.0):
    rng = np.random.default_rng(seed)
    xy = layout(rng)
    return Points.of(xy, hills(xy) + noise * rng.normal(size=len(xy)))


def heights(points, **settings):
    return fit_surface(points, **settings).network.heights_on(GRID).ravel()


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def test_without_weighting_the_gradients_are_scipys():
    points = survey(scattered, 0, noise=1)
    network = fit_surface(points, weighting="none").network
    peer = CloughTocher2DInterpolator(points.xy, points.z, tol=1e-13, maxiter=5000)
    np.testing.assert_allclose(
        network.heights_and_gradients_at(points.xy)[1], peer.grad[:, 0], atol=1e-8
    )


@LAYOUTS
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("settings", [{}, {"weighting": "none"}, {"tension": 0.7}])
def test_the_surface_interpolates_and_is_c1(layout, seed, settings, check_smooth):
    points = survey(layout, seed, noise=seed)
    network = fit_surface(points, dmin=0, **settings).network
    np.testing.assert_allclose(network.heights_at(points.xy), points.z, atol=1e-9)
    assert np.isfinite(network.tension).all() and np.isfinite(network.ray_tension).all()
    check_smooth(network)


@LAYOUTS
@pytest.mark.parametrize("settings", [{}, {"weighting": "none"}, {"tension": 0.7}])
def test_a_plane_is_reproduced_in_every_cell_of_the_hull(layout, settings):
    xy = layout(np.random.default_rng(4))
    found = heights(Points.of(xy, xy @ (0.3, -2) + 7), **settings)
    inside = np.where(Delaunay(xy).find_simplex(CENTRES) >= 0, 1, np.nan)
    np.testing.assert_allclose(found, inside * (CENTRES @ (0.3, -2) + 7), atol=1e-7)


@LAYOUTS
@pytest.mark.parametrize("seed", range(5))
def test_noise_and_cliffs_stay_within_five_per_cent_of_the_range(layout, seed):
    rng = np.random.default_rng(seed)
    xy = layout(rng)
    z = rng.normal(size=len(xy)) if seed % 2 else 1.0 * (xy.sum(axis=1) > 90)
    network = extend(fit_surface(Points.of(xy, z)).network, GRID.bounds)
    mesh = network.mesh
    triangles = np.arange(len(mesh.triangles)).repeat(30)
    weights = rng.dirichlet((1, 1, 1), len(triangles))
    places = np.einsum("tc,tcx->tx", weights, mesh.xy[mesh.triangles[triangles]])
    values = network.heights_and_gradients_at(places, triangles)[0]
    assert (
        z.min() - 0.05 * np.ptp(z)
        < values.min()
        < values.max()
        < z.max() + 0.05 * np.ptp(z)
    )


@pytest.mark.parametrize("layout", [tracks, close_pairs])
def test_noisy_close_points_spike_only_the_plain_network(layout):
    points = survey(layout, 5, noise=1)
    linear = rms(LinearNDInterpolator(points.xy, points.z)(CENTRES) - hills(CENTRES))
    assert rms(heights(points) - hills(CENTRES)) < 1.05 * linear
    assert rms(heights(points, weighting="none") - hills(CENTRES)) > 1.5 * linear


@pytest.mark.parametrize("seed", range(3))
def test_smooth_terrain_halves_the_tins_error_and_has_no_cliffs_on_the_hull(seed):
    points = survey(scattered, seed)
    peer = LinearNDInterpolator(points.xy, points.z)(CENTRES)
    assert rms(heights(points) - hills(CENTRES)) < 0.5 * rms(peer - hills(CENTRES))
    network = fit_surface(points).network
    assert network.mesh.areas().sum() == pytest.approx(ConvexHull(points.xy).volume)
    gradients = network.on_edges(network.mesh.hull(), 0.5)[1]
    assert np.hypot(*gradients.T).max() < 2  # The hills' steepest slope is 1.35.


def test_tension_moves_steadily_to_the_linear_tin():
    points = survey(scattered, 6)
    linear = LinearNDInterpolator(points.xy, points.z)(CENTRES)
    gaps = [rms(heights(points, tension=share) - linear) for share in (0, 0.5, 0.9, 1)]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[2] < 0.3 * gaps[0] and gaps[3] < 1e-12


@LAYOUTS
def test_order_place_and_units_change_nothing(layout):
    points = survey(layout, 7, noise=0.5)
    order, far = np.random.default_rng(0).permutation(len(points)), (5e5, 6e6)
    moved = Points.of(points.xy[order] * 30 + far, points.z[order] / 0.3048 - 900)
    expected = extend(fit_surface(points).network, GRID.bounds).heights_at(CENTRES)
    places = CENTRES * 30 + far
    found = extend(fit_surface(moved).network, Bounds.around(places)).heights_at(places)
    np.testing.assert_allclose((found + 900) * 0.3048, expected, atol=1e-4)


def test_constant_heights_give_a_level_surface_without_an_aspect():
    surface = fit_surface(Points.of(scattered(np.random.default_rng(0)), -12.3))
    layers = ["heights", "slope", "aspect"]
    result = collect(grid_surface(surface, GRID, layers, extended=True), GRID)
    assert [set(result[name].flat) for name in layers] == [{-12.3}, {0}, {0}]


@pytest.mark.parametrize(
    ("gradient", "aspect"), [((-1, 0), 360), ((0, -1), 90), ((1, 0), 180)]
)
def test_aspect_points_downhill(gradient, aspect):
    xy = scattered(np.random.default_rng(0))
    surface = fit_surface(Points.of(xy, xy @ gradient))
    found = collect(grid_surface(surface, GRID, ["aspect"]), GRID)["aspect"]
    np.testing.assert_allclose(found[~np.isnan(found)], aspect)


@LAYOUTS
def test_the_extension_is_c1_and_the_same_for_any_region(layout, check_smooth):
    network = fit_surface(survey(layout, 8)).network
    near, far = (extend(network, GRID.bounds.grown(margin)) for margin in (0, 1e4))
    check_smooth(near)
    inside, whole = network.heights_on(GRID), near.heights_on(GRID)
    assert np.isnan(inside).any() and np.isfinite(whole).all()
    assert np.nanmax(np.abs(whole - inside)) < 1e-9
    np.testing.assert_allclose(far.heights_on(GRID), whole, atol=0.01)


def test_max_edge_keeps_a_bent_corridor_only():
    rng = np.random.default_rng(9)
    places = rng.uniform(80, 90, 900) * np.exp(1j * rng.uniform(0, np.pi / 2, 900))
    surface = fit_surface(
        Points.of(np.column_stack((places.real, places.imag)), abs(places))
    )
    found = collect(grid_surface(surface, GRID, max_edge=8), GRID)["heights"].ravel()
    radius = np.hypot(*CENTRES.T)
    assert np.isnan(found[radius < 79]).all()
    assert np.isfinite(found[np.abs(radius - 85) < 3]).mean() > 0.97
    assert np.ptp(network_lines(surface, 8).xy.reshape(-1, 9, 2), axis=1).max() <= 8


@pytest.mark.parametrize("settings", [{}, {"extended": True}, {"max_edge": 15}])
def test_tiles_match_one_piece(settings):
    surface, layers = fit_surface(survey(tracks, 1, noise=1)), ["heights", "slope"]
    whole = collect(grid_surface(surface, GRID, layers, **settings), GRID)
    blocks = list(
        grid_surface(surface, GRID, layers, resources=Resources(0.5), **settings)
    )
    assert len(blocks) > 2
    for name, values in collect(blocks, GRID).items():
        np.testing.assert_allclose(values, whole[name], atol=1e-7)


def test_cross_validation_of_ten_points_leaves_each_out():
    points = survey(scattered, 2).select(np.arange(10))
    errors = []
    for index in range(10):
        others = points.select(np.arange(10) != index)
        place, height = points.xy[[index]], points.z[index]
        smooth = fit_surface(others).network.heights_at(place)
        linear = LinearNDInterpolator(others.xy, others.z)(place)
        errors.append(np.append(smooth, linear) - height)
    smooth, linear = np.transpose(errors)
    checked = cross_validate(fit_surface(points))
    assert checked.points == np.isfinite(smooth).sum() > 0
    expected = rms(smooth), np.nanmean(smooth), rms(linear)
    assert (checked.rmse, checked.bias, checked.linear_rmse) == pytest.approx(expected)


def test_three_points_have_no_cross_validation():
    checked = cross_validate(
        fit_surface(Points.of([(0, 0), (1, 0), (0, 1)], [1, 2, 3]))
    )
    assert checked.points == 0 and np.isnan(checked.rmse)


@pytest.mark.parametrize(
    "settings",
    [
        {"weighting": "even"},
        {"tension": 2},
        {"dmin": -1},
        {"duplicates": "sum"},
        {"dmin": 500},
    ],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError):
        fit_surface(survey(scattered, 0), **settings)


def test_too_many_points_for_the_machine_are_refused(monkeypatch):
    monkeypatch.setattr(memory, "machine_memory", lambda: 1000)
    with pytest.raises(TooLargeError, match="200 points"):
        fit_surface(survey(scattered, 0))


def test_threads_do_not_change_a_bit():
    xy = np.random.default_rng(0).uniform(0, 100, (110_000, 2))  # enough to be shared
    grid, results = Grid(0, 100, 1, 0.2, 500, 100), []
    for threads in (1, 0):
        parallel.set_threads(threads)
        network = fit_surface(Points.of(xy, hills(xy))).network
        results.append((*network.mesh.edges, network.heights_on(grid)))
    for alone, shared in zip(*results, strict=True):
        np.testing.assert_array_equal(shared, alone)
