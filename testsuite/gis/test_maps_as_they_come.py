"""Linked maps, shared categories, typed heights and no-data codes; and advice that works."""

import json
import re
import shlex
import subprocess

import numpy as np
import pytest

from terrainfit.errors import InputError
from terrainfit.formats.number_text import parse_column, parse_labels
from terrainfit.geometry import Grid

GRID = Grid(0, 10, 1, 1, 10, 10)
FLOAT_LIMIT = float(np.finfo(np.float32).min)


@pytest.fixture
def here(session):
    session.set_region(GRID)
    return session


def vector_file(session, file, features):
    """Write (geometry type, coordinates, attributes) in the format of the suffix."""
    source = file.with_name("my sheet.json")
    listed = [
        {
            "type": "Feature",
            "properties": row,
            "geometry": {"type": k, "coordinates": xy},
        }
        for k, xy, row in features
    ]
    source.write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
    subprocess.run(["ogr2ogr", file, source], env=session.env, check=True)
    return file


def follow_advice(session, message):
    command = re.search(r"(?:with|run): (.*)", message)[1]
    subprocess.run(shlex.split(command), env=session.env, check=True)


def reading(name, column="elev", more=""):
    return f"""
    found = gis.read_lines(gis.VectorSource({name!r}, {column!r}, {more}), region)
    show(sorted(zip(found.xy[::2, 0], found.z[::2])))
    """


@pytest.mark.parametrize("form", ["gpkg", "shp", "geojson", "fgb", "gpkg@OGR"])
def test_a_linked_file_reads_like_an_imported_one(here, probe, tmp_path, form):
    rows = [(10.25, 1.0, 'a|"b"\n7'), (None, np.inf, None), (0, 2.0, "RL 3.5")]
    features = [
        ("LineString", [[x, 1], [x, 2]], {"elev": z, "other": other, "text": text})
        for x, (z, other, text) in enumerate(rows, 1)
    ]
    features.append(("Point", [4, 4], {"elev": 1, "other": 3.0, "text": "RL 12.5"}))
    suffix, _, direct = form.partition("@")
    file = vector_file(here, tmp_path / f"lines.{suffix}", features[:3])
    labels = vector_file(here, tmp_path / f"labels.{suffix}", features[3:])
    names = [f"{file}@OGR", f"{labels}@OGR"] if direct else ["link", "labels"]
    if not direct:
        for one, name in zip((file, labels), names, strict=True):
            here.run("v.external", input=one, output=name, flags="o")
    code = f"""
    from terrainfit.gis.vector.table_copy import columns_of
    source = gis.VectorSource({names[0]!r}, "elev")
    listed = gis.read_lines(source, region, "listed")
    in_order = listed.cats[np.argsort(listed.xy[::2, 0])]
    show([len(listed), gis.has_column(source.name, "OTHER")])
    show([columns_of(source, in_order)[name] for name in ("elev", "text")])
    show(gis.read_labels(gis.VectorSource({names[1]!r}), region).z)
    """
    chosen = reading(names[0], more="where='other > 1 OR elev < 0'")
    done = probe(here, reading(names[0]) + chosen + code)
    assert "skipped 1 features without a height" in done.stderr
    assert done.shown == [
        [[1, 10.25], [3, 0]],
        [[3, 0]],
        [3, True],
        [[10.25, None, 0], [row[2] for row in rows]],
        [12.5],
    ]


def test_a_module_takes_a_file_and_the_advice_on_its_region(here, tmp_path):
    corners = [(100, 100), (200, 100), (100, 200), (200, 200)]
    points = [("Point", [x, y], {"z": x / 10}) for x, y in corners]
    file = vector_file(
        here, tmp_path / "spots.gpkg", [*points, ("Point", [150, 150], {})]
    )
    options = {"input": f"{file}@OGR", "zcolumn": "z", "output": "dem"}
    follow_advice(here, here.error("v.surf.mnn", **options))
    here.run("v.surf.mnn", **options)
    assert np.nanmax(np.abs(here.raster("dem") - here.region().eastings() / 10)) < 1e-6


def test_linked_areas(here, probe, tmp_path):
    rings = [[[[x, 1], [x + 1, 1], [x, 2], [x, 1]]] for x in (1, 5)]
    features = [("Polygon", rings[0], {"z": 7}), ("Polygon", rings[1], {"z": None})]
    file = vector_file(here, tmp_path / "lakes.shp", features)
    here.run("v.external", input=file, output="link", flags="o")
    code = f"""
    for name in ("link", "{file}@OGR"):
        show(np.nan_to_num(gis.read_areas(gis.VectorSource(name, "z"), region).z, nan=-1))
    """
    assert probe(here, code).shown == [[7, -1]] * 2


def test_a_column_that_hides_the_feature_numbers_is_refused(here, probe, tmp_path):
    line = ("LineString", [[1, 1], [2, 2]], {"fid": 5, "elev": 1})
    file = vector_file(here, tmp_path / "lines.shp", [line])
    here.run("v.external", input=file, output="link", flags="o")
    follow_advice(here, probe(here, reading("link"), status=1).stderr)
    assert probe(here, reading("imported")).shown == [[[1, 1]]]


def test_the_advice_on_lost_topology_and_a_wrong_layer(here, probe):
    here.put_areas("lake", [[[1, 1], [5, 1], [5, 5], [1, 1]]], {"elev": [3]})
    (here.path / "PERMANENT" / "vector" / "lake" / "topo").unlink()
    code = "show(gis.read_areas(gis.VectorSource('lake', 'elev', '{}'), region).z)"
    for layer in "12":
        follow_advice(here, probe(here, code.format(layer), status=1).stderr)
    assert probe(here, code.format(1)).shown == [[3]]


def test_any_category_matches_and_conflicts_are_reported(here, probe):
    here.put_lines("rows", [[[1, 1], [1, 2]]] * 4, {"elev": [10, 20, None, 40]})
    text = "L 2 2\n1 1\n1 2\n1 1\n1 2\nL 2 2\n2 1\n2 2\n1 3\n1 4\n"
    options = {"input": "-", "output": "c", "format": "standard"}
    here.run("v.in.ascii", stdin=text, flags="n", **options)
    here.run("v.db.connect", map="c", table="rows")
    chosen = probe(here, reading("c", more="where='elev > 15'"))
    assert (chosen.shown, chosen.stderr) == ([[[1, 20], [2, 40]]], "")
    whole = probe(here, reading("c"))
    assert whole.shown == [[[1, 10], [2, 40]]]
    assert re.search(r"1 features .* conflicting .*\(10, 20\)", whole.stderr)


def test_a_long_column_in_any_order_is_read_in_runs(session, probe):
    session.put_points("spots", np.ones((9, 2)), {"z": ["0"] * 9})
    texts = {
        7: "'1.000'",
        2: "'2'",
        9: "NULL",
        1: "'1'",
        8: "'8'",
        3: "'3'",
        5: "'5,5'",
    }
    rows = ", ".join(f"({cat}, {text})" for cat, text in texts.items())
    script = f"DELETE FROM spots;\nINSERT INTO spots VALUES {rows};\n"
    session.run("db.execute", stdin=script, input="-")
    code = """
        from terrainfit.gis.vector import attributes
        attributes._ROWS_AT_ONCE = 2
        cats = np.arange(10, 0, -1)
        z = gis.read_column(gis.VectorSource("spots"), "z", cats)
        show(np.nan_to_num(z, nan=-1).tolist())
    """
    assert probe(session, code).shown == [[-1, -1, 8, 1000, -1, 5.5, -1, 3, 2, 1]]


@pytest.mark.parametrize("parse", [parse_column, parse_labels])
def test_the_whole_column_tells_what_a_dot_means(parse):
    assert parse(["987,5", "1.000", "1,250"]) == [987.5, 1000, 1.25]
    assert parse(["0.900", "1.000"]) == [0.9, 1]
    assert parse(["900", "101.250", "1.100"]) == [900, 101.25, 1.1]
    assert parse(["2", "1.125"]) == [2, 1.125]
    for texts in (["900", "1.000", "1.100"], ["1.000", "1.100"]):
        with pytest.raises(InputError, match=r'"1\.000" is ambiguous'):
            parse(texts)


def test_rows_that_are_not_selected_tell_it_too(here, probe):
    here.put_lines("c", [[[1, 1], [1, 2]]] * 2, {"elev": ["987,5", "1.000"]})
    assert probe(here, reading("c", more="where='cat = 2'")).shown == [[[1, 1000]]]


def test_missing_cells_are_null_and_counted_once(here, probe):
    heights = np.full(GRID.shape, 50.0)
    heights[0, :3] = FLOAT_LIMIT, -9999.9, -88888
    heights[3, 3:5] = 0
    here.put_raster("dem", heights)
    code = """
    reader = gis.RasterReader("dem", region)
    for _ in range(2):
        show(int(np.isnan(reader.read(region.grid)).sum()))
    gis.FEEDBACK.end_reading()
    show(len(gis.FEEDBACK.findings))
    """
    done = probe(here, code)
    assert done.shown == [5, 5, 5]
    assert "at 5 of its cells" in " ".join(done.stderr.split())


@pytest.mark.parametrize("more", ["", "where='elev > 0'"])
def test_the_advised_region_suits_the_data(here, probe, more):
    paths = [[[5e4 + x, 5e4], [5e4 + x, 6e4]] for x in range(0, 10_001, 80)]
    here.put_lines("c", paths, {"elev": [1] * len(paths)})
    follow_advice(here, probe(here, reading("c", more=more), status=1).stderr)
    grid = here.region()
    assert (grid.cell_width, grid.cell_height) == (20, 20)
    assert np.allclose(grid.bounds, [5e4, 5e4, 6e4, 6e4], rtol=0, atol=20)


def test_the_advice_on_a_distant_raster_and_a_missing_map(here, probe):
    here.put_raster("far", np.ones(GRID.shape), Grid(50, 60, 1, 1, 10, 10))
    for name in ("absent", "far"):
        done = probe(here, f"gis.read_raster({name!r}, region)", status=1)
        follow_advice(here, done.stderr)
    probe(here, "gis.read_raster('far', region)")


def test_a_file_under_the_home_folder_needs_overwrite(here, probe, tmp_path):
    (tmp_path / "x").write_text("old")
    here.env["HOME"] = str(tmp_path)
    code = """
    with gis.Outputs(dict(report="~/x"), region, files=["report"]) as outputs:
        outputs.file("report").write_text("new")
    """
    assert "--overwrite" in probe(here, code, status=1).stderr
    assert (tmp_path / "x").read_text() == "old"
    here.env["GRASS_OVERWRITE"] = "1"
    probe(here, code)
    assert (tmp_path / "x").read_text() == "new"


WRITING = """
with gis.Outputs(dict(a="dem"), region, rasters=["a"]) as outputs:
    outputs.raster("a", np.ones((10, 10)), "Heights", whole_numbers=True)
"""


def test_overwriting_an_external_file_drops_its_old_overviews(here, probe, tmp_path):
    here.run("r.external.out", directory=tmp_path, format="GTiff", extension=".tif")
    probe(here, WRITING)
    for name in ("dem.tif.ovr", "dem.tif.aux.xml", "dem.tif.notes"):
        (tmp_path / name).write_text("old")
    probe(here, WRITING)
    old = [file.name for file in tmp_path.glob("dem*") if file.read_bytes() == b"old"]
    assert old == ["dem.tif.notes"]


def test_the_base_of_a_reclass_stays_protected(here, probe):
    probe(here, WRITING)
    here.run("r.reclass", input="dem", output="classes", rules="-", stdin="1 = 2\n")
    probe(here, WRITING)
    here.attempt("g.remove", flags="f", type="raster", name="dem")
    assert here.maps() == {"dem", "classes"}


def test_a_vector_outputs_layer_has_its_name(here, probe):
    code = """
    with gis.Outputs(dict(a="spots"), region, vectors=["a"]) as outputs:
        outputs.points("a", Points.of([[3, 4]]), "Points", dict(size=[0.5]))
    """
    probe(here, code)
    link = here.run("v.db.connect", flags="g", map="spots").stdout
    assert link.startswith("1/spots|spots|")
