"""``terrainfit.features``, now in :mod:`terrainfit.geometry`."""

from terrainfit.geometry import Areas, Lines, Points

__all__ = ["Areas", "Lines", "Points"]
