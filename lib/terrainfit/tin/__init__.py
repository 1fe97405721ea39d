"""L1 fitting of triangulated terrain (Bernal and Witzgall 1999), and bare earth.

::

    fit = fit_tin(Points.of(xy, z), Layout(vertices=5000), Method(above=0.2))
    heights = fit.heights_on(grid)
    is_ground = classify_ground(Points.of(xy, z)) == GROUND
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from terrainfit.tin.artifacts import Artifacts, find_artifacts
    from terrainfit.tin.bare_earth import OUTSIDE, BareEarth
    from terrainfit.tin.cells import cells_as_points, grid_tin
    from terrainfit.tin.fit import Layout, Tin, TinFit, fit_tin
    from terrainfit.tin.ground import (
        GROUND,
        LOW_NOISE,
        OBJECT,
        GroundFilter,
        classify_ground,
    )
    from terrainfit.tin.method import Method, Pass
    from terrainfit.tin.summary import summarise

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


# Those first that need no SciPy, whose import takes longer than classifying a file.
_FILES = "method", "ground", "bare_earth", "summary", "fit", "cells", "artifacts"


def __getattr__(name: str) -> Any:
    for file in _FILES if name in __all__ else ():
        names = vars(import_module(f"{__name__}.{file}"))
        if name in names:
            return names[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
