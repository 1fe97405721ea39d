"""Grids, features and frames, and what every method does with them."""

from terrainfit.geometry.features import Areas, Lines, Points
from terrainfit.geometry.frame import PLANAR, Frame, LatLonFrame
from terrainfit.geometry.grid import Bounds, Grid, Window
from terrainfit.geometry.surfaces import HeightField, SlopedField

__all__ = [
    "PLANAR",
    "Areas",
    "Bounds",
    "Frame",
    "Grid",
    "HeightField",
    "LatLonFrame",
    "Lines",
    "Points",
    "SlopedField",
    "Window",
]
