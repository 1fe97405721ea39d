"""Every surface answers to the same methods, and takes arrays as people have them."""

from functools import cache

import numpy as np
import pytest
import shapely

from terrainfit import contours, drainage, mnn, sibson, tin, topo
from terrainfit.errors import InputError
from terrainfit.geometry import Areas, Grid, Lines, Points, SlopedField

GRID = Grid(0, 400, 10, 8, 50, 40)
INNER = Grid(100, 300, 7, 9, 20, 25)


def plane(xy):
    return 50 + 0.1 * xy[:, 0] + 0.2 * xy[:, 1]


XY = np.random.default_rng(0).uniform(0, 400, (400, 2))
POINTS = Points.of(XY, plane(XY))
DEM = plane(GRID.centres()).reshape(GRID.shape)
STREAM = Lines.of([[[30, 40], [10, 0]]])
LEVELS = np.arange(52, 170, 4.0)
CONTOURS = Lines.of([[[-50, 5 * z - 225], [450, 5 * z - 475]] for z in LEVELS], LEVELS)
SURFACES = {
    "contours": lambda: contours.fit_contours(contours.Sheet(CONTOURS), GRID),
    "mnn": lambda: mnn.fit_surface(POINTS),
    "network": lambda: mnn.fit_surface(POINTS).network,
    "eroded": lambda: drainage.fit_eroded_surface(POINTS, GRID, STREAM),
    "enforced": lambda: drainage.enforce_on_dem(DEM, GRID, STREAM),
    "tin": lambda: tin.fit_tin(POINTS),
    "sibson": lambda: sibson.interpolate(GRID.eastings(), GRID.northings(), DEM),
    "points": lambda: topo.fit_points(POINTS),
    "raster": lambda: topo.fit_raster(DEM, GRID),
}


@cache
def surface_of(name):
    return SURFACES[name]()


@pytest.mark.parametrize("name", SURFACES)
def test_every_surface_gives_a_plane_back_in_the_same_shapes(name):
    surface, places = surface_of(name), INNER.centres()
    heights = surface.heights_on(INNER)
    assert heights == pytest.approx(plane(places).reshape(INNER.shape), abs=0.05)
    assert surface.heights_at(places[::-1]) == pytest.approx(
        heights.ravel()[::-1], abs=1e-3
    )
    assert surface.heights_at(shapely.points(places[:3])) == pytest.approx(
        heights[0, :3], abs=1e-3
    )
    assert surface.heights_at([]).shape == (0,)
    assert isinstance(surface, SlopedField) == (
        name not in ("contours", "enforced", "tin")
    )
    if isinstance(surface, SlopedField):
        slope = np.broadcast_to((0.1, 0.2), (*INNER.shape, 2))
        assert surface.gradients_on(INNER) == pytest.approx(slope, abs=0.005)
        assert surface.gradients_at(places) == pytest.approx(
            slope.reshape(-1, 2), abs=0.005
        )


@pytest.mark.parametrize(
    "name", ["contours", "mnn", "enforced", "tin", "sibson", "raster"]
)
def test_a_bounded_surface_is_nan_beyond_its_data(name):
    assert np.isnan(surface_of(name).heights_at([[-500, 900]])).all()


HOLED = DEM.astype(np.int32)
HOLED[20:24, 10:15] = -9999
TAKERS = {
    "fit_raster": lambda z: topo.fit_raster(z, GRID).gradients_on(GRID),
    "interpolate": lambda z: (
        sibson.interpolate(GRID.eastings(), GRID.northings(), z).nodes
    ),
    "ArrayRaster": lambda z: sibson.ArrayRaster(z, GRID).read(GRID),
    "enforce": lambda z: drainage.enforce_on_dem(z, GRID, STREAM).heights,
    "drain": lambda z: drainage.drain(z, GRID).heights,
    "cells_as_points": lambda z: tin.cells_as_points(z, GRID).z,
    "contour cells": lambda z: contours.contours_from_cells(z, GRID).z,
    "artifacts": lambda z: len(tin.find_artifacts(z, GRID, 500)),
    "sample": lambda z: GRID.sample(z, GRID.centres()),
    "Points": lambda z: Points.of(GRID.centres(), z.ravel()).z,
}


@pytest.mark.parametrize("name", TAKERS)
def test_a_mask_means_null(name):
    expected = TAKERS[name](np.where(HOLED == -9999, np.nan, HOLED))
    np.testing.assert_array_equal(
        TAKERS[name](np.ma.masked_equal(HOLED, -9999)), expected
    )


def test_geometries_keep_their_parts_holes_and_heights():
    many = shapely.MultiLineString([[(0, 0), (1, 0)], [(0, 1), (1, 1), (2, 2)]])
    lines = Lines.from_geometries([None, many, shapely.LineString()], [1, 2, 3])
    assert (lines.sizes.tolist(), lines.cats.tolist()) == ([2, 3], [2, 2])
    assert (lines.z == 2).all()
    points = Points.from_geometries([shapely.Point(1, 2, 3), shapely.Point(4, 5)])
    np.testing.assert_array_equal(points.z, [3, np.nan])
    holed = shapely.box(0, 0, 9, 9) - shapely.box(3, 3, 4, 4)
    areas = Areas.from_geometries([holed, shapely.box(10, 0, 11, 1)], [7, 8])
    assert (areas.area_of_ring.tolist(), areas.z.tolist()) == ([0, 0, 1], [7, 8])


def test_a_geodataframes_column_gives_the_heights():
    geopandas = pytest.importorskip("geopandas")
    table = geopandas.GeoDataFrame(
        {"h": [1, None], "name": ["a", "b"]},
        geometry=shapely.points(XY[:2] / 10),
        crs=32633,
    ).convert_dtypes()
    np.testing.assert_array_equal(Points.from_geometries(table, "h").z, [1, np.nan])
    for wrong, column, words in (
        (table, "H", "h, name"),
        (table, "name", "not hold numbers"),
        (table.set_crs(4326, allow_override=True), "h", "degrees"),
    ):
        with pytest.raises(InputError, match=words):
            Points.from_geometries(wrong, column)
    with pytest.raises(InputError, match="from_geometries"):
        mnn.fit_surface(table)


def test_a_grid_goes_to_a_transform_and_back():
    assert tuple(GRID.transform)[:6] == (10, 0, 0, 0, -8, 400)
    assert Grid.from_transform(GRID.transform, GRID.shape) == GRID
    assert Grid.covering((3, 4, 27, 38), 10) == Grid(0, 40, 10, 10, 4, 3)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Grid.from_transform((10, 1, 0, 0, -10, 0), (2, 2)),
        lambda: Grid.from_transform("utm", (2, 2)),
        lambda: Points.of("a file name"),
        lambda: Points.of([[0, 0]], ["high"]),
        lambda: Points.of(np.ma.masked_equal([[0, 1]], 0)),
        lambda: Points.from_geometries(XY),
        lambda: Lines.of([shapely.LineString([(0, 0), (1, 1)])]),
        lambda: Lines.of(None),
        lambda: Lines.from_geometries([shapely.Point(0, 0)]),
        lambda: contours.Sheet(XY),
        lambda: contours.fit_contours(CONTOURS, GRID),
        lambda: tin.fit_tin(XY),
        lambda: topo.fit_raster(DEM, GRID.shape),
        lambda: topo.fit_raster(DEM.T, GRID),
        lambda: sibson.Gridding(DEM, GRID),
        lambda: drainage.enforce_on_dem(DEM, GRID, [[[0, 0], [1, 1]]]),
    ],
)
def test_anything_else_is_an_input_error(call):
    with pytest.raises(InputError):
        call()


def test_a_place_on_an_edge_goes_south_or_east_and_the_outer_edge_is_inside():
    row, col, inside = GRID.cells_at(np.array([[10, 392], [400, 0], [400.1, 0]]) - 1e-9)
    assert (row.tolist(), col.tolist()) == ([1, 49, 49], [1, 39, 39])
    assert inside.tolist() == [True, True, False]


def test_both_modules_call_the_same_ground_flat():
    for rise, aspect in ((0.0009, 0), (0.0011, 180)):
        gentle = Points.of(XY, rise * XY[:, 0])
        (block,) = mnn.grid_surface(mnn.fit_surface(gentle), INNER, ["aspect"])
        derivatives = topo.fit_points(gentle).derivatives_on(INNER)
        other = topo.topographic_parameters(derivatives, ["aspect"])
        assert block["aspect"] == pytest.approx(aspect, abs=1)
        assert other["aspect"] == pytest.approx(aspect, abs=1)
