from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CloughTocher2DInterpolator, CubicHermiteSpline

from terrainfit.geometry import Grid
from terrainfit.mesh import triangulate
from terrainfit.mnn import CurveNetwork, Knots, minimum_norm_gradients
from terrainfit.mnn.evaluate.sampling import sample_cells

SEEDS = range(5)


def wild_network(seed):
    """Return a network in which everything that can be set is random."""
    rng = np.random.default_rng(seed)
    mesh = triangulate(rng.random((40, 2)) * 10)
    count = len(mesh.edges.vertices)
    edges = rng.integers(0, count, 60)
    return replace(
        CurveNetwork.of(mesh, rng.normal(size=40), rng.normal(size=(40, 2))),
        tension=rng.choice([0, 0, 3, 40.0], count),
        ray_tension=rng.choice([0, 5.0], mesh.triangles.shape),
        bulge=rng.normal(size=count),
        knots=Knots(edges, rng.uniform(0.1, 0.9, 60), *rng.normal(size=(2, 60))),
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_gradients_equal_scipys(seed):
    rng = np.random.default_rng(seed)
    xy, heights = rng.random((300, 2)), rng.random(300)
    found = minimum_norm_gradients(xy, heights, triangulate(xy).edges.vertices)
    expected = CloughTocher2DInterpolator(xy, heights, tol=1e-13, maxiter=5000).grad
    np.testing.assert_allclose(found, expected[:, 0], atol=1e-8)


def test_weighted_gradients_minimise_the_bending_beside_fixed_ones():
    rng = np.random.default_rng(1)
    xy, heights = rng.random((15, 2)), rng.random(15)
    edges = triangulate(xy).edges.vertices
    weights = 10 ** rng.uniform(-2, 2, len(edges))
    fixed = np.where(np.arange(15)[:, None] < 3, (1.0, -2.0), np.nan)

    def bending(gradients):
        total = 0
        for ends, weight in zip(edges, weights, strict=True):
            step = np.diff(xy[ends], axis=0)[0]
            length = np.hypot(*step)
            arc = CubicHermiteSpline(
                (0, length), heights[ends], gradients[ends] @ step / length
            )
            first, last = arc((0, length), 2)
            total += weight * length * (first**2 + first * last + last**2) / 3
        return total

    best = minimum_norm_gradients(xy, heights, edges, weights, fixed)
    assert (best[:3] == fixed[:3]).all()
    nudge = rng.normal(size=best.shape) * np.isnan(fixed)
    assert bending(best + nudge) == pytest.approx(bending(best - nudge), rel=1e-9)
    assert bending(best + nudge) > bending(best)


def test_the_blend_reproduces_a_cubic_from_exact_edges():
    def cubic(xy):
        x, y = xy.T
        slopes = 3 * x**2 - 4 * x * y + y, -2 * x**2 + 1.5 * y**2 + x
        return x**3 - 2 * x**2 * y + 0.5 * y**3 + x * y, np.column_stack(slopes)

    rng = np.random.default_rng(2)
    mesh = triangulate(
        np.vstack((rng.random((12, 2)), [(0, 0), (0, 1), (1, 0), (1, 1)]))
    )
    start, end = mesh.xy[mesh.edges.vertices.T]
    left = (end - start) @ [(0, 1), (-1, 0)] / mesh.edge_lengths()[:, None]
    missing = cubic((start + end) / 2)[1] - (cubic(start)[1] + cubic(end)[1]) / 2
    network = CurveNetwork.of(mesh, *cubic(mesh.xy))
    network = replace(network, bulge=(missing * left).sum(axis=1))
    places = rng.random((500, 2))
    for found, expected in zip(
        network.heights_and_gradients_at(places), cubic(places), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-10)


def test_the_gradient_on_an_edge_is_that_of_proposition_7_1():
    wild = wild_network(0)
    mesh, beta, share = wild.mesh, 0.7, 0.3
    ends, length = mesh.edges.vertices.T, mesh.edge_lengths()
    along = (mesh.xy[ends[1]] - mesh.xy[ends[0]]) / length[:, None]
    first, last = wild.gradients[ends]
    chord = (wild.heights[ends[1]] - wild.heights[ends[0]]) / length
    alpha = 6 / length**2 * (chord - ((first + last) / 2 * along).sum(axis=1))
    plain = CurveNetwork.of(mesh, wild.heights, wild.gradients)
    network = replace(plain, bulge=alpha * beta * length**2 / 4)
    direction = along + beta * along @ [(0, 1), (-1, 0)]
    expected = (1 - share) * first + share * last
    expected += (alpha * share * (1 - share) * length**2)[:, None] * direction
    found = network.on_edges(np.arange(len(length)), share)[1]
    np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_network_is_c1_and_keeps_its_vertices_and_knots(seed, check_smooth):
    network = wild_network(seed)
    check_smooth(network)
    heights, gradients = network.heights_and_gradients_at(network.mesh.xy)
    np.testing.assert_allclose(heights, network.heights, atol=1e-12)
    np.testing.assert_allclose(gradients, network.gradients, atol=1e-12)
    knots, mesh = network.knots, network.mesh
    heights, gradients = network.on_edges(knots.edges, knots.positions)
    start, end = mesh.xy[mesh.edges.vertices[knots.edges].T]
    slopes = (gradients * (end - start)).sum(axis=1) / mesh.edge_lengths()[knots.edges]
    np.testing.assert_allclose(heights, knots.heights, atol=1e-9)
    np.testing.assert_allclose(slopes, knots.slopes, atol=1e-6)


def test_a_knot_leaves_no_crease_inside_its_triangle():
    mesh = triangulate([(0, 0), (4, 0), (3, 3)])
    knots = Knots(mesh.edge_between([(0, 1)]), *np.array([[0.3], [-1], [0.2]]))
    network = replace(CurveNetwork.of(mesh, np.zeros(3), np.zeros((3, 2))), knots=knots)
    jumps = []
    for count in (1000, 4000):
        across = np.linspace((0.7, 0.6), (3.7, 0.6), count)
        jumps.append(
            np.abs(np.diff(network.heights_and_gradients_at(across)[1], axis=0)).max()
        )
    assert 0 < jumps[1] < 0.3 * jumps[0]


def test_a_grid_and_a_selection_of_patches_give_the_same_heights():
    network, grid = wild_network(3), Grid(-1, 11, 0.04, 0.05, 233, 301)
    centres = grid.to_xy(*np.indices(grid.shape).reshape(2, -1))
    whole = network.heights_on(grid)
    np.testing.assert_allclose(whole.ravel(), network.heights_at(centres), atol=1e-9)
    part = sample_cells(network.patches.select(np.arange(9, 40)), grid, False)[0]
    covered = ~np.isnan(part)
    assert 0.1 < covered.mean() < 0.6
    np.testing.assert_allclose(part[covered], whole[covered], atol=1e-9)
