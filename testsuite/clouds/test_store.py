"""A stored cloud reads and merges as the same points do in memory."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from support.hills import Listener
from terrainfit.clouds import merging
from terrainfit.clouds.spacing import spacing_of
from terrainfit.clouds.store import PointStore
from terrainfit.geometry import Bounds, Points
from terrainfit.geometry.survey import merge_points
from terrainfit.tiling import Resources


def cloud(seed, decimals=0):
    random = np.random.default_rng(seed)
    return Points.of(
        random.uniform(0, 200, (6000, 2)).round(decimals), random.random(6000)
    )


def stored(points):
    parts = np.array_split(np.arange(len(points)), 5)
    return PointStore(map(points.select, parts), Resources(0.5))


@pytest.mark.parametrize("seed", range(3))
def test_a_rectangle_gives_its_points_and_those_on_its_border(seed):
    points, random = cloud(seed), np.random.default_rng(seed)
    store = stored(points)
    assert store.held < 20 * len(points)
    for corners in np.sort(random.integers(-20, 220, (30, 2, 2)), axis=1):
        bounds = Bounds(*corners.ravel().tolist())
        found, expected = (
            store.read(bounds).points,
            points.select(bounds.contains(points.xy)),
        )
        found = found.select(np.argsort(found.cats))
        assert_array_equal(found.xy, expected.xy)
        assert_array_equal(found.z, expected.z)


def test_one_chunk_is_not_copied():
    points = cloud(0)
    assert PointStore([points], Resources(0.01)).whole() is points


@pytest.mark.parametrize("duplicates", ["mean", "min", "max"])
@pytest.mark.parametrize("dmin", [None, 0, 1.5, 4])
def test_strips_merge_as_one_piece_does(dmin, duplicates):
    points, said, expected = cloud(1), Listener(), Listener()
    strips = list(merging.merged_strips(stored(points), dmin, duplicates, said))
    whole = merge_points(points, dmin, duplicates, expected)
    found = Points.joined([strip.points for strip in strips])
    assert len(strips) > 10 and whole.merged > 100
    assert_array_equal(found.xy, whole.points.xy)
    assert_array_equal(found.z, whole.points.z)
    assert said.notes == expected.notes


@pytest.mark.parametrize("keep", [stored, lambda points: points])
def test_a_large_cloud_is_gathered_from_its_strips(keep, monkeypatch):
    monkeypatch.setattr(merging, "STRIP_POINTS", 700)
    points = cloud(2)
    merged, whole = merging.merge_cloud(keep(points)), merge_points(points)
    assert_array_equal(merged.xy, whole.points.xy)
    assert_array_equal(merged.z, whole.points.z)
    assert (merged.merged, merged.conflicts) == (whole.merged, whole.conflicts)


def test_the_spacing_is_that_of_the_area_for_each_point():
    points = cloud(3, 6)
    assert spacing_of(stored(points)) == spacing_of(points)
    assert spacing_of(points) == pytest.approx(200 / 6000**0.5, rel=0.2)
