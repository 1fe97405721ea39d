"""Missing heights in each kind of input, on ground near 100 m."""

import numpy as np
import pytest

from support.las import write_las
from terrainfit.geometry import Grid

GRID = Grid(10, 90, 4, 4, 20, 20)
XY = np.random.default_rng(1).uniform(0, 100, (800, 2)).round(2)
XYZ = np.c_[XY, 100 + 0.05 * XY[:, 0]]
GROUND = np.broadcast_to(100 + 0.05 * GRID.eastings(), GRID.shape)


@pytest.fixture
def site(session):
    session.set_region(GRID)
    return session


def line_at(y):
    x = np.linspace(85, 15, 9)
    return np.c_[x, np.full(9, y), 100 + 0.05 * x]


def said(done):
    return " ".join(done.stderr.split())


@pytest.mark.parametrize(
    ("module", "key"), [("v.surf.mnn", "output"), ("r.topo.params", "elevation")]
)
def test_codes_in_lidar(site, tmp_path, module, key):
    xyz = XYZ.copy()
    xyz[:20, 2] = -9999
    done = site.run(module, lidar=write_las(tmp_path / "a.las", xyz), **{key: "dem"})
    assert "(-9999) left out at 20 of its points" in said(done)
    assert np.abs(site.raster("dem") - GROUND).max() < 0.05


def test_a_stream_at_zero_and_lakes_without_a_level(site):
    site.put_raster("ground", GROUND)
    site.put_lines("streams", [line_at(20), line_at(80) * (1, 1, 0)])
    ring = np.array([[20, 40], [40, 40], [40, 60], [20, 60], [20, 40]])
    site.put_areas("lakes", [ring, np.add(ring, (40, 0))], {"level": [0, -9999]})
    common = {"input": "ground", "lakes": "lakes", "lakes_zcolumn": "level"}
    done = site.run("r.terrain.enforce", streams="streams", output="a", **common)
    assert "left out at 1 of its lines" in said(done)
    site.run("r.tin.l1fit", output="b", **common)
    for name in "ab":
        assert np.abs(site.raster(name) - GROUND).max() < 2


def test_zeros_in_a_breakline_and_in_check_points(site):
    line, checks = line_at(50), XYZ[700:][GRID.bounds.grown(-4).contains(XY[700:])]
    line[3:5, 2] = checks[0, 2] = 0
    site.put_points("survey", XYZ[:700])
    site.put_points("checks", checks)
    site.put_lines("line", [line])
    inputs = {"input": "survey", "breaklines": "line", "checkpoints": "checks"}
    done = site.run("v.surf.mnn", output="dem", flags="p", **inputs)
    assert f"check_count={len(checks) - 1}" in done.stdout
    assert np.abs(site.raster("dem") - GROUND).max() < 1e-6


def test_a_column_of_ids_is_noticed(site):
    order = np.argsort(XY[:100, 0])  # as surveyed, so the IDs are smooth too
    xy = XY[order]
    columns = {"id": np.arange(1001, 1101), "east": xy[:, 0], "elev": XYZ[order, 2]}
    site.put_points("survey", xy, columns)
    done = site.run("v.surf.mnn", input="survey", zcolumn="id", output="a")
    assert "Try zcolumn=elev" in said(done)
    done = site.run("v.surf.mnn", input="survey", zcolumn="elev", output="b")
    assert "WARNING" not in done.stderr
