"""The survey tutorial's commands, exactly as printed, against volumes from formulas."""

import json
import re
import shlex

import numpy as np
import pytest
import shapely

from support.cad import plan_area, read_landxml, write_drawing
from support.session import GRASS, ROOT

ORIGIN = np.array([500_000, 5_100_000, 0])


def write_site(path):
    """A slope of 1 in 10 that turns to 1 in 5 at 104 m, between two contours."""

    def across(z):
        x = 20 + (z - 104) * (10 if z < 104 else 5)
        return np.linspace((x, 0, z), (x, 30, z), 16) + ORIGIN

    ring = [(5, 5, 0), (35, 5, 0), (35, 25, 0), (5, 25, 0), (5, 5, 0)]
    layers = {
        "C-MAJOR": [across(z) for z in np.arange(102.25, 108, 1)],
        "C-MINOR": [across(z) for z in np.arange(102.75, 108, 1)],
        "SPOT": [ORIGIN + np.array([(10, 11, 103)])],
        "BRK-TOE": [across(104)],
        "BOUNDARY": [ORIGIN + ring],
    }
    write_drawing(path, layers)


def write_lake(folder):
    """A paraboloid, 20 m deep and 300 m in radius."""
    centre = shapely.Point(ORIGIN[:2])

    def disc(level):
        return centre.buffer(300 * np.sqrt((level - 392.3) / 20), quad_segs=32)

    for name, column, shapes in (
        ("contours", "bed", {z: disc(z).boundary for z in range(394, 412, 2)}),
        ("soundings", "bed", {392.3: centre}),
        ("shore", "level", {412.3: disc(412.3)}),
    ):
        features = [
            {
                "type": "Feature",
                "properties": {column: z},
                "geometry": one.__geo_interface__,
            }
            for z, one in shapes.items()
        ]
        crs = {"type": "name", "properties": {"name": "EPSG:32633"}}
        text = json.dumps(
            {"type": "FeatureCollection", "crs": crs, "features": features}
        )
        (folder / f"lake_{name}.geojson").write_text(text)


def test_survey_tutorial(run, folder):
    write_site(folder / "site.dxf")
    write_lake(folder)
    page = (ROOT / "docs" / "tutorial-survey.md").read_text()
    start, *steps = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    assert len(steps[0].replace("\\\n", "").splitlines()) <= 6
    done = run(GRASS, *shlex.split(start)[1:], "--exec", "sh", "-ec", "".join(steps))

    volumes = dict(re.findall(r"^([12]):.*:(.*)$", done.stdout, re.MULTILINE))
    assert float(volumes["1"]) == pytest.approx(20 * 15 * 3 / 2, rel=0.005)
    assert float(volumes["2"]) == pytest.approx(20 * 15 * 1.5 / 2, rel=0.005)
    root, vertices, faces = read_landxml(folder / "site.xml")
    assert root.find("{*}CoordinateSystem").get("epsgCode") == "32633"
    assert plan_area(vertices[faces]) == pytest.approx(600)
    east = vertices[:, 0] - ORIGIN[0] - 20
    np.testing.assert_allclose(vertices[:, 2], 104 + np.maximum(east / 10, east / 5))

    rows = re.findall(r"level=(\S+) area=(\d+) capacity=(\d+)", done.stdout)
    level, area, capacity = np.array(rows, float).T
    expected = np.pi * 300**2 * (level - 392.3) / 20
    assert len(rows) == 4 and area == pytest.approx(expected, rel=0.01)
    assert capacity == pytest.approx(expected * (level - 392.3) / 2, rel=0.005)
