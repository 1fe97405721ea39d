"""Whole jobs: a raster or points to a grid, tile by tile."""
