"""The reference names every public name and argument, and its examples run."""

import inspect
import re

import numpy as np
import pytest
import shapely

from api_reference import PAGES, describes, docstring, is_ours, public_names, rewritten
from support.session import ROOT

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
def test_the_reference_is_current(page):
    assert page.read_text("utf-8") == rewritten(page), "Run: make reference"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_public_name_and_argument_is_described(page):
    text, lacking = page.read_text("utf-8"), []
    for name, value in public_names(page).items():
        assert re.search(rf"\b{name.partition('.')[2]}\b", text), name
        if is_ours(value) and f"\n{name}(" in text:
            arguments = set(inspect.signature(value).parameters) - SHARED_ARGUMENTS
            lacking += [
                (name, one) for one in arguments if not describes(docstring(value), one)
            ]
    assert not lacking
