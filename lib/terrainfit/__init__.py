"""Terrain models from contours, points, streams and lidar.

Each method family is a subpackage. Only :mod:`terrainfit.gis` needs GRASS.
"""

from importlib import import_module
from types import ModuleType

from terrainfit import released

__version__ = "1.1.0"

__path__ += released.__path__


def __getattr__(name: str) -> ModuleType:
    if name not in released.MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
