"""LAS headers that are wrong lose no points, and rewriting loses no classes."""

import struct

import laspy
import numpy as np
import pytest

from support.las import write_las
from terrainfit.errors import InputError
from terrainfit.formats.las_cloud import LasCloud
from terrainfit.formats.las_file import LasFile
from terrainfit.formats.las_writer import write_classes
from terrainfit.geometry.grid import Bounds

KINDS = pytest.mark.parametrize(
    ("name", "form"), [("a.las", 1), ("a.laz", 1), ("a.las", 6), ("a.laz", 6)]
)


def scatter(count):
    return np.random.default_rng(count).uniform(0, 100, (count, 3))


def patch(path, start, layout, *values):
    data = bytearray(path.read_bytes())
    struct.pack_into(layout, data, start, *values)
    path.write_bytes(data)


@KINDS
@pytest.mark.parametrize(
    ("held", "counted"), [(10_000, 5000), (10_000, 0), (900, 898), (50_100, 50_000)]
)
def test_a_wrong_count_names_the_file(tmp_path, name, form, held, counted):
    path = write_las(tmp_path / name, scatter(held), point_format=form)
    patch(path, *((247, "<Q") if form == 6 else (107, "<I")), counted)
    with pytest.raises(InputError, match=f"{name}.*counts {counted:,} points"):
        LasFile.at(path)


@KINDS
@pytest.mark.parametrize("count", [0, 1, 2, 777, 50_000, 50_001])
def test_a_right_count_passes_also_with_padding(tmp_path, name, form, count):
    path = write_las(tmp_path / name, scatter(count), point_format=form)
    path.write_bytes(path.read_bytes() + bytes(512))
    assert sum(map(len, LasFile.at(path).records())) == count


@KINDS
def test_stale_bounds_hide_no_points(tmp_path, name, form):
    xyz = scatter(3000).round(2)
    path = write_las(tmp_path / name, xyz, point_format=form)
    patch(path, 179, "<2d", 60, 0)
    parts = LasCloud([LasFile.at(path)]).chunks(Bounds(70.005, -1, 101, 101))
    assert sum(len(points) for points, _ in parts) == (xyz[:, 0] > 70.005).sum()
    patch(path, 179, "<2d", 5100, 5000)
    with pytest.raises(InputError, match=f"{name}.*beyond the bounds"):
        LasFile.at(path)


@KINDS
def test_only_the_classes_0_1_and_2_are_rewritten(tmp_path, name, form):
    old = np.arange(20)
    path = write_las(tmp_path / name, scatter(20), None, form, classification=old)
    result = path.with_stem("b")
    write_classes(result, LasCloud([LasFile.at(path)]), np.resize([2, 7, 1], 20))
    assert list(laspy.read(result).classification) == [2, 7, 1, *old[3:]]
