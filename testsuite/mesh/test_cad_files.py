import json
import shutil
import subprocess

import numpy as np
import pytest

from support.cad import read_landxml
from terrainfit.errors import InputError
from terrainfit.formats import CadHeader, write_mesh
from terrainfit.geometry import LatLonFrame
from terrainfit.mesh import triangulate
from terrainfit.mesh.clipping import Facets

XYZ = np.random.default_rng(0).uniform(0, 90, (40, 3)) + np.array([2.1e7, 6.7e6, -20])
TIN = Facets(triangulate(XYZ[:, :2]), XYZ[:, 2])
CORNERS = XYZ[TIN.mesh.triangles]


@pytest.mark.parametrize(
    ("metres", "system", "unit"),
    [
        (1, "Metric", "meter"),
        (0.3048, "Imperial", "foot"),
        (0.3048006096, "Imperial", "USSurveyFoot"),
    ],
)
def test_landxml_has_every_digit_its_unit_and_names_as_text(
    tmp_path, metres, system, unit
):
    name = "Väylä \"A\" <b> & 'c'"
    header = CadHeader(name + "\x07", metres, name, 3875)
    write_mesh(tmp_path / "a.XML", TIN, header=header)
    root, vertices, faces = read_landxml(tmp_path / "a.XML")
    np.testing.assert_array_equal(vertices[faces], CORNERS)
    assert root.tag == "{http://www.landxml.org/schema/LandXML-1.2}LandXML"
    assert root.find("{*}Units/{*}" + system).get("linearUnit") == unit
    assert root.find("{*}Surfaces/{*}Surface").get("name") == name + " "
    assert root.find("{*}CoordinateSystem").attrib == {"name": name, "epsgCode": "3875"}


def test_ezdxf_reads_the_faces_and_the_unit(tmp_path):
    ezdxf = pytest.importorskip("ezdxf")
    write_mesh(tmp_path / "a.dxf", TIN, header=CadHeader(metres_per_unit=0.3048))
    drawing = ezdxf.readfile(tmp_path / "a.dxf")
    assert drawing.units == ezdxf.units.FT and not drawing.audit().has_errors
    faces = drawing.modelspace().query("3DFACE")
    found = [[corner.xyz for corner in face.wcs_vertices()] for face in faces]
    np.testing.assert_array_equal(found, CORNERS)


@pytest.mark.skipif(not shutil.which("ogr2ogr"), reason="needs GDAL's programs")
def test_gdal_reads_the_faces(tmp_path):
    write_mesh(tmp_path / "a.dxf", TIN)
    command = ["ogr2ogr", "-f", "GeoJSON", "/vsistdout/", tmp_path / "a.dxf"]
    features = json.loads(subprocess.check_output(command))["features"]
    found = [one["geometry"]["coordinates"][0][:3] for one in features]
    np.testing.assert_allclose(found, CORNERS, rtol=0, atol=1e-6)


def test_units_that_cad_lacks_are_refused(tmp_path):
    with pytest.raises(InputError, match="not degrees"):
        write_mesh(tmp_path / "a.dxf", TIN, LatLonFrame(10, 60))
    with pytest.raises(InputError, match=r"no unit of 0\.201168 m"):
        CadHeader(metres_per_unit=0.201168)
