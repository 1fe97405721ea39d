"""r.terrain.fit from its options to its maps."""

import numpy as np
import pytest

from support.landscape import draped, heights_on, scattered
from support.rivers import Meander
from support.session import Session
from terrainfit.geometry import Grid

MODULE = "r.terrain.fit"


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    session = Session(tmp_path_factory.mktemp("fit") / "project")
    fine = Grid(0, 1000, 10, 10, 100, 100)
    part = np.where(np.indices(fine.shape)[1] < 50, heights_on(fine), np.nan)
    coarse = heights_on(fine).reshape(25, 4, 25, 4).mean(axis=(1, 3))
    session.put_raster("lidar", part, fine)
    session.put_raster("radar", coarse + 6, Grid(0, 1000, 40, 40, 25, 25))
    session.put_raster("elsewhere", coarse, Grid(9000, 1000, 40, 40, 25, 25))
    session.set_region(fine)
    return session


def test_two_rasters_merge_without_their_offset(session, tmp_path):
    page = tmp_path / "dem.html"
    summary = session.summary(
        MODULE,
        input="lidar,elsewhere,radar",
        output="dem",
        uncertainty="sigma",
        report=page,
    )
    dem, lidar = session.raster("dem"), session.raster("lidar")
    np.testing.assert_allclose(dem[:, :50], lidar[:, :50], atol=1e-4)
    assert np.abs(dem - heights_on(session.region())).max() < 1.5
    row = summary["tables"]["sources"][1]
    assert row["offset"] == pytest.approx(6, abs=0.02) and row["offset_removed"]
    assert summary["statistics"]["audit_unsupported"] == 0
    assert session.raster("sigma")[:, 60:].min() > 0
    assert "Offset removed" in page.read_text()


def test_errors_as_a_raster_weigh_the_inputs(session):
    session.run("r.mapcalc", expression="wavy = lidar + sin(x())")
    session.run("r.mapcalc", expression="tight = 0.01")
    session.run(MODULE, input="wavy,lidar", input_error="1,tight", output="mean")
    inside = np.s_[10:-10, 10:40]
    assert np.abs(session.raster("mean") - session.raster("lidar"))[inside].std() < 0.01
    message = session.error(
        MODULE, input="wavy,lidar", input_error="1,2,3", output="no"
    )
    assert "3 values for 2 rasters" in message


def test_a_column_of_errors_and_a_boundary(session):
    xyz = scattered(1500)
    errors = np.where(np.arange(len(xyz)) % 10, 0.0, 50.0)
    xyz[:, 2] += errors / 2
    session.put_points("mixed", xyz, {"sd": errors.tolist()})
    session.put_areas(
        "site", [[(200, 200), (800, 200), (800, 800), (200, 800), (200, 200)]]
    )
    session.put_lines("break", [draped([(300, 300), (310, 320)])])
    session.run(
        MODULE,
        points="mixed",
        points_error="sd",
        breaklines="break",
        boundary="site",
        output="fit",
    )
    errors = session.raster("fit") - heights_on(session.region())
    assert np.isfinite(errors).sum() == 60 * 60 and np.nanmax(np.abs(errors)) < 0.5


def test_bank_lines_give_a_bed_in_a_lidar_model(tmp_path):
    session, river = Session(tmp_path / "project"), Meander(length=360, swing=0.6)
    grid, points = river.grid(1.5), river.sections()
    session.put_raster("dtm", river.lidar(grid), grid)
    session.set_region(grid)
    session.put_points("sections", np.c_[points.xy, points.z])
    paths = [*river.banks.paths(), [(0, 0), (200, 50)]]
    session.put_lines("drawn", paths, {"kind": ["bank", "bank", "road"]})
    summary = session.summary(
        MODULE,
        input="dtm",
        points="sections",
        rivers="drawn",
        rivers_where="kind = 'bank'",
        output="dem",
    )
    assert np.abs(river.errors(session.raster("dem"), grid)).max() < 0.5
    assert summary["counts"]["points"] == len(points)
    found = summary["statistics"]
    assert found["audit_unsupported"] == found["audit_not_honoured"] == 0
