"""Every output against its formula, on a dome, a bowl, a saddle and a plane."""

import numpy as np
import pytest

from terrainfit import topo
from terrainfit.errors import InputError
from terrainfit.geometry import PLANAR, Grid, LatLonFrame, Points

SHAPES = ["dome", "bowl", "saddle", "plane"]
SQUARE, OBLONG = Grid(-200, 200, 10, 10, 40, 40), Grid(-200, 193, 14, 6, 65, 29)
# The size of each output on these surfaces, for a zscale of 1.
SIZES = {"elevation": 10, "slope": 10, "aspect": 100, "dx": 0.2, "dy": 0.2}
SIZES |= {"plancurvature": 1e-2, "gcurvature": 2e-6}


def assert_matches(found, expected, zscale, tolerance):
    away_from_the_top = expected["slope"] > 3 * zscale
    assert away_from_the_top.mean() > 0.8
    for name in topo.PARAMETERS:
        error = (found[name].ravel() - expected[name])[away_from_the_top]
        if name == "forms":
            clear = np.minimum(*(abs(expected[f"{x}curvature"]) for x in "pt")) > 3e-5
            assert not error[clear[away_from_the_top]].any()
            continue
        if name == "aspect":
            error = (error + 180) % 360 - 180
        scale = 1 if name in ("aspect", "plancurvature") else zscale
        assert np.abs(error).max() < tolerance * SIZES.get(name, 1e-3) * scale, name


def fit(source, heights_at, grid, centres, settings):
    wider = grid.padded(10)
    if source == "raster":
        heights = heights_at(centres(wider)).reshape(wider.shape)
        return topo.fit_raster(heights, wider, settings)
    low, high = np.reshape(wider.bounds, (2, 2))
    xy = np.random.default_rng(1).uniform(low, high, (700, 2))
    return topo.fit_points(Points.of(xy, heights_at(xy)), settings)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("source", ["raster", "points"])
@pytest.mark.parametrize(("grid", "zscale"), [(SQUARE, 1), (OBLONG, 0.3048)])
def test_every_output_matches_its_formula(
    shape, source, grid, zscale, quadrics, centres
):
    surface = quadrics[shape]
    spline = fit(source, surface.z, grid, centres, topo.SplineSettings(zscale=zscale))
    conventions = topo.Conventions(direction=35)
    found = topo.Analysis(spline, grid, topo.PARAMETERS, conventions).run()
    assert_matches(found, surface.parameters(centres(grid), zscale, 35), zscale, 3e-3)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("source", ["raster", "points"])
def test_lat_lon_gives_true_ground_values(shape, source, quadrics, centres):
    # The frame is true at 55° N, so the surface at 60° N is 15 % off its scale.
    frame, local = LatLonFrame(10, 55), LatLonFrame(10, 60)
    grid = frame.ground_grid(local.map_grid(OBLONG))
    surface = quadrics[shape]

    def heights_at(xy):
        return surface.z(local.to_ground(frame.to_map(xy)))

    spline = fit(source, heights_at, grid, centres, topo.SplineSettings())
    found = topo.Analysis(spline, grid, topo.PARAMETERS, frame=frame).run()
    assert_matches(found, surface.parameters(centres(OBLONG)), 1, 5e-3)


def test_second_derivatives_follow_the_curved_parallels():
    """On a sphere, z = R sin(latitude) has the Hessian −z / R² in every direction."""
    radius, frame = 6e6, LatLonFrame(0, 50, 6e6, 0)
    latitude = np.radians([50.0, 70.0])
    z, zero = radius * np.sin(latitude), np.zeros(2)
    planar = topo.Derivatives(z, zero, np.cos(latitude), zero, zero, -z / radius**2)
    ground = planar.on_ground(frame, (latitude - latitude[0]) * radius)
    np.testing.assert_allclose([ground.dxx, ground.dyy], [-z / radius**2] * 2, 1e-6)
    assert planar.on_ground(PLANAR, zero) is planar


def of_gradients(dx, dy, names, **conventions):
    ones = np.ones(len(dx))
    surface = topo.Derivatives(ones, np.array(dx), np.array(dy), -ones, 0 * ones, -ones)
    return topo.topographic_parameters(surface, names, topo.Conventions(**conventions))


def test_aspect_has_the_ranges_of_r_slope_aspect():
    facing = [-1.0, 0.0, 1.0, 0.0, -1.0, 0.0], [0.0, -1.0, 0.0, 1.0, -0.0, 0.0]
    assert list(of_gradients(*facing, ["aspect"])["aspect"]) == [
        360,
        90,
        180,
        270,
        360,
        0,
    ]
    azimuths = of_gradients(*facing, ["aspect"], azimuth=True)["aspect"]
    assert list(azimuths) == [90, 0, 270, 180, 90, -9999]


def test_slope_in_percent_and_direction_from_north():
    assert of_gradients([0.3], [0.4], ["slope"], percent=True)["slope"] == 50
    from_east = of_gradients([0.3], [0.4], ["dcurvature"], direction=20)
    from_north = of_gradients([0.3], [0.4], ["dcurvature"], direction=70, azimuth=True)
    assert from_east["dcurvature"] == pytest.approx(from_north["dcurvature"])


def test_ground_up_to_the_least_slope_is_flat_and_nan_stays_nan():
    found = of_gradients(
        [0.017, 0.018, np.nan], [0.0] * 3, topo.PARAMETERS, min_slope=1
    )
    for name in ("aspect", "pcurvature", "tcurvature", "plancurvature", "forms"):
        assert found[name][0] == 0 < found[name][1]
        assert np.isnan(found[name][2])
    assert found["mcurvature"][0] == pytest.approx(1, 1e-3)


def test_an_unknown_parameter_is_refused():
    with pytest.raises(InputError, match=r"curviness.*pcurvature"):
        of_gradients([1.0], [1.0], ["curviness"])


@pytest.mark.parametrize(
    ("shape", "kinds"),
    [("dome", ["peak"]), ("bowl", ["pit"]), ("saddle", ["saddle"]), ("plane", [])],
)
@pytest.mark.parametrize("grid", [OBLONG, Grid(-205, 205, 10, 10, 41, 41)])
def test_the_one_singular_point_is_found(shape, kinds, grid, quadrics, centres):
    """On the second grid it lies right on a cell's centre, shared by four squares."""
    surface = quadrics[shape]
    spline = fit("raster", surface.z, grid, centres, topo.SplineSettings())
    analysis = topo.Analysis(spline, grid, singular=True)
    analysis.run()
    points, kind, least, most = analysis.singular_points
    assert list(kind) == kinds
    np.testing.assert_allclose(points.xy, 0, atol=1e-3)
    np.testing.assert_allclose(points.z, 100, atol=1e-4)
    for pair in zip(most, least, strict=True):
        np.testing.assert_allclose(pair, -np.linalg.eigvalsh(surface.bend), 1e-3)


def test_singular_points_of_an_egg_box(centres):
    grid = Grid(25, 375, 7, 7, 50, 50)
    x, y = centres(grid).T * np.pi / 100
    heights = (10 * np.sin(x) * np.sin(y)).reshape(grid.shape)
    analysis = topo.Analysis(topo.fit_raster(heights, grid), grid, singular=True)
    analysis.run()
    counts = topo.summarise(analysis).counts
    assert (counts["peaks"], counts["pits"], counts["saddles"]) == (8, 8, 9)
    assert np.abs((analysis.singular_points.points.xy + 25) % 50 - 25).max() < 0.2
