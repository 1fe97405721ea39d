"""Every module names what is wrong with its input, and loses nothing over it."""

import re
from dataclasses import replace

import numpy as np
import pytest

from support.family import (
    COLUMN_JOBS,
    JOBS,
    RASTER_JOBS,
    VECTOR_JOBS,
    each,
    first_of_each_module,
)
from support.landscape import INTERVAL, REGION, heights_on, put_flat
from terrainfit.geometry import Grid


def warnings_of(messages):
    return messages.partition("WARNING")[2]


@pytest.fixture(scope="module")
def flawed(project_of, landscape):
    """The clean data, and beside each map NAME others called NAME_FLAW."""
    session = project_of(landscape)
    for name, (values, grid) in landscape.rasters.items():
        coded = values.copy()
        coded.flat[np.flatnonzero(~np.isnan(values))[40]] = -32768
        session.put_raster(f"{name}_coded", coded, grid)
        session.put_raster(f"{name}_level", values * 0, grid)
        session.put_raster(f"{name}_empty", values * np.nan, grid)
        session.put_raster(f"{name}_away", values, replace(grid, west=5000))
    for name in ("contours", "spots", "cloud"):
        paths = landscape.vectors[name]
        kind = "L" if name == "contours" else "P"
        coded = [*paths[:-1], paths[-1] * (1, 1, 0) + (0, 0, -9999)]
        session.put_features(f"{name}_coded", coded, kind)
        session.put_features(f"{name}_level", [p * (1, 1, 0) for p in paths], kind)
        session.put_features(f"{name}_empty", [], kind)
        session.put_features(f"{name}_away", [p + (5000, 0, 0) for p in paths], kind)  # noqa: RUF005
        put_flat(session, f"{name}_typed", paths, {"elev": ["1,200"] * len(paths)})
    return session


@each(JOBS)
@pytest.mark.parametrize(
    ("flaw", "words"),
    [("away", "outside the current region"), ("empty", "is empty|only NULL")],
    ids=["away", "empty"],
)
def test_missing_data_are_an_error_that_says_why(job, flawed, flaw, words):
    name = f"{job.data}_{flaw}"
    assert re.search(f"<{name}>.*({words})", job.error(flawed, name, zcolumn=None))


@each(COLUMN_JOBS)
def test_a_condition_that_selects_nothing_is_named(job, flawed):
    assert 'where="elev < 0" selects nothing' in job.error(flawed, where="elev < 0")


@each(COLUMN_JOBS)
def test_a_2d_map_needs_a_column(job, flawed):
    message = job.error(flawed, zcolumn=None)
    assert re.search(f"<{job.data}> is 2D.* zcolumn=.*columns are: elev", message)


@each(first_of_each_module(COLUMN_JOBS))
def test_a_missing_or_ambiguous_column_is_quoted(job, flawed):
    message = job.error(flawed, zcolumn="nope")
    assert re.search(f"<{job.data}> has no column <nope>.*columns are: elev", message)
    assert '"1,200" is ambiguous' in job.error(flawed, f"{job.data}_typed")


@pytest.mark.parametrize(
    ("module", "key", "name"),
    [
        ("r.contour.dem", "points", "spots"),
        ("r.terrain.enforce", "streams", "contours"),
    ],
)
def test_a_second_maps_missing_column_names_that_map(module, key, name, flawed):
    job = next(job for job in JOBS if job.module == module)
    message = job.error(flawed, **{key: name, f"{key}_zcolumn": "nope"})
    assert re.search(f"<{name}> has no column <nope>.*columns are: elev", message)


@each(JOBS)
def test_an_undeclared_no_data_value_is_named(job, flawed):
    done = job.attempt(flawed, f"{job.data}_coded", zcolumn=None)
    code = "-32768" if job.on_raster else "-9999"
    assert code in warnings_of(job.result(flawed, done).messages)


@each(JOBS)
def test_constant_heights_work_or_are_refused(job, flawed):
    name = f"{job.data}_level"
    done = job.attempt(flawed, name, zcolumn=None)
    if job in VECTOR_JOBS:
        assert "zcolumn=" in warnings_of(done.stderr)
    if done.returncode:
        assert "height" in job.error(flawed, name, zcolumn=None)
    else:
        # Streams must descend, so they may sink a little into the plain.
        allowed = 0.01 if "streams" in job.more else 1e-9
        assert np.abs(job.result(flawed, done).heights).max() <= allowed


@each(first_of_each_module())
def test_two_outputs_cannot_share_a_name(job, flawed):
    names = {
        "r.contour.dem": {"augmented": "result", "method": "paths"},
        "v.surf.mnn": {"aspect": "result"},
        "r.terrain.enforce": {"errors": "result", "streams_output": "result"},
        "r.tin.l1fit": {"residuals": "result"},
        "r.surf.l1spline": {"dx": "result"},
        "r.topo.params": {"aspect": "result"},
        "r.terrain.fit": {"uncertainty": "result"},
    }[job.module]
    # With no such input, any work before the check would end in another error.
    assert "both name <result>" in job.error(flawed, "absent", **names)


@each(JOBS)
def test_a_hopeless_region_is_refused_with_its_size(job, flawed):
    flawed.set_region(Grid(0, 1007, 1003 / 400_000, 1007 / 250_000, 250_000, 400_000))
    try:
        assert re.search(r"[\d,.]+ GB", job.error(flawed))
    finally:
        flawed.set_region(REGION)


@pytest.fixture(scope="module")
def holed(project_of, landscape):
    """A CELL map of centimetres, with a small hole and one of 600 x 130 cells."""
    grid = Grid(0, 620, 1.5, 1.5, 170, 640)
    session = project_of(replace(landscape, region=grid, rasters={}))
    whole = np.round(100 * heights_on(grid))
    values = whole.copy()
    values[20:150, 20:620] = values[5:8, 300:304] = np.nan
    on_contour = np.abs(whole % 500 - 250) > 235
    traced = np.where(on_contour, 500 * np.round(values / 500), np.nan)
    for name, cells in (("elevation", values), ("coarse", values), ("traced", traced)):
        session.put_raster("floats", cells)
        session.run("r.mapcalc", expression=f"{name} = int(floats)")
    return session, whole, np.isnan(values)


@each(RASTER_JOBS)
def test_null_holes_in_a_cell_map_never_turn_into_zero(job, holed):
    session, whole, hole = holed
    heights = job.run(session).heights
    assert np.sqrt(np.mean((heights - whole)[~hole] ** 2)) < 100 * INTERVAL / 2
    filled = heights[hole & ~np.isnan(heights)]
    assert (np.abs(filled - whole.mean()) < np.ptp(whole)).all()
