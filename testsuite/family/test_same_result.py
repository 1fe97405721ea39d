"""Every module gives the same surface however the same terrain reaches it."""

import re
from dataclasses import replace

import numpy as np
import pytest

from support.family import JOBS, each, each_in_full
from support.landscape import INTERVAL, REGION, RELIEF, heights_on, put_flat
from terrainfit.geometry import Window

FOOT = 0.3048
METRES_PER_DEGREE_AT_60 = np.array([55_800.0, 111_412.3])  # WGS 84, east and north


def assert_close(found, expected, rms, worst):
    np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
    assert np.sqrt(np.nanmean((found - expected) ** 2)) <= rms
    assert np.nanmax(np.abs(found - expected)) <= worst


def assert_same_but_for_rounding(found, expected):
    """Rounding may tip a tie, such as the diagonal of a square, here and there."""
    assert_close(found, expected, rms=RELIEF / 2000, worst=RELIEF / 100)


@each(JOBS)
def test_clean_data_give_the_terrain_without_a_warning(job, reference):
    result = reference(job)
    assert "WARNING" not in result.messages
    assert_close(result.heights, heights_on(REGION), rms=1.5, worst=2 * INTERVAL)


@each(JOBS)
def test_summary_has_the_family_shape(job, reference):
    summary = reference(job).summary
    assert list(summary) == ["module", "parameters", "counts", "statistics", "tables"]
    assert summary["module"] == job.module
    assert summary["parameters"] and summary["counts"]
    assert all(type(count) is int for count in summary["counts"].values())
    assert all(
        value is None or isinstance(value, int | float)
        for value in summary["statistics"].values()
    )
    # The plain form prints them as one list of key=value lines.
    keys = [*summary["parameters"], *summary["counts"], *summary["statistics"]]
    assert len(keys) == len(set(keys))
    for name, rows in summary["tables"].items():
        assert len({tuple(row) for row in rows}) <= 1
        keys += [name, *(key for row in rows for key in row)]
    assert all(re.fullmatch(r"[a-z][a-z0-9_]*", key) for key in keys)


@each(JOBS)
def test_documented_summary_keys_remain(job, reference, documented):
    parts = ("parameters", "counts", "statistics", "tables")
    keys = [f"{part}.{key}" for part in parts for key in reference(job).summary[part]]
    assert set(documented("summaries")[str(job)]) <= set(keys)


@pytest.fixture(scope="module")
def untidy(project_of, landscape):
    """Shuffled, reversed and partly without heights, as text, in another mapset."""
    session = project_of(replace(landscape, vectors={}))
    random = np.random.default_rng(0)
    for name, paths in landscape.vectors.items():
        paths = [paths[i][::-1] for i in random.permutation(len(paths))]
        if name == "cloud":
            session.put_features(name, paths, "P")
        elif name == "streams":
            put_flat(session, name, paths)
        else:
            typed = [f" {path[0, 2].item()!r} ".replace(".", ",") for path in paths]
            strays = [paths[0] + step for step in (3, 5, 7)]
            put_flat(session, name, paths + strays, {"ELEV": [*typed, None, "", "inf"]})
    session.use_mapset("other")
    session.run(
        "r.mapcalc", expression="keep = if(row() > 9 && col() != 30, 1, null())"
    )
    return session


@each(JOBS)
def test_order_text_mapset_mask_and_threads_change_nothing(job, untidy, reference):
    untidy.run("r.mask", raster="keep")
    done = job.attempt(untidy, f"{job.data}@PERMANENT", nprocs=2)
    untidy.run("r.mask", flags="r")
    result = job.result(untidy, done)
    expected = reference(job).heights.copy()
    expected[:9], expected[:, 29] = np.nan, np.nan
    np.testing.assert_allclose(result.heights, expected, atol=1e-6 * RELIEF, rtol=0)
    if "zcolumn" in job.options():
        assert re.search("skipped 3 features|without a height: 3 ", result.messages)


@pytest.fixture(scope="module")
def linked_in_feet(project_of, landscape):
    """Files outside GRASS, with heights in feet from a datum that a contour lies at."""
    session = project_of(landscape.moved(height=lambda z: (z - 140) / FOOT))
    folder = session.path.parent
    for name in landscape.rasters:
        session.run("g.region", raster=name)
        session.run("r.out.gdal", input=name, output=folder / f"{name}.tif", flags="c")
    session.set_region(landscape.region)
    for name in landscape.vectors:
        session.run("v.out.ogr", input=name, output=folder / f"{name}.gpkg")
    session.use_mapset("links")
    for file in [*folder.glob("*.tif"), *folder.glob("*.gpkg")]:
        tool = "r.external" if file.suffix == ".tif" else "v.external"
        session.run(tool, input=file, output=file.stem, flags="o")
    return session


@each_in_full(JOBS)
def test_linked_maps_and_negative_heights_in_feet(job, linked_in_feet, reference):
    heights = job.run(linked_in_feet).heights * FOOT + 140
    assert_same_but_for_rounding(heights, reference(job).heights)


@pytest.fixture(scope="module")
def far_and_tiny(project_of, landscape):
    """A model at 1:1000, with cells of under 2 cm."""
    return project_of(landscape.moved((3e6, 6e6), (1e-3, 1e-3), lambda z: z / 1000))


@each(JOBS)
def test_centimetres_at_coordinates_in_the_millions(job, far_and_tiny, reference):
    result, expected = job.run(far_and_tiny), reference(job)
    assert_same_but_for_rounding(result.heights * 1000, expected.heights)
    # No count of merged or skipped points may appear or grow.
    for pattern in (r"merged \d+", r"skipped \d+"):
        assert re.findall(pattern, result.messages, re.I) == re.findall(
            pattern, expected.messages, re.I
        )


@pytest.fixture(scope="module")
def at_60_north(project_of, landscape):
    """The data's longitudes are around 350, and the region's around -10."""
    scale = 1 / METRES_PER_DEGREE_AT_60
    south = 60 - 503.5 * scale[1]
    session = project_of(landscape.moved((350, south), scale), "EPSG:4326")
    session.set_region(landscape.moved((-10, south), scale).region)
    return session


@each(JOBS)
def test_latlon_has_true_ground_distances(job, at_60_north, reference):
    result, expected = job.run(at_60_north), reference(job)
    assert_same_but_for_rounding(result.heights, expected.heights)
    if job.has_slope:
        assert_close(result.slope, expected.slope, rms=0.05, worst=0.5)


@pytest.fixture(scope="module")
def reframed(project_of, landscape):
    """The clean data, for tests that set a region of their own."""
    return project_of(landscape)


@each_in_full(JOBS)
def test_a_smaller_region_gives_nearly_the_same_heights(job, reframed, reference):
    window = Window(12, 9, 29, 31)
    reframed.set_region(REGION.part(window))
    expected = reference(job).heights[window.slices]
    scale = INTERVAL if job.data in ("contours", "traced") else np.ptp(expected)
    assert_close(job.run(reframed).heights, expected, rms=scale / 100, worst=INTERVAL)


@each_in_full(JOBS)
def test_a_region_of_one_row_works_or_is_refused(job, reframed):
    row = REGION.part(Window(26, 0, 1, REGION.cols))
    reframed.set_region(row)
    done = job.attempt(reframed)
    if done.returncode:
        assert "region" in job.error(reframed)
    else:
        heights = job.result(reframed, done).heights
        assert_close(heights, heights_on(row), rms=INTERVAL, worst=3 * INTERVAL)
