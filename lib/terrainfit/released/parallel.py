"""``terrainfit.parallel``, now in :mod:`terrainfit.runtime`."""

from terrainfit.runtime import set_threads

__all__ = ["set_threads"]
