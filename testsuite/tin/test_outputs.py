"""Artifacts, residual cells and mesh files."""

import numpy as np
import pytest
import shapely

from terrainfit.errors import InputError
from terrainfit.formats import write_mesh
from terrainfit.geometry import Grid, LatLonFrame, Points
from terrainfit.mesh import triangulate
from terrainfit.tin import Tin, find_artifacts, grid_tin

GRID = Grid(100, 230, 2, 3, 10, 12)


def test_patches_have_their_area_height_and_sign():
    residuals = np.full(GRID.shape, 0.9)
    residuals[1:4, 1:4], residuals[2, 2], residuals[1, 3] = 2, np.nan, 6
    residuals[1:3, 4] = -3, -9
    found = find_artifacts(residuals, GRID, 1)
    assert {name: values.tolist() for name, values in found.columns().items()} == {
        "area": pytest.approx([12, 48]),
        "height": [9, 6],
        "mean_height": pytest.approx([6, 2.5]),
        "volume": pytest.approx([72, 120]),
        "sign": [-1, 1],
    }
    assert found.peaks.xy.tolist() == [[109, 222.5], [107, 225.5]]


@pytest.mark.parametrize("seed", range(5))
def test_outlines_enclose_exactly_each_patch(seed):
    found = find_artifacts(
        np.random.default_rng(seed).normal(size=GRID.shape), GRID, 0.4
    )
    faces = shapely.polygonize(
        shapely.linestrings(found.outlines().xy.reshape(-1, 2, 2))
    )
    for peak, area in zip(shapely.points(found.peaks.xy), found.areas, strict=True):
        (face,) = (face for face in faces.geoms if face.contains(peak))
        assert face.area == pytest.approx(area)


def test_no_patch_gives_empty_tables():
    found = find_artifacts(np.zeros(GRID.shape), GRID, 1)
    assert len(found) == len(found.outlines()) == len(found.columns()["area"]) == 0


def test_sparse_points_join_into_one_patch_within_reach():
    residuals = np.full(GRID.shape, np.nan)
    residuals[2:7:2, 2:7:2] = 5
    assert len(find_artifacts(residuals, GRID, 1)) == 9
    assert len(find_artifacts(residuals, GRID, 1, reach=4)) == 1


def test_a_cell_has_the_residual_of_its_furthest_point():
    tin = Tin(triangulate([(0, 0), (900, 0), (0, 900)]), np.ones(3))
    data = Points.of([(101, 229), (100.5, 228), (103, 229), (5, 5)], [3, -4, 2, 9])
    residuals = grid_tin(tin, data, GRID)["residuals"]
    assert residuals[0, :2] == pytest.approx([-5, 1])
    assert np.count_nonzero(~np.isnan(residuals)) == 2


def read_mesh(path):
    if path.suffix == ".obj":
        rows = [line.split() for line in path.read_text().splitlines()]
        vertices = np.array([row[1:] for row in rows if row[0] == "v"], float)
        return vertices, np.array([row[1:] for row in rows if row[0] == "f"], int) - 1
    header, body = path.read_bytes().split(b"end_header\n", 1)
    size = 24 * int(header.split(b"element vertex ")[1].split()[0])
    faces = np.frombuffer(body[size:], "u1,3<i4")
    assert (faces["f0"] == 3).all() and b"face %d\n" % len(faces) in header
    return np.frombuffer(body[:size], "<f8").reshape(-1, 3), faces["f1"]


@pytest.mark.parametrize("name", ["tin.obj", "tin.PLY"])
def test_mesh_files_keep_every_digit(tmp_path, name):
    xyz = np.random.default_rng(0).random((20, 3)) + np.array([3e6, 6e6, 0])
    tin = Tin(triangulate(xyz[:, :2]), xyz[:, 2])
    write_mesh(tmp_path / name, tin)
    vertices, faces = read_mesh(tmp_path / name)
    np.testing.assert_array_equal(vertices, xyz)
    np.testing.assert_array_equal(faces, tin.mesh.triangles)


def test_a_mesh_is_written_in_map_coordinates_and_needs_a_known_suffix(tmp_path):
    tin = Tin(triangulate([(0, 0), (55_800, 0), (0, 9)]), np.zeros(3))
    write_mesh(tmp_path / "tin.obj", tin, LatLonFrame(10, 60))
    assert read_mesh(tmp_path / "tin.obj")[0][1] == pytest.approx([11, 60, 0])
    with pytest.raises(InputError, match=r"\.ply or \.obj"):
        write_mesh(tmp_path / "tin.stl", tin)
