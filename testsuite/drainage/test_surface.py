"""The paper's surface: on a case like its own, and on random networks."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.ndimage import distance_transform_edt

from support.stream_cases import (
    branching_valleys,
    centres,
    heights_along,
    paper_case,
    random_lines,
    shuffled,
    spot_heights,
    stalls,
    thin_plate,
)
from terrainfit.drainage import (
    Adjustment,
    DrainageSettings,
    ProfileRule,
    ValleyShape,
    enforce_from_points,
    fit_eroded_surface,
    following_share,
    stream_cells,
)
from terrainfit.geometry import Areas, Grid, Lines, Points

BENCHMARKS, STREAMS, GRID = paper_case()
SHARES = np.linspace(0, 1, 41)
each_case = pytest.mark.parametrize("case", ["paper", *range(6)])


@cache
def data_of(case):
    """Odd seeds have trees of streams, and even ones tangles that leave the hull."""
    if case == "paper":
        return BENCHMARKS, GRID, STREAMS
    rng = np.random.default_rng(case)
    heights, grid, streams = branching_valleys(case, size=50)
    xy = rng.uniform(30, 470, (12 + 12 * case, 2))
    points = Points.of(xy, grid.sample(heights, xy))
    return points, grid, streams if case % 2 else random_lines(rng, grid, 6)


@cache
def fit_of(case, optimal_beta=True):
    return fit_eroded_surface(*data_of(case), optimal_beta=optimal_beta)


def paper_fit(shape=None, rule=None, **options):
    settings = DrainageSettings(shape or ValleyShape(), rule or ProfileRule())
    return fit_eroded_surface(BENCHMARKS, GRID, STREAMS, settings, **options)


def along_streams(profiles):
    """Return (edges, samples, 2) places, from each edge's upper end down."""
    start, end = profiles.xy[profiles.edges.T]
    return start[:, None] + SHARES[:, None] * (end - start)[:, None]


def heights_on_streams(surface):
    places = along_streams(surface.profiles)
    return surface.heights_and_gradients_at(places.reshape(-1, 2))[0].reshape(
        places.shape[:2]
    )


def cross_slope(surface):
    places = along_streams(surface.profiles)
    gradients = surface.heights_and_gradients_at(places.reshape(-1, 2))[1].reshape(
        places.shape
    ) @ (
        1,
        1j,
    )
    step = (places[:, -1:] - places[:, :1]) @ (1, 1j)
    across = (gradients * np.abs(step) / step).imag
    return np.sqrt(np.sum(np.abs(step) * across**2))


def test_the_papers_case_takes_the_papers_construction():
    fit = paper_fit(weighting="none")
    assert len(np.unique(STREAMS.xy, axis=0)) == len(fit.surface.profiles.xy) == 11
    assert fit.surface.counts["sides_eroded"] == 22
    one, other = fit.surface.networks
    in_hull = ~np.isnan(
        CloughTocher2DInterpolator(BENCHMARKS.xy, BENCHMARKS.z)(one.mesh.xy[20:])
    )
    assert not in_hull.any()
    assert not np.array_equal(one.mesh.triangles, other.mesh.triangles)
    nielson = CloughTocher2DInterpolator(BENCHMARKS.xy, BENCHMARKS.z, tol=1e-13)
    assert fit.surface.heights_and_gradients_at(BENCHMARKS.xy)[1] == pytest.approx(
        nielson.grad[:, 0], abs=1e-8
    )


@each_case
def test_benchmarks_are_interpolated(case):
    points, fit = data_of(case)[0], fit_of(case)
    missed = (
        np.abs(fit.surface.heights_and_gradients_at(points.xy)[0] - points.z) > 1e-8
    )
    assert missed.sum() <= fit.surface.counts["points_on_streams"] <= 1


def test_given_stream_heights_are_interpolated():
    assert fit_of("paper").surface.heights_and_gradients_at(STREAMS.xy)[
        0
    ] == pytest.approx(STREAMS.z)


@each_case
def test_surface_is_c1_across_every_edge(case):
    for network in fit_of(case).surface.networks:
        edges = network.mesh.edges
        inner = edges.triangles[:, 1] >= 0
        start, end = network.mesh.xy[edges.vertices[inner].T]
        for share in (0.13, 0.5, 0.77):
            places = start + share * (end - start)
            left, right = (
                network.heights_and_gradients_at(places, side)
                for side in edges.triangles[inner].T
            )
            assert left[0] == pytest.approx(right[0], abs=1e-7)
            assert left[1] == pytest.approx(right[1], abs=1e-5)


def test_gradient_is_that_of_the_heights():
    surface = fit_of("paper").surface
    places = np.random.default_rng(0).uniform(0, 1000, (500, 2))
    for axis, step in enumerate(1e-4 * np.eye(2)):
        rise = (
            surface.heights_and_gradients_at(places + step)[0]
            - surface.heights_and_gradients_at(places - step)[0]
        )
        assert rise / 2e-4 == pytest.approx(
            surface.heights_and_gradients_at(places)[1][:, axis], abs=1e-5
        )


@each_case
def test_surface_descends_along_every_stream(case):
    heights = heights_on_streams(fit_of(case).surface)
    assert np.diff(heights).max() < 1e-10
    assert (heights[:, -1] < heights[:, 0]).all()


@pytest.mark.parametrize("norm", [1, 2, np.inf])
@pytest.mark.parametrize("first_slope", [0.3, 1.5, 2.9])
def test_the_papers_march_starts_as_told_and_descends(first_slope, norm):
    surface = paper_fit(rule=ProfileRule(first_slope, norm)).surface
    assert np.diff(heights_on_streams(surface)).max() < 0
    profiles = surface.profiles
    step, rise = (
        -np.diff(one[profiles.edges], axis=1)[:, 0] for one in (profiles.xy, profiles.z)
    )
    beta, alpha = (
        (profiles.gradients[end] * step).sum(axis=1) / rise for end in profiles.edges.T
    )
    assert alpha[profiles.edges[:, 1] == 0] == pytest.approx(first_slope)
    assert np.linalg.norm([alpha, beta], norm, axis=0).max() == pytest.approx(3)


@each_case
def test_optimal_beta_lowers_the_slope_across_streams(case):
    assert cross_slope(fit_of(case).surface) < cross_slope(fit_of(case, False).surface)


def test_no_other_beta_does_better():
    surface = fit_of("paper").surface
    for factor in (0.9, 1.1):
        networks = [replace(one, bulge=factor * one.bulge) for one in surface.networks]
        assert cross_slope(replace(surface, networks=networks)) > cross_slope(surface)


@pytest.mark.parametrize("erosion", [0, 0.3, 1])
def test_knots_lie_no_higher_than_the_uneroded_network(erosion):
    fit = paper_fit(ValleyShape(erosion))
    network = fit.surface.networks[0]
    start, end = network.mesh.xy[network.mesh.edges.vertices[network.knots.edges].T]
    places = start + network.knots.positions[:, None] * (end - start)
    worn = (
        fit.uneroded.heights_at(places)
        - fit.surface.heights_and_gradients_at(places)[0]
    )
    assert len(worn) == 22
    assert worn.min() > -1e-9
    assert (worn.max() < 1e-9) == (erosion == 0)


def test_water_keeps_to_the_streams_better_than_on_a_thin_plate():
    thin = thin_plate(BENCHMARKS, STREAMS, GRID)
    ours, cells = fit_of("paper").surface.heights_on(GRID), stream_cells(STREAMS, GRID)
    assert following_share(ours, GRID, cells) > following_share(thin, GRID, cells) + 0.2


@each_case
def test_result_is_the_same_in_kilometres_and_in_any_order(case):
    points, grid, streams = data_of(case)
    small = Grid(
        *np.divide((grid.west, grid.north, grid.cell_width, grid.cell_height), 1000),
        *grid.shape,
    )
    # Tangles ignore the terrain, so their drawn direction has a say.
    senses = (1, -1) if case == "paper" or case % 2 else (1,)
    kilometres = fit_eroded_surface(
        Points.of(points.xy[::-1] / 1000, points.z[::-1]),
        small,
        shuffled(replace(streams, xy=streams.xy / 1000), senses=senses),
    )
    assert kilometres.surface.heights_on(small) == pytest.approx(
        fit_of(case).surface.heights_on(grid), abs=1e-5
    )


@pytest.mark.parametrize("case", ["paper", 1, 5])
@pytest.mark.parametrize("method", ["paper", "fine"])
def test_more_erosion_erodes_more(case, method):
    points, grid, streams = data_of(case)
    means = [
        fit_eroded_surface(
            points, grid, streams, DrainageSettings(ValleyShape(erosion)), method=method
        )
        .surface.heights_on(grid)
        .mean()
        for erosion in (0, 0.5, 1)
    ]
    assert (np.diff(means) < 0).all()


def test_an_adjustment_changes_only_the_nearest_side():
    shape = ValleyShape(adjustments=(Adjustment(600, 370, erosion=1),))
    adjusted, plain = paper_fit(shape).surface, fit_of("paper").surface
    moved = adjusted.networks[0].knots.heights != plain.networks[0].knots.heights
    assert moved.sum() == 2  # It fades out over the next edge along that bank.
    change = (
        adjusted.heights_and_gradients_at([(600, 371), (400, 392)])[0]
        - plain.heights_and_gradients_at([(600, 371), (400, 392)])[0]
    )
    assert change[0] < -5
    assert change[1] == 0


def test_a_point_below_its_stream_is_kept_and_reported():
    low = replace(BENCHMARKS, z=np.where(BENCHMARKS.cats == 9, 110, BENCHMARKS.z))
    surface = fit_eroded_surface(low, GRID, STREAMS).surface
    assert surface.heights_and_gradients_at(low.xy)[0] == pytest.approx(low.z)
    assert surface.counts["sides_too_low"] == 4
    assert "low_side" in {finding.kind for finding in surface.findings}


@each_case
def test_cells_fill_the_region_and_drain(case):
    result = enforce_from_points(*data_of(case), DrainageSettings(remove_pools=True))
    assert np.isfinite(result.heights).all()
    assert not stalls(result.heights).any()
    if case in ("paper", 1, 3, 5):
        for path in data_of(case)[2].paths():
            # A tributary may clip a lower cell of its trunk just before it joins it.
            along = heights_along(result.heights, result.grid, path)[:-1]
            assert (np.diff(along) < 0).all()


def test_streams_that_run_on_beyond_the_region_leave_it_at_its_edge():
    result = enforce_from_points(*data_of(2), DrainageSettings(remove_pools=True))
    assert result.grid.bounds.grown(1e-5).contains(result.network.xy).all()
    assert "turned" not in {finding.kind for finding in result.findings}


def test_points_reveal_the_depth_of_valleys_and_a_plane_shows_none():
    _, grid, streams = branching_valleys(size=120)
    x, y = centres(grid)
    distance = 10 * distance_transform_edt(~stream_cells(streams, grid))
    truth = 100 + 0.05 * y - 12 * np.exp(-distance / 60)
    result = enforce_from_points(spot_heights(truth, grid, 150), grid, streams)
    assert result.incision == pytest.approx(12, rel=0.25)
    assert np.std(result.heights - truth) < 0.6 * np.std(result.before - truth)
    plane = spot_heights(0.05 * y + 0.01 * x, grid, 150)
    assert fit_eroded_surface(plane, grid, streams).incision.depth == 0


def test_points_on_a_grid_with_streams_along_its_lines():
    east, north = np.mgrid[0:500:6j, 0:500:6j].reshape(2, -1)
    points = Points.of(np.c_[east, north], 0.05 * north + 0.1 * np.abs(east - 200))
    streams = Lines.of([[(200, 500), (200, 0)], [(400, 400), (200, 200)]])
    fit = fit_eroded_surface(points, Grid(0, 500, 10, 10, 50, 50), streams)
    assert fit.surface.counts["points_on_streams"] == 8
    assert fit.surface.heights_and_gradients_at(points.xy)[0] == pytest.approx(
        points.z, abs=1e-3
    )


def test_the_ground_leads_smoothly_down_to_a_lake():
    lake = Areas.of([[[(380, 180), (520, 180), (520, 300), (380, 300)]]])
    result = enforce_from_points(
        BENCHMARKS, GRID, STREAMS, DrainageSettings(lakes=lake)
    )
    wet = DrainageSettings(lakes=lake).water_on(GRID).is_wet
    assert (result.heights[wet] == result.lake_levels[0]).all()
    steps = np.abs(np.diff(result.heights, axis=1))[wet[:, 1:] != wet[:, :-1]]
    assert steps.max() < 3
    assert (
        fit_of("paper").surface.heights_on(GRID)[wet] - result.lake_levels
    ).max() > 15


def test_two_streams_may_end_beside_the_same_cell_of_a_lake():
    points, grid, _ = data_of(0)
    lake = Areas.of([[[(240, 90), (250, 90), (250, 100), (240, 100)]]])
    streams = Lines.of([[(100, 300), (235, 100)], [(400, 300), (255, 100)]])
    result = enforce_from_points(points, grid, streams, DrainageSettings(lakes=lake))
    assert result.counts["ends_snapped"] == 2
    assert len(np.unique(result.network.xy, axis=0)) == len(result.network)
