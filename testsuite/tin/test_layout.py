"""Where vertices and edges go, also for untidy points."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull, Delaunay

from terrainfit.errors import InputError
from terrainfit.feedback import Feedback
from terrainfit.geometry import Bounds, Grid, Lines, Points
from terrainfit.tin import Layout, Method, cells_as_points, fit_tin, grid_tin
from terrainfit.tin.extent import bounds_needed, layout_within
from terrainfit.tin.layout.outliers import find_outliers

GRID = Grid(0, 100, 2.5, 2, 50, 40)
NONE = Method("none")


class Listener(Feedback):
    def __init__(self):
        self.notes, self.warnings = "", ""

    def note(self, text):
        self.notes += text

    def warn(self, text):
        self.warnings += text


def hills(xy):
    return 10 * np.sin(xy[:, 0] / 15) * np.cos(xy[:, 1] / 20)


def places(kind, seed=0):
    rng = np.random.default_rng(seed)
    along = np.linspace(0, 100, 300)
    tracks = [(along, 10 * row + along / 7) for row in range(8)] + [(along / 3, along)]
    return {
        "random": rng.uniform(0, 100, (1500, 2)),
        "grid": cells_as_points(np.zeros(GRID.shape), GRID).xy,
        "turned": np.indices((40, 40)).reshape(2, -1).T @ [[2, 1.1], [-1.1, 2]],
        "tracks": np.vstack([np.column_stack(track) for track in tracks]),
    }[kind]


def sampled(kind):
    return Points.of(places(kind), hills(places(kind)))


def corner_sets(triangles):
    return set(map(frozenset, triangles.tolist()))


@pytest.mark.parametrize("budget", [60, 400])
def test_the_budget_is_met_by_a_delaunay_tin_of_data_points(budget):
    data = sampled("random")
    tin = fit_tin(data, Layout(budget), NONE).tin
    assert len(tin.heights) == budget
    assert tin.heights == pytest.approx(hills(tin.mesh.xy))
    assert corner_sets(tin.mesh.triangles) == corner_sets(
        Delaunay(tin.mesh.xy).simplices
    )


def test_each_vertex_is_the_point_furthest_from_the_tin_before():
    data = sampled("random")
    for budget in (30, 31, 90):
        before, after = (
            fit_tin(data, Layout(n), NONE).tin for n in (budget, budget + 1)
        )
        errors = np.abs(data.z - before.heights_at(data.xy))
        (new,) = set(map(tuple, after.mesh.xy)) - set(map(tuple, before.mesh.xy))
        assert new == tuple(data.xy[errors.argmax()])


@pytest.mark.parametrize("kind", ["random", "grid", "turned", "tracks"])
@pytest.mark.parametrize("max_error", [0.0, 0.3])
def test_the_tolerance_holds_and_the_hull_is_covered(kind, max_error):
    data = sampled(kind)
    tin = fit_tin(data, Layout(max_error=max_error), NONE).tin
    assert np.abs(data.z - tin.heights_at(data.xy)).max() <= max_error + 1e-3
    assert tin.mesh.areas().min() > 0
    assert tin.mesh.areas().sum() == pytest.approx(ConvexHull(data.xy).volume)
    assert max_error == 0 or len(tin.heights) < len(data) / 3


@pytest.mark.parametrize("kind", ["grid", "turned", "tracks"])
def test_collinear_runs_give_every_cell_a_height_without_spikes(kind):
    data = sampled(kind)
    heights = fit_tin(data, Layout(300)).tin.heights_on(GRID)
    centres = GRID.to_xy(*np.indices(GRID.shape).reshape(2, -1))
    assert not np.isnan(
        heights.ravel()[Delaunay(data.xy).find_simplex(centres) >= 0]
    ).any()
    assert np.nanmax(np.abs(heights)) < 11.5


@pytest.mark.parametrize("skip", [False, True])
def test_order_units_and_offsets_do_not_move_vertices(skip):
    data = sampled("grid")
    order = np.random.default_rng(0).permutation(len(data))
    whole = data.z.round()
    layout = Layout(200, skip_outliers=skip)
    plain = fit_tin(Points.of(data.xy, whole), layout, NONE).tin
    moved = Points.of(data.xy / 100 + (3e6, 6e6), whole / 0.3048 - 70).select(order)
    other = fit_tin(moved, layout, NONE).tin
    assert (other.mesh.xy - (3e6, 6e6)) * 100 == pytest.approx(plain.mesh.xy, abs=1e-6)


def test_a_plane_needs_only_its_corners():
    xy = places("grid")
    assert len(fit_tin(Points.of(xy, xy @ (0.1, 0.7)), Layout(99)).tin.heights) == 4


def test_duplicates_are_merged_and_counted_and_leave_no_spike():
    data, listener = sampled("random"), Listener()
    xy = np.vstack((data.xy, data.xy[:5], data.xy[5:9] + 1e-7))
    z = np.concatenate((data.z, data.z[:5], data.z[5:9] + 1))
    fit = fit_tin(Points.of(xy, z), Layout(max_error=0), feedback=listener)
    assert "merged: 9" in listener.notes and "conflicting heights: 4" in listener.notes
    assert fit.points == len(data) and np.abs(fit.tin.heights).max() < 11


@pytest.mark.parametrize(
    ("xy", "layout", "words"),
    [
        ([(0, 0), (1, 1)], Layout(), "at least three"),
        ([(0, 0), (1, 1), (2, 2), (5, 5)], Layout(), "one line"),
        (places("grid"), Layout(3), "need 4 vertices"),
        (places("grid"), Layout(nodes=[(0, 0), (9, 9), (20, 20)]), "nodes all lie"),
        (
            places("grid"),
            Layout(nodes=[(-9, 0), (-5, 0), (-5, 5)]),
            "No data lie within",
        ),
    ],
)
def test_what_cannot_be_triangulated_is_explained(xy, layout, words):
    with pytest.raises(InputError, match=words):
        fit_tin(Points.of(xy, 1.0), layout)


def test_breaklines_with_heights_hold_along_their_length():
    lines = Lines.of([[(11.25, 9, 30), (11.25, 91, 50)], [(3, 50, 40), (90, 50, 40)]])
    fit = fit_tin(sampled("grid"), Layout(400, breaklines=lines))
    share = np.linspace(0, 1, 50)[:, None]
    for start, end in zip(lines.xy[::2], lines.xy[1::2], strict=True):
        along = start + share * (end - start)
        assert fit.tin.heights_at(along) == pytest.approx(
            30 + (along[:, 1] - 9) * 20 / 82
        )
    assert fit.fixed_vertices == 5


def test_a_breakline_without_heights_is_fitted_and_makes_a_crease_exact():
    xy = places("random")
    line = Lines.of([[(40, -1), (40, 101)]])
    corners = [(-1, -1), (101, -1), (101, 101), (-1, 101)]
    fit = fit_tin(
        Points.of(xy, abs(xy[:, 0] - 40)), Layout(nodes=corners, breaklines=line)
    )
    assert fit.passes[-1].maximum < 1e-5 and fit.fixed_vertices == 0


def test_refinement_splits_such_a_breakline_but_never_crosses_it():
    layout = Layout(max_error=0.2, breaklines=Lines.of([[(11.25, 1), (11.25, 99)]]))
    fit = fit_tin(sampled("grid"), layout, NONE)
    eastings = fit.tin.mesh.xy[fit.tin.mesh.triangles, 0]
    assert not ((eastings.min(axis=1) < 11.25) & (eastings.max(axis=1) > 11.25)).any()
    assert fit.passes[-1].maximum <= 0.2


def test_a_feature_on_a_cell_takes_precedence():
    features, listener = Points.of([(1.25, 1), (51.25, 51)], [70, 80]), Listener()
    layout = Layout(max_error=1, features=features)
    fit = fit_tin(sampled("grid"), layout, feedback=listener)
    assert fit.tin.heights_at(features.xy) == pytest.approx([70, 80])
    assert "above max_error" in listener.warnings


def test_a_vertex_that_few_data_lever_away_is_reported():
    xy = np.vstack((np.random.default_rng(0).uniform(0, 0.5, (50, 2)), (0.505, 0.505)))
    nodes, listener = [(0, 0), (1, 0), (0, 1), (1.5, 1.5)], Listener()
    fit_tin(Points.of(xy, [0] * 50 + [1]), Layout(nodes=nodes), feedback=listener)
    assert "far beyond the range of the data: 1" in listener.warnings


@pytest.mark.parametrize("kind", ["random", "grid"])
def test_outliers_are_found_on_slopes_and_cliffs_are_spared(kind):
    data, rng = sampled(kind), np.random.default_rng(1)
    beside = np.abs(data.xy[:, 0] - 50) < 6
    spiked = (rng.random(len(data)) < 0.05) & ~beside
    z = data.z + data.xy[:, 1] + 15 * (data.xy[:, 0] > 50)
    found, _ = find_outliers(
        Points.of(data.xy, z + spiked * rng.choice([-9, 9], len(z)))
    )
    assert found[spiked].mean() > 0.97
    assert found[~spiked & ~beside].mean() < 0.02 and found[beside].mean() < 0.25


def test_far_cells_of_a_corridor_stay_null():
    xy = places("random")
    xy = xy[(xy[:, 0] < 10) | (xy[:, 1] < 10)]
    data = Points.of(xy, hills(xy))
    tin = fit_tin(data).tin
    heights = grid_tin(tin, data, GRID, max_distance=5)["heights"].ravel()
    centres = GRID.to_xy(*np.indices(GRID.shape).reshape(2, -1))
    far = np.linalg.norm(centres[:, None] - xy, axis=2).min(axis=1) > 5
    np.testing.assert_array_equal(
        np.isnan(heights), far | np.isnan(tin.heights_at(centres))
    )


def test_the_margin_reaches_across_a_gap_around_the_region():
    xy = places("random")
    xy = xy[np.abs(xy - 50).max(axis=1) > 30]
    near = xy[bounds_needed(xy, Bounds(45, 45, 55, 55)).contains(xy)]
    assert (Delaunay(near).find_simplex([(45, 45), (55, 55)]) >= 0).all()
    assert len(near) < len(xy)


def test_features_and_breaklines_beyond_the_region_are_counted():
    features, listener = Points.of([(1, 1), (50, 1)], 0), Listener()
    lines = Lines.of([[(1, 1), (20, 1), (30, 1), (40, 1)]])
    layout = Layout(features=features, breaklines=lines)
    kept = layout_within(layout, Bounds(0, 0, 9, 9), listener)
    assert (len(kept.features), len(kept.breaklines.xy)) == (1, 2)
    assert "Features left out beyond the region: 1" in listener.notes
    assert "segments left out beyond the region: 2" in listener.notes
