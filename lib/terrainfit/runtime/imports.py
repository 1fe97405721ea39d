"""Importing on one thread what several threads would import on first use.

Two threads that enter a package at different modules can each wait for the other.
Python then hands one of them a half-made module, or raises.
"""

from importlib import import_module
from pathlib import Path

_LIBRARY = Path(__file__).parents[1]
_NOT_NUMERIC = {"commands", "gis", "installing", "released"}
_SCIPY = ("ndimage", "sparse.csgraph", "sparse.linalg", "spatial")


def import_scipy() -> None:
    """Import the parts of SciPy that the library uses."""
    for part in _SCIPY:
        import_module(f"scipy.{part}")


def import_numerics() -> None:
    """Import every package that a tile's work may enter."""
    import_scipy()
    import_module("shapely")
    for file in sorted(_LIBRARY.glob("*/**/__init__.py")):
        names = file.parent.relative_to(_LIBRARY).parts
        if names[0] not in _NOT_NUMERIC:
            import_module(".".join(("terrainfit", *names)))
