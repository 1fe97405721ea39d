"""lidar= as every module reads it, seen through v.surf.mnn."""

import numpy as np
import pyproj
import pytest

from support.las import write_las
from terrainfit.errors import InputError
from terrainfit.formats.las_cloud import LasCloud, LasSelection
from terrainfit.formats.las_file import LasFile
from terrainfit.geometry.grid import Bounds, Grid

GRID = Grid(10, 90, 4, 4, 20, 20)
UTM_33_BY_HAND = {1024: 1, 2048: 4326, 3072: 32767, 3074: 32767, 3075: 1, 3076: 9001}
UTM_33_BY_HAND |= {3080: 15.0, 3081: 0.0, 3082: 500000.0, 3083: 0.0, 3092: 0.9996}


def plane(count=2000):
    xy = np.random.default_rng(1).uniform(0, 100, (count, 2)).round(1)
    return np.column_stack((xy, 50 + 0.1 * xy[:, 0]))


def numbers_read(path, bounds=None, **selection):
    cloud = LasCloud([LasFile.at(path)], LasSelection(**selection))
    return [int(cat) for points, _ in cloud.chunks(bounds) for cat in points.cats]


@pytest.mark.parametrize(
    ("point_format", "suffix"), [(0, "las"), (3, "laz"), (6, "laz")]
)
def test_filters_choose_the_points(tmp_path, point_format, suffix):
    path = write_las(
        tmp_path / f"a.{suffix}",
        np.arange(8.0)[:, None] * (1, 1, 1),
        point_format=point_format,
        classification=[2, 1, 1, 2, 2, 7, 18, 2],
        return_number=[1, 1, 2, 3, 0, 1, 1, 1],
        number_of_returns=[1, 3, 3, 3, 0, 1, 1, 1],
        withheld=[0, 0, 0, 0, 0, 0, 0, 1],
    )
    assert numbers_read(path) == [1, 2, 3, 4, 5]
    assert numbers_read(path, classes=(2, 7)) == [1, 4, 5, 6]
    assert numbers_read(path, returns="first") == [1, 2, 5]
    assert numbers_read(path, returns="mid") == [3]
    assert numbers_read(path, returns="last") == [1, 4, 5]
    assert numbers_read(path, Bounds(0.5, 0, 2, 9)) == [2, 3]


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize("point_format", [1, 6])
def test_a_file_cut_anywhere_is_refused(tmp_path, suffix, point_format):
    path = write_las(tmp_path / f"a.{suffix}", plane(), 32633, point_format)
    whole = path.read_bytes()
    for length in (0, 3, 100, 240, 300, 500, len(whole) // 2, len(whole) - 30):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"truncated or corrupt|not a LAS"):
            numbers_read(path)


def test_damaged_compressed_points_are_refused(tmp_path):
    path = write_las(tmp_path / "a.laz", plane())
    data = bytearray(path.read_bytes())
    data[2000:2100] = bytes(100)
    path.write_bytes(data)
    with pytest.raises(InputError, match="corrupt"):
        numbers_read(path)


def test_files_are_gridded_as_one_cloud_in_their_units(new_session, tmp_path):
    session, xyz = new_session("EPSG:32633"), plane()
    session.set_region(GRID)
    kind = np.resize([2, 2, 2, 5, 7], len(xyz))
    xyz[kind != 2, 2] += 30
    west = xyz[:, 0] < 50
    in_feet = pyproj.CRS("EPSG:32633+8228").to_wkt("WKT1_GDAL")
    one = write_las(
        tmp_path / "w.laz", xyz[west], in_feet, 6, classification=kind[west]
    )
    two = write_las(
        tmp_path / "e.las",
        xyz[~west] * (1, 1, 0.3048),
        UTM_33_BY_HAND | {4099: 9001},
        classification=kind[~west],
        scale=1e-6,
    )
    options = {"lidar": f"{one},{two}", "class_filter": 2}
    done = session.run("v.surf.mnn", output="dem", slope="slope", **options)
    assert "400 noise, 400 of other classes" in done.stderr
    easting = GRID.west + 4 * (np.arange(20) + 0.5)
    assert np.abs(session.raster("dem") - (50 + 0.1 * easting)).max() < 1e-3
    assert np.allclose(
        session.raster("slope"), np.degrees(np.arctan(0.03048)), atol=0.01
    )


def test_another_system_or_place_is_an_error(new_session, tmp_path):
    session = new_session("EPSG:32633")
    session.set_region(GRID)
    path = tmp_path / "a.laz"
    for crs in (UTM_33_BY_HAND | {3080: 16.0}, pyproj.CRS(2154).to_wkt(), 32632):
        write_las(path, plane(), crs)
        assert "-o" in session.error("v.surf.mnn", lidar=path, output="dem")
    options = {"lidar": path, "output": "dem", "flags": "o"}
    assert "class_filter" in session.error("v.surf.mnn", class_filter=9, **options)
    session.run("v.surf.mnn", **options)
    session.run("g.region", w=500, e=600)
    assert "g.region w=0" in session.error("v.surf.mnn", overwrite=True, **options)
