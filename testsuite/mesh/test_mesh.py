from fractions import Fraction

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import ConvexHull, Delaunay

from terrainfit.errors import InputError
from terrainfit.geometry import Grid, Window
from terrainfit.mesh import (
    Mesh,
    interpolate_linear,
    locate,
    rasterise_linear,
    triangle_of_cells,
    triangulate,
)
from terrainfit.mesh.delaunay import exact_mesh
from terrainfit.mesh.slivers import split_hull_slivers

FAR = np.array([612_345.67, 5_432_109.87])


def lattice(count, angle=0.0):
    east, north = np.meshgrid(np.arange(count), np.arange(count))
    turned = (east + 1j * north).ravel() * np.exp(1j * angle)
    return np.column_stack((turned.real, turned.imag))


def triangle_set(triangles):
    return set(map(frozenset, triangles.tolist()))


def check_mesh(mesh):
    assert (mesh.areas() > 0).all()
    centred = mesh.xy - mesh.xy[0]
    assert mesh.areas().sum() == pytest.approx(ConvexHull(centred).volume, rel=1e-6)
    assert len(np.unique(mesh.triangles)) == len(mesh.xy)
    assert (Mesh.of(mesh.xy, mesh.triangles).neighbours == mesh.neighbours).all()
    assert (mesh.edge_between(mesh.constraints) >= 0).all()


@pytest.mark.parametrize("seed", range(4))
def test_equals_qhull_also_in_a_thin_strip(seed):
    xy = np.random.default_rng(seed).random((400, 2)) * (1, 0.1**seed)
    mesh = triangulate(xy)
    check_mesh(mesh)
    assert (mesh.xy == xy).all()
    assert triangle_set(mesh.triangles) == triangle_set(Delaunay(xy).simplices)


def awkward_places(kind, rng):
    count = rng.integers(3, 400)
    along = rng.random(count)
    if kind == "holed lattice":
        return rng.integers(0, 25, (count + 9, 2)) * 0.1
    if kind == "turned lattice":
        return lattice(rng.integers(2, 21), rng.random())
    if kind == "circle":
        return np.column_stack((np.cos(7 * along), np.sin(7 * along)))
    if kind == "last digits":
        return np.vstack((0.5 + rng.integers(0, 12, (count, 2)) * 2.0**-53, np.eye(2)))
    line = np.outer(along, {"row": (1, 0), "column": (0, 1), "slant": (0.7, 0.3)}[kind])
    return np.vstack((line, rng.random((2, 2))))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "kind",
    [
        "holed lattice",
        "turned lattice",
        "circle",
        "last digits",
        "row",
        "column",
        "slant",
    ],
)
def test_awkward_places_are_delaunay_in_exact_arithmetic(kind, seed):
    xy = np.unique(awkward_places(kind, np.random.default_rng(seed)), axis=0)
    mesh = exact_mesh(xy, np.empty((0, 2), int), 0.0)
    exact = np.array([[int(Fraction(v) * 2**200) for v in row] for row in xy], object)

    def cross(first, second):
        return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]

    a, b, c = exact[mesh.triangles.T]
    assert (cross(b - a, c - a) > 0).all()
    ends, sides, _ = mesh.edges
    rim = exact[ends[mesh.hull()]]
    steps = rim[:, 1] - rim[:, 0]
    assert (cross(steps, np.roll(steps, -1, axis=0)) >= 0).all()
    assert len(mesh.triangles) == 2 * len(xy) - 2 - len(rim)
    inner = sides[:, 1] >= 0
    far = mesh.triangles[sides[inner, 1]].sum(axis=1) - ends[inner].sum(axis=1)
    a, b, c = exact[mesh.triangles[sides[inner, 0]].T] - exact[far]
    turns = (a, b, c), (b, c, a), (c, a, b)
    assert (sum((p * p).sum(axis=1) * cross(q, r) for p, q, r in turns) <= 0).all()


def test_many_strips_on_threads_equal_qhull():
    rng = np.random.default_rng(0)
    xy = np.vstack((rng.random((40_000, 2)), rng.normal(0.3, 0.02, (30_000, 2))))
    assert triangle_set(triangulate(xy).triangles) == triangle_set(
        Delaunay(xy).simplices
    )


@pytest.mark.parametrize("angle", [0, 0.3, np.pi / 4])
def test_a_lattice_is_cut_alike_in_any_order_unit_and_place(angle):
    xy = lattice(15, angle)
    expected = triangle_set(triangulate(xy).triangles)
    assert len(expected) == 2 * 14 * 14
    order = np.random.default_rng(1).permutation(len(xy))
    moved = triangulate(xy[order] * 0.01 + FAR)
    check_mesh(moved)
    assert triangle_set(order[moved.triangles]) == expected


@pytest.mark.parametrize("seed", range(30))
def test_crossing_and_overlapping_segments_become_chains_of_edges(seed):
    rng = np.random.default_rng(seed)
    xy = (lattice(7, 0.3 * (seed % 2)) if seed % 3 else rng.random((49, 2))) * 3.3 + FAR
    segments = rng.integers(0, len(xy), (25, 2))
    mesh = triangulate(xy, segments)
    check_mesh(mesh)
    for index, (start, end) in enumerate(segments):
        chain = mesh.constraints[mesh.segment_of_constraint == index]
        assert [start, *chain[:, 1]] == [*chain[:, 0], end]
        length = mesh.edge_lengths()[mesh.edge_between(chain)].sum()
        assert length == pytest.approx(np.hypot(*(xy[end] - xy[start])))


def test_edges_know_their_triangles_and_the_hull_is_a_ring():
    mesh = triangulate(np.random.default_rng(2).random((60, 2)))
    vertices, sides, of_triangle = mesh.edges
    assert len(vertices) == len(mesh.xy) + len(mesh.triangles) - 1
    for triangle, corners in enumerate(mesh.triangles):
        for side, edge in enumerate(of_triangle[triangle]):
            ends = [corners[(side + 1) % 3], corners[(side + 2) % 3]]
            on_left = sides[edge, 0] == triangle
            assert list(vertices[edge]) == (ends if on_left else ends[::-1])
            assert sides[edge, int(on_left)] == mesh.neighbours[triangle, side]
    ring = vertices[mesh.hull()]
    assert (ring[:, 1] == np.roll(ring[:, 0], -1)).all()
    assert set(ring[:, 0]) == set(ConvexHull(mesh.xy).vertices)


def test_places_and_cells_get_scipys_linear_heights():
    rng = np.random.default_rng(3)
    xy, heights = rng.random((300, 2)) * 100, rng.random(300)
    mesh, grid = triangulate(xy), Grid(-5, 104, 1.3, 0.9, 127, 83)
    centres = grid.to_xy(*np.indices(grid.shape).reshape(2, -1))
    expected = LinearNDInterpolator(xy, heights)(centres)
    np.testing.assert_allclose(interpolate_linear(mesh, heights, centres), expected)
    whole = rasterise_linear(xy, mesh.triangles, heights, grid)
    np.testing.assert_allclose(whole.ravel(), expected)
    window = Window(40, 17, 31, 29)
    part = rasterise_linear(xy, mesh.triangles, heights, grid.part(window))
    np.testing.assert_allclose(part, whole[window.slices])


def test_points_on_cell_centres_leave_no_cell_out():
    grid = Grid(*FAR, 0.01, 0.03, 23, 19)
    centres = grid.to_xy(*np.indices(grid.shape).reshape(2, -1))
    mesh = triangulate(centres.round(3))
    assert (triangle_of_cells(mesh.xy, mesh.triangles, grid) >= 0).all()
    assert (locate(mesh, centres)[0] >= 0).all()


@pytest.mark.parametrize(
    ("xy", "words"),
    [
        ([(0, 0), (1, 1)], "at least three"),
        (np.outer(np.arange(9), (0.1, 0.7)) + FAR, "one line"),
        ([(0, 0), (1, 1), (0, 1), (1, 1)], "distinct"),
    ],
)
def test_refuses_places_that_span_no_mesh(xy, words):
    with pytest.raises(InputError, match=words):
        triangulate(xy)


@pytest.mark.parametrize("seed", range(4))
def test_splitting_hull_slivers_leaves_a_delaunay_mesh_without_any(seed):
    mesh = triangulate(np.random.default_rng(seed).random((500, 2)))
    split = split_hull_slivers(mesh, 137).mesh
    check_mesh(split)
    assert len(split.xy) > len(mesh.xy)
    assert split.areas().sum() == pytest.approx(mesh.areas().sum(), rel=1e-12)
    assert triangle_set(split.triangles) == triangle_set(
        triangulate(split.xy).triangles
    )
    triangles, sides = np.nonzero(split.neighbours < 0)
    apex, start, end = (split.triangles[triangles, (sides + k) % 3] for k in range(3))
    places = split.xy @ (1, 1j)
    angles = np.angle(
        (places[end] - places[apex]) / (places[start] - places[apex]), True
    )
    assert angles[apex < len(mesh.xy)].max() < 137


def test_a_cell_just_outside_a_hair_thin_triangle_keeps_its_place():
    xy = np.array([(0, 1e-8), (10, 1e-8), (9, 2e-8)])
    row = rasterise_linear(
        xy, np.array([(0, 1, 2)]), xy[:, 0], Grid(0, 0.5, 1, 1, 1, 10)
    )
    np.testing.assert_allclose(row[0], np.arange(10) + 0.5, atol=1e-6)
