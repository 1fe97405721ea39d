"""The nearest place on a network, against shapely's."""

import numpy as np
import pytest
import shapely

from terrainfit.drainage import build_network
from terrainfit.drainage.paper.feet import Feet
from terrainfit.geometry import Grid, Lines


@pytest.mark.parametrize("seed", range(6))
def test_each_foot_is_the_nearest_place(seed):
    random = np.random.default_rng(seed)
    grid = Grid(5e5, 4e6, *random.uniform(1, 6, 2), *random.integers(8, 50, 2))
    places = random.uniform(grid.bounds[:2], grid.bounds[2:], (3, 3, 2))
    slope = np.broadcast_to(grid.eastings() - grid.west, grid.shape)
    network = build_network(Lines.of(list(places)), grid, slope)
    feet, wanted = Feet.of(network, grid), random.random(grid.shape) < 0.3
    found = feet.corridor(wanted)
    streams = shapely.multilinestrings(network.xy[network.edges])
    centres = grid.to_xy(*np.nonzero(wanted))
    expected = shapely.distance(streams, shapely.points(centres))
    np.testing.assert_allclose(found.distance, expected, atol=1e-7)
    np.testing.assert_allclose(np.hypot(*(found.foot - centres).T), expected, atol=1e-7)
    assert shapely.distance(streams, shapely.points(found.foot)).max() < 1e-7
    assert (found.foot_z <= network.z[found.vertex]).all()
    everywhere = feet.corridor(np.ones(grid.shape, bool))
    np.testing.assert_array_equal(everywhere.vertex[found.cells], found.vertex)
