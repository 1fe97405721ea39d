"""The audit finds planted damage of each kind, and is quiet on sound surfaces."""

import numpy as np
import pytest
from scipy import ndimage

from terrainfit.geometry.features import Lines, Points
from terrainfit.geometry.grid import Grid
from terrainfit.geometry.rasters import ArrayRaster
from terrainfit.quality.audit import Audit

GRID = Grid(0, 4000, 10, 10, 400, 400)
INTERVAL = 10.0


def terrain(seed, relief=60):
    noise = np.random.default_rng(seed).normal(size=GRID.shape)
    ground = ndimage.gaussian_filter(noise, 30)
    return 100 + relief * (ground - ground.min()) / np.ptp(ground)


def contour_points(ground):
    band = np.floor(ground / INTERVAL)
    row, col = np.nonzero(band != ndimage.minimum_filter(band, 2))
    return Points.of(GRID.to_xy(row, col), INTERVAL * band[row, col])


def verdict(surface, *data, rows=37):
    audit = Audit(GRID)
    audit.tolerance = 1.5 * INTERVAL
    for one in data:
        audit.expect(one, 0.75 * INTERVAL)
    for first in range(0, GRID.rows, rows):
        audit.add_rows(surface[first : first + rows])
    return audit.verdict()


def near(finding, row, col, cells):
    return np.hypot(*(GRID.to_xy(row, col)[0] - finding[:2])) <= 10 * cells


@pytest.mark.parametrize("seed", range(8))
def test_true_ground_raises_no_alarm(seed):
    ground = terrain(seed, 30 * 2 ** (seed % 4))
    xy = np.random.default_rng(seed).uniform(0, 4000, (30 * 3 ** (seed % 5), 2))
    spots = Points.of(xy, GRID.sample(ground, xy))
    assert not verdict(ground, contour_points(ground)).findings
    assert not verdict(ground, contour_points(ground), spots).findings


def test_a_plateau_over_contours_that_were_left_out():
    ground = terrain(1)
    damaged = ground.copy()
    damaged[100:200, 100:200] += 192
    found = verdict(damaged, contour_points(ground))
    assert {"above_data", "peak"} <= {one.kind for one in found.findings}
    assert near(found.findings[0], 150, 150, 75)
    assert 150 < found.largest_fill < 192 + INTERVAL


def test_a_slot_one_cell_wide():
    ground = terrain(2)
    damaged = ground.copy()
    damaged[201, 50:350] -= 56
    found = verdict(damaged, contour_points(ground))
    assert "hole" in {one.kind for one in found.findings}
    assert 40 < found.largest_cut < 56 + INTERVAL and found.largest_fill < INTERVAL


def test_a_spot_height_that_the_surface_misses():
    ground = terrain(3)
    spot = Points.of(GRID.to_xy(80, 300), ground[80, 300] + 169)
    [finding] = verdict(ground, contour_points(ground), spot).findings
    assert finding.kind == "below_data" and near(finding, 80, 300, 2)
    assert finding.size == pytest.approx(169, abs=3)


def test_a_cliff_far_from_all_data_unless_one_is_mapped():
    surface = np.broadcast_to(np.where(np.arange(400) < 200, 100.0, 122), GRID.shape)
    sides = Lines.of([[(5, 0), (5, 4000)], [(3995, 0), (3995, 4000)]], [100, 122])
    [finding] = verdict(surface, sides).findings
    assert (finding.kind, finding.size) == ("step", 22)
    audit = Audit(GRID)
    audit.expect(sides)
    audit.allow_steps(Lines.of([[(2000, 0), (2000, 4000)]]))
    audit.add_rows(surface)
    assert not audit.verdict().findings


def test_a_false_deep_between_soundings():
    xy = np.random.default_rng(0).uniform(0, 4000, (3000, 2))
    audit, bed = Audit(GRID), np.full(GRID.shape, -1.2)
    bed[300:304, 100:104] = -2.4
    audit.expect(Points.of(xy, -1.2))
    audit.add_rows(bed)
    found = audit.verdict()
    assert [one.kind for one in found.findings] == ["hole"]
    assert found.largest_cut == pytest.approx(1.2)


def test_a_raster_counts_as_it_is_read():
    ground, audit = terrain(4), Audit(GRID)
    raster = audit.watching(ArrayRaster(ground, GRID))
    np.testing.assert_array_equal(raster.read(GRID), ground)
    audit.add_rows(ground + 7)
    found = audit.verdict()
    assert found.findings and found.largest_fill == pytest.approx(7, abs=0.1)
