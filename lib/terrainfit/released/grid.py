"""``terrainfit.grid``, now in :mod:`terrainfit.geometry`."""

from terrainfit.geometry import Bounds, Grid, Window

__all__ = ["Bounds", "Grid", "Window"]
