"""Ground that the contours do not bound, and spots that are only spots."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from support.hills import Listener, contours_of
from terrainfit.contours import Sheet, fit_contours
from terrainfit.geometry import Grid, Lines, Points


@pytest.mark.parametrize(
    "top",
    [[[0, 1800], [3000, 2700]], [[0, 1800], [1000, 1800], [1500, 2100], [3900, 2400]]],
)
def test_contours_that_stop_short_leave_no_cliff(top):
    cell = 10
    lines = [[[0, y], [900, y]] for y in (1400, 1500, 1600, 1700)]
    lines += [top, [[0, 1300], [1100, 1300], [1500, 100]]]
    grid = Grid(0, 3000, cell, cell, 3000 // cell, 4000 // cell)
    sheet = Sheet(Lines.of(lines, [40, 60, 80, 100, 120, 20]))
    heights = fit_contours(sheet, grid, feedback=Listener()).heights
    empty = heights[:, grid.eastings() > 1500]
    steepest = max(np.abs(np.diff(empty, axis=axis)).max() for axis in (0, 1)) / cell
    assert steepest < 0.3  # Between the drawn lines it is 0.2.


@pytest.mark.parametrize("seed", range(3))
def test_a_lattice_of_true_spots_on_crags_is_passed_through(seed):
    noise = np.random.default_rng(seed).normal(size=(2, 90, 90))
    crags = np.tanh(40 * gaussian_filter(noise[0], 6))
    truth = 500 + 45 * crags + 300 * gaussian_filter(noise[1], 8)
    grid, heard = Grid(0, 450, 5, 5, 90, 90), Listener()
    xy = grid.centres().reshape(90, 90, 2)[::2, ::2].reshape(-1, 2)
    contours = contours_of(truth, np.arange(0, 1000, 20), grid)
    sheet = Sheet(contours, points=Points.of(xy, truth[::2, ::2].ravel()))
    heights = fit_contours(sheet, grid, feedback=heard).heights
    assert np.abs(heights - truth)[::2, ::2].max() < 2
    assert not any("breaklines" in note for note in heard.notes)
