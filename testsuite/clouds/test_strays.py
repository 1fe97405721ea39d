"""A few points far from the rest change no default, and extensions stay calm."""

import numpy as np
import pytest

from terrainfit import mnn, sibson, topo
from terrainfit.clouds.strays import find_strays
from terrainfit.geometry import Grid, Points
from terrainfit.tiling import collect

GRID = Grid(500_000, 5_001_000, 20, 20, 50, 50)
XY = np.random.default_rng(0).uniform(GRID.bounds[:2], GRID.bounds[2:], (600, 2))
Z = 300 + 20 * np.sin(XY[:, 0] / 150) * np.cos(XY[:, 1] / 190)
STRAYS = {
    "origin": [[0, 0]],
    "swapped": XY[:3, ::-1],
    "nearby": [[503_500, 5_000_500], [497_000, 4_998_000]],
}


def l1_spline(points):
    return collect(sibson.Gridding(points, GRID).blocks(), GRID)["heights"]


def tension_spline(points):
    return topo.fit_points(points).heights_on(GRID)


@pytest.mark.parametrize("strays", STRAYS)
@pytest.mark.parametrize("surface", [l1_spline, tension_spline])
def test_strays_leave_the_surface_as_it_is(surface, strays):
    xy = np.vstack((XY, STRAYS[strays]))
    assert np.flatnonzero(find_strays(xy)).tolist() == list(range(len(XY), len(xy)))
    clean = surface(Points.of(XY, Z))
    found = surface(Points.of(xy, np.pad(Z, (0, len(xy) - len(Z)))))
    assert np.array_equal(np.isnan(found), np.isnan(clean))
    assert np.nanmedian(np.abs(found - clean)) < 0.005


def test_waves_along_a_hull_fade_without_ripples():
    xy = Grid(0, 1000, 20, 20, 50, 50).centres()
    network = mnn.fit_surface(Points.of(xy, np.sin(np.pi * xy[:, 0] / 100))).network
    beyond = Grid(445, 1600, 10, 5, 120, 1)
    outward = mnn.extend(network, beyond.bounds).heights_on(beyond)[::-1, 0]
    assert outward[0] > 0.9 and outward.min() > -0.05
    assert np.diff(outward).clip(0).sum() < 0.03


def test_strays_are_found_among_many_parts():
    xy = np.random.default_rng(0).random((50_000, 2))
    xy[[7, 49_000]] = (-30, 0.5), (0.5, 40)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("terrainfit.clouds.strays._PART", 150)
        assert np.flatnonzero(find_strays(xy)).tolist() == [7, 49_000]
