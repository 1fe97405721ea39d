"""Terrain models from contours, points, streams and lidar.

Each method family is a subpackage. Only :mod:`terrainfit.gis` needs GRASS.
"""

__version__ = "1.1.0"
