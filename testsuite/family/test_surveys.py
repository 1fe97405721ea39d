"""Check points, several maps, filters, drawings and boundaries mean the same in each module."""

import numpy as np
import pytest
import shapely
from scipy.interpolate import RegularGridInterpolator

from support.cad import plan_area, read_landxml, write_drawing
from support.family import COLUMN_JOBS, JOBS, MODULES, each, first_of_each_module
from support.landscape import REGION, draped, put_flat, scattered

CHECKS = draped(np.random.default_rng(3).uniform(100, 900, (40, 2)))
CHECKS[:, 2] += 2  # They would show in any fit that used them.
RING = np.array(
    [(100, 100), (900, 150), (500, 450), (850, 900), (150, 800), (100, 100)]
)
ONE_A_MODULE = first_of_each_module(COLUMN_JOBS)


@pytest.fixture(scope="module")
def surveyed(project_of, landscape):
    session = project_of(landscape)
    columns = {"h": [*CHECKS[:, 2], 0, 0], "kind": ["good"] * 41 + ["bad"]}
    session.put_points("checks", [*CHECKS[:, :2], (-500, 0), (500, 500)], columns)
    session.put_lines("ring", [RING, RING / 9], {"kind": ["site", "other"]})
    for name in ("contours", "spots"):
        paths = landscape.vectors[name]
        put_flat(session, f"{name}_a", paths[:9])
        put_flat(session, f"{name}_b", paths[9:], {"h": [p[0, 2] for p in paths[9:]]})
    write_drawing(session.path / "a.dxf", {"SPOT": CHECKS[:, None], "EDGE": [RING]})
    session.run("v.in.dxf", input=session.path / "a.dxf", output="drawing")
    return session


CHECKED = {"checkpoints": "checks", "checkpoints_zcolumn": "h"}
CHECKED |= {"checkpoints_where": "kind = 'good'"}


@each(first_of_each_module())
def test_check_points_measure_the_raster_and_do_not_change_it(job, surveyed, reference):
    result = job.run(surveyed, **CHECKED, check_residuals="residuals")
    np.testing.assert_allclose(result.heights, reference(job).heights, atol=1e-9)
    axes = REGION.northings()[::-1], REGION.eastings()
    errors = RegularGridInterpolator(axes, result.heights[::-1])(CHECKS[:, 1::-1])
    errors -= CHECKS[:, 2]
    expected = {
        "check_count": 40,
        "check_bias": errors.mean(),
        "check_rmse": np.sqrt(np.mean(errors**2)),
        "check_p95": np.percentile(np.abs(errors), 95),
    }
    found = {key: result.summary["statistics"][key] for key in expected}
    assert found == pytest.approx(expected, abs=1e-5)
    rows = surveyed.table("residuals")
    assert [row["residual"] for row in rows] == pytest.approx(errors, abs=1e-5)
    assert "Off the surface: 1" in result.messages


@each([job for job in JOBS if job.data == "spots"])
def test_check_points_that_are_data_of_the_fit_do_not_count(job, surveyed):
    same = {"checkpoints": "spots", "checkpoints_zcolumn": "elev"}
    result = job.run(surveyed, **same, check_residuals="none_left")
    assert result.summary["statistics"]["check_count"] == 0
    assert result.summary["statistics"]["check_in_fit"] == len(surveyed.table("spots"))
    assert "also data of the fit" in result.messages


def test_check_points_follow_zscale_and_each_scale_without_an_elevation(surveyed):
    options = {"input": "elevation", "zscale": 3, "scale": "40,80", **CHECKED}
    summary = surveyed.summary("r.topo.params", check_residuals="off", **options)
    assert summary["statistics"]["check_bias"] == pytest.approx(-6, abs=0.5)
    assert {"off_40", "off_80"} <= surveyed.maps()


@each(ONE_A_MODULE)
def test_several_maps_give_the_surface_of_one(job, surveyed, reference):
    result = job.run(surveyed, f"{job.data}_a,{job.data}_b", zcolumn="elev,h")
    np.testing.assert_allclose(result.heights, reference(job).heights, atol=1e-6)


@each(ONE_A_MODULE)
def test_a_whole_drawing_gets_a_list_of_its_layers(job, surveyed):
    message = job.error(surveyed, "drawing", zcolumn=None)
    assert "SPOT: 40 points with heights" in message and "EDGE: 1 closed" in message


@pytest.mark.parametrize("module", MODULES)
def test_each_vector_input_takes_several_maps_and_a_filter(module, interfaces):
    items = interfaces(module)
    main = {job.key for job in JOBS if job.module == module}
    for name, item in items.items():
        if item.find("gisprompt[@age='old'][@prompt='vector']") is not None:
            assert item.get("multiple") == "yes", name
            where = "where=" if name[:-1] in main else f"{name[:-1]}_where="
            assert items[where].findtext("guisection").strip() == "Selection"


def test_each_map_keeps_its_own_attributes(surveyed):
    cloud = scattered(2500, seed=1)
    surveyed.put_points("west", cloud[:1200], {"x": cloud[:1200, 0], "a": [1] * 1200})
    surveyed.put_points("east", cloud[1200:], {"X": cloud[1200:, 0]})
    surveyed.run("r.tin.l1fit", flags="r", points="west,east", ground="kept")
    rows = {row["cat"]: row for row in surveyed.table("kept")}
    assert {row["a"] for row in rows.values()} == {1, None}
    for _, path, cat in surveyed.features("kept"):
        assert rows[cat]["x"] == pytest.approx(path[0, 0], abs=1e-4)


def test_each_map_of_streams_keeps_its_own_erosion(surveyed, landscape):
    job = next(job for job in JOBS if str(job) == "r.terrain.enforce-points")
    lines = landscape.vectors["streams"]
    surveyed.put_lines("both", lines, {"e": [0.1, 0.9]})
    surveyed.put_lines("main", lines[:1], {"e": [0.1]})
    surveyed.put_lines("side", lines[1:], {"e": [0.9]})
    one, two = (
        job.run(surveyed, streams=names, erosion_column="e").heights
        for names in ("both", "main,side")
    )
    np.testing.assert_allclose(two, one, atol=1e-9)


@each([job for job in JOBS if job.module in ("v.surf.mnn", "r.tin.l1fit")])
def test_a_boundary_cuts_raster_and_tin(job, surveyed, reference, tmp_path):
    options = {"boundary": "ring", "boundary_where": "kind = 'site'"}
    result = job.run(surveyed, mesh=tmp_path / "R&D <1>.xml", **options)
    site = shapely.Polygon(RING)
    inside = shapely.contains_xy(site, *REGION.centres().T).reshape(REGION.shape)
    expected = np.where(inside, reference(job).heights, np.nan)
    np.testing.assert_allclose(result.heights, expected, atol=1e-9)
    root, vertices, faces = read_landxml(tmp_path / "R&D <1>.xml")
    assert plan_area(vertices[faces]) == pytest.approx(site.area)
    assert root.find(".//{*}Surface").get("name") == "R&D <1>"
    assert np.abs(vertices - draped(vertices[:, :2])).mean(axis=0)[2] < 0.5
