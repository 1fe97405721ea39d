"""LAS files as suppliers write them, read and written again."""

import struct

import laspy
import numpy as np
import pyproj
import pytest
from laspy.vlrs.known import WktCoordinateSystemVlr
from laspy.vlrs.vlrlist import VLRList

from support.data import data_file
from support.las import geo_keys, write_las
from terrainfit.errors import InputError
from terrainfit.formats.las_cloud import LasCloud
from terrainfit.formats.las_crs import crs_of
from terrainfit.formats.las_file import LasFile
from terrainfit.formats.las_writer import check_writable, write_classes
from terrainfit.geometry import Grid

XYZ = np.random.default_rng(1).uniform(0, 100, (50, 3))
SURVEY_FOOT = 1200 / 3937
NEW_MEXICO = pyproj.CRS(2903).to_wkt("WKT1_GDAL")
NESTED = NEW_MEXICO[:-1] + ',VERTCS["NAVD88",UNIT["US survey foot",1.0]]]'


def cloud_of(*paths):
    return LasCloud([LasFile.at(path) for path in paths])


def written(tmp_path, cloud, name="out.las"):
    check_writable(cloud, name)
    write_classes(tmp_path / name, cloud, np.full(len(cloud), 2))
    return tmp_path / name


@pytest.mark.parametrize(
    ("wkt", "keys"),
    [(NESTED, {}), ("", {3072: 2903, 4096: 8052}), (NEW_MEXICO, {4099: 9003})],
    ids=["nested", "vertical code", "WKT and key"],
)
def test_feet_are_found(wkt, keys):
    crs = crs_of([WktCoordinateSystemVlr(wkt), *geo_keys(keys)], bool(wkt))
    assert (crs.epsg, crs.metres_per_height) == (2903, pytest.approx(SURVEY_FOOT))


def test_a_unit_key_overrides_the_unit_of_the_code(new_session, tmp_path):
    file = write_las(tmp_path / "a.las", XYZ, {3072: 26995, 3076: 9003})
    right, wrong = new_session("EPSG:2255"), new_session("EPSG:26995")
    for session in (right, wrong):
        session.set_region(Grid(0, 100, 10, 10, 10, 10))
    right.run("v.surf.mnn", lidar=file, output="dem")
    assert "in US survey feet" in wrong.error("v.surf.mnn", lidar=file, output="dem")


def test_an_empty_key_is_passed_over():
    keys = {1024: 1, 3072: 32767, 3076: 9002}
    assert crs_of(geo_keys(keys | {0: 0}), False) == crs_of(geo_keys(keys), False)


def with_extra(path, scale, values):
    las = laspy.read(write_las(path, XYZ))
    las.add_extra_dim(laspy.ExtraBytesParams("gain", "i2", scales=[scale], offsets=[0]))
    las.gain = values
    las.write(path)
    return path


def test_extra_bytes_get_their_range_and_must_share_a_scale(tmp_path):
    a, b, c = (
        with_extra(tmp_path / f"{n}.las", scale, np.roll(np.arange(50.0) - 10 * n, 7))
        for n, scale in enumerate((0.5, 0.5, 0.1))
    )
    data = written(tmp_path, cloud_of(a, b)).read_bytes()
    assert struct.unpack_from("<q16xq", data, data.index(b"gain") + 60) == (-20, 98)
    with pytest.raises(InputError, match="extra bytes"):
        check_writable(cloud_of(a, c), "out.las")


def test_equal_units_are_joined_and_copc_is_not_promised(tmp_path):
    wkt = pyproj.CRS("EPSG:2903+6360").to_wkt("WKT1_GDAL")
    a = write_las(tmp_path / "a.las", XYZ, wkt)
    cloud = cloud_of(a, write_las(tmp_path / "b.las", XYZ, {3072: 2903, 4099: 9003}))
    assert len(laspy.read(written(tmp_path, cloud))) == 100
    with pytest.raises(InputError, match="plain LAZ"):
        check_writable(cloud, "out.copc.laz")


@pytest.mark.parametrize("version", ["1.3", "1.4"])
def test_the_waveform_pointer_and_the_legacy_count(tmp_path, version):
    las = laspy.read(write_las(tmp_path / "a.las", XYZ, return_number=1))
    las = laspy.convert(las, point_format_id=4, file_version=version)
    waves = struct.pack("<H16sHQ32s", 0, b"LASF_Spec", 65535, 5, b"") + b"waves"
    if version == "1.4":
        records = [("other", 1, "", b"first"), ("LASF_Spec", 65535, "", b"waves")]
        las.evlrs = VLRList(laspy.VLR(*record) for record in records)
    las.write(tmp_path / "a.las")
    data = bytearray((tmp_path / "a.las").read_bytes() + waves * (version == "1.3"))
    struct.pack_into("<Q", data, 227, len(data) - len(waves))
    (tmp_path / "a.las").write_bytes(data)
    data = written(tmp_path, cloud_of(tmp_path / "a.las"), "out.laz").read_bytes()
    assert data[struct.unpack_from("<Q", data, 227)[0] :] == waves
    assert struct.unpack_from("<II", data, 107) == (50, 50)


@pytest.mark.parametrize(
    ("name", "code"), [("mvk-thin.las", 2255), ("autzen_trim.laz", 2994)]
)
def test_real_files_fit_their_projects(new_session, name, code):
    file, session = data_file(f"las/{name}"), new_session(f"EPSG:{code}")
    session.set_region(Grid.covering(LasFile.at(file).bounds, 50))
    session.run("v.surf.mnn", lidar=file, class_filter=2, output="dem")
