"""A river's bed between its cross-sections."""

import numpy as np
import pytest
import shapely

from support.data import data_file
from support.rivers import DEPTH, Meander, columns, held_out
from terrainfit.errors import InputError
from terrainfit.fusion import (
    ArrayRaster,
    PointSource,
    RasterSource,
    Sources,
    fit_terrain,
)
from terrainfit.geometry import Areas, Grid, Lines, Points
from terrainfit.tiling import Resources


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


def fitted(points, rivers, grid, lidar=None, **more):
    rasters = [] if lidar is None else [RasterSource(ArrayRaster(lidar, grid))]
    return fit_terrain(
        Sources([PointSource(points)], rasters, rivers=rivers), grid, **more
    )


@pytest.mark.parametrize(
    "river",
    [
        Meander(),
        Meander(swing=0.8),
        Meander(swing=0.8, lag=1),
        Meander(swing=0.8, wavelength=250, angle=1.5),
        Meander(swing=0.6, widening=0.3),
    ],
    ids=["plain", "swinging", "lagging", "tight", "widening"],
)
def test_sections_three_widths_apart_give_a_meander(river):
    grid = river.grid(1.5)
    errors = river.errors(fitted(river.sections(), river.outline, grid).heights, grid)
    assert rmse(errors) < 0.2 and errors.max() < 0.5


def test_bank_lines_in_any_order_are_the_outline_and_cover_beyond_the_points():
    river = Meander()
    grid, points = river.grid(2), river.sections(first=135).select(np.arange(84))
    right, left = river.banks.paths()
    banks = Lines.of([left[::-1], right[100:], right[:101]])
    heights = fitted(points, banks, grid).heights
    assert np.abs(river.errors(heights, grid)).max() < 0.5
    same = fitted(points, river.outline, grid).heights
    np.testing.assert_allclose(heights, same, atol=0.05)


def test_soundings_replace_the_water_of_a_lidar_model():
    river = Meander(swing=0.6)
    grid = river.grid()
    lidar, (along, across, is_wet) = river.lidar(grid), river.located(grid)
    points = river.at(np.arange(0, 721, 90)[:, None], np.linspace(-0.8, 0.8, 13))
    fit = fitted(points, river.outline, grid, lidar)
    errors = river.errors(fit.heights, grid)
    assert rmse(errors) < 0.2 and errors.max() < 0.5
    np.testing.assert_array_equal(fit.heights[~is_wet], lidar[~is_wet])
    assert np.abs(errors[abs(across[is_wet]) > 0.95]).max() < 0.3
    apart, middle = abs((along + 45) % 90 - 45), is_wet & (abs(across) < 0.7)
    near, far = (fit.uncertainty[middle & one] for one in (apart < 2, apart > 30))
    assert far.min() > 1.5 * near.max()


def test_a_void_wider_than_the_outline_is_closed():
    river = Meander(length=360)
    grid = river.grid(1.5)
    along, across, _ = river.located(grid)
    lidar = np.where(abs(across) < 1.15, np.nan, river.lidar(grid))
    heights = fitted(river.sections(), river.outline, grid, lidar).heights
    assert rmse(river.errors(heights, grid)) < 0.2
    assert not np.isnan(heights[(along > 5) & (along < 355)]).any()


@pytest.mark.parametrize("with_sections", [False, True])
def test_a_noisy_zigzag_track(with_sections):
    river, along = Meander(swing=0.6, lag=0.5), np.arange(0, 720, 0.5)
    grid, track = river.grid(1.5), river.at(along, 1.6 * abs(along / 40 % 2 - 1) - 0.8)
    track.z[:] += np.random.default_rng(0).normal(0, 0.1, len(track))
    points = Points.joined([track, *[river.sections(180)] * with_sections])
    fit = fitted(points, river.outline, grid, river.lidar(grid))
    assert rmse(river.errors(fit.heights, grid)) < 0.15


def test_dense_soundings_keep_their_dunes():
    river = Meander(length=200)
    grid = river.grid()
    along, across, is_wet = river.located(grid)
    truth = river.bed(along, across) + 0.3 * np.sin(along)
    points = Points.of(grid.centres()[is_wet.ravel()], truth[is_wet])
    assert rmse((fitted(points, river.outline, grid).heights - truth)[is_wet]) < 0.03


def test_lidar_points_on_the_water_are_no_soundings():
    river = Meander(length=270)
    grid = river.grid(2)
    lidar = Points.of(grid.centres() + 0.3, river.lidar(grid).ravel())
    track = river.at(np.arange(0, 271, 90)[:, None], np.linspace(-0.6, 0.6, 9))
    sources = [PointSource(track), PointSource(lidar, on_water=True)]
    fit = fit_terrain(Sources(sources, rivers=river.outline), grid)
    assert rmse(river.errors(fit.heights, grid)) < 0.2


def test_sections_as_breaklines_leave_the_banks_alone():
    river = Meander(length=360)
    grid, points = river.grid(1.5), river.sections()
    lines = Lines.of(list(np.c_[points.xy, points.z].reshape(-1, 21, 3)))
    lidar, is_wet = river.lidar(grid), river.located(grid)[2]
    rasters = [RasterSource(ArrayRaster(lidar, grid))]
    fit = fit_terrain(Sources([], rasters, lines, rivers=river.outline), grid)
    assert rmse(river.errors(fit.heights, grid)) < 0.1
    assert np.abs(fit.heights - lidar)[~is_wet].max() < 0.4


def branching():
    """Return the axes of a river that parts round an island and takes in a tributary."""
    x = np.arange(0.0, 801)
    bulge = 45 * np.sin(np.pi * np.clip((x - 60) / 330, 0, 1)) ** 2
    tributary = 600 + np.arange(251) * np.exp(2.2j)
    return [shapely.LineString(columns(one)) for one in (x + 1j * bulge, x - 1j * bulge, tributary)]  # fmt: skip


def test_arms_part_and_join_without_a_bar():
    axes, grid = branching(), Grid(0, 220, 1.5, 1.5, 200, 533)
    water = shapely.union_all(shapely.buffer(axes, 15, cap_style="flat"))

    def bed(xy):
        away = shapely.distance(water.boundary - shapely.box(-1, -20, 1, 20) - shapely.box(799, -20, 801, 20), shapely.points(xy))  # fmt: skip
        return 100 - DEPTH * (1 - (1 - np.minimum(away / 15, 1)) ** 2)

    cuts = []
    for axis, stops in zip(axes, ([20, 180, 270, 470, 560, 690, 790], [180, 270], [70, 160, 220]), strict=True):  # fmt: skip
        for stop in stops:
            a, b = (complex(*axis.interpolate(stop + one).coords[0]) for one in (0, 1))
            cuts.append(columns(a + 1j * (b - a) * np.linspace(-15, 15, 21)))
    xy = np.vstack(cuts)
    heights = fitted(Points.of(xy, bed(xy)), Areas.from_geometries(water), grid).heights
    for axis in axes:
        path = shapely.get_coordinates(axis)[5:-25]
        assert grid.sample(heights, path).max() < 100 - DEPTH + 0.8
    is_wet = shapely.contains_xy(water, *grid.centres().T) & (
        grid.centres()[:, 1] < 180
    )
    assert rmse(heights.ravel()[is_wet] - bed(grid.centres()[is_wet])) < 0.2
    assert grid.sample(heights, np.array([[225.0, 0]])) > 99.5  # the island


def test_tiles_agree_with_one_piece(monkeypatch):
    river = Meander(swing=0.6)
    grid = river.grid()
    job = river.sections(), river.outline, grid, river.lidar(grid)
    whole = fitted(*job)
    monkeypatch.setattr("terrainfit.geometry.lattices._STRIP_CELLS", 20_000)
    tiled = fitted(*job, resources=Resources(memory=20))
    np.testing.assert_allclose(tiled.heights, whole.heights, atol=0.01)
    np.testing.assert_allclose(tiled.uncertainty, whole.uncertainty, atol=1e-6)


@pytest.mark.parametrize(
    "water",
    [
        shapely.box(0, 0, 60, 40),
        shapely.Point(30, 20).buffer(20),
        shapely.box(0, 19, 60, 21),
    ],
)
def test_one_sounding_in_a_pond_or_a_ditch(water):
    grid, point = Grid(0, 40, 2, 1, 40, 30), Points.of([[30, 20]], 7.0)
    heights = fitted(point, Areas.from_geometries(water), grid).heights
    is_wet = shapely.contains_xy(water, *grid.centres().T).reshape(grid.shape)
    np.testing.assert_allclose(heights[is_wet], 7, atol=1e-6)


def test_what_gives_no_bed_is_refused():
    river = Meander(length=200)
    grid, points = river.grid(2), river.sections()
    with pytest.raises(InputError, match="no bank opposite"):
        fitted(points, river.banks.select([0]), grid)
    with pytest.raises(InputError, match="No point lies in a river"):
        fitted(Points.of(points.xy + 500, points.z), river.outline, grid)
    with pytest.raises(InputError, match="rivers must be Areas"):
        fitted(points, points, grid)


def test_real_sections_beat_linear_interpolation_along_the_river():
    table = np.loadtxt(data_file("water/river_sections.txt.gz"))
    errors, sigma, linear = held_out(table, [1, 4, 9, 15, 20, 25, 28])
    assert rmse(errors) < min(rmse(linear), 0.91)
    assert np.mean(abs(errors) < 1.96 * sigma) > 0.85


def test_land_between_the_bends_does_not_carry_on_the_beds_sides():
    river = Meander()
    grid = river.grid(2)
    heights = fitted(river.sections(), river.outline, grid).heights
    along, _, is_wet = river.located(grid)
    assert np.nanmax(np.abs(heights - river.water(along))[~is_wet]) < 0.5


def test_the_dry_ends_of_sections_keep_the_flood_plain():
    river = Meander(length=500)
    grid = river.grid(1.5)
    lidar, (along, _, is_wet) = river.lidar(grid), river.located(grid)
    points = river.at(np.arange(20, 500, 90)[:, None], np.linspace(-1.5, 1.5, 31))
    is_dry = ~is_wet[grid.cells_under(points.xy)]
    points.z[is_dry] = grid.sample(lidar, points.xy[is_dry]) + 0.2
    change = fitted(points, river.outline, grid, lidar).heights - lidar
    assert np.abs(change[~is_wet & (abs((along + 25) % 90 - 45) > 20)]).max() < 1e-6
    assert np.median(grid.sample(change, points.xy[is_dry])) > 0.15


def test_an_outline_traced_from_cells_has_open_ends():
    river = Meander(length=500, swing=0.7)
    grid = river.grid()
    x, y = grid.centres()[river.located(grid)[2].ravel()].T
    cells = shapely.coverage_union_all(shapely.box(x - 0.5, y - 0.5, x + 0.5, y + 0.5))
    outline, lidar = Areas.from_geometries(cells), river.lidar(grid)
    errors = river.errors(
        fitted(river.sections(first=20), outline, grid, lidar).heights, grid
    )
    assert rmse(errors) < 0.2 and errors.max() < 0.8
