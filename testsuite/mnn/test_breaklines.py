import numpy as np
import pytest

from terrainfit.errors import InputError
from terrainfit.geometry import Bounds, Lines, Points
from terrainfit.mnn import extend, fit_surface

RNG = np.random.default_rng(0)
XY, PLACES = RNG.uniform(0, 100, (300, 2)), RNG.uniform(10, 90, (2000, 2))
WAVES = Points.of(XY, 5 * np.sin(XY[:, 0] / 12) + XY[:, 1] / 10)


def along(path):
    return np.linspace(path[:-1], path[1:], 23).reshape(-1, 3)


@pytest.mark.parametrize("weighting", ["adaptive", "none"])
def test_a_hipped_roof_is_exact_only_with_its_breaklines(weighting):
    def roof(xy):
        return 50 - np.abs(xy - 50).max(axis=1)

    points = Points.of(XY, roof(XY))
    hips = Lines.of([[(x, y, 0), (50, 50, 50)] for x in (0, 100) for y in (0, 100)])
    sharp = fit_surface(points, hips, weighting=weighting).network
    np.testing.assert_allclose(sharp.heights_at(PLACES), roof(PLACES), atol=1e-8)
    rounded = fit_surface(points, weighting=weighting).network
    assert np.abs(rounded.heights_at(PLACES) - roof(PLACES)).max() > 1


@pytest.mark.parametrize("seed", range(6))
def test_the_surface_follows_a_line_and_is_c1_off_it(seed, check_smooth):
    rng = np.random.default_rng(seed)
    path = np.column_stack(
        (np.linspace(-10, 110, 6), rng.uniform(0, 100, 6), rng.normal(size=6))
    )
    network = fit_surface(WAVES, Lines.of([path])).network
    network = extend(network, Bounds(-30, -30, 130, 130))
    on_line = along(path)
    np.testing.assert_allclose(
        network.heights_at(on_line[:, :2]), on_line[:, 2], atol=1e-8
    )
    np.testing.assert_allclose(network.heights_at(XY), WAVES.z, atol=1e-9)
    check_smooth(network, np.flatnonzero(np.isfinite(network.tension)))
    mesh, creases = network.mesh, np.flatnonzero(np.isinf(network.tension))
    middles = mesh.xy[mesh.edges.vertices[creases]].mean(axis=1)
    left, right = (
        network.heights_and_gradients_at(middles, side)[0]
        for side in mesh.edges.triangles[creases].T
    )
    assert np.nanmax(np.abs(left - right)) < 1e-9


def test_the_slope_jumps_across_even_a_short_line():
    ditch = Lines.of([[(49, 50, -20), (49, 50, -20), (52, 50, -20)]])
    network = fit_surface(WAVES, ditch).network
    north, south = network.heights_and_gradients_at(
        [(50.3, 50 + 1e-6), (50.3, 50 - 1e-6)]
    )[1][:, 1]
    assert north > 1 and south < -1


def test_crossing_lines_share_their_mean_height_and_are_counted():
    lines = Lines.of([[(20, 21), (80, 81)], [(20, 80), (80, 20)]], z=[2, 6])
    surface = fit_surface(WAVES, lines)
    assert len(surface.conflicts) == 1
    assert surface.network.heights_at([(49.5, 50.5)]) == pytest.approx(4)


def test_a_line_wins_over_the_points_on_it():
    points = Points.of([*XY, (31, 40), (55.5, 40.2)], [*WAVES.z, 99, 99])
    surface = fit_surface(points, Lines.of([[(20, 40, 1), (80, 40, 1)]]), dmin=0.25)
    assert surface.points.z.max() < 99
    assert surface.network.heights_at([(31, 40)]) == pytest.approx(1)


def test_reversed_and_repeated_lines_change_nothing():
    ring = np.array([(30, 30, 1), (70, 35, 2), (60, 70, 3), (30, 30, 1)])
    once = fit_surface(WAVES, Lines.of([ring]))
    again = fit_surface(WAVES, Lines.of([ring[::-1], ring[:2]]))
    assert len(again.conflicts) == 0
    expected = once.network.heights_at(PLACES)
    np.testing.assert_allclose(again.network.heights_at(PLACES), expected, atol=1e-9)


def test_one_point_and_a_line_are_enough():
    surface = fit_surface(Points.of([(0, 4)], 8.0), Lines.of([[(-5, 0, 0), (5, 0, 0)]]))
    assert surface.network.heights_at([(1, 1)]) == pytest.approx(2)


@pytest.mark.parametrize(
    ("path", "words"),
    [([(0, 0, 1), (9, 9, np.inf)], "finite"), ([(1, 1, 1), (1, 1, 2)], "no length")],
)
def test_unusable_lines_are_refused(path, words):
    with pytest.raises(InputError, match=words):
        fit_surface(WAVES, Lines.of([path]))


def test_a_hipped_roof_needs_no_heights_on_its_breaklines():
    def roof(xy):
        return 950 - np.abs(xy - 50).max(axis=1)

    hips = Lines.of([[(0, 0), (100, 100)], [(0, 100), (100, 0)]])
    surface = fit_surface(Points.of(XY, roof(XY)), hips)
    np.testing.assert_allclose(surface.heights_at(PLACES), roof(PLACES), atol=1e-4)
    xy, _, heights = surface.surveyed_tin()
    np.testing.assert_allclose(heights, roof(xy), atol=1e-3)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_crease_sharpens_a_winding_valley(noise):
    def valley(xy):
        return np.abs(xy[:, 1] - 50 - 9 * np.sin(xy[:, 0] / 15)) / 2 + xy[:, 0] / 20

    east = np.linspace(5, 95, 40)
    floor = np.column_stack((east, 50 + 9 * np.sin(east / 15)))
    points = Points.of(XY, valley(XY) + np.random.default_rng(1).normal(0, noise, 300))
    rounded, sharp = (
        np.abs(fit_surface(points, lines).heights_at(floor) - valley(floor)).mean()
        for lines in (None, Lines.of([floor]))
    )
    assert sharp < rounded / 4


def test_a_line_without_heights_takes_those_of_points_and_lines_that_it_meets():
    on_it = [(20, 40), (33.3, 40), (34, 40), (80, 40)]
    points = Points.of([*XY, *on_it], [*WAVES.z, 1, 9, 8, 3])
    lines = Lines.of([[(20, 40), (80, 40)], [(60, 30), (60, 55)]], z=[np.nan, 7])
    surface = fit_surface(points, lines)
    found = surface.heights_at([*on_it, (60, 40)])
    np.testing.assert_allclose(found, [1, 9, 8, 3, 7], atol=1e-9)
    assert len(surface.conflicts) == 0


def test_the_surveyed_tin_has_a_lines_own_segments_as_edges():
    path = np.array([(10, 12, 1), (85, 30, 2), (40, 88, 3)])
    xy, triangles, heights = fit_surface(WAVES, Lines.of([path])).surveyed_tin()
    np.testing.assert_array_equal(np.column_stack((xy, heights))[300:], path[[0, 2, 1]])
    for pair in ([300, 302], [301, 302]):
        assert (np.isin(triangles, pair).sum(axis=1) == 2).sum() == 2
