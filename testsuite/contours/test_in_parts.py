"""A sheet with too many vertices or spot heights for the memory gives the DEM of one piece."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from support.hills import Listener, box, contours_of, on_cells, ring, rms, written
from terrainfit.clouds.store import PointStore
from terrainfit.contours import ContourSettings, Sheet
from terrainfit.contours.constraints.parts import held_or_stored
from terrainfit.contours.screening import screen_sheet
from terrainfit.contours.sheet import DEFAULTS
from terrainfit.geometry import Areas, Grid, Lines, Points
from terrainfit.geometry.polylines import is_closed, levels_of, subdivided
from terrainfit.tiling import Resources

GRID = Grid(0, 2400, 10, 10, 240, 260)
SMALL = Resources(memory=4)
NOISE = np.random.default_rng(3).normal(size=GRID.shape)
TERRAIN = 700 * gaussian_filter(NOISE, 12) + 15 * gaussian_filter(NOISE, 2) + 100
DENSE = subdivided(contours_of(TERRAIN, range(10, 200, 10), GRID), 2.0)


def modelled(contours, in_parts, settings=DEFAULTS, **layers):
    listener, stored = Listener(), None
    if in_parts:
        thirds = (contours.select(np.arange(i, len(contours), 3)) for i in range(3))
        contours, stored = None, held_or_stored(thirds, SMALL)
    sheet, resources = Sheet(contours, **layers), SMALL if in_parts else Resources()
    model = screen_sheet(sheet, GRID, settings, resources, listener, stored=stored)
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


def assert_alike(parts, whole, where=...):
    """Far from all data they differ as the coarse pass does, by a share of the error."""
    parts = replace(parts, resources=Resources(60))
    found, expected = written(parts)[0], written(whole)[0]
    apart = np.abs(found["heights"] - expected["heights"])
    assert np.quantile(apart[where], 0.99) < 0.2
    assert rms(apart) < 0.1 * rms(expected["heights"] - TERRAIN)
    assert rms(found["uncertainty"] / expected["uncertainty"] - 1) < 0.1


def test_labels_reach_along_their_lines_and_breaklines_cut_them_in_every_part():
    middle = DENSE.offsets[:-1] + DENSE.sizes // 2
    texts = Points.of(DENSE.xy[middle] + 0.01, levels_of(DENSE))
    road = np.linspace((100, 150), (2500, 2200), 200)
    pad = np.column_stack((box(1290, 1190, 1310, 1210), np.full(5, 90.0)))
    hill = np.column_stack((box(200, 1400, 1500, 2200), np.full(5, 100.0)))
    lines = [np.column_stack((road, GRID.sample(TERRAIN, road) + 3)), pad, hill]
    layers = {"labels": texts, "breaklines": Lines.of(lines)}
    blank = replace(DENSE, z=0 * DENSE.z)
    (whole, said), (parts, heard) = (
        modelled(blank, one, **layers) for one in (False, True)
    )
    assert parts.controls.stored
    assert [
        one for one in heard.notes if not one.startswith(("Reading", "Part"))
    ] == said.notes
    assert parts.controls.pads.z.tolist() == whole.controls.pads.z.tolist() == [90]
    assert_alike(parts, whole)


def test_streams_rivers_and_draining_meet_the_contours_on_disk():
    ground = on_cells(
        lambda x, y: x / 30 + abs(y - 1200) / 10 + 9 * np.sin(y / 90), GRID
    )
    contours = subdivided(contours_of(ground, range(10, 200, 5), GRID), 1.5)
    layers = {
        "streams": Lines.of([[[1000, 2300], [1000, 1400]]]),
        "lakes": Areas.of([[box(200, 1170, 2400, 1230)]]),
    }
    whole, parts = (
        modelled(contours, one, ContourSettings(drain=True), **layers)[0]
        for one in (False, True)
    )
    assert parts.controls.stored
    parts = replace(parts, resources=Resources(60))
    (expected, whole), (found, parts) = written(whole), written(parts)
    assert parts.lakes[0]["source"] == "falling" and len(parts.lakes) == len(
        whole.lakes
    )
    assert parts.statistics["pooled_share"] == whole.statistics["pooled_share"]
    assert rms(found["heights"] - expected["heights"]) < 0.05


def with_spots(xy, z, on_disk, settings=DEFAULTS, **layers):
    spots, listener = Points.of(xy, z), Listener()
    chunks = (spots.select(np.arange(i, len(spots), 4)) for i in range(4))
    job = screen_sheet(
        Sheet(points=None if on_disk else spots, **layers),
        GRID,
        settings,
        SMALL if on_disk else Resources(),
        listener,
        stored_spots=PointStore(chunks, SMALL) if on_disk else None,
    )
    assert not on_disk or len(job.controls.sketched_spots) < 1300
    return job


CROWD = np.random.default_rng(1).uniform((100, 100), (1700, 1500), (12_000, 2))
CROWD = np.vstack((CROWD, CROWD[:50], [[2400, 2200]]))
SPARSE = contours_of(TERRAIN, range(10, 200, 20), GRID)
LAKE = Areas.of([[ring(900, 800, 600)]], 300)
STREAM = Lines.of([np.vstack((CROWD[0], CROWD[0] + (900, 700)))])


@pytest.mark.parametrize(
    "layers",
    [
        {},
        {"contours": SPARSE, "exclude": Areas.of([[box(500, 500, 700, 900)]])},
        {"contours": SPARSE, "streams": STREAM},
        {"lakes": LAKE, "settings": ContourSettings(beds=True)},
    ],
    ids=["alone", "with contours", "with a stream", "as soundings"],
)
def test_spot_heights_on_disk_give_the_surface_of_those_in_memory(layers):
    z = GRID.sample(TERRAIN, CROWD) + 0.5
    whole, parts = (with_spots(CROWD, z, one, **layers) for one in (False, True))
    assert parts.counts["points"] == whole.counts["points"]
    assert_alike(parts, whole, GRID.cells_under(whole.controls.spots.xy))


def test_a_heap_of_spot_heights_at_one_place_counts_once():
    job = with_spots(np.full((6000, 2), 500.0), 100, True, contours=SPARSE)
    assert job.counts["points"] == 1


def test_rows_along_a_step_are_found_among_spot_heights_on_disk():
    eastings = np.r_[200:1300:200, 1400:2500:200]
    lines = [[[x, 0], [x, 2400]] for x in eastings]
    contours = Lines.of(lines, eastings / 200 + 20 * (eastings > 1300))
    rows = [(x, y) for x in (1299, 1301) for y in range(50, 2400, 100)]
    xy = np.vstack((rows, CROWD * (0.5, 1)))
    z = xy[:, 0] / 200 + 20 * (xy[:, 0] > 1300)
    whole, parts = (
        with_spots(xy, z, one, contours=contours).controls for one in (False, True)
    )
    assert len(whole.breaklines) == 2
    assert np.array_equal(parts.breaklines.xy, whole.breaklines.xy)
