"""Neither the region's edge nor its cells change the terrain."""

import numpy as np
import pytest

from support.las import write_las
from terrainfit.clouds.gaps import far_shores
from terrainfit.geometry import Grid
from terrainfit.geometry.averaging import AveragedRaster
from terrainfit.geometry.grid import Bounds
from terrainfit.geometry.rasters import ArrayRaster

XY = np.random.default_rng(0).uniform(0, 900, (150_000, 2)).round(2)


@pytest.mark.parametrize(
    ("module", "flags"), [("v.surf.mnn", ""), ("r.tin.l1fit", "r")]
)
@pytest.mark.parametrize("lake", [(450, 450), (450, 800)], ids=["lake", "bay"])
def test_lidar_reaches_across_a_lake_on_the_edge(
    session, tmp_path, lake, module, flags
):
    xy = XY[np.hypot(*(XY - lake).T) > 200]
    xyz = np.c_[xy, 100 + 5 * np.sin(xy / 90).sum(axis=1)]
    file = write_las(tmp_path / "a.las", xyz)
    session.set_region(Grid(0, 900, 10, 10, 90, 90))
    session.run(module, flags=flags, lidar=file, output="whole")
    session.set_region(Grid(200, lake[1] + 90, 10, 10, 18, 20))
    session.run(module, flags=flags, lidar=file, output="part")
    assert np.abs(session.raster("part") - session.raster("whole")).max() < 1e-3


def test_the_shores_of_a_lake_are_all_that_is_added():
    away = np.hypot(*(XY - 450).T)
    xy, away = XY[away > 200], away[away > 200]
    shores = far_shores(
        lambda _: [xy], Bounds(200, 360, 400, 540), 50, Bounds.around(xy)
    )
    assert shores.contains(xy[away < 225]).all()
    assert not shores.contains(xy[away > 300]).any()


def test_a_river_is_not_followed_far():
    xy, asked = XY[np.abs(XY[:, 1] - 450) > 25], []

    def places_in(bounds):
        asked.append(bounds)
        return [xy]

    far_shores(places_in, Bounds(400, 400, 500, 500), 40, Bounds.around(xy))
    assert asked[-1].west >= 240


def test_field_ridges_make_no_waves_on_larger_cells(session):
    fine = Grid(0, 400, 1, 1, 400, 400)
    x = np.broadcast_to(fine.eastings(), fine.shape)
    session.put_raster("field", 0.02 * x + 0.3 * np.sin(2 * np.pi * x / 9.3), fine)
    session.set_region(coarse := Grid(0, 400, 10, 10, 40, 40))
    for module, flags in (("r.surf.l1spline", ""), ("r.terrain.enforce", "d")):
        session.run(module, flags=flags, input="field", output="dem", overwrite=True)
        assert np.abs(session.raster("dem") - 0.02 * coarse.eastings()).max() < 0.03
    session.run("r.topo.params", input="field", slope="slope")
    assert session.raster("slope")[:, 2:-2] == pytest.approx(1.146, abs=0.05)


def test_averaging_keeps_a_plane_up_to_its_voids():
    fine = Grid(0, 40, 1, 1, 40, 40)
    plane = (fine.centres() @ (0.3, -0.2)).reshape(fine.shape)
    plane[10:15, 7:20] = np.nan
    averaged = AveragedRaster(ArrayRaster(plane, fine), Grid(0, 40, 6.5, 4, 9, 6))
    np.testing.assert_allclose(averaged.read(fine), plane, atol=1e-12)
