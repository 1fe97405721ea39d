"""The spline through a cloud on disk, against the same cloud in memory."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from terrainfit import topo
from terrainfit.clouds.store import PointStore
from terrainfit.errors import InputError
from terrainfit.geometry import Grid, Points
from terrainfit.geometry.survey import merge_points
from terrainfit.tiling import Resources
from terrainfit.topo.cloud.spline import BlockedCloud, CloudSpline

GRID = Grid(-100, 1100, 20, 20, 60, 60)
TIGHT = Resources(memory=1)
FEW_MEMBERS = topo.SplineSettings(30, 0.1, segmax=10, npmin=60)


def cloud_around_a_lake(count, hills, seed=0):
    """Coordinates are rounded like lidar's, so they are full of ties."""
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 1000, (count, 2)).round(1)
    xy = xy[np.hypot(*(xy - (600, 400)).T) > 250]
    return Points.of(xy, hills(xy) + random.normal(0, 0.3, len(xy)))


def stored(points, dmin, **more):
    parts = map(points.select, np.array_split(np.arange(len(points)), 5))
    chunks = ((part, np.ones(len(part), bool)) for part in parts)
    return BlockedCloud(PointStore(chunks, TIGHT), dmin, TIGHT, **more)


@pytest.mark.parametrize(("seed", "dmin"), [(0, 0), (1, 2), (2, 8), (3, 15)])
def test_strips_merge_exactly_as_one_piece(seed, dmin, hills, listener):
    points, said = cloud_around_a_lake(20_000, hills, seed), type(listener)()
    blocks = stored(points, dmin, feedback=listener).blocks
    whole = merge_points(points, dmin, feedback=said).points
    assert len(list(blocks.strips())) > 10
    rows = np.unique(blocks.within(blocks.bounds), axis=0)
    np.testing.assert_array_equal(rows[:, :3], np.column_stack((whole.xy, whole.z)))
    assert listener.text == said.text


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"zscale": -2, "theta": 30, "scalex": 2},
        {"tension": 1, "smooth": 1},
        {"smooth": 50},
        {"scale": 150},
    ],
    ids=["plain", "stretched", "gathered", "joined", "scale"],
)
def test_tiles_of_a_stored_cloud_agree_with_one_piece(changes, hills, listener):
    points = cloud_around_a_lake(12_000, hills)
    settings = replace(FEW_MEMBERS, **changes)

    def run(spline, resources):
        names = ["elevation", "mcurvature"]
        analysis = topo.Analysis(spline, GRID, names, deviations=True)
        maps = analysis.run(resources, listener)
        counts = topo.summarise(analysis).counts
        return maps | {"deviations": analysis.deviations.values}, counts

    held = topo.fit_points(points, settings, dmin=4, max_distance=200)
    whole, counts = run(held, Resources())
    spline = CloudSpline(stored(points, 4), settings, 200)
    assert "tiles" not in listener.text
    # A budget for three quarters of the cells, which always get a quarter of it.
    held, per_cell, per_area = astuple(spline.footprint)
    wanted = 0.75 * GRID.cells * (per_cell + per_area * GRID.cell_size**2)
    memory = min(held + wanted, 4 * wanted) / 2**20
    tiled, tiled_counts = run(spline, Resources(memory=memory))
    assert "tiles" in listener.text
    assert tiled_counts == counts
    for name, values in whole.items():
        np.testing.assert_allclose(tiled[name], values, atol=1e-4 * np.nanstd(values))


@pytest.mark.parametrize("scale", [None, 500])
def test_a_stored_cloud_is_cross_validated_as_well(scale, hills, centres):
    points = cloud_around_a_lake(12_000, hills)
    settings = topo.SplineSettings(scale=scale)
    places = points.xy[:200] + 1
    found = CloudSpline(stored(points, 4), settings).heights_at(places)
    whole = topo.fit_points(points, settings, dmin=4).heights_at(places)
    assert np.std(found - whole) < 0.1  # A third of the noise.


def test_a_stored_cloud_must_span_an_area():
    along = np.arange(2000.0)
    with pytest.raises(InputError, match="one line"):
        stored(Points.of(np.column_stack((along, 0 * along)), 1), 0.5)
