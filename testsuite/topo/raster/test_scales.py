"""Scales, and very smooth splines, which must show neither segments nor tiles."""

import numpy as np
import pytest
from scipy import ndimage

from terrainfit import topo
from terrainfit.errors import InputError, TooLargeError
from terrainfit.geometry import Grid, Lines, Points
from terrainfit.tiling import Resources

SCALE = 60.0
AXIS = np.array([0.8, 0.6])
INNER = Grid(100, 300, 5, 5, 40, 40)
# By wavelength in scales: (1 + x) exp(−x), with x = 1.678 / wavelength²
KEPT = {1 / 3: 0.0, 1: 0.5, 3: 0.985}


def wave(xy, length):
    return np.sin(2 * np.pi * (xy @ AXIS) / length)


def noisy_waves(xy):
    noise = np.random.default_rng(0).normal(0, 0.2, len(xy))
    return 300 + sum(wave(xy, SCALE * length) for length in KEPT) + noise


def amplitudes(values, factor=lambda length: 1):
    places = INNER.centres()
    columns = [wave(places, SCALE * one) * factor(SCALE * one) for one in KEPT]
    design = np.column_stack([*columns, np.ones(len(places))])
    return np.linalg.lstsq(design, values.ravel(), rcond=None)[0][:-1]


@pytest.mark.parametrize("nulls", [0, 0.2])
@pytest.mark.parametrize("cell", [(1, 1), (2.5, 1.6), (8, 8)])
def test_a_scale_halves_its_wave_whatever_the_cells(cell, nulls):
    grid = Grid(0, 400, *cell, int(400 / cell[1]), int(400 / cell[0]))
    z = noisy_waves(grid.centres()).reshape(grid.shape)
    holes = np.random.default_rng(1).random(grid.shape) < nulls
    holes[grid.cells_under(INNER.centres())] = False
    spline = topo.fit_raster(
        np.where(holes, np.nan, z), grid, topo.SplineSettings(scale=SCALE)
    )
    found = spline.derivatives_on(INNER)
    np.testing.assert_allclose(amplitudes(found.z), list(KEPT.values()), atol=0.03)
    bends = amplitudes(found.dxx, lambda length: -((2 * np.pi * AXIS[0] / length) ** 2))
    np.testing.assert_allclose(bends[:2], [0, 0.5], atol=0.03)
    there = spline.derivatives_at(INNER.centres()[::97])
    np.testing.assert_allclose(there.dy, found.dy.ravel()[::97], atol=1e-5)


@pytest.mark.parametrize("count", [5000, 60_000])
def test_a_scale_halves_its_wave_in_points(count):
    xy = np.random.default_rng(2).uniform(0, 400, (count, 2))
    points = Points.of(xy, noisy_waves(xy))
    spline = topo.fit_points(points, topo.SplineSettings(scale=SCALE))
    found = amplitudes(spline.heights_on(INNER))
    np.testing.assert_allclose(found, list(KEPT.values()), atol=0.03)


def test_a_scale_halves_its_wave_in_contours():
    along = np.linspace(-200, 600, 8001)
    profile = along / 4 + np.sin(2 * np.pi * along / SCALE)
    levels = np.arange(-10, 110, 2.0)
    lines = [[(x, 0), (x, 400)] for x in np.interp(levels, profile, along)]
    settings = topo.SplineSettings(scale=SCALE)
    spline = topo.fit_contours(Lines.of(lines, levels), settings, dmin=2)
    x = INNER.eastings()
    expected = x / 4 + np.sin(2 * np.pi * x / SCALE) / 2
    assert np.abs(spline.heights_on(INNER) - expected).max() < 0.04


def test_a_slope_holds_up_to_the_edge_of_points():
    xy = np.random.default_rng(3).uniform(0, 400, (1500, 2))
    spline = topo.fit_points(
        Points.of(xy, xy @ AXIS), topo.SplineSettings(40, 0.1, scale=150)
    )
    found = spline.gradients_on(Grid(0, 400, 10, 10, 40, 40))
    assert np.abs(found - AXIS).max() < 0.04


def rough_ground(grid):
    white = np.random.default_rng(4).normal(size=grid.shape)
    return sum(size**2 * ndimage.gaussian_filter(white, size) for size in (1, 4, 16))


@pytest.mark.parametrize(
    "settings",
    [
        topo.SplineSettings(1, 10),
        topo.SplineSettings(1, 10, npmin=700),
        topo.SplineSettings(0.5, 100),
        topo.SplineSettings(40, 100),
        topo.SplineSettings(scale=9),
        topo.SplineSettings(scale=45),
    ],
)
def test_no_row_column_or_tile_of_a_raster_stands_out(settings):
    grid = Grid(0, 0, 1, 1, 300, 330)
    z = rough_ground(grid)
    z[100:130, 150:170] = np.nan
    spline = topo.fit_raster(z, grid, settings)
    whole, tiled = (
        topo.Analysis(spline, grid, ["mcurvature"]).run(Resources(memory))["mcurvature"]
        for memory in (2000, 12 if settings.smooth != 100 else 7)
    )
    assert np.nanmax(np.abs(tiled - whole)) < 1e-3 * np.nanstd(whole)
    for values in (whole, whole.T):
        kinks = np.nanmean(np.abs(np.diff(values, 2)), axis=0)
        assert (kinks / ndimage.median_filter(kinks, 9))[4:-4].max() < 1.6


@pytest.mark.parametrize(("tension", "smooth"), [(2, 10), (3, 0.01), (40, 1000)])
def test_very_smooth_points_give_the_curvature_of_one_spline(
    tension, smooth, dense_spline
):
    grid = Grid(0, 200, 1, 1, 200, 200)
    xy = np.random.default_rng(5).uniform(0, 200, (1800, 2))
    z = grid.sample(rough_ground(grid), xy)
    spline = topo.fit_points(Points.of(xy, z), topo.SplineSettings(tension, smooth))
    exact, east = dense_spline(xy, z, spline.k, smooth), np.array([0.1, 0])
    places = np.column_stack((np.linspace(10, 190, 150), np.linspace(30, 170, 150)))
    bend = (exact(places + east) + exact(places - east) - 2 * exact(places)) / 0.01
    error = spline.derivatives_at(places).dxx - bend
    assert np.std(error) < 0.1 * bend.std()
    assert np.std(np.diff(error, 2)) < 0.02 * bend.std()


def test_a_scale_that_the_data_cannot_hold_is_refused():
    for scale in (9, 1e5):
        with pytest.raises(InputError, match="Use 10 to 800"):
            topo.fit_raster(
                np.zeros(INNER.shape), INNER, topo.SplineSettings(scale=scale)
            )


def test_singular_points_of_an_endless_region_are_refused():
    spline = topo.fit_raster(np.zeros(INNER.shape), INNER)
    with pytest.raises(TooLargeError, match="1,000,000 x 1,000,000"):
        topo.Analysis(spline, Grid(0, 0, 1, 1, 10**6, 10**6), singular=True)


def test_a_tolerance_adds_planar_forms_and_keeps_the_others():
    along, across = (one.ravel() for one in np.meshgrid(*[[0.02, 0.005, -0.02]] * 2))
    zero = 0 * along
    surface = topo.Derivatives(zero, zero + 0.1, zero, along, zero, across)

    def forms(tolerance):
        conventions = topo.Conventions(tolerance=tolerance)
        return topo.topographic_parameters(surface, ["forms"], conventions)["forms"]

    assert forms(None).tolist() == [1, 1, 2, 1, 1, 2, 3, 3, 4]
    assert forms(0.01).tolist() == [1, 5, 2, 7, 9, 8, 3, 6, 4]
