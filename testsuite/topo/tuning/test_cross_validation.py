"""Cross-validation, and the contours and tracks that it must take care with."""

from dataclasses import replace

import numpy as np
import pytest

from terrainfit import topo
from terrainfit.contours import warn_of_faults
from terrainfit.contours.faults import without_faults
from terrainfit.geometry import PLANAR, Grid, Lines, Points
from terrainfit.topo.tuning.cross_validation import Fold

GRID = Grid(-400, 400, 20, 20, 40, 40)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("together", [False, True])
def test_a_trial_equals_refitting_without_the_points(together, curved, dense_spline):
    random = np.random.default_rng(0)
    xy, z, tested = random.uniform(-9, 9, (30, 2)), random.normal(size=(30, 2)), 6
    smoothings, expected = np.array([1e-3, 0.5]), np.zeros(2)
    for index, column, point in np.ndindex(2, 2, tested):
        rest = np.arange(30) >= tested if together else np.arange(30) != point
        spline = dense_spline(xy[rest], z[rest, column], 0.6, smoothings[index], curved)
        expected[index] += (spline(xy[[point]])[0] - z[point, column]) ** 2
    found = Fold(xy, z, tested, together, curved).squared_errors(0.6, smoothings)
    np.testing.assert_allclose(found, expected, 1e-6)


@pytest.mark.parametrize("noise", [0.01, 3])
def test_the_choice_beats_fixed_settings_and_can_be_repeated(
    noise, hills, centres, listener
):
    random = np.random.default_rng(0)
    xy = random.uniform(-420, 420, (900, 2))
    points = Points.of(xy, hills(xy) + random.normal(0, noise, 900))

    def error(spline):
        return np.std(spline.derivatives_on(GRID).z.ravel() - hills(centres(GRID)))

    chosen = topo.fit_points(points, feedback=listener)
    assert error(chosen) < 0.7 * error(
        topo.fit_points(points, topo.SplineSettings(40, 0.1))
    )
    assert chosen.cross_validation_error() == pytest.approx(noise, rel=0.4)
    said = dict(word.split("=") for word in listener.text.split() if "=" in word)
    again = topo.SplineSettings(float(said["tension"]), float(said["smooth"]))
    assert error(topo.fit_points(points, again)) == error(chosen)


def test_only_what_is_not_given_is_chosen(hills, listener):
    xy = np.random.default_rng(0).uniform(-420, 420, (100, 2))
    points = Points.of(xy, hills(xy))
    spline = topo.fit_points(points, topo.SplineSettings(smooth=0), feedback=listener)
    assert spline.settings.smooth == 0
    assert "smooth" not in listener.text
    assert (
        topo.fit_points(points, topo.SplineSettings(12.345)).settings.tension == 12.345
    )


def test_tracks_do_not_overshoot_between_them(hills, centres):
    """Each track has its own offset, and where two cross a stiff spline runs away."""
    random, along = np.random.default_rng(1), np.linspace(-1, 1, 200)[:, None]
    tracks = [
        random.uniform(-200, 200, 2) + 400 * along * (np.cos(angle), np.sin(angle))
        for angle in random.uniform(0, np.pi, 8)
    ]
    xy = np.vstack(tracks)
    z = hills(xy) + np.repeat(random.normal(0, 1, 8), 200)
    heights = topo.fit_points(Points.of(xy, z), dmin=1).derivatives_on(GRID).z
    assert z.min() - np.ptp(z) / 4 < heights.min()
    assert heights.max() < z.max() + np.ptp(z) / 4


def ring(radius, start=0.0, stop=2 * np.pi):
    angles = np.linspace(start, stop, int(radius / 3) + 8)
    return radius * np.column_stack((np.cos(angles), np.sin(angles)))


def cone(radii=range(50, 601, 50), wrong=0):
    levels = [120 - radius / 5 + wrong * (radius == 250) for radius in radii]
    return Lines.of([ring(radius) for radius in radii], levels)


def surface(contours, **more):
    return topo.fit_contours(contours, dmin=10, **more).derivatives_on(GRID)


@pytest.mark.parametrize(
    "radii", [range(50, 601, 50), [50, 75, 100, 200, 300, 350, 450, 600]]
)
def test_contours_give_a_slope_and_no_terraces(radii, centres):
    found, radius = surface(cone(radii)), np.hypot(*centres(GRID).T).reshape(GRID.shape)
    between = (radius > 100) & (radius < 450)
    assert np.abs(found.z - 120 + radius / 5)[between].max() < 1.5
    assert np.hypot(found.dx, found.dy)[between].min() > 0.13


def test_reversed_broken_and_dotted_contours_give_the_same(listener):
    lines, radii = cone(), range(50, 601, 50)
    clean = surface(lines).z
    levels = lines.z[lines.offsets[:-1]]
    backwards = Lines.of([path[::-1] for path in lines.paths()][::-1], levels[::-1])
    np.testing.assert_allclose(surface(backwards).z, clean, atol=1e-8)
    broken = Lines.of([ring(r, r, r + 2 * np.pi - 60 / r) for r in radii], levels)
    assert np.std(surface(broken).z - clean) < 0.2
    dots = topo.fit_points(lines.vertices(), dmin=10, feedback=listener)
    np.testing.assert_allclose(dots.derivatives_on(GRID).z, clean, atol=1e-8)
    assert "along contours" in listener.text


def test_long_segments_get_more_points(listener):
    lines = Lines.of(
        [[(-500, y), (500, y)] for y in range(-500, 501, 100)], np.arange(11)
    )
    found = surface(lines, feedback=listener)
    np.testing.assert_allclose(found.dy, 0.01, rtol=0.1)
    assert "long contour segments: 209" in listener.text


def test_a_single_contour_gives_level_ground():
    spline = topo.fit_contours(cone([300]), dmin=10)
    assert (spline.derivatives_on(GRID).z == 60).all()
    assert np.isnan(spline.cross_validation_error())


def test_the_sea_stays_near_the_lowest_band():
    radii = np.arange(300, 421, 15)
    heights = surface(Lines.of([ring(r) for r in radii], (radii - 300) / 1.5)).z
    assert heights.min() > -20


def test_wrong_and_crossing_contours_are_reported(listener):
    warn_of_faults(cone(), PLANAR, listener)
    assert not listener.text
    warn_of_faults(cone(wrong=40), PLANAR, listener)
    assert "Category 5 at" in listener.text
    assert "110 does not fit" in listener.text
    stray = Lines.of([[(80, 1), (120, 1)]], 115, 99)
    warn_of_faults(Lines.joined([cone(), stray]), PLANAR, listener)
    assert "crosses" in listener.text


def test_a_mistyped_contour_is_left_out_but_not_others_of_its_category(listener):
    right = cone()
    assert without_faults(right, PLANAR, listener) is right and not listener.text
    levels = right.z[right.offsets[:-1]]
    typed = np.where(np.arange(len(right)) == 4, 10 * levels, levels)
    wrong = replace(right, z=typed.repeat(right.sizes), cats=0 * right.cats)
    kept = without_faults(Lines.joined([wrong, wrong]), PLANAR, listener)
    assert set(kept.z) == set(np.delete(levels, 4)) and "left out" in listener.text
    assert np.abs(surface(kept).z - surface(right).z).max() < 0.3 * np.ptp(levels[:2])
