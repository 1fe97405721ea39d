"""Smoothing by point, anisotropy and the error at each point that is left out."""

import numpy as np
import pytest

from terrainfit import topo
from terrainfit.errors import InputError
from terrainfit.geometry import Grid, Points

GRID = Grid(0, 1000, 10, 10, 100, 100)
XY = np.random.default_rng(0).uniform(0, 1000, (700, 2))
NOISE = np.random.default_rng(1).normal(0, 1, len(XY))


def test_each_point_gets_its_own_smoothing(hills, dense_spline):
    own, z = np.where(np.arange(len(XY)) % 3, 5, 0), hills(XY) + NOISE
    settings = topo.SplineSettings(50, absolute_tension=True)
    spline = topo.fit_points(Points.of(XY, z), settings, smoothings=own)
    found = spline.heights_at(XY)
    assert np.std(found - dense_spline(XY, z, 0.05, own)(XY)) < 0.05 * NOISE.std()
    assert np.abs(found - z)[own == 0].max() < 1e-5
    with pytest.raises(InputError, match="not at 234 points"):
        topo.fit_points(Points.of(XY, z), smoothings=own - 1)


def test_anisotropy_is_the_spline_of_stretched_places(hills, dense_spline):
    settings = topo.SplineSettings(20, 0.1, True, theta=30, scalex=4)
    spline = topo.fit_points(Points.of(XY, hills(XY)), settings)
    turn = np.array([[3**0.5, -0.5], [1, 3**0.5 / 2]])
    exact, places = dense_spline(XY @ turn, hills(XY), 0.02, 0.1), GRID.centres()[::37]

    def across(shift):
        return exact((places + shift) @ turn) - exact((places - shift) @ turn)

    twist = (exact((places + 1) @ turn) + exact((places - 1) @ turn)) / 4
    twist -= (
        sum(exact((places + way) @ turn) for way in np.array([(1, -1), (-1, 1)])) / 4
    )
    on_grid = [field.ravel()[::37] for field in spline.derivatives_on(GRID)]
    for found in (on_grid, spline.derivatives_at(places)):
        assert np.std(found[1] - across(np.array([0.5, 0]))) < 1e-3
        assert np.std(found[4] - twist) < 0.05 * twist.std()


@pytest.mark.parametrize(("tension", "smooth"), [(60, 0), (40, 0.5), (2, 1)])
def test_left_out_deviations_equal_refitting(tension, smooth, hills, dense_spline):
    settings = topo.SplineSettings(tension, smooth, True)
    spline = topo.fit_points(Points.of(XY, hills(XY) + NOISE), settings)
    points, values = spline.left_out_deviations(GRID.bounds)
    assert len(points) == len(XY)
    for index in (150, 333, 520):
        rest = np.arange(len(XY)) != index
        others = dense_spline(points.xy[rest], points.z[rest], spline.k, smooth)
        expected = others(points.xy[[index]])[0] - points.z[index]
        assert values[index] == pytest.approx(expected, abs=0.15, rel=0.1)
