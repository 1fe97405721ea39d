import numpy as np
import pytest
from numpy.testing import assert_array_equal

from terrainfit.geometry import Grid

GRID = Grid(100, 260, 10, 20, 3, 5)
VALUES = np.arange(15.0).reshape(3, 5) / 3
COPY = """
with gis.Outputs({"output": "b"}, region, rasters=["output"]) as outputs:
    outputs.raster("output", gis.read_raster("a", region), "A 100% copy")
"""


@pytest.fixture
def filled(session):
    session.set_region(GRID)
    session.put_raster("a", np.where(VALUES == 1, np.nan, VALUES))
    return session


def test_copy_keeps_values_and_nulls_and_gets_metadata(filled, probe):
    assert "WARNING" not in probe(filled, COPY).stderr
    assert_array_equal(filled.raster("b"), filled.raster("a"))
    info = filled.key_values("r.info", map="b", flags="ge")
    assert info["datatype"] == "DCELL"
    assert "A 100% copy" in info["title"]
    assert "probe a=1" in info["comments"]
    assert filled.maps() == {"a", "b"}


def test_mask_hides_output_cells_but_no_input(filled, probe):
    filled.run("r.mapcalc", expression="keep = if(col() > 2, 1, null())")
    filled.run("r.mask", raster="keep")
    done = probe(filled, COPY + "show(gis.read_raster('a', region)[2])")
    filled.run("r.mask", flags="r")
    assert done.shown == [VALUES[2].tolist()]
    assert np.isnan(filled.raster("b")[:, :2]).all()
    assert_array_equal(filled.raster("b")[1:, 2:], VALUES[1:, 2:])


def test_windows_are_read_while_rows_are_written(filled, probe):
    code = """
    from terrainfit.geometry import Window
    reader = gis.RasterReader("a", region)
    names = {"one": "b", "two": "c"}
    with gis.Outputs(names, region, rasters=["one", "two"]) as outputs:
        one = outputs.raster_rows("one", "b")
        two = outputs.raster_rows("two", "c", "0 red\\n9 blue", whole_numbers=True, labels={1: "one"})
        for row in range(3):
            wide = reader.read(region.grid.part(Window(row, -2, 1, 9)))
            one.write(wide[:, 2:7])
            two.write(np.floor(wide[:, 2:7]))
    """
    probe(filled, code)
    assert_array_equal(filled.raster("b"), filled.raster("a"))
    assert_array_equal(filled.raster("c"), np.floor(filled.raster("a")))
    assert "1\tone" in filled.run("r.category", map="c").stdout


@pytest.mark.parametrize(
    "failure",
    [
        "raise KeyboardInterrupt",
        "import os, signal, time; os.kill(os.getpid(), signal.SIGTERM); time.sleep(9)",
        "gis.session.library.libgis.G_fatal_error('from C')",
    ],
)
def test_failure_leaves_the_old_map_and_nothing_else(filled, probe, failure):
    code = f"""
    names = dict(output="a", spots="p")
    with gis.Outputs(names, region, rasters=["output"], vectors=["spots"]) as outputs:
        outputs.raster("output", np.zeros(region.grid.shape), "zeros")
        outputs.points("spots", Points.of([[1, 2]]), "spots", dict(size=[1.5]))
        {failure}
    """
    assert probe(filled, code, status=1).stderr.count("ERROR:") == 1
    assert filled.maps() == {"a"}
    assert not list(filled.path.glob("PERMANENT/.tmp/*/*"))
    assert_array_equal(filled.raster("a")[2], VALUES[2])
    assert "tmp_" not in filled.run("db.tables", flags="p").stdout


def test_a_refused_write_ends_cleanly_while_other_threads_compute(session, probe):
    pytest.importorskip("resource")
    session.set_region(Grid(0, 600, 1, 1, 600, 600))
    code = """
    import resource, threading
    noise = np.random.default_rng(0).random((600, 600))
    def compute():
        while True:
            noise @ noise
    with gis.Outputs({"output": "b"}, region, rasters=["output"]) as outputs:
        writer = outputs.raster_rows("output", "noise")
        writer.write(noise[:1])
        threading.Thread(target=compute, daemon=True).start()
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000))
        writer.write(noise[1:])
    """
    assert probe(session, code, status=1).stderr.count("ERROR:") == 1
    assert not session.maps()
    assert not list(session.path.glob("PERMANENT/.tmp/*/*"))


def test_latlon_cells_have_their_size_on_the_ground(latlon_session, probe):
    latlon_session.set_region(Grid(349.5, 60.5, 0.1, 0.1, 10, 10))
    latlon_session.put_raster(
        "a", np.arange(100.0), Grid(-10.5, 60.5, 0.1, 0.1, 10, 10)
    )
    code = """
    show([region.grid.cell_width, region.grid.cell_height])
    reader = gis.RasterReader("a", region)
    show(reader.read(reader.own_cells(3)).ravel())
    """
    size, values = probe(latlon_session, code).shown
    assert size == pytest.approx([5580.0, 11141.2], abs=0.1)  # WGS 84 at 60 degrees
    assert values == list(range(100))


@pytest.mark.parametrize(("map_west", "region_west"), [(0, -20), (-180, 160)])
def test_global_map_is_read_across_its_seam(
    latlon_session, probe, map_west, region_west
):
    globe = Grid(map_west, 10, 10, 10, 1, 36)
    latlon_session.put_raster("a", globe.eastings() % 360, globe)
    latlon_session.set_region(Grid(region_west, 10, 10, 10, 1, 4))
    code = """
    reader = gis.RasterReader("a", region)
    show(reader.read(reader.own_cells(1)).ravel())
    """
    (values,) = probe(latlon_session, code).shown
    assert values == [(region_west + east) % 360 for east in range(-5, 55, 10)]


def test_no_data_code_is_named(filled, probe):
    filled.put_raster("a", np.where(VALUES == 1, -9999, VALUES))
    assert "-9999" in probe(filled, COPY).stderr.partition("WARNING")[2]


@pytest.mark.parametrize("table", ["elevation", "0% red\n2 white\n100% blue"])
def test_colours_are_those_of_r_colors(filled, probe, table):
    probe(filled, COPY.replace('copy"', f'copy", {table!r}'))
    given = {"rules": "-", "stdin": table} if "\n" in table else {"color": table}
    filled.run("r.colors", map="a", **given)
    ours, theirs = (filled.run("r.colors.out", map=name).stdout for name in "ba")
    assert ours == theirs


def test_overwriting_keeps_nothing_of_the_old_map(filled, probe):
    filled.run("r.mapcalc", expression="old = 1")
    filled.run("r.reclass", input="old", output="b", rules="-", stdin="1 = 2 stale")
    probe(filled, COPY)
    assert_array_equal(filled.raster("b"), filled.raster("a"))
    assert "stale" not in filled.run("r.category", map="b", values=2).stdout
    assert not list(filled.path.rglob("tmp_*"))


def test_linked_output_file_gets_the_maps_name(filled, probe, tmp_path):
    folder = tmp_path / "linked"
    folder.mkdir()
    filled.run("r.external.out", directory=folder, format="GTiff", extension="tif")
    probe(filled, COPY)
    probe(filled, COPY + "    raise KeyboardInterrupt", status=1)
    assert [file.name for file in folder.iterdir()] == ["b.tif"]
    assert_array_equal(filled.raster("b"), filled.raster("a"))
