import numpy as np
import pytest
import shapely
from scipy.interpolate import LinearNDInterpolator

from terrainfit.errors import InputError
from terrainfit.geometry import Areas
from terrainfit.mesh import triangulate
from terrainfit.mesh.clipping import Facets


def check_clipped(xy, z, shapes):
    whole = Facets(triangulate(xy), z)
    part = whole.clipped(Areas.from_geometries(shapes))
    expected = shapely.union_all(shapes) & shapely.multipoints(xy).convex_hull
    assert part.mesh.areas().min() > 1e-6
    assert part.mesh.areas().sum() == pytest.approx(expected.area, rel=1e-8)
    # A crack between two triangles would count as outline.
    is_outer = part.mesh.edges.triangles[:, 1] < 0
    assert part.mesh.edge_lengths()[is_outer].sum() == pytest.approx(expected.length)
    centres = part.mesh.xy[part.mesh.triangles].mean(axis=1)
    levels = part.heights[part.mesh.triangles].mean(axis=1)
    np.testing.assert_allclose(levels, whole.heights_at(centres), atol=1e-6)
    return part


@pytest.mark.parametrize("seed", range(8))
def test_the_surface_stays_within_bays_holes_and_overlaps(seed):
    rng, origin = np.random.default_rng(seed), np.multiply((5e5, 6e6), seed % 2)
    xy, z = rng.uniform(0, 100, (150, 2)), rng.normal(size=150)
    turn = np.linspace(0, 2 * np.pi, 14)[:-1, None]
    star = 50 + rng.uniform(20, 70, (13, 1)) * np.hstack((np.cos(turn), np.sin(turn)))
    hole = np.array([(45, 45), (55, 46), (50, 57)])
    shapes = [
        shapely.Polygon(star + origin, [hole + origin]),
        shapely.box(*origin + 5, *origin + 35),
    ]
    part = check_clipped(xy + origin, z, shapes)
    places = rng.uniform(0, 100, (500, 2))
    inside = shapely.contains_xy(shapely.union_all(shapes), *(places + origin).T)
    expected = np.where(inside, LinearNDInterpolator(xy, z)(places), np.nan)
    np.testing.assert_allclose(part.heights_at(places + origin), expected, atol=1e-5)


@pytest.mark.parametrize("angle", [0, 0.3, 1.1, 2.0])
def test_a_boundary_along_edges_and_through_vertices_adds_none(angle):
    def placed(xy):
        turned = np.dot(xy, (1, 1j)) * np.exp(1j * angle) + complex(5e5, 6e6)
        return np.column_stack((turned.real, turned.imag))

    xy = placed(np.indices((9, 9)).reshape(2, -1).T)
    ring = placed([(1, 1), (7, 1), (7, 4), (4, 4), (4, 7), (1, 7)])
    part = check_clipped(xy, np.sin(np.arange(81.0)), [shapely.Polygon(ring)])
    assert (len(part.heights), len(part.mesh.triangles)) == (40, 54)


def test_a_boundary_within_one_triangle_around_all_or_beside_all():
    xy, z = np.array([(0.0, 0), (90, 0), (0, 90)]), np.array([1.0, 2, 3])
    assert len(check_clipped(xy, z, [shapely.box(5, 5, 9, 9)]).heights) == 4
    assert len(check_clipped(xy, z, [shapely.box(-5, -5, 99, 99)]).heights) == 3
    with pytest.raises(InputError, match="No part of the TIN"):
        check_clipped(xy, z, [shapely.box(80, 80, 99, 99)])
