import numpy as np
import pytest
from matplotlib.path import Path

from terrainfit.geometry import Areas, Grid
from terrainfit.geometry.polygons import area_of_cells, area_of_points

GRID = Grid(-5, 95, 3, 2, 47, 31)


def star(rng, centre, radius):
    angle = np.sort(rng.uniform(0, 2 * np.pi, 30))
    reach = radius * rng.uniform(0.6, 1, (30, 1))
    return centre + reach * np.c_[np.cos(angle), np.sin(angle)]


@pytest.mark.parametrize("seed", range(5))
def test_cells_and_points_agree_with_matplotlib(seed):
    rng = np.random.default_rng(seed)
    outline, hole = star(rng, (30, 50), 60), star(rng, (30, 50), 15)
    island = star(rng, (30, 50), 7)
    areas = Areas.of([[outline, hole], [island]])
    centres = GRID.to_xy(*np.indices(GRID.shape).reshape(2, -1))
    inside = [Path(ring).contains_points(centres) for ring in (outline, hole, island)]
    expected = np.select([inside[2], inside[0] & ~inside[1]], [1, 0], -1)
    assert set(expected) == {-1, 0, 1}
    assert (area_of_cells(areas, GRID).ravel() == expected).all()
    assert (area_of_points(areas, centres) == expected).all()


def test_centres_on_a_shared_boundary_leave_no_gap():
    left = [(-1, -1), (2.5, -1), (2.5, 9), (-1, 9)]
    right = [(2.5, -1), (9, -1), (9, 9), (2.5, 9)]
    found = area_of_cells(Areas.of([[left], [right]]), Grid(0, 4, 1, 1, 4, 4))
    assert (found == [0, 0, 1, 1]).all()


def test_no_areas_hold_nothing():
    assert (area_of_cells(Areas.of([]), GRID) == -1).all()
    assert area_of_points(Areas.of([]), [(0, 0)]).tolist() == [-1]
