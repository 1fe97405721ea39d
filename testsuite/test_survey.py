import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from terrainfit.errors import InputError
from terrainfit.geometry import Points
from terrainfit.geometry.ordering import canonical_order
from terrainfit.geometry.survey import merge_points, spacing_of_runs, usual_spacing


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


@pytest.mark.parametrize(("count", "values"), [(0, 1), (200, 9), (130_000, 300)])
def test_canonical_order_is_lexicographic(count, values):
    table = np.random.default_rng(0).integers(0, values, (count, 3)).astype(float)
    assert (
        canonical_order(table[:, :2], table[:, 2]) == np.lexsort(table.T[::-1])
    ).all()


@pytest.mark.parametrize("dmin", [1e-5, 3e-4])
def test_threads_leave_no_pair_unmerged(dmin):
    xy = np.random.default_rng(1).random((150_000, 2))
    survey = merge_points(Points.of(xy, 1.0), dmin)
    assert not KDTree(survey.points.xy).query_pairs(dmin)
    assert np.hypot(*(survey.points.xy[survey.point_of_input] - xy).T).max() < 2 * dmin


def test_the_spacing_of_runs_is_that_of_the_whole():
    xy = np.unique(np.random.default_rng(2).random((5000, 2)), axis=0)
    runs = np.split(xy, [3, 3, 700, 900, 4990])
    assert spacing_of_runs(runs, len(xy)) == usual_spacing(xy)


def test_points_without_heights_are_refused():
    with pytest.raises(InputError, match="no points with a height"):
        merge_points(Points.of([(0, 0), (1, 1)]))
