"""The terrain model: its arithmetic, its gain, its promises and its uncertainty."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from matplotlib import cbook
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from support.hills import GRID, contours_of, on_cells, ring, rms
from terrainfit.contours import ContourModel, ContourSettings, Sheet, fit_contours
from terrainfit.contours.learned import network
from terrainfit.drainage import drain
from terrainfit.geometry import Grid, Lines, Points, Window
from terrainfit.quality.calibration import rescaling
from terrainfit.runtime import set_threads
from terrainfit.tiling import Resources

# matplotlib's Jacksboro fault, which the model has never seen.
TERRAIN = ndimage.zoom(
    np.load(str(cbook.get_sample_data("jacksboro_fault_dem.npz", False)))["elevation"]
    * 1.0,
    1.5,
)[:430, :560]
FAULT = Grid(0, 25_800, 60, 60, *TERRAIN.shape)
BANDS = ContourSettings("bands")


@cache
def sheet_of(interval, sign=1):
    return Sheet(contours_of(sign * TERRAIN, np.arange(-1200.5, 1200, interval), FAULT))


@cache
def fit_of(interval, sign=1, method="auto"):
    return fit_contours(sheet_of(interval, sign), FAULT, ContourSettings(method))


def plain_network(channels, shapes):
    """The network from its weights, by SciPy's filters."""
    with np.load(network.WEIGHTS) as stored:
        weights = {name: stored[name].astype(float) for name in stored}

    def layer(name, x):
        w, (_, rows, cols) = weights[f"{name}.weight"], x.shape
        padded = np.pad(x, ((0, 0), *[(w.shape[2] // 2,) * 2] * 2))
        taps = (
            np.tensordot(w[..., i, j], padded[:, i : i + rows, j : j + cols], 1)
            for i, j in np.ndindex(w.shape[2:])
        )
        return sum(taps) + weights[f"{name}.bias"][:, None, None]

    def block(name, x):
        return (x + layer(f"{name}2", layer(f"{name}1", x).clip(0))).clip(0)

    def halved(x):
        return x.reshape(len(x), x.shape[1] // 2, 2, -1, 2).mean(axis=(2, 4))

    def doubled(x):
        return ndimage.zoom(x, (1, 2, 2), order=1, mode="nearest", grid_mode=True)

    x = np.array([one[i::2, j::2] for one in channels for i, j in np.ndindex(2, 2)])
    fine = layer("down1", layer("stem", x).clip(0)).clip(0)
    middle = block("a", layer("down2", halved(fine)).clip(0))
    x = block("c", block("b", layer("down3", halved(middle)).clip(0)))
    x = block("d", middle + doubled(layer("up2", x)))
    out = doubled(layer("head", block("e", fine + doubled(layer("up1", x)))))
    mixed = ndimage.correlate(
        (out[:5] * shapes).sum(axis=0) / 4,
        np.outer(*[[1, 2, 1]] * 2) / 16,
        mode="nearest",
    )
    return mixed, out[6] + out[7] * channels[6] - 2


def test_the_network_equals_a_plain_one():
    fields = np.random.default_rng(0).uniform(-1, 1, (17, 72, 104)).astype(np.float32)
    found = network.predict(fields[:12], fields[12:], (0, 0))
    assert_allclose(found, plain_network(fields[:12], fields[12:]), atol=2e-4)
    assert network.WEIGHTS.stat().st_size < 2e6


@pytest.mark.parametrize(
    ("interval", "sign", "most"), [(60, 1, 0.86), (150, 1, 0.9), (60, -1, 0.86)]
)
def test_unseen_terrain_gains_and_keeps_its_contours_and_bands(interval, sign, most):
    refined, plain = fit_of(interval, sign), fit_of(interval, sign, "bands")
    assert rms(refined.heights - sign * TERRAIN) < most * rms(
        plain.heights - sign * TERRAIN
    )
    assert (
        refined.statistics["contour_rmse"]
        < plain.statistics["contour_rmse"] + 0.005 * interval
    )
    assert (
        refined.statistics["outside_band_share"]
        <= plain.statistics["outside_band_share"] + 1e-5
    )


def test_true_streams_lower_the_error():
    filled = drain(TERRAIN, FAULT).heights
    steps = np.array([step for step in np.ndindex(3, 3) if step != (1, 1)]) - 1
    falls = [
        (filled - np.roll(filled, -step, (0, 1))) / np.hypot(*step) for step in steps
    ]
    below = np.arange(FAULT.cells) + steps[np.argmax(falls, 0).ravel()] @ (
        FAULT.cols,
        1,
    )
    area, inner = (
        np.ones(FAULT.cells),
        np.pad(np.ones(np.subtract(FAULT.shape, 2), bool), 1),
    )
    order = np.argsort(-filled, None)
    for cell in order[inner.ravel()[order]]:
        area[below[cell]] += area[cell]
    cells, xy = np.flatnonzero((area > 300) & inner.ravel()), FAULT.centres()
    streams = Lines.of(list(np.stack((xy[cells], xy[below[cells]]), 1)))
    fit = fit_contours(replace(sheet_of(100), streams=streams), FAULT)
    assert rms(fit.heights - TERRAIN) < 0.98 * rms(fit_of(100).heights - TERRAIN)


@pytest.mark.parametrize("method", ["auto", "bands"])
@pytest.mark.parametrize("interval", [60, 150])
def test_the_uncertainty_covers_the_errors_and_ranks_them(interval, method):
    fit = fit_of(interval, 1, method)
    errors, sigma = (fit.heights - TERRAIN).ravel(), fit.uncertainty.ravel()
    assert 0.85 < np.mean(np.abs(errors) < 1.96 * sigma) < 0.99
    fifths = np.array_split(errors[np.argsort(sigma)], 5)
    assert rms(fifths[-1]) > 2.5 * rms(fifths[0])
    assert fit.statistics["expected_rmse"] == pytest.approx(rms(errors), rel=0.3)


@pytest.mark.parametrize("interval", [60, 200])
def test_tiles_regions_threads_and_units_do_not_matter(interval):
    sheet, whole = sheet_of(interval), fit_of(interval)
    tiled = fit_contours(sheet, FAULT, resources=Resources(60))
    assert_allclose(tiled.heights, whole.heights, atol=0.01 * interval)
    assert_allclose(tiled.uncertainty, whole.uncertainty, atol=0.01 * interval)
    window = Window(151, 203, 70, 90)
    part = fit_contours(sheet, FAULT.part(window)).heights
    assert_allclose(part, whole.heights[window.slices], atol=0.01 * interval)
    moved = replace(
        sheet.contours, xy=sheet.contours.xy / 60 + 5e5, z=sheet.contours.z * 3.28 - 900
    )
    set_threads(1)
    try:
        assert_array_equal(fit_contours(sheet, FAULT.part(window)).heights, part)
        other = fit_contours(
            Sheet(moved), Grid(5e5, 5e5 + 430, 1, 1, *FAULT.shape).part(window)
        )
    finally:
        set_threads(0)
    assert_allclose((other.heights + 900) / 3.28, part, atol=0.003 * interval)


@pytest.mark.parametrize("interval", [60, 200])
def test_spots_are_met_and_lower_the_uncertainty_which_grows_beyond_the_sheet(interval):
    cells = np.arange(20, 140, 11), np.arange(20, 140, 11)
    spots = Points.of(FAULT.to_xy(*cells), TERRAIN[cells])
    corner = FAULT.part(Window(-100, 0, 260, 160))
    fit = fit_contours(replace(sheet_of(interval), points=spots), corner)
    assert_allclose(fit.heights[100:][cells], spots.z, atol=0.01 * interval)
    assert (
        fit.uncertainty[100:][cells] < 0.4 * fit_of(interval).uncertainty[cells]
    ).all()
    far, near, inside = (fit.uncertainty[row].mean() for row in (0, 85, 150))
    assert far > near > inside


def test_planes_and_cones_gain_no_relief():
    wide = GRID.padded(30)
    plane = contours_of(
        on_cells(lambda x, y: 0.13 * x - 0.07 * y, wide), np.arange(-150, 250, 10), wide
    )
    cone = Lines.of(
        [ring(635, 505, radius, 48) for radius in range(60, 900, 60)],
        np.arange(14)[::-1] * 10,
    )
    for sheet in map(Sheet, (plane, cone)):
        assert_allclose(
            fit_contours(sheet, GRID).heights,
            fit_contours(sheet, GRID, BANDS).heights,
            atol=0.2,
        )


def test_a_lake_in_real_terrain_gains_no_ripples():
    flooded = np.maximum(TERRAIN, 440)
    sheet = Sheet(contours_of(flooded, np.arange(470, 1200, 60), FAULT))
    open_water = ndimage.distance_transform_edt(flooded == 440) > 15
    heights = fit_contours(sheet, FAULT).heights
    assert (
        open_water.sum() > 1000
        and rms(ndimage.laplace(heights)[open_water]) < 0.001 * 60
    )


def test_rescaling_needs_twenty_points_and_finds_the_factor():
    random = np.random.default_rng(0)
    sigma = random.uniform(0.5, 2, 4000)
    errors = 1.7 * random.normal(0, sigma)
    assert rescaling(errors, sigma, rms(sigma)) == pytest.approx(1.7, rel=0.05)
    assert rescaling(errors[:19], sigma[:19], 1) == 1
    assert rescaling(errors, sigma / 1.9, rms(sigma)) == pytest.approx(3.23, rel=0.05)
    assert rescaling(errors, sigma / 10, rms(sigma)) == pytest.approx(3.54, rel=0.05)


def test_check_points_rescale_the_uncertainty_from_python_too():
    cells = np.arange(5, 425, 3), np.arange(5, 425, 3)
    checks = Points.of(FAULT.to_xy(*cells), TERRAIN[cells])
    fit = fit_contours(
        sheet_of(150), FAULT, resources=Resources(30), checkpoints=checks
    )
    errors = (fit.heights - TERRAIN)[cells]
    assert fit.statistics["check_rmse"] == pytest.approx(rms(errors))
    assert rms(fit.uncertainty[cells]) == pytest.approx(rms(errors), rel=0.01)


def test_a_streamed_dem_equals_one_in_one_piece():
    blocks = ContourModel(sheet_of(150), FAULT).blocks()
    assert_allclose(np.vstack([one["heights"] for one in blocks]), fit_of(150).heights)
