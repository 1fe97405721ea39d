"""r.tin.l1fit from lidar files to classes, rasters and level water."""

import laspy
import numpy as np
import pytest
import shapely

from support.las import write_las
from support.session import Session
from terrainfit.formats.las_cloud import LasCloud
from terrainfit.formats.las_file import LasFile
from terrainfit.formats.las_writer import KEEP, write_classes
from terrainfit.geometry.grid import Grid

MODULE = "r.tin.l1fit"
GRID = Grid(0, 100, 2, 2, 50, 60)
LAKE = [(70, 20), (110, 25), (105, 60), (75, 55), (70, 20)]
KINDS = {"ground": 2, "roof": 1, "earlier": 1, "echo": 7, "noise": 18, "withheld": 5}


def terrain(easting):
    return 20 + 0.05 * easting


def cloud():
    """Return points on a slope, and what each is."""
    random = np.random.default_rng(0)
    xy = random.uniform(0, (120, 100), (20_000, 2)).round(2)
    kind = random.choice(list(KINDS), len(xy), p=[0.9, 0, 0.09, 0.001, 0.005, 0.004])
    kind[(np.abs(xy - (40, 50)) < (15, 10)).all(axis=1)] = "roof"
    above = np.select([kind == "roof", kind == "echo", kind == "noise"], [8, -12, 90])
    return np.column_stack((xy, terrain(xy[:, 0]) + above)), kind


def write_cloud(path, rows=slice(None), point_format=1):
    xyz, kind = (values[rows] for values in cloud())
    return write_las(
        path,
        xyz,
        32633,
        point_format,
        classification=np.select([kind == "noise", kind == "withheld"], [18, 5]),
        withheld=kind == "withheld",
        return_number=kind == "earlier",
        number_of_returns=2 * (kind == "earlier"),
        intensity=np.arange(len(xyz)),
        synthetic=1,
    )


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    session = Session(tmp_path_factory.mktemp("lidar") / "project", "EPSG:32633")
    session.set_region(GRID)
    return session


def test_a_supplier_s_ground_on_the_roof_is_reported(site, tmp_path):
    xyz, kind = cloud()
    for name, is_reported in (("ground", False), ("roof", True)):
        source = write_las(
            tmp_path / "in.las", xyz, 32633, classification=1 + (kind == name)
        )
        done = site.run(
            MODULE, flags="r", lidar=source, output="compared", overwrite=True
        )
        assert ("disagrees" in done.stderr) == is_reported


@pytest.mark.parametrize("is_classified", [True, False])
def test_the_region_s_hint_suits_the_ground(site, tmp_path, is_classified):
    random = np.random.default_rng(0)
    xyz = random.uniform((1000, 0, 5), (1220, 220, 25), (200_000, 3))
    is_ground = random.random(len(xyz)) < 0.06  # about 2 m apart
    xyz[is_ground, 2] = 0
    classes = 1 + is_ground * is_classified
    source = write_las(tmp_path / "far.las", xyz, 32633, classification=classes)
    assert "res=2 " in site.error(MODULE, flags="r", lidar=source, output="never")


def test_classes_go_back_and_all_else_is_kept(site, tmp_path):
    source, result = (
        write_cloud(tmp_path / "in.laz", point_format=7),
        tmp_path / "o.laz",
    )
    las = laspy.read(source)
    las.add_extra_dim(laspy.ExtraBytesParams("width", "f4"))
    las.width = np.arange(len(las))
    las.vlrs.append(laspy.VLR("survey", 1, record_data=b"flight 7"))
    las.evlrs = laspy.vlrs.vlrlist.VLRList([laspy.VLR("survey", 2, record_data=b"log")])
    las.write(source)
    site.use_mapset("corner")
    site.run("g.region", e=30, n=30)
    site.run(MODULE, flags="r", lidar=source, lidar_output=result)
    site.use_mapset("PERMANENT")
    found = laspy.read(result)
    np.testing.assert_array_equal(found.classification, [KINDS[k] for k in cloud()[1]])
    found.classification = las.classification
    assert found.points.array.tobytes() == las.points.array.tobytes()
    assert found.header.are_points_compressed
    assert [one.record_id for one in found.vlrs] == [one.record_id for one in las.vlrs]
    assert found.evlrs[0].record_data == b"log"


def test_files_side_by_side_give_one_surface_and_one_file(site, tmp_path):
    xyz, kind = cloud()
    west = xyz[:, 0] < 40  # through the roof
    files = (
        write_cloud(tmp_path / "w.laz", west),
        write_cloud(tmp_path / "e.las", ~west),
    )
    outputs = {"output": "dtm", "height": "above", "objects": "things"}
    outputs |= {"lidar_output": tmp_path / "all.las"}
    site.run(MODULE, flags="r", lidar=",".join(map(str, files)), memory=8, **outputs)
    assert np.nanmax(np.abs(site.raster("dtm") - terrain(GRID.eastings()))) < 0.06
    above = site.raster("above")
    assert (
        np.nanmax(np.abs(above[21:29, 13:27] - 8)) < 0.01 > np.nanmax(above[1:19, 1:-1])
    )
    order = np.argsort(~west, kind="stable")
    found = laspy.read(outputs["lidar_output"])
    np.testing.assert_allclose(found.xyz, xyz[order], atol=6e-4)
    np.testing.assert_array_equal(found.classification, [KINDS[k] for k in kind[order]])
    rows = np.flatnonzero(np.isin(kind[order], ["roof", "earlier", "echo"]))
    table = [(row["cat"], row["intensity"]) for row in site.table("things")]
    assert table == list(zip(rows + 1, found.intensity[rows], strict=True))


def test_extra_bytes_of_any_name_and_size_become_columns(site, tmp_path):
    las = laspy.read(source := write_cloud(tmp_path / "in.las", slice(3000)))
    extra = {"cat": 3, "Intensity": 4, "group": 5, "id": 2**64 - 1}
    las.add_extra_dims([laspy.ExtraBytesParams(name, "u8") for name in extra])
    for name, value in extra.items():
        las.points.array[name] = value
    las.write(source)
    site.run(MODULE, flags="r", lidar=source, objects="extra")
    rows = site.run("v.db.select", map="extra").stdout.splitlines()
    assert rows[0].endswith("|cat_2|Intensity_2|group|id")
    assert rows[1].endswith(f"|3|4|5|{2**64 - 1}")


def test_a_truncated_file_leaves_nothing_behind(site, tmp_path):
    good, bad = write_cloud(tmp_path / "good.laz"), tmp_path / "bad.laz"
    bad.write_bytes(good.read_bytes()[:-5000])
    outputs = {"output": "never", "lidar_output": tmp_path / "never.laz"}
    error = site.error(MODULE, flags="r", lidar=f"{good},{bad}", **outputs)
    assert "bad.laz" in error and "truncated" in error
    assert set(tmp_path.iterdir()) == {good, bad}


def test_split_points_keep_their_attributes(site):
    xyz = cloud()[0][:200]
    xyz[7, 2] = 3.4e38
    names = [None if row == 6 else f"it's {row}" for row in range(len(xyz))]
    site.put_points("named", xyz, {"name": names, "score": xyz[:, 0]})
    site.run(MODULE, flags="r", points="named", ground="low", objects="high")
    low, high = site.table("low"), site.table("high")
    with_heights = [row for row in site.table("named") if row["cat"] != 8]
    assert sorted(low + high, key=lambda row: row["cat"]) == with_heights


@pytest.mark.parametrize("options", [{}, {"vertices": 400}])
def test_a_lake_is_level_in_the_raster_and_in_the_tin(site, tmp_path, options):
    xyz, lake = cloud()[0], shapely.Polygon(LAKE)
    away = shapely.distance(lake, shapely.points(xyz[:, :2]))
    xyz[:, 2] = 15 + 0.1 * away + np.random.default_rng(1).normal(0, 0.03, len(xyz))
    source = write_las(
        tmp_path / "a.laz", xyz[(away > 0) | (np.arange(len(xyz)) < 600)]
    )
    if "pond" not in site.maps():
        site.put_areas("pond", [LAKE])
    outputs = {"output": "wet", "mesh": tmp_path / "a.obj", "overwrite": True}
    site.run(MODULE, flags="r", lidar=source, lakes="pond", **outputs, **options)
    water = site.raster("wet").ravel()[shapely.contains_xy(lake, GRID.centres())]
    assert np.ptp(water) == 0 and water[0] == pytest.approx(15, abs=0.02)
    rows = np.loadtxt(outputs["mesh"], str)
    vertices = rows[rows[:, 0] == "v", 1:].astype(float)
    corners = vertices[rows[rows[:, 0] == "f", 1:].astype(int) - 1]
    wet = (
        shapely.area(shapely.intersection(shapely.polygons(corners[..., :2]), lake))
        > 1e-6
    )
    np.testing.assert_allclose(corners[wet, :, 2], water[0], atol=1e-6)


def test_the_oldest_version_is_read_and_written(tmp_path):
    source, result = write_cloud(tmp_path / "old.las"), tmp_path / "new.las"
    data = bytearray(source.read_bytes())
    data[25] = 0  # the minor version
    source.write_bytes(data)
    files = LasCloud([LasFile.at(source)])
    write_classes(result, files, np.full(len(files), KEEP))
    assert result.read_bytes() == data
