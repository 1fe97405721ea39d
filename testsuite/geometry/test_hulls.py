import numpy as np
import pytest
from scipy.spatial import ConvexHull

from terrainfit.geometry.hulls import HullCover, hull_corners, hull_sides


@pytest.mark.parametrize("seed", range(4))
def test_the_hull_is_that_of_all_points(seed):
    rng = np.random.default_rng(seed)
    xy = (rng.normal if seed % 2 else rng.uniform)(size=(120_000, 2)).round(2 + seed)
    hull, found = ConvexHull(xy), xy[hull_corners(xy)]
    corners = xy[hull.vertices]
    first = np.lexsort(corners.T[::-1])[0]
    np.testing.assert_array_equal(found, np.roll(corners, -first, axis=0))
    assert HullCover(xy).area == pytest.approx(hull.volume)
    beyond = [
        (sides @ (9, 4, 1)).max() for sides in (hull_sides(found), hull.equations)
    ]
    assert beyond[0] == pytest.approx(beyond[1])


@pytest.mark.parametrize("direction", [(1, 0), (0, 1), (1, 2)])
def test_points_on_a_line_give_its_ends(direction):
    assert hull_corners(np.outer([3.0, 0, 7, 5], direction)).tolist() == [1, 2]
