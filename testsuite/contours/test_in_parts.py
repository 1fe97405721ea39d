"""A sheet with too many vertices for the memory gives the DEM of one piece."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from support.hills import Listener, box, contours_of, rms, written
from terrainfit.contours import Sheet
from terrainfit.contours.constraints.parts import held_or_stored
from terrainfit.contours.screening import screen_sheet
from terrainfit.geometry import Areas, Grid, Lines, Points
from terrainfit.geometry.polylines import is_closed, subdivided
from terrainfit.tiling import Resources

GRID = Grid(0, 2400, 10, 10, 240, 260)
SMALL = Resources(memory=4)
NOISE = np.random.default_rng(3).normal(size=GRID.shape)
TERRAIN = 700 * gaussian_filter(NOISE, 12) + 15 * gaussian_filter(NOISE, 2) + 100
DENSE = subdivided(contours_of(TERRAIN, range(10, 200, 10), GRID), 2.0)


def modelled(contours, in_parts, **layers):
    listener, stored = Listener(), None
    if in_parts:
        thirds = (contours.select(np.arange(i, len(contours), 3)) for i in range(3))
        contours, stored = None, held_or_stored(thirds, SMALL)
    sheet, resources = Sheet(contours, **layers), SMALL if in_parts else Resources()
    model = screen_sheet(
        sheet, GRID, resources=resources, feedback=listener, stored=stored
    )
    return model, listener


def test_parts_give_the_surface_and_the_uncertainty_of_one_piece():
    xy = np.random.default_rng(0).uniform(100, 2300, (40, 2))
    layers = {"points": Points.of(xy, GRID.sample(TERRAIN, xy))}
    whole, parts = (modelled(DENSE, one, **layers)[0] for one in (False, True))
    assert len(parts.controls.contours.lines.z) < len(DENSE.z) / 10
    assert parts.counts == whole.counts
    assert len(parts.controls.spots) == 40
    parts = replace(
        parts, resources=Resources(30)
    )  # Larger tiles, to keep the test short.
    (expected, whole), (found, parts) = written(whole), written(parts)
    apart = np.abs(found["heights"] - expected["heights"])
    assert rms(apart) < 0.1 * rms(expected["heights"] - TERRAIN)
    assert apart.max() < 1
    for key in ("interval", "expected_rmse", "total_squared_curvature"):
        assert parts.statistics[key] == pytest.approx(whole.statistics[key], rel=0.05)


def test_each_segment_and_each_fault_belongs_to_one_part():
    levels = DENSE.z[DENSE.offsets[:-1]].copy()
    wrong = np.argmax(DENSE.sizes * is_closed(DENSE) * (DENSE.sizes < 500))
    levels[wrong] += 1000
    faulty = replace(DENSE, z=np.repeat(levels, DENSE.sizes))
    sea = {"sea": Areas.of([[box(-900, -900, 3500, -300)]]), "sea_level": 0}
    whole, parts = (modelled(faulty, one, **sea)[0] for one in (False, True))
    assert [one.cat for one in parts.findings] == [DENSE.cats[wrong]]
    store = parts.controls.stored.store
    kept = Lines.joined(list(store.batches(store.bounds)))
    kept = replace(parts.controls.contours, lines=kept).drawn
    expected = whole.controls.contours.drawn
    counts = [np.count_nonzero(one.z[one.segment_starts()]) for one in (kept, expected)]
    assert counts[0] == counts[1]
