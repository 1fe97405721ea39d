"""Names of earlier releases, which keep working. Nothing else in the library uses them.

The other files of this folder are import paths: ``grid.py`` is ``terrainfit.grid``.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

MODULES = ("features", "frame", "grid", "parallel")


def restore_names(package: dict[str, Any]) -> None:
    """Add a family's earlier names to its ``globals()``, and to its classes."""
    family = package["__name__"].rpartition(".")[2]
    for owner, methods in _METHODS.get(family, {}).items():
        for name, method in methods.items():
            setattr(_resolve(owner), name, method)
    names = _NAMES.get(family, {})
    package["__all__"] += list(names)

    def look_up(name: str) -> Any:
        if name not in names:
            raise AttributeError(
                f"module 'terrainfit.{family}' has no attribute {name!r}"
            )
        return _resolve(names[name])

    package["__getattr__"] = look_up


def earlier_names(family: str) -> set[str]:
    """Return a family's names, and "Class.method" pairs, that stand here."""
    return set(_NAMES.get(family, {})) | {
        f"{owner.partition(':')[2]}.{name}"
        for owner, methods in _METHODS.get(family, {}).items()
        for name in methods
    }


def _resolve(path: str) -> Any:
    module, _, name = path.partition(":")
    return getattr(import_module(f"terrainfit.{module}"), name)


def _of_places(method: str) -> Callable[..., Any]:
    return lambda self, xy: getattr(self, method)(xy)


def _of_grid(method: str) -> Callable[..., Any]:
    return lambda self, grid: getattr(self, method)(grid)


def _evaluate(self: Any, xy: Any, triangles: Any = None) -> Any:
    return self.heights_and_gradients_at(xy, triangles)


_NAMES = {
    "drainage": {"Settings": "drainage:DrainageSettings"},
    "sibson": {"Settings": "sibson:GriddingSettings", "Spline": "sibson:SibsonSpline"},
    "tin": {"write_mesh": "formats:write_mesh"},
    "topo": {
        "Spline": "topo:TensionSpline",
        "warn_of_faults": "contours:warn_of_faults",
    },
}
_METHODS: dict[str, dict[str, dict[str, Callable[..., Any]]]] = {
    "drainage": {
        "drainage.paper.surface:ErodedSurface": {
            "evaluate": _of_places("heights_and_gradients_at"),
            "on_grid": _of_grid("heights_on"),
        }
    },
    "mnn": {
        "mnn:CurveNetwork": {"evaluate": _evaluate, "on_grid": _of_grid("heights_on")}
    },
    "sibson": {
        "sibson:SibsonSpline": {
            "at": _of_places("derivatives_at"),
            "on_grid": _of_grid("derivatives_on"),
        }
    },
    "tin": {
        "tin:Tin": {"at": _of_places("heights_at"), "on_grid": _of_grid("heights_on")}
    },
    "topo": {
        "topo:PointSpline": {"at": _of_places("derivatives_at")},
        "topo:TensionSpline": {"on_grid": _of_grid("derivatives_on")},
    },
}
