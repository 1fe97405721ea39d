import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from support.hills import Listener
from terrainfit.errors import InputError
from terrainfit.geometry import Grid, Points
from terrainfit.quality.checkpoints import CheckPoints

GRID = Grid(0, 30, 2, 1, 30, 20)


@pytest.mark.parametrize("rows", [1, 7, 30])
def test_blocks_of_any_height_give_scipys_errors(rows):
    random = np.random.default_rng(0)
    heights = random.normal(size=GRID.shape)
    xy = np.vstack((random.uniform((1, 0.5), (39, 29.5), (200, 2)), [[99, 99]]))
    checks = CheckPoints(Points.of(xy, 0.5))
    blocks = [{"heights": heights[row : row + rows]} for row in range(0, 30, rows)]
    assert len(list(checks.watch(blocks, GRID))) == len(blocks)
    surface = RegularGridInterpolator((GRID.northings(), GRID.eastings()), heights)
    errors = surface(xy[:-1, ::-1]) - 0.5
    assert checks.statistics() == pytest.approx(
        {
            "check_count": 200,
            "check_bias": errors.mean(),
            "check_rmse": np.sqrt(np.mean(errors**2)),
            "check_p95": np.quantile(np.abs(errors), 0.95),
        }
    )
    assert checks.as_table()[1]["residual"] == pytest.approx(errors)


def test_points_on_null_cells_do_not_count():
    checks = CheckPoints(Points.of([[3, 28.6]], 1))
    heights = np.ones(GRID.shape)
    heights[1, 1] = np.nan
    list(checks.watch([{"heights": heights}], GRID))
    with pytest.raises(InputError, match="No check point"):
        checks.statistics()


def measured(errors, heights):
    checks = CheckPoints(Points.of(np.zeros((len(errors), 2)), heights - errors))
    checks.found["heights"] = heights
    return checks


def test_a_blunder_is_named_and_heavy_tails_are_not():
    random, heard = np.random.default_rng(0), Listener()
    heights = random.uniform(90, 200, 40)
    alarms = sum(
        measured(random.laplace(0, 2, 40), heights).is_blunder.sum() for _ in range(200)
    )
    assert alarms == 0
    errors = random.normal(0, 0.5, 40)
    errors[7] = heights[7]
    checks = measured(errors, heights)
    assert np.flatnonzero(checks.is_blunder).tolist() == [7]
    checks.announce(heard)
    assert f"category {checks.points.cats[7]} (+" in heard.warnings[0]
