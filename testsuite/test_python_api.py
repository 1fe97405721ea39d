"""The reference names every public name and argument, and its examples run."""

import importlib
import inspect
import re

import numpy as np
import pytest
import shapely

from support.session import ROOT

PAGES = sorted((ROOT / "docs" / "api").glob("*.md"))
SHARED_ARGUMENTS = {"feedback", "resources", "frame", "label"}


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


FILE_TO_FILE, DATA = examples(ROOT / "docs" / "python-api.md")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if examples(p)], ids=lambda p: p.stem
)
def test_examples_hold_what_they_assert(page):
    names = {}
    for block in (DATA, *examples(page)):
        exec(block, names)
    assert "assert " in "".join(examples(page))


def test_a_geopackage_becomes_a_geotiff(tmp_path, monkeypatch):
    geopandas, rasterio = map(pytest.importorskip, ("geopandas", "rasterio"))
    monkeypatch.chdir(tmp_path)
    rings = shapely.buffer(
        shapely.Point(5e5, 5e6), np.array([100, 250, 400]), quad_segs=32
    )
    table = geopandas.GeoDataFrame(
        {"elev": [50, 35, 20]}, geometry=shapely.boundary(rings), crs=32633
    )
    table.to_file("contours.gpkg")
    exec(FILE_TO_FILE, {})
    with rasterio.open("dem.tif") as file:
        assert file.crs.to_epsg() == 32633
        assert next(file.sample([(500_175, 5_000_005)])) == pytest.approx(42.5, abs=0.5)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_recommended_name_and_argument_is_described(page):
    text = page.read_text("utf-8")
    rows = {
        name: row
        for names, row in re.findall(r"^\| (`.*?`) \| (.*) \|$", text, re.MULTILINE)
        for name in re.findall(r"`([\w.]+)`", names)
    }
    public = {}
    for name in re.findall(r"terrainfit\.(\w+)", text.partition("\n")[0]):
        package = importlib.import_module(f"terrainfit.{name}")
        recommended = set(package.__all__)
        public |= {one: getattr(package, one) for one in recommended}
    assert {name.partition(".")[0] for name in rows} == set(public)
    for name, row in rows.items():
        owner, _, member = name.partition(".")
        value = getattr(public[owner], member) if member else public[owner]
        is_ours = getattr(value, "__module__", "").startswith("terrainfit")
        if is_ours and callable(value) and not row.startswith("Returned"):
            arguments = set(inspect.signature(value).parameters) - SHARED_ARGUMENTS
            assert arguments <= set(re.findall(r"`(\w+)`", row)), name
