"""Surfaces from CAD keep their faces, edges and holes."""

import gzip

import ezdxf
import numpy as np
import pytest

from support.cad import read_landxml as read_plainly
from support.data import data_file
from terrainfit.errors import InputError
from terrainfit.formats.landxml_reader import read_landxml
from terrainfit.geometry import Grid

MODULE = "v.surf.mnn"
GRID = Grid(0, 20, 1, 1, 20, 60)
# A ridge along the long diagonal of a rhombus, which Delaunay would cut, and a wing.
XYZ = np.array([(0, 10, 9), (30, 0, 1), (60, 10, 9), (30, 20, 1), (0, 0, 5)], float)
FACES = np.array([(0, 1, 2), (0, 2, 3)])
EAST, NORTH = np.meshgrid(GRID.eastings(), GRID.northings())
INSIDE = abs(EAST - 30) / 30 + abs(NORTH - 10) / 10 < 0.99
RIDGE = 9 - 0.8 * abs(NORTH - 10)


def surface(name, rise=0):
    points = [
        f'<P id="{7 * n}">{y} {x} {z + rise}</P>' for n, (x, y, z) in enumerate(XYZ)
    ]
    faces = [f"<F>{a} {b} {c}</F>" for a, b, c in 7 * FACES] + ['<F i="1">0 28 7</F>']
    return (
        f'<Surface name="{name}"><Definition><Pnts>{"".join(points)}</Pnts>'
        f"<Faces>{''.join(faces)}</Faces></Definition></Surface>"
    )


def landxml(folder, body, head=""):
    file = folder / "in.xml"
    units = '<Units><Imperial linearUnit="foot"/></Units>'
    file.write_text(f'{head}<LandXML xmlns="urn:any">{units}{body}</LandXML>')
    return file


def as_set(corners):
    return {frozenset(map(tuple, face)) for face in corners.tolist()}


@pytest.fixture
def site(session):
    session.set_region(GRID)
    return session


def test_a_surface_keeps_its_faces_holes_and_unit(site, tmp_path):
    file = landxml(tmp_path, f"<Surfaces>{surface('a', 5)}{surface('b c')}</Surfaces>")
    assert '"a", "b c". Name one' in site.error(MODULE, landxml=file, output="dem")
    outputs = {"output": "dem", "slope": "slope", "mesh": tmp_path / "out.xml"}
    site.summary(MODULE, landxml=file, surface="b c", network="net", **outputs)
    dem = site.raster("dem")
    assert np.allclose(dem[INSIDE], RIDGE[INSIDE]) and np.isnan(dem[-3:, :5]).all()
    assert np.allclose(site.raster("slope")[INSIDE], np.degrees(np.arctan(0.8)))
    root, vertices, faces = read_plainly(tmp_path / "out.xml")
    assert as_set(vertices[faces]) == as_set(XYZ[FACES])
    assert root.find(".//{*}Imperial").get("linearUnit") == "foot"


def test_a_file_in_feet_is_refused_in_a_metric_project(new_session, tmp_path):
    file = landxml(tmp_path, f"<Surfaces>{surface('a')}</Surfaces>")
    assert "is in feet" in new_session("EPSG:32633").error(
        MODULE, landxml=file, tin="a"
    )


def test_a_survey_gives_its_points_and_figures(site, tmp_path):
    points = "".join(
        f'<CgPoint name="p{n}">{y} {x} {z}</CgPoint>'
        for n, (x, y, z) in enumerate(XYZ[:4])
    )
    line = '<Line><Start pntRef="p0"/><End pntRef="p2"/></Line>'
    figure = f"<PlanFeature><CoordGeom>{line}</CoordGeom></PlanFeature>"
    body = f"<CgPoints>{points}</CgPoints><PlanFeatures>{figure}</PlanFeatures>"
    site.run(MODULE, landxml=landxml(tmp_path, body), output="dem", tension=1)
    assert np.allclose(site.raster("dem")[INSIDE], RIDGE[INSIDE])


def test_an_arc_turns_the_way_it_is_told(tmp_path):
    arc = "<Start>0 5 1</Start><Center>0 0</Center><End>5 0 4</End>"
    body = f'<PlanFeature><CoordGeom><Curve rot="cw">{arc}</Curve></CoordGeom></PlanFeature>'
    line = read_landxml(landxml(tmp_path, body)).lines
    assert np.allclose(np.hypot(*line.xy.T), 5)
    assert line.xy.min(axis=0) == pytest.approx((-5, -5), abs=0.01)


@pytest.mark.parametrize(
    ("body", "head", "reason"),
    [
        ("&a;", '<!DOCTYPE LandXML [<!ENTITY a "text">]>', "DOCTYPE"),
        ("<Surfaces>", "", "mismatched"),
        (
            f"<Surfaces>{surface('a').replace('0 7 14', '0 7 9')}</Surfaces>",
            "",
            "0 7 9",
        ),
        ("<CgPoints><CgPoint>1,5 2,5 3</CgPoint></CgPoints>", "", "1,5"),
        ("", "", "no surface"),
    ],
    ids=["entity", "unclosed", "unknown point", "commas", "empty"],
)
def test_flawed_files_are_refused(tmp_path, body, head, reason):
    with pytest.raises(InputError, match=reason):
        read_landxml(landxml(tmp_path, body, head))


def test_faces_in_a_map_keep_their_edges(site, tmp_path):
    drawing = ezdxf.new()
    for face in XYZ[FACES]:
        drawing.modelspace().add_3dface(face.tolist())
    drawing.saveas(tmp_path / "a.dxf")
    site.run("v.in.dxf", input=tmp_path / "a.dxf", output="faces")
    site.put_points("more", XYZ[4:])
    site.run(MODULE, input="faces", output="alone", tin="areas")
    site.run(MODULE, input="areas", output="again")
    site.run(MODULE, input="faces,more", output="mixed")
    for name in ("alone", "again", "mixed"):
        dem = site.raster(name)
        assert np.allclose(dem[INSIDE], RIDGE[INSIDE], atol=0.01)
        assert np.isnan(dem[-1, 1]) == (name != "mixed")


def test_breaklines_work_alone(site):
    site.put_lines(
        "lines", [[(0, y, z), (60, y, z)] for y, z in ((0, 1), (10, 9), (20, 1))]
    )
    done = site.run(MODULE, breaklines="lines", output="dem", flags="p")
    assert np.allclose(site.raster("dem"), RIDGE) and "give way" not in done.stderr


def test_a_real_surface_comes_back_as_it_went_in(session, tmp_path):
    file = data_file("points/finland_road_landxml.xml.gz")
    session.run(MODULE, landxml=file, mesh=tmp_path / "out.xml")
    with gzip.open(file) as text:
        _, given, faces = read_plainly(text)
    _, vertices, ours = read_plainly(tmp_path / "out.xml")
    assert as_set(vertices[ours]) == as_set(given[faces])
