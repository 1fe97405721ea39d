"""The spline through points, against the same spline solved in one piece."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import exp1

from terrainfit import topo
from terrainfit.errors import InputError
from terrainfit.geometry import Grid, Points
from terrainfit.runtime.parallel import set_threads
from terrainfit.tiling import Resources
from terrainfit.topo.points.clusters import COUNT, ClusterTree
from terrainfit.topo.points.segments import REACH
from terrainfit.topo.rst import basis

GRID = Grid(0, 1000, 12.5, 12.5, 80, 80)
FIXED = topo.SplineSettings(40, 0.1)


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(0, 1000, (count, 2))


def rough(xy, hills):
    return Points.of(xy, hills(xy) + np.random.default_rng(5).normal(0, 0.5, len(xy)))


def test_the_radial_function_and_its_derivatives():
    east = np.geomspace(0.1, 1e6, 999)
    places, u = np.array([east, 0 * east]), east**2
    found = basis.sum_derivatives(places, np.zeros((2, 1)), np.ones(1))
    value, slope = -(exp1(u) + np.log(u) + np.euler_gamma), 2 * np.expm1(-u) / east
    np.testing.assert_allclose(found[0], value, 1e-11)
    np.testing.assert_allclose(found[1], slope, 1e-11)
    np.testing.assert_allclose(found[3], -slope / east - 4 * np.exp(-u), atol=1e-10)
    near_centre = basis.radial_matrix(np.array([[0, 1e-9], [0, 0]]), np.zeros((2, 1)))
    np.testing.assert_allclose(near_centre.ravel(), [0, -1e-18], 1e-12)


@pytest.mark.parametrize(("tension", "smooth"), [(20, 0), (5, 0.5), (900, 0.1)])
def test_one_segment_is_the_spline_itself(
    tension, smooth, hills, dense_spline, centres
):
    points = rough(scattered(60), hills)
    spline = topo.fit_points(points, topo.SplineSettings(tension, smooth, True))
    exact = dense_spline(points.xy, points.z, tension / 1000, smooth)
    np.testing.assert_allclose(
        spline.derivatives_on(GRID).z.ravel(), exact(centres(GRID)), 1e-8
    )


def test_tension_is_relative_to_the_density_of_the_points(hills):
    points = rough(scattered(500), hills)
    length = np.sqrt(np.ptp(points.xy, axis=0).prod() * 300 / 500)
    assert topo.fit_points(points, FIXED).k == pytest.approx(40 / length)


def test_derivatives_are_those_of_the_blended_heights(hills):
    """So few points a segment make the segments disagree, and the weights matter."""
    settings = topo.SplineSettings(10, 0.1, segmax=4, npmin=12)
    spline = topo.fit_points(rough(scattered(300), hills), settings)
    places, step = scattered(200, 1) * 1.4 - 200, 1e-3
    here = spline.derivatives_at(places)
    for shift, pairs in (
        ((step, 0), {"z": "dx", "dx": "dxx", "dy": "dxy"}),
        ((0, step), {"z": "dy", "dy": "dyy"}),
    ):
        after, before = (
            spline.derivatives_at(places + shift),
            spline.derivatives_at(places - shift),
        )
        for name, derivative in pairs.items():
            change = (getattr(after, name) - getattr(before, name)) / (2 * step)
            np.testing.assert_allclose(getattr(here, derivative), change, atol=1e-6)


def test_the_grid_s_polynomials_give_what_the_sums_give(hills, centres):
    spline = topo.fit_points(rough(scattered(400), hills), FIXED)
    grid = Grid(300, 600, 2, 3, 70, 90)
    for fast, summed in zip(
        spline.derivatives_on(grid), spline.derivatives_at(centres(grid)), strict=True
    ):
        assert np.abs(fast.ravel() - summed).max() < 1e-4 * summed.std()


def on_tracks():
    along = np.linspace(0, 1000, 160)
    bends = 25 * np.sin(along / 70)
    return np.vstack([np.column_stack((along, y + bends)) for y in range(0, 1001, 125)])


@pytest.mark.parametrize("xy", [scattered(1400), on_tracks()], ids=["random", "tracks"])
def test_no_seam_shows_in_curvature(xy, hills):
    points, grid = rough(xy, hills), Grid(100, 900, 4, 4, 200, 200)

    def curvature(npmin):
        spline = topo.fit_points(
            points, topo.SplineSettings(30, 0.1, True, npmin=npmin)
        )
        return spline, topo.Analysis(spline, grid, ["mcurvature"]).run()["mcurvature"]

    (spline, blended), (_, whole) = curvature(300), curvature(2000)
    assert len(spline.segments.reaching(grid.bounds).centres) > 30
    assert np.std(blended - whole) < 0.02 * whole.std()
    for axis in (0, 1):
        kinks, natural = (np.abs(np.diff(one, 2, axis)) for one in (blended, whole))
        assert kinks.max() < 1.15 * natural.max()
        assert kinks.mean() < 1.02 * natural.mean()


@given(st.integers(0, 999), st.integers(11, 400), st.floats(0.2, 6))
def test_segments_tile_the_plane_and_use_every_point_once(seed, count, crowding):
    xy = 1000 * (scattered(count, seed) / 1000) ** crowding
    settings = topo.SplineSettings(40, 0.1, segmax=3, npmin=10)
    spline = topo.fit_points(Points.of(xy, xy[:, 0]), settings, dmin=0.01)
    middles, halves = spline.segments
    probes = scattered(50, seed + 1) * 30 - 15000
    for places, most in ((probes, np.inf), (spline.points.xy + 1e-4, 4)):
        inside = (np.abs(places[:, None] - middles) < halves).all(axis=2)
        assert (inside.sum(axis=1) == 1).all()
        assert len(spline.points) <= 10 or inside.sum(axis=0).max() <= most
    tree = ClusterTree(spline.points.xy, spline.points.z)
    chosen = tree.clusters[tree.members(middles, REACH * halves, 10, 1.0)]
    assert (chosen[..., COUNT].sum(axis=1) == len(spline.points)).all()


@pytest.mark.parametrize("xy", [scattered(700), on_tracks()], ids=["random", "tracks"])
def test_without_smoothing_the_surface_meets_every_point(xy, hills):
    spline = topo.fit_points(rough(xy, hills), topo.SplineSettings(300, 0))
    analysis = topo.Analysis(spline, GRID.padded(4), deviations=True)
    analysis.run()
    assert len(analysis.deviations.values) == len(xy)
    assert analysis.max_deviation < 1e-5


def test_deviations_are_surface_less_data_at_the_points_in_the_grid(dense_spline):
    xy = np.array(
        [[0, 0], [1000, 1000], [0, 1000], [400, 500], [400, 500], [1200, 0.0]]
    )
    points = Points.of(xy, [0, 0, 0, 9, 11, 0])
    spline = topo.fit_points(points, topo.SplineSettings(3, 1, True))
    analysis = topo.Analysis(spline, GRID, deviations=True)
    analysis.run()
    found, values = analysis.deviations
    exact = dense_spline(spline.points.xy, spline.points.z, 0.003, 1)
    assert sorted(found.cats) == [1, 2, 3, 4, 5]
    np.testing.assert_allclose(values, exact(found.xy) - found.z, atol=1e-8)
    assert analysis.rms_deviation == pytest.approx(np.sqrt(np.mean(values**2)))


def test_order_units_origin_and_threads_change_nothing(hills, centres):
    xy = centres(Grid(0, 1000, 40, 40, 25, 25))  # A lattice is full of ties.
    points = rough(xy, hills)
    set_threads(1)
    plain = topo.fit_points(points).derivatives_on(GRID).z
    set_threads(0)
    shuffled = points.select(np.random.default_rng(0).permutation(len(xy)))
    assert (topo.fit_points(shuffled).derivatives_on(GRID).z == plain).all()
    tiny = Points.of(xy / 4096 + 5e6, points.z * 3.28 - 2000)
    grid = Grid(5e6, 5e6 + 1000 / 4096, 12.5 / 4096, 12.5 / 4096, 80, 80)
    moved = topo.fit_points(tiny).derivatives_on(grid).z
    np.testing.assert_allclose((moved + 2000) / 3.28, plain, atol=1e-4)


def test_tiles_give_the_result_in_one_piece(hills, listener):
    spline = topo.fit_points(rough(scattered(600), hills), FIXED, max_distance=45)

    def run(resources):
        flow = topo.FlowField(GRID)
        analysis = topo.Analysis(
            spline,
            GRID,
            ["slope", "mcurvature"],
            flow=flow,
            singular=True,
            deviations=True,
        )
        return {
            **analysis.run(resources, listener),
            "length": flow.lengths_and_counts()[0],
            "singular": analysis.singular_points.points.xy,
            "deviations": analysis.deviations.values,
        }

    whole, tiled = run(Resources()), run(Resources(memory=1.5))
    assert "tiles" in listener.text
    for name, values in whole.items():
        np.testing.assert_allclose(tiled[name], values, atol=1e-3 * np.nanstd(values))


def test_duplicates_are_merged_without_a_spike(hills, listener):
    xy = scattered(200)
    twice = Points.of(
        np.vstack((xy, xy + 1e-3)), np.append(hills(xy) - 1, hills(xy) + 1)
    )
    merged = topo.fit_points(twice, FIXED, feedback=listener).derivatives_on(GRID).z
    clean = topo.fit_points(Points.of(xy, hills(xy)), FIXED).derivatives_on(GRID).z
    np.testing.assert_allclose(merged, clean, atol=1e-2)
    assert "conflicting heights: 200" in listener.text


def test_far_cells_of_a_corridor_can_be_left_out(hills, centres):
    xy = scattered(500) * (1, 0.04)
    xy[:, 1] += xy[:, 0]
    spline = topo.fit_points(Points.of(xy, hills(xy)), max_distance=30)
    away = np.linalg.norm(centres(GRID)[:, None] - xy, axis=2).min(axis=1)
    assert (np.isnan(spline.derivatives_on(GRID).z).ravel() == (away > 30)).all()
    assert np.isnan(spline.derivatives_on(Grid(800, 200, 10, 10, 3, 3)).z).all()


def test_constant_heights_and_three_points():
    for count in (3, 400):
        spline = topo.fit_points(Points.of(scattered(count), 7))
        analysis = topo.Analysis(spline, GRID, topo.PARAMETERS, singular=True)
        maps = analysis.run()
        assert (maps.pop("elevation") == 7).all()
        assert not np.any(list(maps.values()))
        assert not len(analysis.singular_points.points)


def test_a_tension_too_low_to_interpolate_still_gives_a_surface(hills):
    spline = topo.fit_points(rough(scattered(500), hills), topo.SplineSettings(0.01, 0))
    assert np.isfinite(spline.derivatives_on(GRID)).all()


@pytest.mark.parametrize(
    ("xy", "words"),
    [([[0, 0], [1, 1]], "at least three"), ([[0, 0], [1, 1], [2, 2]], "line")],
)
def test_points_must_span_an_area(xy, words):
    with pytest.raises(InputError, match=f"The spots .*{words}"):
        topo.fit_points(Points.of(xy, 1), label="The spots")


@pytest.mark.parametrize(
    "wrong",
    [{"tension": 0}, {"smooth": -1}, {"segmax": 300}, {"npmin": 9999}, {"zscale": 0}],
)
def test_impossible_settings_are_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        topo.SplineSettings(**wrong)
