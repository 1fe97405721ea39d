"""The raster's fast path, against the same spline solved in one piece."""

import numpy as np
import pytest

from terrainfit import topo
from terrainfit.errors import InputError
from terrainfit.geometry import Grid
from terrainfit.tiling import Resources

GRID = Grid(1000, 2000, 30, 20, 31, 29)
FIXED = topo.SplineSettings(80, 0.05, absolute_tension=True)


@pytest.fixture
def heights(hills, centres):
    noise = np.random.default_rng(0).normal(0, 0.5, GRID.shape)
    values = hills(centres(GRID)).reshape(GRID.shape) + noise
    values[10:14, 8:15] = values[25, 3] = values[:3, -4:] = np.nan
    return values


@pytest.mark.parametrize(
    "output",
    [GRID, Grid(1101, 1990, 7.3, 11.9, 45, 80), Grid(700, 2300, 171, 133, 9, 8)],
    ids=["same", "finer", "coarser"],
)
def test_any_resolution_gives_the_spline_in_one_piece(
    output, heights, centres, dense_spline
):
    known = ~np.isnan(heights)
    exact = dense_spline(centres(GRID)[known.ravel()], heights[known], 0.08, 0.05, True)
    found = topo.fit_raster(heights, GRID, FIXED).derivatives_on(output)
    places = centres(output)
    row, col = (np.floor(index + 0.5).astype(int) for index in GRID.to_cells(places))
    valid = np.pad(known, 30)[row + 30, col + 30]
    for field in found:
        assert (~np.isnan(field).ravel() == valid).all()
    # At the rim each segment continues its own trend, and the whole spline the map's.
    inner = valid & GRID.bounds.grown(-90).contains(places)
    at = places[inner]
    bend = exact(at + np.eye(2)[0]) + exact(at - np.eye(2)[0]) - 2 * exact(at)
    np.testing.assert_allclose(found.z.ravel()[inner], exact(at), atol=0.1)
    assert np.std(found.dxx.ravel()[inner] - bend) < 0.02 * bend.std()


def test_a_heavily_smoothed_raster_shows_no_segments(hills, centres, dense_spline):
    grid = Grid(0, 0, 10, 10, 40, 42)
    z = hills(centres(grid)) + np.random.default_rng(0).normal(0, 2, grid.cells)
    z[::97] = np.nan
    known, settings = ~np.isnan(z), topo.SplineSettings(40, 1, absolute_tension=True)
    exact = dense_spline(centres(grid)[known], z[known], 0.04, 1, True)
    found = topo.fit_raster(z.reshape(grid.shape), grid, settings).derivatives_on(grid)
    inner = known & grid.bounds.grown(-80).contains(centres(grid))
    at, north = centres(grid)[inner], np.array([0, 1])
    bend = exact(at + north) + exact(at - north) - 2 * exact(at)
    assert np.std(found.dyy.ravel()[inner] - bend) < 0.02 * bend.std()


def test_derivatives_are_those_of_the_blended_heights(heights):
    settings = topo.SplineSettings(80, 0.05, True, segmax=4, npmin=16)
    step = 0.01
    spline = topo.fit_raster(heights, GRID, settings)
    here, east, west, north, south = (
        spline.derivatives_on(Grid(1003 + x, 1997 + y, 11, 9, 60, 70))
        for x, y in step * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])
    )
    for found, after, before in (
        (here.dx, east.z, west.z),
        (here.dy, north.z, south.z),
        (here.dxx, east.dx, west.dx),
        (here.dxy, north.dx, south.dx),
        (here.dyy, north.dy, south.dy),
    ):
        assert np.nanmax(np.abs(found - (after - before) / (2 * step))) < 1e-5


@pytest.mark.parametrize("tension", [None, 5, 150])
def test_a_plane_is_exact_up_to_edges_and_holes(tension, heights, centres):
    plane = (centres(GRID) @ (0.2, -0.1)).reshape(GRID.shape) + 0 * heights
    spline = topo.fit_raster(plane, GRID, topo.SplineSettings(tension))
    maps = topo.Analysis(spline, GRID, ["dx", "dy", "maxcurvature", "forms"]).run()
    for name, value in (("dx", 0.2), ("dy", -0.1), ("maxcurvature", 0), ("forms", 1)):
        assert np.nanmax(np.abs(maps[name] - value)) < 1e-7


def test_a_dome_shows_no_stripes_at_a_usual_tension(heights, centres):
    dome = -((centres(GRID) - 1400) ** 2).sum(1).reshape(GRID.shape) / 1e3 + 0 * heights
    found = topo.fit_raster(dome, GRID, topo.SplineSettings(25, 0.01)).derivatives_on(
        GRID
    )
    assert np.nanmax(np.abs(found.dxx + 2e-3)) < 1e-7


def test_without_smoothing_the_surface_meets_every_cell(heights):
    spline = topo.fit_raster(heights, GRID, topo.SplineSettings(40, 0))
    analysis = topo.Analysis(spline, Grid(1000, 2000, 87, 62, 10, 10), deviations=True)
    analysis.run()
    assert len(analysis.deviations.values) == np.count_nonzero(~np.isnan(heights))
    assert analysis.max_deviation < 1e-4


def test_tiles_give_the_result_in_one_piece(heights, listener):
    spline, grid = (
        topo.fit_raster(heights, GRID, FIXED),
        Grid(990, 2005, 15, 10, 64, 60),
    )
    found = []
    for memory in (100, 0.3):
        analysis = topo.Analysis(
            spline, grid, ["pcurvature"], singular=True, deviations=True
        )
        maps = analysis.run(Resources(memory), listener)
        points = analysis.singular_points.points
        found.append((maps["pcurvature"], points.xy, analysis.deviations.values))
    assert "tiles" in listener.text
    for whole, tiled in zip(*found, strict=True):
        np.testing.assert_allclose(tiled, whole, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 2), (2, 30)])
def test_a_single_cell_or_row(shape, centres):
    grid = Grid(0, 0, 10, 10, *shape)
    values = (centres(grid) @ (0.1, 0.2)).reshape(shape)
    found = topo.fit_raster(values, grid).derivatives_on(grid)
    np.testing.assert_allclose(found.z, values, atol=1e-6)
    np.testing.assert_allclose(found.dx, 0.1 * (shape[1] > 1), atol=1e-5)


def test_cells_scattered_among_nulls(hills, centres):
    values = hills(centres(GRID)).reshape(GRID.shape)
    values[np.random.default_rng(0).random(GRID.shape) < 0.8] = np.nan
    spline = topo.fit_raster(values, GRID)
    np.testing.assert_allclose(spline.derivatives_on(GRID).z, values, atol=0.05)
    assert spline.cross_validation_error() > 0


def test_bad_rasters_are_refused(heights):
    with pytest.raises(InputError, match="only NULL"):
        topo.fit_raster(heights * np.nan, GRID)
    with pytest.raises(InputError, match=r"spike.*less than"):
        topo.fit_raster(heights, GRID, topo.SplineSettings(1e5))
    with pytest.raises(InputError, match="Expected"):
        topo.fit_raster(heights.T, GRID)
