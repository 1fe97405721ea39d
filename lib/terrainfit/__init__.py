"""Terrain models from contours, points, streams and lidar.

Each method family is a subpackage. Only :mod:`terrainfit.gis` needs GRASS.
"""

__version__ = "2.0.0.dev0"
