"""Units and the projection's scale carry through to slopes and to CAD files."""

import ezdxf
import numpy as np
import pyproj
import pytest

from support.cad import read_landxml
from support.las import write_las
from terrainfit.errors import InputError
from terrainfit.formats.las_file import LasFile
from terrainfit.formats.las_units import with_height_units
from terrainfit.geometry import Grid

GRID = Grid(10, 90, 4, 4, 20, 20)
XY = np.random.default_rng(1).uniform(0, 100, (800, 2)).round(2)
XYZ = np.c_[XY, 100 + 0.1 * XY[:, 0]]
IN_FEET = (1, 1, 1 / 0.3048)
FEET = {3072: 32633, 4099: 9002}


def test_a_dtm_in_feet_keeps_its_unit_and_gives_true_slopes(new_session, tmp_path):
    session = new_session("EPSG:32633")
    session.set_region(GRID)
    file = write_las(tmp_path / "a.las", XYZ * IN_FEET, FEET)
    session.run("v.surf.mnn", lidar=file, output="dtm", report=tmp_path / "a.html")
    assert "feet, in the vertical datum" in (tmp_path / "a.html").read_text()
    session.run("r.surf.l1spline", input="dtm", output="copy")
    session.run("r.topo.params", input="copy", slope="slope", elevation="metric")
    for name, unit in {"dtm": "feet", "copy": "feet", "metric": "meters"}.items():
        assert unit in session.key_values("r.info", flags="e", map=name)["units"]
    assert session.raster("slope") == pytest.approx(5.71, abs=0.02)


def test_slopes_in_web_mercator_are_those_on_the_ground(new_session):
    session, north = new_session("EPSG:3857"), 8_399_738  # 60 degrees
    grid = Grid(10, north + 90, 4, 4, 20, 20)
    session.set_region(grid)
    to_ground = pyproj.Transformer.from_crs(3857, "+proj=aeqd +lat_0=60 +ellps=WGS84")

    def heights(xy):
        return np.tan(np.radians(35)) * np.dot((0.6, 0.8), to_ground.transform(*xy.T))

    xy = np.add(XY, (0, north))
    session.put_points("points", np.c_[xy, heights(xy)])
    session.run("v.surf.mnn", input="points", output="dem", slope="a")
    session.run("r.topo.params", input="dem", slope="b")
    for name in "ab":
        assert session.raster(name) == pytest.approx(35, abs=0.01)


@pytest.mark.parametrize(("factor", "unit"), [(IN_FEET, 0.3048), (1, 1)])
def test_a_tile_s_unit_is_settled_where_it_meets_another(tmp_path, factor, unit):
    west, east = XYZ[XY[:, 0] < 50], XYZ[XY[:, 0] >= 50]
    named = LasFile.at(write_las(tmp_path / "a.las", west * IN_FEET, FEET))
    beside = LasFile.at(write_las(tmp_path / "b.las", east * factor, 32633))
    assert with_height_units([beside, named], 1)[0].crs.metres_per_height == unit
    apart = LasFile.at(write_las(tmp_path / "c.las", np.add(east, (900, 0, 0)), 32633))
    with pytest.raises(InputError, match="names no unit of height"):
        with_height_units([named, apart], 1)


def test_no_unit_is_guessed_into_a_cad_file(session, tmp_path):
    session.set_region(GRID)
    session.put_points("survey", XYZ[:30])
    done = session.run("v.surf.mnn", input="survey", mesh=tmp_path / "a.xml")
    assert "units=" in done.stderr
    assert read_landxml(tmp_path / "a.xml")[0].find("{*}Units") is None
    session.run("v.surf.mnn", input="survey", mesh=tmp_path / "a.dxf", units="feet")
    drawing = ezdxf.readfile(tmp_path / "a.dxf")
    assert (drawing.dxfversion, drawing.units) == ("AC1015", ezdxf.units.FT)
    audit = drawing.audit()
    assert not audit.errors + audit.fixes
