"""Bare earth from a point cloud or a surface model.

::

    model = find_bare_earth(Points.of(xy, z), grid)
    is_ground = model.classes == GROUND
    heights = collect(model.blocks(), grid)["heights"]
"""

from terrainfit.ground.dtm.lakes import LevelLakes
from terrainfit.ground.dtm.model import GroundModel
from terrainfit.ground.filter.classify import GroundFilter, classify_ground
from terrainfit.ground.filter.tiled import OUTSIDE
from terrainfit.ground.filter.verdicts import GROUND, LOW_NOISE, OBJECT
from terrainfit.ground.pipeline import find_bare_earth

__all__ = [
    "GROUND",
    "LOW_NOISE",
    "OBJECT",
    "OUTSIDE",
    "GroundFilter",
    "GroundModel",
    "LevelLakes",
    "classify_ground",
    "find_bare_earth",
]
