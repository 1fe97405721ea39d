import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.ndimage import convolve, laplace
from scipy.sparse.linalg import spsolve

from support.hills import GRID, contours_of, on_cells, rasterised
from terrainfit.contours import (
    ContourSettings,
    Sheet,
    contours_from_cells,
    fit_contours,
)
from terrainfit.contours.assess.criteria import Criteria
from terrainfit.contours.paper.intermediate import add_intermediate_contours
from terrainfit.contours.paper.paths import add_gradient_paths, catmull_rom
from terrainfit.geometry import Grid, Lines
from terrainfit.geometry.filters import catmull_rom_weights
from terrainfit.prior.plate import Plate

SMALL = Grid(0, 30, 1, 1, 30, 41)


@pytest.mark.parametrize("tension", [0, 0.3])
def test_plate_equals_a_direct_solve_on_oblong_cells(tension):
    grid, random = Grid(0, 9, 2, 0.5, 18, 21), np.random.default_rng(2)
    weight, target = random.random(grid.shape) < 0.1, random.normal(size=grid.shape)

    def difference(size, order, step):
        return sparse.csr_matrix(np.diff(np.eye(size), order, axis=0) / step**order)

    def energy(down, across):
        operator = sparse.kron(difference(18, down, 0.5), difference(21, across, 2))
        return operator.T @ operator

    matrix = (1 - tension) * (energy(2, 0) + 2 * energy(1, 1) + energy(0, 2))
    matrix += tension * (energy(1, 0) + energy(0, 1)) + sparse.diags(
        1.0 * weight.ravel()
    )
    plate = Plate(grid)
    plate.add_bending(1 - tension)
    plate.add_tension(tension)
    plate.add_pull(weight, target)
    expected = spsolve(matrix.tocsc(), (weight * target).ravel())
    assert_allclose(plate.solve(0, 1e-9)[0].ravel(), expected, atol=1e-5)


def test_interpolating_plate_meets_the_biharmonic_equation():
    cells = np.full(SMALL.shape, np.nan)
    cells[5, 3:30], cells[14, 10:38], cells[24, 5:20] = 10, 20, 40
    sheet = Sheet(contours_from_cells(cells, SMALL))
    heights = fit_contours(sheet, SMALL, ContourSettings("plate")).heights
    known = ~np.isnan(cells)
    assert_allclose(heights[known], cells[known], atol=1e-6)
    assert np.abs(laplace(laplace(heights)) * ~known)[2:-2, 2:-2].max() < 1e-3
    springy = fit_contours(sheet, SMALL, ContourSettings("plate", smooth=5))
    assert springy.statistics["contour_rmse"] > 0.01
    assert np.sum(laplace(springy.heights)[1:-1, 1:-1] ** 2) < np.sum(
        laplace(heights)[1:-1, 1:-1] ** 2
    )


def test_spline_equals_equation_9_for_even_knots_and_keeps_to_its_band():
    places, heights = np.arange(4.0), np.array([0.0, 10, 25, 30])
    for u in (0.2, 0.5, 0.9):
        assert catmull_rom(places, heights, 1, 1 + u) == pytest.approx(
            np.dot(catmull_rom_weights(u), heights)
        )
    places, heights = np.array([0, 0.1, 50, 50.1]), np.array([-500.0, 10, 20, 900])
    curve = [catmull_rom(places, heights, 1, place) for place in np.linspace(0.1, 50)]
    assert (np.diff(curve) >= 0).all()


def test_added_data_lie_on_a_plane():
    plane = np.tile(np.arange(41.0), (30, 1))
    cells = np.where(plane % 20 == 0, plane, np.nan)
    halved = add_intermediate_contours(cells, SMALL, 2)
    assert_allclose(halved, np.where(plane % 5 == 0, plane, np.nan))
    assert_allclose(add_gradient_paths(cells, plane, SMALL), plane)


def test_intermediate_contours_put_no_peak_in_a_saddle():
    cells = np.full(SMALL.shape, np.nan)
    cells[:, [2, 10, 30, 38]] = 20, 10, 10, 30
    assert np.isnan(add_intermediate_contours(cells, SMALL, 2)[:, 11:30]).all()


def test_added_data_terrace_nested_hills_less_than_the_plate():
    """Two hills of even slope in 257 x 257 cells, as in the paper's Fig. 2."""
    grid = Grid(0, 2570, 10, 10, 257, 257)
    large = on_cells(lambda x, y: 75 - np.hypot((x - 950) / 13, (y - 1200) / 16), grid)
    small = on_cells(lambda x, y: 48 - np.hypot((x - 1950) / 11, (y - 1600) / 13), grid)
    truth = np.maximum(large, small)
    cells = rasterised(contours_of(truth, np.arange(10, 80, 10), grid), grid)
    sheet = Sheet(contours_from_cells(cells, grid), contour_grid=grid)
    between = (truth > 10) & (truth < 70)

    def terracing(method):
        """The cells near a level, beyond an even slope's fifth; and the slope's spread."""
        heights = fit_contours(sheet, grid, ContourSettings(method)).heights
        slope = np.hypot(*np.gradient(heights)) / np.hypot(*np.gradient(truth)).clip(
            0.1
        )
        near_a_level = np.abs((heights + 5) % 10 - 5) < 1
        return np.array([near_a_level[between].mean() - 0.2, slope[between].std()])

    plate, default = terracing("plate"), terracing("auto")
    for method in ("paths", "intermediate", "combined"):
        found = terracing(method)
        assert (default < found).all() and (found < 0.7 * plate).all(), method


def test_plate_in_a_region_far_from_any_contour():
    sheet = Sheet(Lines.of([[[0, 0], [0, 900]], [[900, 0], [900, 900]]], [0, 90]))
    grid = Grid(200, 450, 1, 1, 5, 9)
    heights = fit_contours(sheet, grid, ContourSettings("plate")).heights
    assert_allclose(heights[2], grid.eastings() / 10, atol=0.5)


def test_criteria_equal_their_formulas_in_any_blocks():
    heights = np.random.default_rng(0).uniform(-1, 10, GRID.shape)
    line = Lines.of([GRID.to_xy(np.arange(101), np.arange(101))], 3)
    criteria = Criteria(GRID, line, 10)
    for rows in np.split(heights, [1, 2, 40]):
        criteria.add({"heights": rows, "lower": 0 * rows, "upper": 0 * rows + 10})
    bend = convolve(heights, [[0, 1, 0], [1, -4, 1], [0, 1, 0]])[1:-1, 1:-1]
    misfit = np.sqrt(np.mean((heights.diagonal() - 3) ** 2))
    shares = np.histogram(heights, 20, (0, 10))[0] / np.sum(heights >= 0)
    assert criteria.statistics() == pytest.approx(
        {
            "total_squared_curvature": np.sum(bend**2),
            "mean_absolute_curvature": np.abs(bend).mean(),
            "contour_rmse": misfit,
            "contour_rmse_share": misfit / 10,
            "outside_band_share": np.mean(heights < 0),
            "histogram_flatness": np.minimum(shares, 0.05).sum(),
        }
    )
