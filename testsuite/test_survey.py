import numpy as np
import pytest
from scipy.spatial.distance import pdist

from terrainfit.errors import InputError
from terrainfit.features import Points
from terrainfit.geometry.survey import canonical_order, merge_points


@pytest.mark.parametrize(("rule", "height"), [("mean", 3), ("min", 1), ("max", 6)])
def test_duplicates_follow_the_rule_and_are_counted(rule, height):
    xy = [(0, 0), (5, 5), (0, 0), (9, 0), (5, 5), (0, 1e-6), (3, 3)]
    survey = merge_points(Points.of(xy, [1, 7, 2, 8, 7, 6, np.nan]), None, rule)
    assert survey.points.z.tolist() == [height, 7, 8]
    assert survey.point_of_input.tolist() == [0, 1, 0, 2, 1, 0, -1]
    assert (survey.skipped, survey.merged, survey.conflicts) == (1, 3, 1)
    assert survey.largest_conflict == 5


@pytest.mark.parametrize("seed", range(5))
def test_merging_keeps_planes_and_distances_in_any_order(seed):
    rng = np.random.default_rng(seed)
    xy = rng.random((600, 2)).round(2)
    points = Points.of(xy, xy @ (2, -3))
    merged = merge_points(points, 0.05).points
    assert pdist(merged.xy).min() >= 0.05 - 1e-12
    np.testing.assert_allclose(merged.z, merged.xy @ (2, -3), atol=1e-12)
    shuffled = merge_points(points.select(rng.permutation(600)), 0.05).points
    assert (shuffled.xy == merged.xy).all()
    assert (shuffled.cats == merged.cats).all()


def test_a_dense_track_is_thinned_and_not_collapsed():
    track = np.outer(np.arange(1000), (0.06, 0.08))
    assert 90 <= len(merge_points(Points.of(track, 1.0), 1).points) <= 100


def test_centimetre_spacing_in_the_millions_is_not_merged():
    xy = np.indices((20, 20)).reshape(2, -1).T * 0.01 + (7e5, 9e6)
    assert merge_points(Points.of(xy, 1.0)).merged == 0


def test_canonical_order_is_lexicographic():
    table = np.random.default_rng(0).integers(0, 9, (200, 3)).astype(float)
    ordered = table[canonical_order(table[:, :2], table[:, 2])]
    assert ordered.tolist() == sorted(table.tolist())


def test_points_without_heights_are_refused():
    with pytest.raises(InputError, match="no points with a height"):
        merge_points(Points.of([(0, 0), (1, 1)]))
