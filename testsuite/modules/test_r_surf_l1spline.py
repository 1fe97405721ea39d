"""r.surf.l1spline in a real GRASS project."""

import numpy as np
import pytest

from support import sibson_reference as reference
from support.data import data_file
from support.hills import rms
from terrainfit import sibson
from terrainfit.geometry import Grid, Window

MODULE = "r.surf.l1spline"
COARSE = Grid(500.0, 900.0, 30.0, 20.0, 11, 13)
FINE = Grid(500.0, 900.0, 10.0, 20 / 3, 33, 39)


def hills(x, y):
    return 100 + 20 * np.sin(x / 70) + 10 * np.cos(y / 50)


def on(grid, formula=hills):
    return formula(grid.eastings(), grid.northings()[:, None])


def real_dem(new_session, name, window=None):
    """Return a session with the DEM, or a window of it, as <truth>."""
    session = new_session(data_file(name))
    session.run("r.external", input=data_file(name), output="whole", flags="o")
    session.run("g.region", raster="whole")
    if window:
        session.set_region(session.region().part(window))
    session.run("r.mapcalc", expression="truth = whole")
    return session


def test_resamples_from_the_inputs_own_cells(session):
    values = on(COARSE)
    values[4, 5] = np.nan
    session.put_raster("coarse", values, COARSE)
    session.set_region(FINE)
    done = session.run(MODULE, input="coarse", output="z", dx="dx", dy="dy")
    assert "WARNING" not in done.stderr
    z, dx, dy = (session.raster(name) for name in ("z", "dx", "dy"))
    assert np.array_equal(z[1::3, 1::3], values, equal_nan=True)
    assert np.isnan(z).sum() == np.isnan(dx).sum() == 9
    centres = FINE.to_xy(*np.indices(FINE.shape).reshape(2, -1))
    bilinear = COARSE.sample(values, centres).reshape(FINE.shape)
    assert np.nanmean(abs(z - on(FINE))) < np.nanmean(abs(bilinear - on(FINE))) / 2
    assert np.nanmean(abs(dx - on(FINE, lambda x, y: np.cos(x / 70) * 2 / 7))) < 0.02
    assert np.nanmean(abs(dy + on(FINE, lambda x, y: np.sin(y / 50) / 5))) < 0.02


def test_the_options_of_the_functional_reach_the_solver(session):
    session.set_region(COARSE)
    session.put_raster("coarse", on(COARSE))
    session.run(MODULE, input="coarse", dx="dx", norm="l2", subdivisions=4, epsilon=0.7)
    axes = COARSE.eastings(), COARSE.northings()
    spline = sibson.interpolate(*axes, on(COARSE), sibson.Functional("l2", 4, 0.7))
    assert np.allclose(session.raster("dx"), spline.nodes[1], rtol=0, atol=1e-12)


def test_bounded_does_not_ring_on_a_diagonal_cliff(session):
    session.put_raster("cliff", 50.0 * np.tri(*COARSE.shape), COARSE)
    session.set_region(FINE)
    session.run(MODULE, input="cliff", output="z", flags="b")
    assert np.ptp(session.raster("z")) == pytest.approx(50, abs=1e-9)


def test_step_prints_the_errors_at_all_cells(session):
    session.set_region(FINE)
    session.put_raster("truth", on(FINE))
    summary = session.summary(MODULE, input="truth", output="z", step=4)
    errors = abs(session.raster("z") - on(FINE))
    assert not errors[::4, ::4].any()
    figures = [summary["statistics"][f"{norm}_error"] for norm in ("l1", "l2", "linf")]
    assert figures == pytest.approx([errors.mean(), rms(errors), errors.max()])


def test_points_with_blunders_and_duplicates(session):
    xy = np.random.default_rng(0).uniform(FINE.bounds[:2], FINE.bounds[2:], (400, 2))
    xy[-1] = xy[-2]
    z = hills(*xy.T)
    z[:8] += 200
    session.set_region(FINE)
    session.put_points("spots", xy, {"elev": z})
    options = {"points": "spots", "zcolumn": "elev", "spacing": 25, "smooth": 0.3}
    summary = session.summary(MODULE, output="z", flags="e", **options)
    assert rms(session.raster("z") - on(FINE)) < 1
    assert summary["counts"]["merged"] == 1
    assert summary["statistics"]["linf_error"] == pytest.approx(200, abs=2)


def test_a_step_with_smoothing_is_refused(session):
    session.set_region(COARSE)
    session.put_raster("coarse", on(COARSE))
    assert "spacing" in session.error(
        MODULE, input="coarse", output="z", step=2, smooth=1
    )


def test_both_solvers_reach_the_optimum_of_highs_on_real_terrain(new_session):
    session = real_dem(new_session, "dem/bigtujunga_30m.tif", Window(200, 300, 25, 25))
    session.run(MODULE, input="truth", dx="dx", dy="dy")
    grid, nodes = (
        session.region(),
        [session.raster(name) for name in ("truth", "dx", "dy")],
    )
    axes = grid.eastings(), grid.northings()
    matrix, weights = reference.terms(*axes)
    optimum = reference.highs_optimum(*reference.fixing(matrix, nodes[0]), weights)
    swept = sibson.interpolate(*axes, nodes[0], exact=False).nodes
    assert weights @ abs(matrix @ np.ravel(nodes)) == pytest.approx(optimum, rel=1e-6)
    assert weights @ abs(matrix @ swept.ravel()) == pytest.approx(optimum, rel=1e-3)


def test_spikes_hardly_change_the_smoothing_spline_of_sagehen(new_session):
    session = real_dem(new_session, "dem/sagehen_10m.tif", Window(200, 250, 200, 200))
    truth, rng = session.raster("truth"), np.random.default_rng(0)
    spikes = (rng.random(truth.shape) < 0.05) * rng.uniform(20, 200, truth.shape)
    session.put_raster("spiked", truth + spikes)
    errors = []
    for name in ("truth", "spiked"):
        session.run(MODULE, input=name, output=f"{name}_spline", spacing=20)
        errors.append(rms(session.raster(f"{name}_spline") - truth))
    assert errors[1] < 1.2 * errors[0] < 1


def test_the_voids_of_an_srtm_tile_are_filled(new_session):
    session = real_dem(new_session, "dem/craterlake_srtm3_latlon.tif")
    session.run(MODULE, input="truth", output="filled", flags="e")
    truth, filled = session.raster("truth"), session.raster("filled")
    voids = np.isnan(truth)
    assert voids.any() and np.array_equal(filled[~voids], truth[~voids])
    for row, col in np.argwhere(voids):
        around = truth[max(row - 8, 0) : row + 9, max(col - 8, 0) : col + 9]
        assert np.nanmin(around) - 10 < filled[row, col] < np.nanmax(around) + 10


def test_a_clipped_model_keeps_its_outline_and_its_values(session):
    session.set_region(FINE)
    values = on(FINE)
    values[:, :6] = values[10:14, 20:25] = np.nan
    session.put_raster("clipped", values)
    done = session.run(MODULE, flags="i", input="clipped", output="filled")
    assert "NULL cells filled: 20" in done.stderr
    found, known = session.raster("filled"), ~np.isnan(values)
    assert np.array_equal(found[known], session.raster("clipped")[known])
    assert np.isnan(found[:, :6]).all()
    assert np.abs(found - on(FINE))[:, 6:].max() < 0.1
    session.run(MODULE, input="clipped", output="wider", max_distance=20)
    assert np.isnan(session.raster("wider")).sum() == 4 * FINE.rows
