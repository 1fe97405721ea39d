import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

from support.hills import CONTOURS, GRID, HILLS, ring
from terrainfit.contours import Sheet
from terrainfit.contours.bands.nearest import find_nearest
from terrainfit.contours.bands.opposite import find_opposite
from terrainfit.contours.bands.trace import CellSteps, Trace
from terrainfit.contours.clean.linking import link_points
from terrainfit.contours.orient.segment_index import SegmentIndex
from terrainfit.contours.screening import screen_sheet
from terrainfit.geometry import Grid, Lines, Points
from terrainfit.geometry.filters import blurred, resampled

seeds = st.integers(0, 1000)


def search(contours):
    lines = (
        screen_sheet(Sheet(contours), GRID).controls.cell_by_cell(GRID).contours.lines
    )
    trace, lattice = Trace.of(lines, GRID), CellSteps.of(GRID, None)
    nearest = find_nearest(trace, lattice, 100)
    return lines, nearest, find_opposite(trace, lines.z, lattice, nearest, 100)


def test_nearest_contour_and_its_uphill_side():
    lines, nearest, _ = search(CONTOURS)
    cells = shapely.points(GRID.to_xy(*np.indices(GRID.shape).reshape(2, -1)))
    tree = shapely.STRtree([shapely.LineString(path) for path in CONTOURS.paths()])
    exact = tree.query_nearest(cells, return_distance=True, all_matches=False)[1]
    # The outermost cells lack the segments that end on them.
    assert_allclose(
        nearest.distance[2:-2, 2:-2],
        exact.reshape(GRID.shape)[2:-2, 2:-2] / 10,
        atol=0.15,
    )
    sure = np.abs(nearest.side) == 1
    assert sure.mean() > 0.9
    assert (np.sign(HILLS - lines.z[nearest.segment]) == nearest.side)[sure].all()


def test_way_across_a_band_between_circles():
    _, nearest, opposite = search(
        Lines.of([ring(600, 500, 150), ring(600, 500, 450)], [20, 10])
    )
    radius = np.hypot(*np.meshgrid(GRID.eastings() - 600, GRID.northings() - 500))
    between = (radius > 151) & (radius < 449)
    assert_allclose((nearest.distance + opposite.distance)[between], 30, rtol=0.02)
    assert (opposite.segment[(radius < 149) | (radius > 451)] == -1).all()


@given(seeds)
def test_rays_and_crossings_equal_shapely(seed):
    random = np.random.default_rng(seed)
    lines = Lines.of(random.random((25, 2, 2)) * (30, 10), np.arange(25))
    shapes, index = shapely.linestrings(list(lines.paths())), SegmentIndex(lines)
    crossing = np.argwhere(np.triu(shapely.intersects(shapes[:, None], shapes), 1))
    assert (index.crossings(lines.z)[0] // 2).tolist() == crossing.tolist()
    origin = lines.xy.mean(axis=0)
    angle = random.uniform(0, 7)
    direction = np.array([np.cos(angle), np.sin(angle)])
    met = shapely.intersection(
        shapely.LineString([origin, origin + 99 * direction]), shapes
    )
    expected = np.fmin.reduce(
        shapely.distance(shapely.Point(origin), met), initial=np.inf
    )
    assert index.cast(origin[None], direction[None])[1][0] == pytest.approx(expected)


@given(seeds)
def test_shuffled_points_are_linked_into_their_rings(seed):
    xy = np.vstack((ring(0, 0, 10, 40)[:-1], ring(0, 0, 11, 50)[:-1]))
    order = np.random.default_rng(seed).permutation(90)
    chains = link_points(Points.of(xy[order], np.repeat([5, 4], [40, 50])[order]))
    assert sorted(chains.sizes) == [41, 51]
    assert (
        max(np.hypot(*np.diff(path, axis=0).T).max() for path in chains.paths()) < 1.6
    )


def test_blur_equals_scipy_and_resampling_keeps_quadratics():
    assert_allclose(
        blurred(HILLS, 2),
        gaussian_filter(HILLS, 2, mode="nearest", radius=5),
        rtol=1e-6,
    )
    fine = Grid(103, 801, 3, 7, 50, 60)

    def quadratic(grid):
        return (grid.eastings() - 2 * grid.northings()[:, None]) ** 2

    assert_allclose(resampled(quadratic(GRID), GRID, fine), quadratic(fine))
