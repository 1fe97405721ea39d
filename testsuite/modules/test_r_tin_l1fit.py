"""r.tin.l1fit from the command line."""

import numpy as np
import pytest

from support.data import data_file
from support.session import Session
from terrainfit.geometry import Grid

MODULE = "r.tin.l1fit"
GRID = Grid(1000, 2090, 2, 1.5, 60, 50)
HOUSE, PIT, HOLE = np.s_[10:22, 8:18], np.s_[40, 30], np.s_[48:53, 5:12]


def ground_at(easting, northing):
    return 50 + 0.1 * (easting - 1000) + 2 * np.sin(northing / 25)


GROUND = ground_at(*np.meshgrid(GRID.eastings(), GRID.northings()))
SURFACE = GROUND.copy()
SURFACE[HOUSE] += 8
SURFACE[PIT] -= 15
SURFACE[HOLE] = np.nan


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    session = Session(tmp_path_factory.mktemp("l1fit") / "grass data" / "project")
    session.set_region(GRID)
    session.put_raster("surface", SURFACE)
    session.put_raster("terrain", GROUND)
    return session


def test_every_output_describes_the_same_fit(site, tmp_path):
    outputs = {
        "output": "fit",
        "residuals": "r",
        "tin": "tin",
        "mesh": tmp_path / "a.obj",
    }
    summary = site.summary(MODULE, input="surface", vertices=80, above=0.5, **outputs)
    fit, residuals = site.raster("fit"), site.raster("r")
    np.testing.assert_allclose(fit + residuals, SURFACE)
    np.testing.assert_array_equal(np.isnan(fit), np.isnan(SURFACE))
    figures = summary["statistics"]
    objective = np.nansum(np.maximum(0.5 * residuals, -residuals))
    assert figures["objective"] == pytest.approx(objective)
    assert figures["mad"] == pytest.approx(np.nanmean(np.abs(residuals)))
    assert figures["rms"] == pytest.approx(np.sqrt(np.nanmean(residuals**2)))
    assert figures["max"] == pytest.approx(np.nanmax(np.abs(residuals)))
    assert figures["duality_gap"] <= 1e-8
    assert summary["counts"]["sharp_points"] == np.sum(np.abs(residuals) < 0.01) >= 80
    assert summary["tables"]["passes"][-1]["objective"] == figures["objective"]

    rows = np.loadtxt(outputs["mesh"], str)
    vertices = rows[rows[:, 0] == "v", 1:].astype(float)
    assert len(vertices) == summary["counts"]["vertices"] == 80
    assert GRID.sample(fit, vertices[:, :2]) == pytest.approx(vertices[:, 2])
    areas = site.key_values("v.info", map="tin", flags="t")["areas"]
    assert int(areas) == summary["counts"]["triangles"] == len(rows) - 80


def test_artifacts_are_areas_with_size_height_and_sign(site):
    lattice = np.meshgrid(np.linspace(1000, 1100, 3), np.linspace(2000, 2090, 5))
    site.put_points("lattice", np.reshape(lattice, (2, -1)).T)
    options = {"nodes": "lattice", "above": 0.05, "threshold": 4}
    site.run(
        MODULE,
        input="surface",
        artifacts="found",
        output="filled",
        flags="e",
        **options,
    )
    pit, house = site.table("found")
    assert (pit["area"], pit["sign"]) == (pytest.approx(3), -1)
    assert (house["area"], house["sign"]) == (pytest.approx(360), 1)
    assert (pit["height"], house["mean_height"]) == pytest.approx((15, 8), abs=0.5)
    measured = site.run("v.to.db", map="found", option="area", flags="p")
    assert "2|360" in measured.stdout
    assert np.abs(site.raster("filled") - GROUND).max() < 0.5


def test_features_and_breaklines_keep_their_heights(site):
    site.put_points("summit", GRID.to_xy(np.array([5]), np.array([40])), {"elev": [99]})
    site.put_lines("crest", [[(1011, 2044.25, 70), (1091, 2044.25, 78)]])
    inputs = {"features": "summit", "features_zcolumn": "elev", "breaklines": "crest"}
    done = site.run(
        MODULE,
        input="terrain",
        output="held",
        method="alternate",
        passes=3,
        flags="ps",
        **inputs,
    )
    held = site.raster("held")
    assert held[5, 40] == pytest.approx(99)
    assert held[30, 5:46] == pytest.approx(np.linspace(70, 78, 41))
    assert "fixed_vertices=3" in done.stdout and "\nedge|3|" in done.stdout
    assert "not converged after 3 passes" in done.stderr


def test_max_error_holds_with_the_datas_heights(site):
    site.run(MODULE, input="surface", max_error=0.05, method="none", output="close")
    assert 0.03 < np.nanmax(np.abs(site.raster("close") - SURFACE)) <= 0.05


def test_a_surface_model_loses_its_objects_and_keeps_its_ground(site):
    counts = site.summary(
        MODULE, flags="r", input="surface", output="dtm", artifacts="gone"
    )["counts"]
    assert (counts["objects"], counts["low_noise"], counts["artifacts"]) == (120, 1, 2)
    dtm = site.raster("dtm")
    np.testing.assert_array_equal(np.isnan(dtm), np.isnan(SURFACE))
    assert np.nanmax(np.abs(dtm - GROUND)) < 0.15
    assert np.abs(dtm - GROUND)[SURFACE == GROUND].max() < 1e-9


def test_nothing_to_remove_gives_an_empty_map_of_artifacts(site):
    site.run(MODULE, flags="r", input="terrain", artifacts="none")
    assert site.features("none") == []


def test_a_budget_with_r_fits_the_tin_to_the_ground(site):
    summary = site.summary(
        MODULE, flags="r", input="surface", vertices=60, output="lean"
    )
    assert summary["counts"]["points"] == summary["counts"]["ground"]
    assert np.nanmax(np.abs(site.raster("lean") - GROUND)) < 0.2


def test_points_are_split_unchanged_with_their_categories(site):
    xy = (
        np.random.default_rng(0).uniform((1000, 2000), (1100, 2090), (3000, 2)).round(3)
    )
    xy = np.vstack((xy, xy[:10], (1200, 2000)))
    raised = (np.abs(xy - (1050, 2050)) < 10).all(axis=1) | (np.arange(len(xy)) >= 3000)
    cloud = np.column_stack((xy, (ground_at(*xy.T) + 9 * raised).round(3)))
    site.put_points("cloud", cloud)
    outputs = {"ground": "low", "objects": "high", "output": "bare", "tin": "bare_tin"}
    done = site.run(MODULE, flags="r", points="cloud", max_distance=20, **outputs)
    assert "beyond the region: 1" in done.stderr and "WARNING" not in done.stderr
    for name, chosen in (("low", ~raised[:-1]), ("high", raised[:-1])):
        _, paths, cats = zip(*site.features(name), strict=True)
        np.testing.assert_array_equal(cats, np.flatnonzero(chosen) + 1)
        np.testing.assert_allclose(np.vstack(paths), cloud[:-1][chosen], rtol=1e-14)
    assert np.nanmedian(np.abs(site.raster("bare") - GROUND)) < 0.01


def test_the_defaults_of_r_are_metres_in_a_project_in_feet(new_session):
    session = new_session("EPSG:2264")
    session.set_region(GRID)
    session.put_raster("surface", SURFACE)
    parameters = session.summary(MODULE, flags="r", input="surface")["parameters"]
    assert (parameters["max_object"], parameters["threshold"]) == pytest.approx(
        (131.23, 0.82), abs=0.01
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mesh": "tin.stl"}, ".ply or .obj"),
        ({"vertices": 3}, "need 4 vertices"),
        ({"above": 0}, "above= must be greater than 0"),
        ({"threshold": 2}, "<artifacts> or <-r>"),
    ],
)
def test_bad_options_are_explained(site, options, words):
    assert words in site.error(MODULE, input="surface", output="never", **options)


def test_ship_tracks_give_no_spikes(latlon_session):
    soundings = np.loadtxt(data_file("points/baja_ship_bathymetry.xyz.gz"))[::4]
    latlon_session.put_points("soundings", soundings)
    latlon_session.set_region(Grid(-115, 30, 0.05, 0.05, 200, 200))
    done = latlon_session.run(
        MODULE, points="soundings", output="sea", max_distance=3e4
    )
    sea = latlon_session.raster("sea")
    assert "WARNING" not in done.stderr and 0.2 < np.isnan(sea).mean() < 0.7
    # A fitted plane may overshoot the edge of the shelf, but by little.
    depths = soundings[:, 2]
    assert (
        np.nanmax(np.abs(sea - np.clip(sea, depths.min(), depths.max())))
        < np.ptp(depths) / 20
    )
