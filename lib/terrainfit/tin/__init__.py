"""L1 fitting of triangulated terrain (Bernal and Witzgall 1999).

::

    fit = fit_tin(Points.of(xy, z), Layout(vertices=5000), Method(above=0.2))
    heights = fit.heights_on(grid)

The names for bare earth are those of :mod:`terrainfit.ground`.
"""

from terrainfit.clouds.cells import cells_as_points
from terrainfit.ground import (
    GROUND,
    LOW_NOISE,
    OBJECT,
    OUTSIDE,
    GroundFilter,
    classify_ground,
)
from terrainfit.ground import find_bare_earth as BareEarth
from terrainfit.mesh.surface import Tin
from terrainfit.tin.fit import Layout, TinFit, fit_tin
from terrainfit.tin.heights.method import Method, Pass
from terrainfit.tin.outputs.artifacts import Artifacts, find_artifacts
from terrainfit.tin.outputs.rasters import grid_tin
from terrainfit.tin.outputs.summary import summarise

__all__ = [
    "GROUND",
    "LOW_NOISE",
    "OBJECT",
    "OUTSIDE",
    "Artifacts",
    "BareEarth",
    "GroundFilter",
    "Layout",
    "Method",
    "Pass",
    "Tin",
    "TinFit",
    "cells_as_points",
    "classify_ground",
    "find_artifacts",
    "fit_tin",
    "grid_tin",
    "summarise",
]
