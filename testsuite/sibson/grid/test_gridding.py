"""Whole jobs: voids, borders, steps, smoothing, points and tiles."""

import numpy as np
import pytest
from scipy import interpolate, ndimage, spatial

from support.hills import Listener, rms
from terrainfit import sibson
from terrainfit.errors import InputError, TooLargeError
from terrainfit.geometry import Grid, Points, Window
from terrainfit.tiling import Resources, collect

GRID = Grid(1000.0, 5000.0, 10.0, 10.0, 31, 37)
L2 = sibson.Functional("l2")


def waves(x, y):
    return 300 + 20 * np.sin(x / 90) * np.cos(y / 70) + 0.1 * x


def plane(x, y):
    return 0.2 * x - 0.1 * y


def on(grid, formula=waves):
    return formula(grid.eastings(), grid.northings()[:, None])


def finer(grid, factor):
    sizes = grid.cell_width / factor, grid.cell_height / factor
    return Grid(grid.west, grid.north, *sizes, grid.rows * factor, grid.cols * factor)


def run(data, grid=GRID, own=GRID, memory=2000, **settings):
    """Return the layers, the summary and the feedback."""
    if isinstance(data, np.ndarray):
        data = sibson.ArrayRaster(data, own)
    listener = Listener()
    job = sibson.Gridding(
        data, grid, sibson.GriddingSettings(**settings), feedback=listener
    )
    blocks = job.blocks(slopes=True, errors=True, resources=Resources(memory))
    return collect(blocks, grid), job.summary(), listener


def heights(*arguments, **settings):
    return run(*arguments, **settings)[0]["heights"]


def scattered(count, grid=GRID, seed=0):
    bounds = grid.bounds
    xy = np.random.default_rng(seed).uniform(bounds[:2], bounds[2:], (count, 2))
    return Points.of(xy, waves(*xy.T))


def spiked(values, seed=0):
    rng = np.random.default_rng(seed)
    return values + (rng.random(values.shape) < 0.05) * rng.uniform(
        30, 300, values.shape
    )


def test_null_nodes_leave_null_only_in_their_own_cells():
    values = on(GRID)
    values[np.random.default_rng(0).random(GRID.shape) < 0.2] = np.nan
    values[10:20, 5:12] = np.nan
    layers, summary, _ = run(values, finer(GRID, 3))
    for layer in layers.values():
        assert np.array_equal(
            np.isnan(layer), np.kron(np.isnan(values), np.ones((3, 3)))
        )
    assert np.array_equal(layers["heights"][1::3, 1::3], values, equal_nan=True)
    nearest = np.kron(values, np.ones((3, 3)))
    errors = [
        np.nanmean(abs(z - on(finer(GRID, 3)))) for z in (layers["heights"], nearest)
    ]
    assert errors[0] < errors[1] / 10
    assert summary.counts["null_nodes"] == np.isnan(values).sum()


def test_a_plane_reaches_the_border_and_the_edge_of_a_void_with_true_slopes():
    values, fine = on(GRID, plane), finer(GRID, 4)
    values[8:15, 9:20] = np.nan
    layers = run(values, fine.padded(3))[0]
    assert np.isnan(layers["heights"]).sum() == fine.padded(3).cells - 16 * (
        31 * 37 - 77
    )
    assert np.nanmax(abs(layers["heights"] - on(fine.padded(3), plane))) < 1e-6
    assert np.nanmax(abs(layers["dx"] - 0.2) + abs(layers["dy"] + 0.1)) < 1e-6


def test_bounded_holds_at_the_border_in_voids_and_beyond():
    values = on(GRID)
    values[10:16, :8] = np.nan
    for extend in (False, True):
        result = heights(values, finer(GRID, 3).padded(9), bounded=True, extend=extend)
        assert np.nanmin(result) >= np.nanmin(values) - 1e-9
        assert np.nanmax(result) <= np.nanmax(values) + 1e-9


@pytest.mark.parametrize("functional", [sibson.Functional(), L2], ids=["l1", "l2"])
@pytest.mark.parametrize("exact", [True, False])
def test_voids_are_filled_and_the_data_kept(functional, exact):
    truth = on(GRID)
    values = truth.copy()
    values[10:19, 12:22] = values[3, 3] = np.nan
    layers, _, said = run(values, functional=functional, extend=True, exact=exact)
    known = ~np.isnan(values)
    assert np.array_equal(layers["heights"][known], truth[known])
    linear = interpolate.griddata(np.argwhere(known), truth[known], np.argwhere(~known))
    assert rms((layers["heights"] - truth)[~known]) < rms(linear - truth[~known]) / 2
    assert said.notes == ["NULL nodes filled: 91"] and not said.warnings


def test_a_plane_is_carried_across_a_wide_void_and_beyond_the_map():
    own = Grid(0.0, 0.0, 10.0, 10.0, 90, 90)
    values = on(own, plane)
    values[10:80, 10:80] = np.nan
    result = heights(values, own.padded(5), own, extend=True)
    assert abs(result - on(own.padded(5), plane)).max() < 0.01


def test_step_interpolates_its_nodes_and_measures_all_cells():
    values = on(GRID)
    values[4, 4] = values[9, 10] = np.nan  # a node, and a cell between nodes
    layers, summary, _ = run(values, step=4)
    nodes = np.ix_([*range(0, 31, 4), 30], range(0, 37, 4))
    assert np.array_equal(layers["heights"][nodes], values[nodes], equal_nan=True)
    assert np.array_equal(np.isnan(layers["heights"]), np.isnan(values))
    errors = abs(layers["heights"] - values)[~np.isnan(values)]
    figures = [summary.statistics[f"{norm}_error"] for norm in ("l1", "l2", "linf")]
    assert figures == pytest.approx([errors.mean(), rms(errors), errors.max()])
    assert 0 < errors.max() < 1 and summary.counts["compared"] == len(errors)


@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (1, 1), (2, 2)])
@pytest.mark.parametrize("settings", [{}, {"smooth": 0.1}, {"step": 50}])
def test_tiny_rasters_work(shape, settings):
    own = Grid(0.0, 0.0, 10.0, 10.0, *shape)
    result = heights(on(own, plane), finer(own, 3), own, **settings)
    assert np.isfinite(result).all()
    assert np.allclose(result[1::3, 1::3], on(own, plane), atol=1e-4)


def test_a_region_on_the_nodes_copies_them_and_says_so():
    said = Listener()
    job = sibson.Gridding(sibson.ArrayRaster(on(GRID), GRID), GRID, feedback=said)
    assert np.array_equal(collect(job.blocks(), GRID)["heights"], on(GRID))
    assert "only copied" in said.notes[0]


@pytest.mark.parametrize("exact", [True, False])
def test_spikes_pull_an_l2_smoothing_spline_but_not_an_l1(exact):
    truth = on(GRID)
    values = spiked(truth)
    values[15, 15] = -32768
    assert rms(heights(values, spacing=20, exact=exact) - truth) < 0.1
    assert rms(heights(values, spacing=20, exact=exact, functional=L2) - truth) > 10


def test_more_smoothing_bends_less():
    noisy = on(GRID) + np.random.default_rng(0).normal(size=GRID.shape)
    results = (heights(noisy, smooth=smooth, exact=False) for smooth in (0.05, 0.5, 20))
    bending = [abs(ndimage.laplace(result))[1:-1, 1:-1].mean() for result in results]
    assert bending[0] > 2 * bending[1] and bending[1] > 1.2 * bending[2]


def test_points_fill_their_hull_and_ignore_outliers_and_order():
    points = scattered(500)
    points = Points.of(points.xy, spiked(points.z))
    result = heights(points, smooth=0.3, spacing=20)
    centres = GRID.to_xy(*np.indices(GRID.shape).reshape(2, -1))
    inside = spatial.Delaunay(points.xy).find_simplex(centres) >= 0
    assert np.array_equal(~np.isnan(result).ravel(), inside)
    assert np.nanmedian(abs(result - on(GRID))) < 0.1
    shuffled = points.select(np.random.default_rng(1).permutation(500))
    assert np.array_equal(
        heights(shuffled, smooth=0.3, spacing=20), result, equal_nan=True
    )
    assert np.isfinite(heights(points, spacing=40, extend=True)).all()


def test_duplicate_points_are_merged_and_counted():
    points = scattered(100)
    xy = np.vstack([points.xy, points.xy[:10], points.xy[10:15] + 1e-6])
    z = np.concatenate([points.z, points.z[:10], points.z[10:15] + 0.2])
    layers, summary, said = run(Points.of(xy, z), spacing=30)
    assert (summary.counts["merged"], summary.counts["conflicts"]) == (15, 5)
    assert any("merged: 15" in note for note in said.notes)
    assert np.nanmax(abs(layers["heights"] - heights(points, spacing=30))) < 0.5


@pytest.mark.parametrize("every", [(1, 1), (6, 1)], ids=["grid", "tracks"])
def test_points_on_a_grid_or_on_tracks_fill_every_cell(every):
    xy = GRID.to_xy(*np.mgrid[: 31 : every[0], : 37 : every[1]].reshape(2, -1))
    assert abs(heights(Points.of(xy, waves(*xy.T))) - on(GRID)).max() < 3


def test_a_corridor_leaves_far_cells_null():
    angle = np.linspace(0, np.pi, 200)
    xy = (
        np.column_stack((np.cos(angle), np.sin(angle)))
        * (150 + 8 * np.sin(99 * angle))[:, None]
    )
    xy += 1185, 4750
    points = Points.of(xy, waves(*xy.T))
    centres = GRID.to_xy(*np.indices(GRID.shape).reshape(2, -1))
    near = (spatial.KDTree(xy).query(centres)[0] <= 25).reshape(GRID.shape)
    expected = np.where(near, heights(points, spacing=20), np.nan)
    result = heights(points, spacing=20, max_distance=25)
    assert np.array_equal(result, expected, equal_nan=True)
    assert 50 < np.isfinite(result).sum() < 200


def test_a_region_between_sparse_points_uses_them():
    wide = Grid(-4000.0, 10000.0, 10.0, 10.0, 1000, 1000)
    xy = scattered(12, wide).xy
    result = heights(Points.of(xy, plane(*xy.T)), spacing=500)
    assert np.allclose(result, on(GRID, plane), atol=1e-3)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (Points.of([(1100, 4900), (1200, 4800)], 1), "at least three"),
        (Points.of([(1100, 4900), (1200, 4800), (1150, 4850)], 1), "one line"),
        (Points.of([(1101, 4901), (1102, 4901), (1101, 4902)], 1), "cover no cell"),
        (Points.of([(0, 0), (1, 0), (0, 1)], 1), "no data in the region"),
        (np.full(GRID.shape, np.nan), "only NULL"),
    ],
)
def test_unusable_data_are_named(data, words):
    with pytest.raises(InputError, match=words):
        run(data)


def test_a_spacing_far_too_small_is_refused():
    with pytest.raises(TooLargeError, match="nodes"):
        run(on(GRID), spacing=1e-5)


LONG = Grid(0.0, 0.0, 10.0, 10.0, 24, 700)


def rough():
    noise = np.random.default_rng(0).normal(size=LONG.shape)
    return on(LONG) + 10 * ndimage.gaussian_filter(noise, 1)


def holed():
    values = rough()
    values[:, 200:480] = np.nan
    return values


@pytest.mark.parametrize(
    ("data", "grid", "memory", "settings"),
    [
        (rough, finer(LONG, 2), 5, {"bounded": True}),
        (holed, finer(LONG, 2), 5, {"functional": L2}),
        (holed, LONG, 7, {"extend": True}),
        (holed, LONG, 3.5, {"step": 2, "extend": True, "exact": False}),
        (lambda: spiked(rough()), LONG, 6, {"spacing": 15}),
        (lambda: scattered(1500, LONG), LONG, 6, {"spacing": 12}),
        (rough, finer(LONG, 2), 3, {"step": 8}),
    ],
    ids=[
        "bounded",
        "l2",
        "wide void",
        "odd last step",
        "smoothing",
        "points",
        "few nodes",
    ],
)
def test_tiles_match_one_piece(data, grid, memory, settings):
    whole, summary, _ = run(data(), grid, LONG, **settings)
    tiled, tiled_summary, said = run(data(), grid, LONG, memory, **settings)
    assert any("tiles" in note for note in said.notes) and not said.warnings
    for name, tolerance in (("heights", 0.02), ("dx", 0.002), ("dy", 0.002)):
        assert np.allclose(tiled[name], whole[name], 0, tolerance, equal_nan=True)
    assert tiled_summary.counts == summary.counts
    assert tiled_summary.statistics == pytest.approx(summary.statistics, 1e-3, 1e-6)


def test_a_smaller_region_gives_nearly_the_same_heights():
    fine, window = finer(LONG, 2), Window(5, 301, 30, 60)
    whole = heights(rough(), fine, LONG)[window.slices]
    assert rms(heights(rough(), fine.part(window), LONG) - whole) < 0.02
