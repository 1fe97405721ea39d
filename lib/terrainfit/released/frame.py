"""``terrainfit.frame``, now in :mod:`terrainfit.geometry`."""

from terrainfit.geometry import PLANAR, Frame, LatLonFrame

__all__ = ["PLANAR", "Frame", "LatLonFrame"]
