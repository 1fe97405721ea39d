"""Each of many lakes gets its own level, and keeps its own points out."""

import numpy as np
import pytest
import shapely

from terrainfit.geometry import Areas, Points
from terrainfit.ground import LevelLakes


def test_many_ponds_of_all_sizes_are_told_apart():
    random = np.random.default_rng(0)
    centres = random.permutation(20.0 + 40 * np.indices((9, 7)).reshape(2, -1).T)
    ponds = shapely.buffer(shapely.points(centres), random.uniform(8, 15, 63))
    xy, levels = random.uniform(0, 360, (60_000, 2)), random.uniform(1, 9, 63)
    z, dry = np.full(len(xy), 10.0), np.ones(len(xy), bool)
    for pond, level in zip(ponds, levels, strict=True):
        z[shapely.contains_xy(pond, *xy.T)] = level
        dry &= ~shapely.contains_xy(shapely.buffer(pond, 0.5), *xy.T)
    areas = Areas.from_geometries(ponds, np.full(63, np.nan))
    lakes = LevelLakes.measured(areas, [Points.of(xy, z)], 1.0)
    assert lakes.levels == pytest.approx(levels)
    assert (lakes.is_dry(xy) == dry).all()
